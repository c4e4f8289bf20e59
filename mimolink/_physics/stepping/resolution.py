"""The engine's own steps and cells, from the lengths, rates and speeds of a scene.

Receptors need no step at all. Second-order reactions, moving bodies and a flow function each have
one, whose error is of second order or, for a body that diffuses, in its square root.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._base.errors import InputError
from mimolink._physics.chemistry import Reaction
from mimolink._physics.flow_function import scattered_times
from mimolink._physics.fluid import fill_size, is_fluid, points_on_the_way
from mimolink._physics.scene import Scene, bounding_balls, receiver_sizes, typical_gaps
from mimolink._physics.shapes.plane import Plane
from mimolink._physics.shapes.shape import TOUCHING
from mimolink._physics.stepping.reactions import Depletion, divided, pair_rates

_STEPS_IN_A_LENGTH = 8
"""A reaction step's standard deviation, and a cell, are the scene's length over this."""
_REACTED_IN_A_STEP = 0.2
"""The most that a rate times the step may be, where it does not shrink a step below half a cell."""
_PAIR_REACTS_IN_A_STEP = 0.1
_CAPTURE_RADII_IN_A_CELL = (4, 50)
"""The fewest, and enough. The capture radius is k/4πD."""
_MOST_DEPLETION = 0.9
_BODY_STEP = 0.04
"""A body's standard deviation in a step, over the scene's length."""
_MISSED_ROUGHNESS = 0.02
"""A molecule's standard deviation in a body's step, times the body's share of their diffusion."""
_CHANGE_IN_A_STEP = 0.05
"""Of the flow that a molecule feels, as it is carried along, over the mean speed."""
_CHANGE_BY_DIFFUSION = 0.25
_STEPS_IN_A_PERIOD = 8


class Resolution(NamedTuple):
    """Each step is in seconds, and inf where the scene has no need of it."""

    reaction_step: float
    cell_width: float
    body_step: float
    flow_step: float
    depletion: float
    """The largest correction to a rate in the cells. No rate is wrong by a larger share."""

    @property
    def step(self) -> float:
        return min(self.reaction_step, self.body_step, self.flow_step)


def resolution_of(
    scenes: Sequence[Scene], step: float | None, period: float, horizon: float
) -> Resolution:
    """For each species' scene, and perhaps a user's step. The flow's step divides the `period`."""
    scene = scenes[0]
    diffusions = np.array([own.diffusion for own in scenes])
    length = _length_of(scene)
    reaction_step, width, depletion = _for_reactions(scenes, diffusions, length, step)
    body_step = _body_step(scene, float(diffusions.min()), length, horizon)
    if step and body_step < math.inf:
        body_step = step
    flow_step = math.inf
    if scene.flow_field is not None:
        flow_step = step or _flow_step(scene, float(diffusions.max()), period, horizon)
        flow_step = period / math.ceil(period / flow_step * (1 - 1e-12))
    return Resolution(reaction_step, width, body_step, flow_step, depletion)


def require_possible_rates(scenes: Sequence[Scene], step: float | None) -> None:
    """Refuse a second-order rate that diffusion cannot supply, in this layout and at this step."""
    diffusions = np.array([own.diffusion for own in scenes])
    _for_reactions(scenes, diffusions, _length_of(scenes[0]), step)


def _length_of(scene: Scene) -> float:
    """The shortest over which a concentration that is read changes much, in µm."""
    gap = float(np.maximum(typical_gaps(scene), receiver_sizes(scene)[:, None] / 2).min())
    vessels = [
        surface.shape.curvature_radius
        for surface in scene.surfaces
        if surface.role in ("enclosure", "duct")
    ]
    planes = [surface.shape for surface in scene.surfaces if isinstance(surface.shape, Plane)]
    for one in planes:
        facing = [
            other for other in planes if np.dot(one.direction, other.direction) < TOUCHING - 1
        ]
        vessels += [float(one.distance(np.array(other.point))) for other in facing]
    shapes = [surface.shape for surface in scene.surfaces if surface.reactivity]
    shapes += [source.shape for source in scene.sources if source.shape]
    if scene.chemistry:
        shapes += [fill.region for fill in scene.chemistry.fills if fill.region]
    # A small part disturbs only its surroundings, so it may not set the scale by itself.
    details = [max(shape.curvature_radius, gap / 4) for shape in shapes]
    return min(gap, *vessels, *details, math.inf)


def _for_reactions(
    scenes: Sequence[Scene], diffusions: Floats, length: float, step: float | None
) -> tuple[float, float, float]:
    """The step, the cell's width and the depletion."""
    scene = scenes[0]
    reactions = scene.chemistry.reactions if scene.chemistry else ()
    pairs = pair_rates(reactions)
    if not pairs:
        return math.inf, math.inf, 0.0
    radii = {
        pair: rate / (4 * math.pi * diffusions[list(pair)].sum()) for pair, rate in pairs.items()
    }
    widest = max(radii, key=radii.__getitem__)
    fewest, enough = (radii[widest] * count for count in _CAPTURE_RADII_IN_A_CELL)
    if fewest > length / 2:
        raise _too_fast(reactions, widest, radii[widest], length / 2 / fewest)
    width = max(float(np.clip(enough, length / _STEPS_IN_A_LENGTH, length / 4)), fewest)

    in_cells = divided(reactions)[1]
    reactants = sorted({species for reaction in in_cells for species in reaction.reactants})
    diffusion = float(diffusions[reactants].max())
    for reaction in in_cells:
        if len(reaction.reactants) == 1 and len(reaction.products) > 1 and reaction.rate:
            # Each parting moves a molecule by up to a cell, which must not rival its diffusion.
            width = min(width, max(math.sqrt(diffusion / reaction.rate) / 2, 2 * fewest))

    own = (length / _STEPS_IN_A_LENGTH) ** 2 / (2 * diffusion)
    if fastest := _fastest_rate(scenes, reactants):
        own = min(own, max(_REACTED_IN_A_STEP / fastest, (width / 2) ** 2 / (2 * diffusion)))
    speeds = [math.hypot(*part.motion.velocity) for part in scene.surfaces]
    if speed := math.hypot(*scene.flow) + max(speeds):
        own = min(own, length / (4 * speed))
    strongest = max(pairs.values())
    if strongest:
        own = min(own, _PAIR_REACTS_IN_A_STEP * width**3 / strongest)
    if step is None:
        step = own
    if step < own:
        width = max(width * math.sqrt(step / own), fewest)
    else:  # a long step needs room for more pairs
        width = max(width, min((strongest * step / _PAIR_REACTS_IN_A_STEP) ** (1 / 3), length / 2))

    depletion = float(Depletion(in_cells, diffusions, width)(step).max())
    if depletion > _MOST_DEPLETION:
        raise InputError(
            f"in a step of {step:g} s, molecules do not meet often enough for the second-order "
            f"rates. Give a step of at most {own:.3g} s, or none."
        )
    return step, width, depletion


def _too_fast(
    reactions: Sequence[Reaction], pair: tuple[int, ...], radius: float, share: float
) -> InputError:
    reaction = next(one for one in reactions if tuple(sorted(one.reactants)) == pair)
    return InputError(
        f'diffusion cannot supply the rate of "{reaction.equation}". The molecules would have to '
        f"react from {radius:.3g} µm apart, and this layout allows {radius * share:.3g} µm. Give "
        f"a rate of at most {0.995 * reaction.rate * share:.3g} µm³/s, and check its unit."
    )


def _fastest_rate(scenes: Sequence[Scene], reactants: list[int]) -> float:
    """At which a reactant of the cells is lost, as far as that is known before the run, in 1/s."""
    scene = scenes[0]
    assert scene.chemistry is not None
    filled = {fill.species: fill_size(scene, fill)[1] for fill in scene.chemistry.fills}
    rates = [scenes[species].degradation for species in reactants]
    for reaction in scene.chemistry.reactions:
        if len(reaction.reactants) == 2:
            rates += [reaction.rate * filled.get(species, 0.0) for species in reaction.reactants]
        elif reaction.reactants[0] in reactants:
            rates.append(reaction.rate)
    return max(rates)


def _body_step(scene: Scene, diffusion: float, length: float, horizon: float) -> float:
    """A body goes straight between its knots, so molecules miss the roughness of its path."""
    if not any(motion.moves for motion in scene.motions):
        return math.inf
    bodies = [surface for surface in scene.surfaces if surface.motion.moves]
    length = min([length, *bounding_balls(bodies)[1].tolist()])
    steps = [horizon]
    for own, velocity in scene.motions:
        if own:
            steps.append((_BODY_STEP * length) ** 2 / (2 * own))
        if any(velocity):  # its way is straight, until it meets something
            steps.append(_BODY_STEP * length / math.hypot(*velocity))
    for body in bodies:
        if body.reactivity and (own := body.motion.diffusion):
            deviation = _MISSED_ROUGHNESS * length * (diffusion + own) / own
            steps.append(deviation**2 / (2 * diffusion))
    return min(steps)


def _flow_step(scene: Scene, diffusion: float, period: float, horizon: float) -> float:
    """The longest in which the flow changes little, for probes that move as molecules do.

    Steps are tried from short to long, so that none is taken for lying a whole period apart.
    """
    flow = scene.flow_field
    assert flow is not None
    points = points_on_the_way(scene)
    times = np.append(scattered_times(period, 5), scattered_times(horizon, 12)[1:])
    velocities = np.array([flow(points, time) for time in times])
    speed = float(np.linalg.norm(velocities, axis=2).mean())
    kicks = np.random.default_rng(0).standard_normal(points.shape)

    def change(moves: Floats, wait: float) -> float:
        moved = points + moves
        moved = np.where(is_fluid(scene, moved)[..., None], moved, points)
        later = [flow(places, time + wait) for places, time in zip(moved, times, strict=True)]
        return float(np.linalg.norm(later - velocities, axis=2).mean())

    longest = period / _STEPS_IN_A_PERIOD
    if speed:
        longest = min(longest, float(np.abs(typical_gaps(scene)).min()) / speed / 8)
    step = longest / 2**12
    while step < longest:
        diffused = np.broadcast_to(kicks * math.sqrt(4 * diffusion * step), velocities.shape)
        if change(velocities * 2 * step, 2 * step) > _CHANGE_IN_A_STEP * speed:
            break
        if change(diffused, 0.0) > _CHANGE_BY_DIFFUSION * speed:
            break
        step *= 2
    return step
