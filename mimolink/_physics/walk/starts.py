"""Where and when the molecules of a release start. No other part of the walk knows of sources."""

import numpy as np

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._compiled.draws import uniform, word
from mimolink._compiled.jit import jit
from mimolink._physics.walk.interface import Releases, Starts

# The words of a release's seed that begin its molecules' streams, and their sources' draws.
_WALKS = 0
_SOURCES = 2
_BLOCK = 2**13


def starts_of(releases: Releases, molecules: range) -> Starts:
    """Of consecutive molecules, each spread evenly through its source's shape and time."""
    if releases.starts is not None:
        return Starts._make(column[molecules.start : molecules.stop] for column in releases.starts)
    # One allocation, filled block by block. With many large temporaries, the allocator gives their
    # pages back after each batch, and faulting them in again takes longer than a short walk.
    count = len(molecules)
    position, time, stop, stream = np.split(np.empty(6 * count), [3 * count, 4 * count, 5 * count])
    stop[:] = np.inf
    starts = Starts(position.reshape(count, 3), time, stop, stream.view(np.uint64))
    for begin in range(0, count, _BLOCK):
        block = slice(begin, begin + _BLOCK)
        _fill(releases, molecules[block], Starts._make(column[block] for column in starts))
    return starts


def _fill(releases: Releases, molecules: range, starts: Starts) -> None:
    scene = releases.scene
    count = len(molecules)
    position, time, _, streams = starts
    first_release, last_release = releases.holding(np.array([molecules[0], molecules[-1]])).tolist()
    transmitters, streams[:], uniforms = _draws(
        releases.sources, releases.bounds, releases.seeds, first_release, molecules.start, count
    )
    present = np.unique(releases.sources[first_release : last_release + 1])
    for number in present:
        own = slice(None) if len(present) == 1 else np.flatnonzero(transmitters == number)
        source = scene.sources[number]
        if source.shape:
            position[own] = source.shape.draw(uniforms[:3, own].T)
        else:
            position[own] = scene.transmitters[number]
        time[own] = source.delay + source.duration * uniforms[3, own]


@jit()
def _draws(
    sources: Ints, bounds: Ints, seeds: Array, release: int, first: int, count: int
) -> tuple[Ints, Array, Floats]:
    """Each molecule's transmitter and stream, and [(three for its place, its time), molecule]."""
    transmitters = np.empty(count, np.int64)
    streams = np.empty(count, np.uint64)
    uniforms = np.empty((4, count))
    done = 0
    while done < count:
        walk_key = word(seeds[release], _WALKS)
        source_key = word(seeds[release], _SOURCES)
        offset = first - bounds[release]
        end = min(count, bounds[release + 1] - first)
        for i in range(done, end):
            transmitters[i] = sources[release]
            streams[i] = word(walk_key, i + offset - 1)  # as `launch` numbers them
        for row in range(4):
            for i in range(done, end):
                uniforms[row, i] = uniform(source_key, 4 * (i + offset) + row)
        done = end
        release += 1
    return transmitters, streams, uniforms
