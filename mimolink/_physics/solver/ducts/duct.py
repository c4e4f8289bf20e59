"""A duct as a `Problem` for the series: its times, its levels and its transform."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mimolink._compiled.complex_lanes import Complexes
from mimolink._physics.solver.contour import DEVIATIONS, EARLIEST, time_to_cross
from mimolink._physics.solver.ducts.equations import Equations, with_edges_corrected
from mimolink._physics.solver.ducts.layout import DuctLayout
from mimolink._physics.solver.ducts.section import Band, section_of
from mimolink._physics.solver.refusal import TOLERANCE

_SIZES = (4, 6, 9, 12, 16, 21, 27, 34, 43, 54, 68, 85, 104, 124)
"""The numbers of polynomials across the duct that are tried in turn."""
_MOST_WORK = 8e7
"""On terms × unknowns³ × pairs of edges. It is a few seconds."""
_MOST_WORK_UNMIXED = 2e8
_ENTRIES_AT_ONCE = 2**20
_UNMIXED = 3e-4
"""Below this Dt at the first arrival, the slow lanes too come apart, and need resolving."""
_STRONG_FLOW = 1500.0
_INTERPOLATION_ERROR = 2e-10
_DEVIATIONS_AT_ONSET = 9.0
"""The series magnifies what comes before the onset, so that must be below rounding."""
_MOST_TRAPPING = 18.0
"""The exponent of the longest stay against the flow that the arithmetic can follow."""


@dataclass(frozen=True, eq=False)
class Duct:
    layout: DuctLayout
    tolerance: float = TOLERANCE
    until: float = math.inf

    @property
    def key(self) -> tuple[object, ...]:
        return "duct", self.layout.key, self.tolerance

    @property
    def links(self) -> tuple[int, int]:
        return len(self.layout.read), len(self.layout.sources)

    @property
    def seconds(self) -> float:
        return self.layout.seconds

    def before(self, until: float) -> "Duct":
        return replace(self, until=until)

    @cached_property
    def _diffusion(self) -> float:
        return float(self.layout.species.diffusions.max())

    @cached_property
    def _ahead(self) -> float:
        """How far downstream of all the sources the receivers begin."""
        start = min(part.start for part in self.layout.receiving)
        return start - max(source.edges[-1] for source in self.layout.sources)

    def _stray(self, time: float, deviations: float = DEVIATIONS) -> float:
        """The farthest that a molecule diffuses."""
        return deviations * math.sqrt(2 * self._diffusion * time)

    @cached_property
    def _first_speed(self) -> float:
        """Of the fastest lane that a molecule can reach before it meets a receiver."""
        layout = self.layout
        if not layout.is_parabolic or self._ahead <= 0:
            return layout.top_speed
        nearest = min(min(source.from_axis[0] for source in layout.sources), 1.0)
        latest = time_to_cross(self._ahead, layout.top_speed * (1 - nearest**2), self._diffusion)
        nearest = max(nearest - self._stray(latest, _DEVIATIONS_AT_ONSET), 0.0)
        return layout.top_speed * (1 - nearest**2)

    @cached_property
    def onset(self) -> float:
        """It is 0 unless the flow must carry every molecule some way."""
        if self._ahead * self._first_speed < 100 * self._diffusion:
            return 0.0
        return time_to_cross(self._ahead, self._first_speed, self._diffusion, _DEVIATIONS_AT_ONSET)

    @cached_property
    def first(self) -> float:
        gap = min(
            max(part.start - source.edges[-1], source.edges[0] - part.end, 0.0)
            for part in self.layout.receiving
            for source in self.layout.sources
        )
        return max(time_to_cross(gap, self._first_speed, self._diffusion) - self.onset, EARLIEST)

    @cached_property
    def slowest(self) -> float:
        layout = self.layout
        length = max(np.ptp([*layout.edges, *(source.x for source in layout.sources)]), 1.0)
        mixing = length**2
        if layout.speed:
            # Taylor's dispersion, and the time until the flow outruns it.
            dispersion = self._diffusion**2 + (not layout.is_flat) * layout.speed**2 / 48
            mixing = (length + 4 * dispersion / layout.speed) / layout.speed
        if layout.traps:
            exponent = layout.speed * length / layout.species.diffusions.min()
            if exponent > _MOST_TRAPPING:
                return math.inf
            mixing *= math.exp(exponent)
        depths = np.full(len(layout.species.unbinding), 0.5)
        for part in (*layout.planes, *layout.rings):
            depths[part.surface] = length / (2 * (part.end - part.start) or 1.0)
        slowest = layout.species.slowest(mixing + (not layout.is_flat) / 10, depths)
        if layout.speed or (layout.inlet and layout.outlet):
            return slowest
        # Molecules spread along an open duct, and come back to a surface ever more rarely.
        return max(slowest, (slowest / length) ** 2)

    @property
    def difficulty(self) -> str:
        layout = self.layout
        if layout.speed > 300:
            length = "the widest gap" if layout.wall is None else "the duct's radius"
            return f"the flow is too strong, with {length} × speed / diffusion = {layout.speed:.3g}"
        if self.slowest == math.inf:
            return "the flow holds molecules at a plane for longer than it can follow"
        if layout.rings:
            return "a ring is too short, or a source too close to it"
        return "the layout needs more terms than it can afford"

    @cached_property
    def _band(self) -> Band:
        """The range of ρ outside which nothing that matters goes on, before `until`.

        Molecules keep near the lanes in which they start, and those in slow lanes come too late.
        """
        layout = self.layout
        time = self.onset + self.until
        if not layout.is_parabolic or layout.rings or time == math.inf:
            return Band()
        stray = self._stray(time)
        inner = min(source.from_axis[0] for source in layout.sources) - stray
        outer = max(source.from_axis[1] for source in layout.sources) + stray
        if all(source.fills_section for source in layout.sources):
            too_slow = max(self._ahead - stray, 0.0) / (layout.top_speed * time)
            outer = math.sqrt(max(1 - too_slow, 0.0)) + stray
        bunching = 0.0
        if self.layout.mixed < _UNMIXED and 1 - outer**2 < self._slowest_lane < 0.5:
            # That makes the lanes about even in their times of arrival.
            cut_off = max(1 - outer**2, 0.0)
            bunching = 1 / max(self._slowest_lane - cut_off, self._slowest_lane / 3)
        return Band(max(inner, 0.0) ** 2, min(outer, 1.0) ** 2, bunching)

    @cached_property
    def _sizes(self) -> tuple[int, ...]:
        """By level.

        N polynomials act as N lanes, of which the outermost lie 1.5/N² from the band's ends. If two
        levels both missed the fastest or the slowest molecules, they would agree, and be wrong.
        """
        layout = self.layout
        if not layout.is_parabolic:
            return _SIZES
        # The width in ρ of the lanes that have come in time. Diffusion widens them.
        finest = max(self.until / self.onset, 8 * self.layout.mixed) if self.onset else 1.0
        inner, outer, bunching = self._band
        if outer == 1 and not bunching:
            finest = min(finest, self._slowest_lane)
        least = 4 * max((outer - inner) / finest, 6 * math.log1p(bunching))
        return tuple(size for size in _SIZES if size**2 >= least)

    @property
    def _slowest_lane(self) -> float:
        """1 − ρ of the last lane to arrive before `until`, or to be emptied by diffusion."""
        return float(
            max(self.layout.coming / (self.onset + self.until), self.layout.mixed ** (1 / 3))
        )

    def affords(self, level: int, terms: int) -> bool:
        if level >= len(self._sizes):
            return False
        unknowns = self._size(level) * len(self.layout.species)
        most = _MOST_WORK if self.layout.mixed > 0.01 else _MOST_WORK_UNMIXED
        return terms * (unknowns + 8) ** 3 * max(len(self.layout.edges) / 2, 1) <= most

    def error_left(self, changes: list[float]) -> float:
        """At a ring's edge the error may fall as slowly as 1/size², and so by 0.64 a level."""
        return changes[-1] * (2.0 if self.layout.rings else 1.0)

    def transform(self, rates: Complexes, level: int) -> Complexes:
        section = section_of(self._size(level), self.layout.is_parabolic, self._band)
        layout = with_edges_corrected(self.layout, section)
        count = 2 * self._sizes[level] + 4
        entries = len(rates) * (section.size * len(layout.species)) ** 2
        blocks = np.array_split(rates, min(len(rates), 1 + entries // _ENTRIES_AT_ONCE))

        def solve(some: Complexes, degree: int = 0) -> Complexes:
            return Equations(layout, section, some, count, degree).solve(self.onset)

        def with_short_cut(some: Complexes) -> Complexes:
            """In a strong flow the exponents are nearly linear in s. Two rates check that."""
            if len(some) >= 12 and section.size >= 16 and layout.speed > _STRONG_FLOW:
                u = solve(some, degree=4 + len(some) // 12)
                checked = [1, len(some) // 2 + 2]
                if np.abs(u[checked] - solve(some[checked])).max() < _INTERPOLATION_ERROR:
                    return u
            return solve(some)

        return np.concatenate([with_short_cut(some) for some in blocks])

    def _size(self, level: int) -> int:
        return 1 if self.layout.is_flat else self._sizes[level]
