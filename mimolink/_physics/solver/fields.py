"""u at the sources, as the sum of every sphere's multipoles there."""

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._compiled.complex_lanes import Complexes
from mimolink._physics.solver.conditions import plane_wave
from mimolink._physics.solver.harmonics import harmonics, indices, inner_radial, outer_radial
from mimolink._physics.solver.layout import Layout
from mimolink._physics.solver.modes import Modes
from mimolink._physics.solver.volumes import ball_factors

_POINTS_AT_ONCE = 512


def at_sources(layout: Layout, level: int, strengths: Complexes, modes: Modes) -> Complexes:
    """Of the released species: [rate, distinct receiver, transmitter].

    The strengths are [mode, rate, distinct receiver, emitter, index].
    """
    order = level + layout.order_for_flow
    owners = layout.owners[layout.distinct_receivers]
    values = np.zeros((len(modes.rates), len(owners), len(layout.sources)), np.complex128)
    for mode, wavenumbers in enumerate(modes.wavenumbers.T):
        released = modes.mixtures[:, 0, mode, None, None]
        for sphere in range(len(layout.emitters[1])):
            fields, is_inside = _unit_fields(layout, wavenumbers, level, sphere)
            values += released * (strengths[mode, :, :, sphere] @ fields)
            if sphere in owners and is_inside.any():
                # In a passive receiver its own u has a particular solution too, 0 on the surface.
                particular = 1 - plane_wave(layout, sphere, order) @ fields
                alive = modes.alive[:, mode, None] * particular * is_inside
                values[:, owners == sphere] += released * alive[:, None]
    return values


def _unit_fields(
    layout: Layout, wavenumbers: Complexes, level: int, sphere: int
) -> tuple[Complexes, Array]:
    """u of a sphere's multipoles, [rate, index, transmitter], and which sources are in it."""
    order = level + layout.order_for_flow
    degree = indices(order, layout.is_axial)[0]
    has_cubature = [volume.needs_cubature(layout.drift) for volume in layout.volumes]
    radii = np.where(has_cubature, 0.0, [volume.radius for volume in layout.volumes])
    radial, angular, is_inside = _terms(layout, wavenumbers, order, sphere, layout.sources, radii)
    fields = radial[degree] * angular[:, :, None]
    for source in np.flatnonzero(has_cubature):
        offsets, weights = layout.volumes[source].cubature(level // 2 + 4)
        fields[:, source] = 0
        for some in np.array_split(np.arange(len(weights)), 1 + len(weights) // _POINTS_AT_ONCE):
            points = layout.sources[source] + offsets[some]
            radial, angular, _ = _terms(
                layout, wavenumbers, order, sphere, points, np.zeros(len(some))
            )
            for each in range(order + 1):
                rows = degree == each
                fields[rows, source] += (angular[rows] * weights[some]) @ radial[each]
    return np.ascontiguousarray(fields.transpose(2, 0, 1)), is_inside


def _terms(
    layout: Layout, wavenumbers: Complexes, order: int, sphere: int, points: Floats, radii: Floats
) -> tuple[Complexes, Complexes, Array]:
    """The means over balls about the points: [degree, point, rate] times [index, point]."""
    center, radius = (each[sphere] for each in layout.emitters)
    offsets = points - center
    distances = np.maximum(np.linalg.norm(offsets, axis=1), 1e-30)
    is_passive = sphere < len(layout.passive) and layout.passive[sphere]
    is_inside = (radius < 0) | (is_passive & (distances < radius))
    radial = np.empty((order + 1, len(distances), len(wavenumbers)), np.complex128)
    for chosen, function in ((~is_inside, outer_radial), (is_inside, inner_radial)):
        if chosen.any():
            radial[:, chosen] = function(order, wavenumbers, abs(radius), distances[chosen])
    # A source on the surface may lie a rounding error inside it.
    from_surface = np.abs(np.abs(distances - abs(radius)) - radii)
    radial *= np.exp(-np.outer(from_surface, wavenumbers) - layout.drift * offsets[:, 2:])
    for point in np.flatnonzero(radii):
        radial[:, point] *= ball_factors(radii[point], wavenumbers)
    return radial, harmonics(order, offsets, layout.is_axial), is_inside
