"""u″ + V u′ − S u = −f for a duct at some values of s: set up, solved, and read at the sources.

The unknowns are the coefficients across the duct, for one species after another.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from mimolink._base.arrays import Floats
from mimolink._compiled.complex_lanes import Complexes
from mimolink._physics.solver.ducts.layout import DuctLayout, Part
from mimolink._physics.solver.ducts.matching import Relation, Segment, match
from mimolink._physics.solver.ducts.matrices import exponential, exponents
from mimolink._physics.solver.ducts.section import Section

_ABSORBING_WALL = 1e10
"""The reactivity that stands for inf, in still fluid. It moves a surface by its reciprocal."""
_ABSORBING_PLANE = 1e15


def with_edges_corrected(layout: DuctLayout, section: Section) -> DuctLayout:
    """With the ends of the rings moved against the section's `edge_offset`.

    Any such move vanishes as the size grows, so it need only suit the largest error: that of the
    species with the sharpest edge, where a surface that unbinds counts as one that reflects.
    """
    species = layout.species
    for_good = np.minimum(species.reactivities, _ABSORBING_WALL) * (species.unbinding == 0)[:, None]

    def corrected(x: float) -> float:
        if any(plane.start == x for plane in layout.planes):
            return x
        sides = (for_good[layout.lining(np.nextafter(x, way))] for way in (-np.inf, np.inf))
        offsets = [section.edge_offset(*pair) for pair in zip(*sides, strict=True)]
        return x - max(offsets, key=abs)

    rings = [Part(corrected(start), corrected(end), number) for start, end, number in layout.rings]
    if any(ring.start >= ring.end for ring in rings):
        return layout
    return replace(layout, rings=tuple(rings))


class Equations:
    """`count` is the number of points in a source's rule between two edges.

    With a `degree`, the exponents are interpolated between that many rates and one more. The rates
    must then lie in order on a straight line.
    """

    def __init__(
        self, layout: DuctLayout, section: Section, rates: Complexes, count: int, degree: int = 0
    ) -> None:
        self._layout = layout
        self._section = section
        self._rates = rates
        self._count = count
        self._degree = degree
        species = layout.species
        self._flow: Floats = np.kron(
            np.diag(layout.speed / species.diffusions), section.flow
        ).astype(np.float64)
        # u = 1 for the species that is read, and 0 for the others.
        self._read = np.eye(len(self._flow))[species.product * section.size]
        self._exponents: dict[str, tuple[Complexes, Complexes]] = {}

    def solve(self, onset: float) -> Complexes:
        """u exp(s × onset), as [rate, receiver, transmitter].

        The onset must be 0, unless all the receivers lie downstream of all the sources.
        """
        layout = self._layout
        of_sources = [[layout.clipped(x) for x in source.edges] for source in layout.sources]
        edges = sorted({*layout.edges, *itertools.chain(*of_sources)})
        last_source = max(itertools.chain(*of_sources))

        segments = []
        readings = []
        for start, end in itertools.pairwise(edges):
            inside = [n for n, own in enumerate(of_sources) if own[0] <= start < own[-1]]
            segment, reading = self._segment(start, end, inside, onset * (start == last_source))
            segments.append(segment)
            readings.append(reading)
        first = self._end(layout.inlet, edges[0], -1)
        last = self._end(layout.outlet, edges[-1], 1)
        at_edges, amplitudes = match(first, segments, last)

        u = np.zeros((len(self._rates), len(layout.sources), len(layout.read)), np.complex128)
        for segment, (a, b), reading in zip(segments, amplitudes, readings, strict=True):
            of_a, of_b, of_constant = reading
            u += of_a @ a + of_b @ b + of_constant @ segment.constant
        for number, (source, own) in enumerate(zip(layout.sources, of_sources, strict=True)):
            if own[0] == own[-1]:
                released = at_edges[edges.index(own[0])][:, : self._section.size]
                u[:, number] = source.row(self._section) @ released
        return u.transpose(0, 2, 1)

    def _segment(
        self, start: float, end: float, sources: list[int], onset: float
    ) -> tuple[Segment, tuple[Complexes, Complexes, Floats]]:
        """With the rows [source, unknown] that give the sources' parts of u from a, b and p."""
        rows, shares, owners = self._rules(start, end, sources)
        growing, falling, constant = self._solutions((start + end) / 2)
        shift = (self._rates * onset)[:, None, None]
        one = np.eye(len(self._flow))
        upstream, of_a = exponential(shift * one - growing * (end - start), rows, 1 - shares)
        downstream = None
        of_b = np.zeros_like(of_a)
        if min(self._layout.edges, default=math.inf) < end:
            downstream, of_b = exponential(falling * (end - start), rows, shares)
        segment = Segment(growing, falling, constant, upstream, downstream, np.exp(-shift))
        return segment, (owners @ of_a, owners @ of_b, owners @ rows)

    def _rules(self, start: float, end: float, sources: list[int]) -> tuple[Floats, Floats, Floats]:
        """Of these sources, end to end: the rows, their places, and which is whose."""
        layout = self._layout
        rules = [layout.sources[n].rule(self._section, start, end, self._count) for n in sources]
        shares = np.concatenate([np.empty(0), *(places for _, places in rules)])
        rows = np.zeros((len(shares), len(self._flow)))
        if rules:
            rows[:, : self._section.size] = np.vstack([own for own, _ in rules])
        whose = np.repeat(sources, [len(places) for _, places in rules]) if rules else np.empty(0)
        return rows, shares, 1.0 * (np.arange(len(layout.sources))[:, None] == whose)

    def _solutions(self, x: float) -> tuple[Complexes, Complexes, Complexes]:
        """Λ₊, Λ₋ and p of the segment that holds x."""
        layout = self._layout
        species = layout.species
        rates = self._rates
        lining = layout.lining(x)
        forcing = np.zeros((len(rates), len(self._flow), len(layout.read)), np.complex128)
        for stretch in layout.stretches:
            if stretch.start < x < stretch.end:
                inside = rates / species.diffusions[species.product]
                forcing[:, :, layout.read.index(stretch.surface)] = np.outer(inside, self._read)
        constant = forcing
        if forcing.any() or lining in layout.read:
            # A ring's p is found as its difference from 1, since its own f may be huge.
            on_the_wall = np.outer(self._read, [each == lining for each in layout.read])
            forcing -= self._losses(None, rates) @ on_the_wall
            constant = on_the_wall + np.linalg.solve(self._losses(lining, rates), forcing)

        key = repr(species.at([] if lining is None else [lining]).key)
        if key not in self._exponents:
            self._exponents[key] = self._interpolated_exponents(lining)
        growing, falling = self._exponents[key]
        return growing, falling, constant

    def _reactivities(self, surface: int, rates: Complexes) -> Complexes:
        """[rate, species]"""
        layout = self._layout
        is_plane = any(plane.surface == surface for plane in layout.planes)
        most = _ABSORBING_PLANE if is_plane else _ABSORBING_WALL
        return layout.species.reactivities_at(rates, most * (1 + layout.speed))[:, surface]

    def _losses(self, lining: int | None, rates: Complexes) -> Complexes:
        """S, where that surface is the wall. With None, the wall reflects."""
        species = self._layout.species
        section = self._section
        size = section.size
        losses = species.losses(rates)[:, :, None, :, None] * np.eye(size)[:, None]
        for each in range(len(species)):
            losses[:, each, :, each] += section.diffusion
            if lining is not None:
                reactivities = self._reactivities(lining, rates)[:, each]
                losses[:, each, :, each, 0] += np.outer(reactivities, section.wall)
        return losses.reshape(len(rates), *self._flow.shape)

    def _interpolated_exponents(self, lining: int | None) -> tuple[Complexes, Complexes]:
        rates = self._rates
        if not self._degree:
            return self._exponents_at(lining, rates)
        middle = (rates[0] + rates[-1]) / 2
        half = (rates[-1] - rates[0]) / 2
        points = chebyshev.chebpts2(self._degree + 1)
        to_series = np.linalg.inv(chebyshev.chebvander(points, self._degree))
        weights = chebyshev.chebvander(((rates - middle) / half).real, self._degree) @ to_series
        growing, falling = self._exponents_at(lining, middle + half * points)
        return np.tensordot(weights, growing, 1), np.tensordot(weights, falling, 1)

    def _exponents_at(self, lining: int | None, rates: Complexes) -> tuple[Complexes, Complexes]:
        layout = self._layout
        diffusion = layout.species.diffusions.max()
        sizes = np.abs(rates)
        least = sizes / (layout.top_speed + np.sqrt(sizes * diffusion))
        gap = layout.fall_upstream(self._section.width) / 2
        return exponents(self._flow, self._losses(lining, rates), least, gap)

    def _end(self, plane: Part | None, x: float, way: int) -> Relation:
        """The condition at the first edge (way −1) or the last (way 1)."""
        if plane is None:
            # u stays bounded: it has only the terms that fall away from the edge.
            growing, falling, constant = self._solutions(x + way * (1 + abs(x)))
            factor = falling if way > 0 else growing
            return Relation(factor, -factor @ constant)
        reactivities = np.repeat(
            self._reactivities(plane.surface, self._rates), self._section.size, axis=1
        )
        factor = -way * reactivities[:, :, None] * np.eye(len(self._flow))
        is_its = np.equal(self._layout.read, plane.surface)
        return Relation(factor, -factor @ np.outer(self._read, is_its))
