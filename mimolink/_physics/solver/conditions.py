"""The boundary condition that each kind of sphere sets on the field w = exp(κz) u.

On a sphere, w is its own multipoles a plus the others' field b. With n into the fluid, the Robin
condition ∂u/∂n = h (u − 1 or 0) becomes (h − ∂n + κ n·z)(a + b) = h exp(κz) or 0. Each row is
divided by about the factor of its own a, which leaves a + b = exp(κz) or 0 where h is infinite.
With several species each has such a row, a and b are modes, and the factors are matrices.

A passive receiver scatters nothing. It is a source term in its own system, and so has given a.
"""

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._compiled.complex_lanes import Complexes, from_lanes, to_lanes
from mimolink._physics.solver.coupling import Coupling, Pairs
from mimolink._physics.solver.harmonics import (
    indices,
    inner_radial,
    inner_slopes,
    outer_slopes,
    times_cosine,
)
from mimolink._physics.solver.layout import Layout
from mimolink._physics.solver.modes import Modes
from mimolink._physics.solver.sectors import cell_coefficients


def plane_wave(layout: Layout, sphere: int, order: int) -> Floats:
    """exp(κz) on a sphere of radius a, by index: √(4l + 2) i_l(κa) where m = 0, and else 0."""
    from scipy.special import spherical_in

    degree, m = indices(order, layout.is_axial)
    each = np.arange(order + 1)
    values = np.sqrt(4 * each + 2) * spherical_in(each, layout.drift * layout.radii[sphere])
    return np.where(m == 0, values[degree], 0.0)


class Conditions:
    """At `WIDTH` values of s. Fields are [mode, sphere, index, rate], as lanes."""

    def __init__(self, layout: Layout, modes: Modes, order: int) -> None:
        """Tabulate the factors of a, of b and of n·z (a + b) on each Robin sphere."""
        self._layout = layout
        self._modes = modes
        self._order = order
        self._degree = indices(order, layout.is_axial)[0]
        self._robin = np.flatnonzero(layout.reflects)
        self._reactivities = layout.species.reactivities_at(modes.rates, most=1e300)
        self._value_factors: dict[int, Complexes] = {}
        rates, count = modes.wavenumbers.shape
        factors = np.empty((3, len(self._robin), order + 1, rates, count, count), np.complex128)
        for place, sphere in enumerate(self._robin.tolist()):
            factors[:, place], self._value_factors[sphere] = self._rows(sphere)
        # Each is [mode of the row, mode, sphere, index, rate].
        by_index = np.ascontiguousarray(factors.transpose(0, 4, 5, 1, 2, 3)[..., self._degree, :])
        self._own_factors, self._others_factors, self._flow_factors = by_index

    def _rows(self, sphere: int) -> tuple[list[Complexes], Complexes]:
        """The three factors, and that of a constant u. Each is [degree, rate, row, mode]."""
        layout = self._layout
        radius = layout.radii[sphere]
        others_slope, own_slope = self._slopes(abs(radius))
        if radius < 0:  # an enclosure's own terms are the regular ones, and n points inwards
            own_slope, others_slope = -others_slope, -own_slope
        # The row of a species that is absorbed fully has 1 for h, and no slopes.
        is_finite = np.isfinite(layout.species.reactivities[sphere])
        reactivities = np.where(is_finite, self._reactivities[:, sphere], 1.0)
        of_value = reactivities[:, :, None] * self._modes.mixtures
        of_slope = is_finite[:, None] * self._modes.mixtures
        own = of_value - of_slope * own_slope[:, :, None]
        others = of_value - of_slope * others_slope[:, :, None]
        # In a closed vessel the first term's own factor vanishes with k.
        scale = np.linalg.inv(own + of_slope * (radius < 0))
        flow = np.sign(radius) * layout.drift * of_slope
        return [scale @ own, scale @ others, scale @ flow], scale @ of_value

    def right_hand_side(self, receiver: int) -> Floats:
        """Of the system for one receiver's u."""
        layout = self._layout
        sphere = int(layout.owners[receiver])
        radius = layout.radii[sphere]
        cell = layout.cells[receiver]
        if not layout.passive[sphere]:
            factors = self._of_constant(sphere, self._modes.read)
        elif cell:
            factors = self._of_passive_sector(radius)
        else:
            factors = self._of_passive_ball(radius)
        if cell:
            wave = cell_coefficients(cell, self._order, layout.drift * radius)
        else:
            wave = plane_wave(layout, sphere, self._order).astype(np.complex128)
        values = self._by_index(factors, wave)
        right = np.zeros((len(values), len(layout.radii), *values.shape[1:]))
        right[:, sphere] = values
        if layout.surrounds[sphere].any():
            right -= self._within(sphere, right)
        return right

    def _by_index(self, factors: Complexes, wave: Floats | Complexes) -> Floats:
        """factors[degree, rate, mode] times wave[index], as a field on one sphere."""
        return to_lanes(factors.transpose(2, 0, 1)[:, self._degree] * wave[:, None])

    def _of_constant(self, sphere: int, modes: Complexes) -> Complexes:
        """The left-hand side of a u that is modes[rate, mode] everywhere, over exp(κz)."""
        if sphere in self._value_factors:
            return np.asarray((self._value_factors[sphere] @ modes[:, :, None])[..., 0])
        return np.broadcast_to(modes, (self._order + 1, *modes.shape))

    def _within(self, sphere: int, given: Floats) -> Floats:
        """The left-hand side, on the spheres in it, of a passive ball with the `given` multipoles.

        There its u is `alive`, plus the regular terms that make up the rest of its value on its own
        surface. Those reach the spheres as an enclosure's do.
        """
        layout = self._layout
        modes = self._modes
        is_itself = np.arange(len(layout.radii)) == sphere
        chosen = np.outer(is_itself, layout.surrounds[sphere])
        radii = np.where(is_itself, -layout.radii, layout.radii)
        pairs = Pairs.of(layout.centers, radii, chosen, self._order, layout.is_axial)
        regular = given.copy()
        wave = plane_wave(layout, sphere, self._order)
        regular[:, sphere] -= self._by_index(self._of_constant(sphere, modes.alive), wave)
        field = np.zeros_like(given)
        for wavenumbers, emitted, received in zip(modes.wavenumbers.T, regular, field, strict=True):
            Coupling(pairs, wavenumbers, layout.drift).add(emitted, received)
        self.apply(np.zeros_like(field), field)
        for inner in np.flatnonzero(layout.surrounds[sphere]).tolist():
            wave = plane_wave(layout, inner, self._order)
            field[:, inner] += self._by_index(self._of_constant(inner, modes.alive), wave)
        return field

    def _of_passive_ball(self, radius: float) -> Complexes:
        """Inside, w has a part exp(κz) × `alive`. Values and slopes match on the surface."""
        inner, outer = self._slopes(radius)
        drift = np.array([max(self._layout.drift, 1e-30) + 0j])
        excess = inner - inner_slopes(self._order, drift, radius)[:, :, None]
        return np.asarray(self._modes.alive * excess / (inner - outer))

    def _of_passive_sector(self, radius: float) -> Complexes:
        """In still fluid: each shell of the ball emits in proportion to r² i_l(kr)."""
        wavenumbers = self._modes.wavenumbers
        nodes, weights = np.polynomial.legendre.leggauss(self._order + 32)
        shares = (nodes + 1) / 2
        shells = inner_radial(self._order, wavenumbers.ravel(), radius, radius * shares)
        shells *= np.exp(-np.outer(radius * (1 - shares), wavenumbers))
        integrals = (radius / 2 * weights * shares**2 @ shells).reshape(-1, *wavenumbers.shape)
        inner, outer = self._slopes(radius)
        return np.asarray(self._modes.alive * wavenumbers**2 * integrals / (inner - outer))

    def apply(self, strengths: Floats, field: Floats) -> None:
        """Turn a + b in `field` into the left-hand side, given a in `strengths`."""
        if not len(self._robin):
            return
        own = from_lanes(strengths[:, self._robin])
        whole = from_lanes(field[:, self._robin])
        result = self._own_factors * own + self._others_factors * (whole - own)
        if self._layout.drift:
            result += self._flow_factors * times_cosine(whole, self._order, self._layout.is_axial)
        field[:, self._robin] = to_lanes(result[:, 0] if len(result) == 1 else result.sum(axis=1))

    def _slopes(self, radius: float) -> tuple[Complexes, Complexes]:
        """Of the regular terms and of the decaying ones: [degree, rate, mode]."""
        wavenumbers = self._modes.wavenumbers
        inner = inner_slopes(self._order, wavenumbers.ravel(), radius)
        outer = outer_slopes(self._order, wavenumbers.ravel(), radius)
        return inner.reshape(-1, *wavenumbers.shape), outer.reshape(-1, *wavenumbers.shape)
