"""A duct as a `Problem` for the series: its times, its levels and its transform."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mimolink._compiled.complex_lanes import Complexes
from mimolink._physics.solver.contour import EARLIEST, time_to_cross
from mimolink._physics.solver.ducts.equations import Equations, with_edges_corrected
from mimolink._physics.solver.ducts.layout import DuctLayout
from mimolink._physics.solver.ducts.section import section_of

_SIZES = (4, 6, 9, 13, 18, 24, 32, 42, 56, 74, 96, 128)
"""The number of polynomials across the duct, by level."""
_MOST_WORK = 4e8
_ENTRIES_AT_ONCE = 2**16
_DEVIATIONS_AT_ONSET = 9.0
"""The series magnifies what comes before the onset, so that must be below rounding."""


@dataclass(frozen=True, eq=False)
class Duct:
    layout: DuctLayout

    @property
    def key(self) -> tuple[object, ...]:
        return "duct", self.layout.key

    @property
    def links(self) -> tuple[int, int]:
        return self.layout.receivers, len(self.layout.sources)

    @property
    def seconds(self) -> float:
        return self.layout.seconds

    @cached_property
    def onset(self) -> float:
        """It is 0 unless the flow must carry every molecule some way."""
        layout = self.layout
        ahead = min(part.start for part in layout.receiving)
        ahead -= max(source.edges[-1] for source in layout.sources)
        diffusion = layout.species.diffusions.max()
        if ahead * layout.top_speed < 100 * diffusion:
            return 0.0
        return time_to_cross(ahead, layout.top_speed, diffusion, _DEVIATIONS_AT_ONSET)

    @cached_property
    def first(self) -> float:
        layout = self.layout
        gap = min(
            max(part.start - source.edges[-1], source.edges[0] - part.end, 0.0)
            for part in layout.receiving
            for source in layout.sources
        )
        arrival = time_to_cross(gap, layout.top_speed, layout.species.diffusions.max())
        return max(arrival - self.onset, EARLIEST)

    @cached_property
    def slowest(self) -> float:
        layout = self.layout
        ends = [x for part in (*layout.receiving, *layout.planes) for x in (part.start, part.end)]
        length = max(np.ptp([*ends, *(source.x for source in layout.sources)]), 1.0)
        mixing = length**2
        if layout.speed:
            # Taylor's dispersion, and the time until the flow outruns it.
            dispersion = layout.species.diffusions.max() ** 2 + layout.speed**2 / 48
            mixing = (length + 4 * dispersion / layout.speed) / layout.speed
        if layout.outlet and (layout.inlet or layout.rings) and not self._outlet_absorbs:
            # The flow holds molecules at the outlet, and only rarely does one get back upstream.
            mixing *= math.exp(min(layout.speed * length / layout.species.diffusions.min(), 300))
        depths = np.full(len(layout.species.unbinding), 0.5)
        for part in (*layout.planes, *layout.rings):
            depths[part.surface] = length / (2 * (part.end - part.start) or 1.0)
        return layout.species.slowest(mixing + (not layout.is_flat) / 10, depths)

    @property
    def _outlet_absorbs(self) -> bool:
        """Whether it keeps every species for good."""
        species = self.layout.species
        assert self.layout.outlet is not None
        outlet = self.layout.outlet.surface
        return bool(species.reactivities[outlet].all() and not species.unbinding[outlet])

    @property
    def difficulty(self) -> str:
        layout = self.layout
        if layout.speed > 300:
            length = "the widest gap" if layout.wall is None else "the duct's radius"
            return f"the flow is too strong, with {length} × speed / diffusion = {layout.speed:.3g}"
        if layout.rings:
            return "a ring is too short, or a source too close to its edge"
        return "the layout needs more terms than it can afford"

    def affords(self, level: int, terms: int) -> bool:
        if level >= len(_SIZES):
            return False
        unknowns = self._size(level) * len(self.layout.species)
        return terms * (unknowns + 8) ** 3 <= _MOST_WORK

    def error_left(self, changes: list[float]) -> float:
        """At a ring's edge the error may fall as slowly as 1/size², and so by 0.57 a level."""
        return changes[-1] * (1.5 if self.layout.rings else 1.0)

    def transform(self, rates: Complexes, level: int, until: float) -> Complexes:
        section = section_of(self._size(level), self.layout.is_parabolic)
        layout = with_edges_corrected(self.layout, section)
        count = 2 * _SIZES[level] + 4
        entries = len(rates) * (section.size * len(layout.species)) ** 2
        blocks = np.array_split(rates, min(len(rates), 1 + entries // _ENTRIES_AT_ONCE))
        try:
            parts = [Equations(layout, section, some, count).solve(self.onset) for some in blocks]
        except np.linalg.LinAlgError:
            return np.full((len(rates), *self.links), np.nan + 0j)
        return np.concatenate(parts)

    def _size(self, level: int) -> int:
        return 1 if self.layout.is_flat else _SIZES[level]
