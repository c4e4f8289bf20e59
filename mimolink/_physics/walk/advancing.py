"""The compiled loop among any surfaces. It pauses often, since one walk may be very long."""

import math
from typing import Any

import numpy as np

from mimolink._compiled.jit import jit
from mimolink._compiled.lanes import highest_bit, inlined
from mimolink._compiled.splitmix import STRIDE, scramble
from mimolink._physics.walk.kernel import ESCAPE, POOL
from mimolink._physics.walk.rounds import move_all
from mimolink._physics.walk.swarm import (
    ACTIVE,
    ALLOWANCE,
    BORN,
    CLOCK,
    DEADLINE,
    DUE,
    LAUNCHED,
    MOLECULE,
    READING,
    RELEASE,
    ROUND,
    SURFACE,
    Swarm,
    Watch,
    X,
    Y,
    Z,
)
from mimolink._physics.walk.terrain import Terrain

NEVER = 1e300
_ROUNDS = 2**14
"""Moves of the whole pool between pauses: some 30 ms."""
# Where all molecules come back, one that has escaped is put this much nearer. Its direction is as
# good as uniform from there too, and only the limit t → ∞ sees a clock so late.
_BROUGHT_BACK = 1e-3


@inlined
def waiting_time(word: Any) -> float:
    """At a rate of 1."""
    return -math.log(((word >> np.uint64(11)) + 0.5) * 2.0**-53)


@inlined
def _time_of(watch: Watch, reading: int) -> float:
    count = len(watch.times)
    if watch.period:
        return float(reading // count * watch.period + watch.times[reading % count])
    return float(watch.times[reading]) if reading < count else NEVER


@inlined
def _next_reading(watch: Watch, reading: int, clock: float) -> int:
    """The first after this one and after the clock: by doubling the stride, then halving it."""
    stride = 1
    while _time_of(watch, reading + stride) <= clock:
        reading, stride = reading + stride, 2 * stride
    while stride > 1:
        stride //= 2
        reading += stride * (_time_of(watch, reading + stride) <= clock)
    return reading + 1


@inlined
def _look(terrain: Terrain, watch: Watch, swarm: Swarm, lane: int, seen: int) -> int:
    """Take the reading that is due, and wait for the next. Gives the new number of sightings."""
    places, passive, reading = swarm.places, terrain.passive, swarm.books[READING + lane]
    x, y, z, receiver = places[X + lane], places[Y + lane], places[Z + lane], -1
    for i in range(len(passive)):
        square = (x - passive[i, 0]) ** 2 + (y - passive[i, 1]) ** 2 + (z - passive[i, 2]) ** 2
        receiver = int(passive[i, 4]) if square < passive[i, 3] ** 2 else receiver
    swarm.sightings[seen, 0], swarm.sightings[seen, 1] = swarm.books[MOLECULE + lane], reading
    swarm.sightings[seen, 2] = receiver
    if watch.everywhere:
        swarm.seen_at[seen, 0], swarm.seen_at[seen, 1], swarm.seen_at[seen, 2] = x, y, z
        reading += 1
    else:
        clock = min(swarm.clocks[CLOCK + lane], swarm.clocks[DEADLINE + lane])
        reading = _next_reading(watch, reading, clock)
    swarm.books[READING + lane], swarm.clocks[DUE + lane] = reading, _time_of(watch, reading)
    return seen + int(watch.everywhere | (receiver >= 0))


@inlined
def _goes_on(terrain: Terrain, escape: float, swarm: Swarm, lane: int) -> bool:
    places, clocks = swarm.places, swarm.clocks
    end = clocks[(DUE if terrain.is_inert else CLOCK) + lane]
    if not (end <= clocks[DEADLINE + lane] and places[Z + lane] < terrain.outlet):
        return False
    x, y, z = places[X + lane], places[Y + lane], places[Z + lane]
    if max(x * x, y * y, z * z) < escape * escape:
        return True
    for row in (X, Y, Z):
        places[row + lane] *= _BROUGHT_BACK
    return terrain.returns


@inlined
def _launch(
    terrain: Terrain, swarm: Swarm, lane: int, source: int, stream: Any, end: float
) -> None:
    places, clocks = swarm.places, swarm.clocks
    places[X + lane] = terrain.sources[source, 0]
    places[Y + lane] = terrain.sources[source, 1]
    places[Z + lane] = terrain.sources[source, 2]
    if terrain.degradation:
        end = min(end, waiting_time(scramble(stream)) / terrain.degradation)
    clocks[CLOCK + lane], clocks[DEADLINE + lane] = 0.0, end
    clocks[ALLOWANCE + lane] = (
        waiting_time(scramble(stream - STRIDE)) if terrain.is_partial else 1.0
    )
    swarm.streams[lane] = stream


@jit(_nrt=False)
def advance(
    terrain: Terrain, watch: Watch, releases: Any, first: int, horizon: float, swarm: Swarm
) -> int:
    """Walk on for a while, with the molecules from number `first` on. Gives the sightings made.

    `releases` is (sources, bounds, seeds): release r has molecules bounds[r] to bounds[r + 1].
    """
    sources, bounds, seeds = releases
    places, clocks, books, counters = swarm.places, swarm.clocks, swarm.books, swarm.counters
    active, launched, release = counters[ACTIVE], counters[LAUNCHED], counters[RELEASE]
    first_due = _time_of(watch, 0)
    escape, seen = ESCAPE, 0
    for coordinate in terrain.sources.flat:
        escape = max(escape, ESCAPE * abs(coordinate))
    for _ in range(_ROUNDS):
        if not active or seen + POOL > len(swarm.sightings):
            break
        # From the top down, so that the last lane is in flight when it moves into a free one.
        for word in range((active - 1) // 64, -1, -1):
            bits = swarm.stopped[word]
            while bits:
                bit = highest_bit(bits)
                bits ^= np.uint64(1) << np.uint64(bit)
                lane = 64 * word + bit
                if lane >= active:
                    continue
                molecule, clock = books[MOLECULE + lane], clocks[CLOCK + lane]
                if molecule >= 0 and places[SURFACE + lane] < 0:
                    if clocks[DUE + lane] <= min(clock, clocks[DEADLINE + lane]):
                        seen = _look(terrain, watch, swarm, lane, seen)
                    if _goes_on(terrain, escape, swarm, lane):
                        continue
                elif molecule >= 0 and clock <= clocks[DEADLINE + lane]:
                    swarm.surface[molecule] = int(places[SURFACE + lane])
                    swarm.time[molecule] = clock
                    for axis in range(3 * watch.places):
                        swarm.position[molecule, axis] = places[axis * POOL + lane]
                if launched < len(swarm.time):
                    while first + launched >= bounds[release + 1]:
                        release += 1
                    index = np.uint64(first + launched - bounds[release])
                    stream = scramble(scramble(seeds[release] + STRIDE) + index * STRIDE)
                    _launch(terrain, swarm, lane, sources[release], stream, horizon)
                    books[MOLECULE + lane], books[READING + lane] = launched, 0
                    books[BORN + lane], clocks[DUE + lane] = counters[ROUND], first_due
                    launched += 1
                else:
                    active -= 1
                    for row in range(0, len(places), POOL):
                        places[row + lane] = places[row + active]
                        clocks[row + lane] = clocks[row + active]
                    for row in range(0, len(books), POOL):
                        books[row + lane] = books[row + active]
                    swarm.streams[lane] = swarm.streams[active]
        move_all(terrain, watch, escape, swarm, active)
        counters[ROUND] += 1
    counters[ACTIVE], counters[LAUNCHED], counters[RELEASE] = active, launched, release
    return seen
