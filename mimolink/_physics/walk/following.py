"""Molecules followed among any surfaces: where they are absorbed, and where they are seen."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._base.cores import share
from mimolink._base.errors import RunError
from mimolink._base.progress import Progress
from mimolink._compiled.draws import word
from mimolink._compiled.jit import jit
from mimolink._physics.scene import Scene, absorbs_nothing
from mimolink._physics.walk.advancing import NEVER, advance, waiting_time
from mimolink._physics.walk.jobs import Releases
from mimolink._physics.walk.swarm import Swarm, Watch
from mimolink._physics.walk.terrain import terrain_for, vessel_diameter

MOST_MOVES = 2**22
"""Of one molecule. A full pool takes about ten seconds to get there."""
# After this many diameter²/D, a convex vessel has forgotten a molecule's start to exp(−19).
_MIXED = 2.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Inquiry:
    """What to find out about each molecule, in seconds from its release."""

    horizon: float
    times: Floats = field(default_factory=lambda: np.zeros(0))
    """When to look for it: distinct, and in increasing order."""
    period: float = 0.0
    """After which those times repeat, if they do."""
    everywhere: bool = False
    """Whether to look in the whole fluid, and not only in the passive receivers."""
    places: bool = False
    """Whether to find where it is absorbed, by whatever surface and however far off."""


class Absorptions(NamedTuple):
    """Of consecutive molecules."""

    first: int
    surface: Array
    """A receiver's number, then those of the obstacles, the enclosure and the walls, or −1."""
    time: Floats
    position: Floats


class Sightings(NamedTuple):
    molecule: Ints
    reading: Ints
    """The place of its time among the inquiry's, counted on through the periods."""
    receiver: Ints
    """The passive one that it is in, or −1."""
    position: Floats
    """Only if the inquiry looks everywhere."""


def follow_among_surfaces(
    scene: Scene,
    releases: Releases,
    inquiry: Inquiry,
    absorbed: Callable[[Absorptions], None],
    seen: Callable[[Sightings], None],
    *,
    threads: int = 1,
    progress: Progress | None = None,
) -> None:
    """The two callbacks get their news in pieces, in any order, and one at a time."""
    terrain, units = terrain_for(scene)
    times, horizon = inquiry.times[inquiry.times < math.inf], inquiry.horizon
    is_shortened = False
    if not inquiry.period and absorbs_nothing(scene):
        # The walk skips all but the end of a long wait in a closed vessel, so decay comes after.
        longest = _MIXED * vessel_diameter(scene) ** 2 / scene.diffusion
        waits = np.diff(np.minimum(inquiry.times, NEVER), prepend=0.0)
        if is_shortened := bool((waits > longest).any()):
            times, horizon = np.cumsum(np.minimum(waits, longest)), math.inf
            terrain = terrain._replace(degradation=0.0)
    if absorbs_nothing(scene) and not len(times):
        horizon = 0.0  # there is nothing to find out
    if inquiry.places:
        terrain = terrain._replace(outlet=math.inf)
    times = np.minimum(times, NEVER * min(units.seconds, 1.0)) / units.seconds
    watch = Watch(times, inquiry.period / units.seconds, inquiry.everywhere, inquiry.places)
    # Rounding must not decide who makes the horizon, so the walk runs slightly past it.
    limit = min(horizon / units.seconds * (1 + 1e-12), NEVER / 2)
    size, lock, caller = releases.batch_size(threads), threading.Lock(), threading.get_ident()

    def report(found: Ints, places: Floats, first: int) -> None:
        molecule, reading, receiver = found.T
        places = units.to_scene(places) if inquiry.everywhere else np.zeros((len(found), 0))
        news = Sightings(molecule + first, reading, receiver, places)
        if is_shortened and scene.degradation:
            lives = _lifetimes(news.molecule, releases.holding(news.molecule), *releases[1:])
            is_alive = lives / scene.degradation > inquiry.times[reading]
            news = Sightings(*(column[is_alive] for column in news))
        with lock:
            seen(news)

    def work(job: int) -> Iterator[None]:
        first = job * size
        swarm = Swarm.of(terrain, watch, min(size, releases.total - first))
        while swarm.unfinished:
            if count := advance(terrain, watch, releases.since(first), first, limit, swarm):
                report(swarm.sightings[:count], swarm.seen_at[:count], first)
            if swarm.longest_walk > MOST_MOVES:
                raise _endless(inquiry)
            if progress and threading.get_ident() == caller:
                progress(first + len(swarm.time) - swarm.unfinished, releases.total)
            yield
        time = swarm.time * units.seconds
        is_late = time > inquiry.horizon
        swarm.surface[is_late], time[is_late] = -1, np.inf
        swarm.position[is_late[: len(swarm.position)]] = np.nan
        with lock:
            absorbed(Absorptions(first, swarm.surface, time, units.to_scene(swarm.position)))

    share(work, -(-releases.total // size), threads)


@jit()
def _lifetimes(molecules: Ints, holding: Ints, bounds: Ints, seeds: Array) -> Floats:
    """At a rate of 1."""
    lives = np.empty(len(molecules))
    for i, release in enumerate(holding):
        lives[i] = waiting_time(word(word(seeds[release], 1), molecules[i] - bounds[release]))
    return lives


def _endless(inquiry: Inquiry) -> RunError:
    asked = "for ever" if inquiry.horizon == math.inf else f"for {inquiry.horizon:g} s"
    return RunError(
        f"a molecule has made {MOST_MOVES:,} moves without being absorbed or getting away, and the "
        f"walk is to follow it {asked}. Ask for earlier times or a shorter channel.memory, add "
        "medium.degradation, or use the exact method."
    )
