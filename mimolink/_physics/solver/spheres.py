"""Spheres with unbinding or reacting species, as a `Problem` for the series."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mimolink._compiled.complex_lanes import Complexes
from mimolink._physics.solver import levels
from mimolink._physics.solver.contour import EARLIEST, first_arrival
from mimolink._physics.solver.layout import Layout
from mimolink._physics.solver.modes import modes_to_average
from mimolink._physics.solver.multipoles import transform
from mimolink._physics.solver.refusal import TOLERANCE

_MOST_TERMS = 400
_GOAL = 3e-11
"""Of the linear systems, whose errors the series magnifies."""


@dataclass(frozen=True, eq=False)
class Spheres:
    layout: Layout
    onset: float = 0.0
    tolerance: float = TOLERANCE

    @property
    def key(self) -> tuple[object, ...]:
        return "spheres", self.layout.key

    @property
    def links(self) -> tuple[int, int]:
        return self.layout.links

    @property
    def seconds(self) -> float:
        return self.layout.seconds

    @property
    def first(self) -> float:
        return max(first_arrival(self.layout), EARLIEST)

    @cached_property
    def slowest(self) -> float:
        layout = self.layout
        places = np.vstack([layout.sources, layout.emitters[0]])
        extent = 1.0
        if not layout.is_enclosed:
            extent += float(np.linalg.norm(np.ptp(places, axis=0)))
        mixing = extent**2
        if layout.drift and not layout.is_enclosed:
            mixing += layout.drift**-2
        if layout.flow_traps:
            mixing *= math.exp(2 * layout.drift * (1 + layout.is_enclosed))
        return layout.species.slowest(mixing, extent**3 / (3 * layout.radii**2))

    @property
    def difficulty(self) -> str:
        return levels.difficulty(self.layout)

    def before(self, until: float) -> "Spheres":
        return self

    def affords(self, level: int, terms: int) -> bool:
        has_level = level < len(levels.levels(self.layout))
        return has_level and terms <= _MOST_TERMS and levels.is_affordable(self.layout, level)

    def error_left(self, changes: list[float]) -> float:
        return levels.truncation_error(self.layout, changes)

    def transform(self, rates: Complexes, level: int) -> Complexes:
        layout = self.layout
        degree = levels.levels(layout)[level]
        least = rates.real.min() / layout.species.diffusions.max()
        attenuation = math.sqrt(least + layout.drift**2) - layout.drift
        orders = layout.pair_orders(degree, least=level, attenuation=attenuation)
        each = modes_to_average(layout, rates, level)
        found = [transform(layout, modes, degree, orders, _GOAL) for modes in each]
        return np.asarray(np.mean(found, axis=0))
