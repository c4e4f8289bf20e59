"""Unbinding and first-order reactions, by cutting each molecule's life into legs.

In a leg the molecule is free and of one species, so any walk can follow it. The leg ends where a
surface takes it, or at its next reaction, whose time is drawn in advance. Every wait here is
exponential and so has no memory: the next leg may start afresh from that place and time. There is
no time step in this.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from mimolink._base.arrays import Array, Ints
from mimolink._base.errors import RunError
from mimolink._physics.scene import Scene
from mimolink._physics.walk.interface import (
    Absorptions,
    BatchWalk,
    Observations,
    Query,
    Releases,
    Reporter,
    Starts,
    Walk,
)
from mimolink._physics.walk.readings import NEVER, ScaledQuery
from mimolink._physics.walk.species import species_of
from mimolink._physics.walk.starts import starts_of
from mimolink._physics.walk.transitions import Rules, Stays, end_legs, set_stops

MOST_LEGS = 2**20
"""Of one molecule."""
_SHORT_STAYS = 32
"""With fewer in a wait, a walk could merge none."""


def follow_in_legs(
    walk: Walk, scene: Scene, releases: Releases, query: Query, reporter: Reporter
) -> BatchWalk:
    """A molecule that is bound at the horizon is reported as absorbed, at its last binding."""

    def follow_batch(molecules: range) -> Iterator[None]:
        return _Lives(walk, scene, query, reporter, molecules).follow(releases)

    return follow_batch


class _Lives:
    """One batch of molecules, from their release to their ends."""

    def __init__(
        self, walk: Walk, scene: Scene, query: Query, reporter: Reporter, molecules: range
    ) -> None:
        self._walk = walk
        self._query = query
        self._reporter = reporter
        self._molecules = molecules
        self._reacts = scene.chemistry is not None
        self._species = species_of(scene)
        self._rules = _rules(scene, query)
        self._queries = {kind: self._query_of(kind) for kind in self._species.reached}
        count = len(molecules)
        self._ends = Absorptions(
            molecules.start,
            np.full(count, -1, np.int32),
            np.full(count, np.inf),
            np.full((count * query.hit_points, 3), np.nan),
            np.full(count * self._reacts, -1),
        )

    def follow(self, releases: Releases) -> Iterator[None]:
        """In each round, every molecule that is left walks one leg."""
        starts = starts_of(releases, self._molecules)
        numbers = np.arange(len(self._molecules))
        species = np.full(len(numbers), self._species.released)
        for _ in range(MOST_LEGS):
            set_stops(self._rules, species, starts)
            legs = yield from self._walk_legs(numbers, species, starts)
            left, stays = end_legs(self._rules, legs, numbers, species, starts, self._ends)
            self._report(stays, legs)
            self._reporter.finished(self._molecules.stop - left)
            if not left:
                self._reporter.absorbed(self._ends)
                return
            numbers = numbers[:left]
            species = species[:left]
            starts = Starts._make(column[:left] for column in starts)
        raise RunError(
            f"a molecule has come off a surface or reacted {MOST_LEGS:,} times, and the walk must "
            "follow each of those. Ask for earlier times or a shorter channel.memory, lower the "
            "fastest rates, or use the exact method."
        )

    def _walk_legs(
        self, numbers: Ints, species: Ints, starts: Starts
    ) -> Generator[None, None, Absorptions]:
        """The ends of all the legs, in order."""
        present = np.flatnonzero(np.bincount(species)).tolist()
        if len(present) == 1:
            return (yield from self._walk_as(present[0], numbers, starts))
        count = len(numbers)
        legs = Absorptions(0, np.empty(count, np.int32), np.empty(count), np.empty((count, 3)))
        for kind in present:
            own = np.flatnonzero(species == kind)
            own_starts = Starts._make(column.take(own, axis=0) for column in starts)
            own_legs = yield from self._walk_as(kind, numbers[own], own_starts)
            legs.surface[own] = own_legs.surface
            legs.time[own] = own_legs.time
            legs.position[own] = own_legs.position
        return legs

    def _walk_as(
        self, kind: int, numbers: Ints, starts: Starts
    ) -> Generator[None, None, Absorptions]:
        """The same for molecules of one species."""
        ends: list[Absorptions] = []

        def report_observed(observations: Observations) -> None:
            molecule = numbers[observations.molecule] + self._molecules.start
            species = np.full(len(molecule) * self._reacts, kind)
            self._reporter.observed(observations._replace(molecule=molecule, species=species))

        scene = self._species.scenes[kind]
        reporter = Reporter(ends.append, report_observed, lambda _: None)
        follow = self._walk(scene, Releases.resuming(scene, starts), self._queries[kind], reporter)
        yield from follow(range(len(numbers)))
        return ends[0]

    def _query_of(self, kind: int) -> Query:
        species = self._species
        later = np.flatnonzero(species.leads_to[kind] & species.rates[kind].any())
        query = self._query
        # Where each molecule is looked at, its last binding before the horizon matters too.
        merges = not query.everywhere and _has_short_stays(
            query, float(self._rules.unbinding.max())
        )
        if not (merges or query.everywhere or species.scenes[kind].passive.any()):
            query = replace(query, times=query.times[:0], period=0.0)  # nothing reads a free one
        return replace(
            query,
            hit_points=True,
            fine_points=True,
            later_diffusions=tuple(species.scenes[number].diffusion for number in later),
            merges_stays=merges,
        )

    def _report(self, stays: Stays, legs: Absorptions) -> None:
        """Observe the molecules that were bound at some readings."""
        if not len(stays):
            return
        leg, number, species, reading, run = stays.T
        surface = legs.surface[leg]
        receiver = np.where(self._rules.counts_bound[surface], surface, -1)
        position: Array = np.zeros((len(leg), 0))
        if self._query.everywhere or self._query.held_points:
            position = legs.position[leg]
        molecule = number + self._molecules.start
        species = species[: len(leg) * self._reacts]
        self._reporter.observed(Observations(molecule, reading, receiver, position, species, run))


def _has_short_stays(query: Query, rate: float) -> bool:
    """Whether many stays at this unbinding rate fit between two readings.

    A link has repeating readings or none, and there the horizon must not shape the path.
    """
    if not rate or not len(query.times):
        return bool(rate)
    waits = np.diff(np.minimum([0.0, *query.times, query.period or query.horizon], NEVER))
    return bool(waits.max() > _SHORT_STAYS / rate)


def _rules(scene: Scene, query: Query) -> Rules:
    surfaces = scene.surfaces
    counts_bound = np.zeros(len(surfaces), bool)
    counts_bound[: len(scene.radii)] = scene.counts_held
    # A molecule that is bound for good is there at infinite time too.
    finite = replace(query, times=np.minimum(query.times, NEVER / 4))
    return Rules(
        cumulative_rates=np.cumsum(species_of(scene).rates, axis=1),
        unbinding=np.array([surface.unbinding for surface in surfaces], np.float64),
        counts_bound=counts_bound,
        query=ScaledQuery.of(finite, 1.0),
        horizon=min(math.nextafter(query.horizon, math.inf), NEVER / 2),
    )
