"""The Laplace transform of the hitting densities, by multipoles about each sphere's centre.

For the time T at which a molecule from x is absorbed, u(x) = E[exp(−sT); receiver i] solves
∇²u + v·∇u = (s + λ)u. With u = exp(−κz) w, that is ∇²w = k²w. So w is a sum of multipoles
k_l(kr) Y_lm, each scaled to be Y_lm on its own sphere's surface. An enclosure's are the regular
ones, i_l(kr) Y_lm, and a wall gives every sphere an image. For a receiver that reads what it holds,
u is s times the transform of that share. Reacting species have one such w for each of their modes.
"""

import math
from functools import partial

import numpy as np

from mimolink._base.arrays import Floats, Ints
from mimolink._base.cores import core_count, share
from mimolink._base.progress import step, steps
from mimolink._compiled.complex_lanes import Complexes, from_lanes
from mimolink._compiled.lanes import WIDTH
from mimolink._physics.solver import gmres
from mimolink._physics.solver.conditions import Conditions
from mimolink._physics.solver.coupling import Coupling, Pairs
from mimolink._physics.solver.fields import at_sources
from mimolink._physics.solver.harmonics import indices
from mimolink._physics.solver.layout import Layout
from mimolink._physics.solver.modes import Modes

_WORK_WORTH_THREADS = 2e4


def transform(layout: Layout, modes: Modes, level: int, orders: Ints, goal: float) -> Complexes:
    """u at each source, for each s: [rate, receiver, transmitter].

    Each sphere has multipoles up to `level` and what the flow adds, and each pair is coupled up to
    its entry in `orders`. The rates are solved `WIDTH` at a time, to about the error `goal`.
    """
    order = level + layout.order_for_flow
    groups = [
        Pairs.of(*layout.emitters, orders == each, int(each), layout.is_axial)
        for each in np.unique(orders[orders >= 0])
    ]
    # Upstream, the answer is what is left of terms exp(2κr) times as large.
    tolerance = max(goal * math.exp(-2 * layout.drift) / modes.condition, 1e-15)
    threads = core_count(None) if layout.work(orders) > _WORK_WORTH_THREADS else 1
    solve = partial(_strengths, layout, order, groups, tolerance, threads)

    parts = []
    rates = modes.rates
    for lanes in steps(np.resize(np.arange(len(rates)), (-(-len(rates) // WIDTH), WIDTH))):
        some = modes.chosen(lanes)
        parts.append(at_sources(layout, level, solve(some), some))
    solved = np.concatenate(parts)[: len(rates)]
    if layout.conserves_molecules:  # then the system at s = 0 is singular
        solved[rates == 0] = layout.equilibrium[layout.distinct_receivers, None]
    receiver, transmitter = np.divmod(layout.classes, len(layout.sources))
    return solved[:, np.searchsorted(layout.distinct_receivers, receiver), transmitter]


def _strengths(
    layout: Layout, order: int, groups: list[Pairs], tolerance: float, threads: int, modes: Modes
) -> Complexes:
    """The multipoles that meet the conditions: [mode, rate, distinct receiver, emitter, index].

    Each receiver has a linear system of its own, with the same matrix. It is never formed.
    """
    couplings = [
        [Coupling(pairs, k, layout.drift) for pairs in groups] for k in modes.wavenumbers.T
    ]
    conditions = Conditions(layout, modes, order)
    m = indices(order, layout.is_axial)[1]
    opposite_m = np.arange(len(m)) - 2 * m
    by_mode = (len(couplings), len(layout.radii), len(m), 2, WIDTH)

    def with_images(strengths: Floats) -> Floats:
        """x → −x takes Y_lm to Y_l,−m."""
        if not layout.mirror:
            return strengths
        images = layout.mirror * strengths.take(opposite_m, axis=2)
        return np.concatenate([strengths, images], axis=1)

    def left_hand_side(strengths: Floats, field: Floats) -> None:
        field[:] = strengths
        strengths = strengths.reshape(by_mode)
        field = field.reshape(by_mode)
        for of_mode, emitted, received in zip(
            couplings, with_images(strengths), field, strict=True
        ):
            for coupling in of_mode:
                coupling.add(emitted, received)
        conditions.apply(strengths, field)

    receivers = layout.distinct_receivers
    shape = (len(couplings), WIDTH, len(receivers), len(layout.emitters[1]), len(m))
    found = np.empty(shape, np.complex128)

    def solve_for(place: int) -> None:
        with np.errstate(all="ignore"), step(place, 1, len(receivers)):
            right = conditions.right_hand_side(receivers[place])
            solution = gmres.solve(left_hand_side, right.reshape(-1, *by_mode[2:]), tolerance)
        found[:, :, place] = np.moveaxis(from_lanes(with_images(solution.reshape(by_mode))), 3, 1)

    share(solve_for, len(receivers), threads)
    return found
