"""The start of each molecule's walk: its place, its clock, its lifetime and its random stream.

Every walk keeps a pool of molecules in flight, and fills each free lane from `launch`. Molecules
from a point at time 0 are made as they are needed. Any others are listed in advance, by `starts`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._compiled.draws import STRIDE, scramble, word
from mimolink._compiled.jit import jit
from mimolink._compiled.lanes import inlined
from mimolink._physics.scaling import Units
from mimolink._physics.scene import Scene
from mimolink._physics.walk.interface import Releases, Starts
from mimolink._physics.walk.starts import starts_of

POOL = 256
"""Molecules in flight: enough to keep the processor's pipelines full, few enough for its cache."""

# A molecule that is this many times farther off than it began returns once in as many tries.
_ESCAPE = 1e8
_UNLISTED = Starts(np.zeros((0, 3)), np.zeros(0), np.zeros(0), np.zeros(0, np.uint64))


class Sources(NamedTuple):
    """The transmitters and their molecules, in a walk's units."""

    points: Array
    """[transmitter, xyz]"""
    degradation: float
    """λ, for each unit of a molecule's clock."""
    escape: float
    """The distance at which a molecule has left for good."""
    frame: Floats
    """The walk's three axes, each over its unit of length, and then its origin."""
    clock_unit: float

    @classmethod
    def of(
        cls, scene: Scene, units: Units, clock_unit: float, precision: type[np.floating]
    ) -> "Sources":
        """`clock_unit` is the length of one unit of a molecule's clock, in seconds."""
        points = np.ascontiguousarray(units.from_scene(scene.transmitters), precision)
        escape = _ESCAPE * reach_of_sources(scene, units)
        frame = np.vstack([units.axes / units.size, units.origin])
        return cls(points, float(scene.degradation * clock_unit), escape, frame, float(clock_unit))


def source_radii(scene: Scene) -> Floats:
    """[transmitter]: of the ball that holds each source, in µm."""
    shapes = (source.shape for source in scene.sources)
    return np.array([shape.bounds.radius if shape and shape.bounds else 0.0 for shape in shapes])


def reach_of_sources(scene: Scene, units: Units) -> float:
    """The largest coordinate at which a molecule may start, in a walk's units, but at least 1."""
    centers = np.abs(units.from_scene(scene.transmitters)).max(axis=1)
    return max(1.0, float((centers + source_radii(scene) / units.size).max()))


class Launcher(NamedTuple):
    """One batch of molecules, and the releases from that of its first molecule on."""

    sources: Sources
    transmitters: Ints
    bounds: Ints
    seeds: NDArray[np.uint64]
    first: int
    """The number of the batch's first molecule among all those released."""
    horizon: float
    """The reading of a molecule's clock past which it no longer matters."""
    listed: Starts
    """The batch's, in µm and s. It is empty if all come from points at time 0."""

    @classmethod
    def of(
        cls, sources: Sources, releases: Releases, molecules: range, horizon: float
    ) -> "Launcher":
        first = molecules.start
        skip = int(releases.holding(np.array(first)))
        listed = _UNLISTED
        if releases.starts is not None or not releases.scene.has_only_point_releases:
            listed = starts_of(releases, molecules)
        later = (releases.sources[skip:], releases.bounds[skip:], releases.seeds[skip:])
        return cls(sources, *later, first, horizon, listed)


class Cursor(NamedTuple):
    """The release that the latest molecule came from."""

    release: int
    key: np.uint64
    """The seed of its molecules' streams."""


class Start(NamedTuple):
    x: float
    y: float
    z: float
    clock: float
    """When it starts. That may be past its deadline."""
    deadline: float
    """When it decays, reacts or passes the horizon, whichever is first."""
    stop: float
    """When it reacts, or inf. Moves are cut here, so that none depends on the horizon."""
    stream: np.uint64
    """The state of its SplitMix64 stream. The word of this state gave its lifetime."""


@inlined
def cursor_at(launcher: Launcher, release: int) -> Cursor:
    return Cursor(release, np.uint64(scramble(launcher.seeds[release] + STRIDE)))


@inlined
def launch(launcher: Launcher, cursor: Cursor, molecule: int) -> tuple[Cursor, Start]:
    """Start a molecule of the batch. They must come in order, each with the last one's cursor."""
    if len(launcher.listed.time):
        return cursor, _listed_start(launcher, molecule)
    number = launcher.first + molecule
    while number >= launcher.bounds[cursor.release + 1]:
        cursor = cursor_at(launcher, cursor.release + 1)
    place_in_release = np.uint64(number - launcher.bounds[cursor.release])
    stream = scramble(cursor.key + place_in_release * STRIDE)

    deadline = _deadline(launcher, 0.0, stream)
    point = launcher.sources.points[launcher.transmitters[cursor.release]]
    x, y, z = np.float64(point[0]), np.float64(point[1]), np.float64(point[2])
    return cursor, Start(x, y, z, 0.0, deadline, math.inf, stream)


@inlined
def _listed_start(launcher: Launcher, molecule: int) -> Start:
    listed = launcher.listed
    frame = launcher.sources.frame
    dx = listed.position[molecule, 0] - frame[3, 0]
    dy = listed.position[molecule, 1] - frame[3, 1]
    dz = listed.position[molecule, 2] - frame[3, 2]
    x = frame[0, 0] * dx + frame[0, 1] * dy + frame[0, 2] * dz
    y = frame[1, 0] * dx + frame[1, 1] * dy + frame[1, 2] * dz
    z = frame[2, 0] * dx + frame[2, 1] * dy + frame[2, 2] * dz

    clock_unit = launcher.sources.clock_unit
    clock = listed.time[molecule] / clock_unit
    stream = listed.stream[molecule]
    stop = listed.stop[molecule] / clock_unit
    deadline = min(_deadline(launcher, clock, stream), stop)
    return Start(x, y, z, clock, deadline, stop, stream)


@inlined
def _deadline(launcher: Launcher, clock: float, stream: np.uint64) -> float:
    """The end of a lifetime that begins at `clock`, or the horizon if that is sooner."""
    degradation = launcher.sources.degradation
    if not degradation:
        return launcher.horizon
    lifetime: float = unit_exponential(scramble(stream)) / degradation
    return min(launcher.horizon, clock + lifetime)


@inlined
def unit_exponential(random_word: Any) -> float:
    """An exponential draw with mean 1: −ln u, for u from the word's top 53 bits."""
    return -math.log(((random_word >> np.uint64(11)) + 0.5) * 2.0**-53)


def unit_lifetimes(releases: Releases, molecules: Ints) -> Floats:
    """At a decay rate of 1, for molecules that were launched with no degradation."""
    return _unit_lifetimes(molecules, releases.holding(molecules), releases.bounds, releases.seeds)


@jit()
def _unit_lifetimes(molecules: Ints, holding: Ints, bounds: Ints, seeds: Array) -> Floats:
    lifetimes = np.empty(len(molecules))
    for i, release in enumerate(holding):
        key = word(seeds[release], 1)  # word 0 is the key of the walks
        lifetimes[i] = unit_exponential(word(key, molecules[i] - bounds[release]))
    return lifetimes
