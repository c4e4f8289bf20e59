"""The loop for absorbing spheres: a pool of molecules in vector lanes, each replaced at its end."""

from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._compiled.jit import jit
from mimolink._compiled.lanes import WIDTH, highest_bit, inlined, load, pack, store, where
from mimolink._physics.scene import Scene
from mimolink._physics.walk.absorbing.grid import nearest_in_grid
from mimolink._physics.walk.absorbing.moves import Molecules, fixed_step, hop, nearest_sphere
from mimolink._physics.walk.absorbing.scaled import ScaledScene, scaled_scene
from mimolink._physics.walk.interface import Absorptions, Releases, Reporter
from mimolink._physics.walk.launcher import POOL, Launcher, Start, cursor_at, launch

_NO_RECEIVER = 2**32 - 1
# The rows of the pool's `motion`, as offsets into it.
_X, _Y, _Z, _CLOCK, _DEADLINE = range(0, 5 * POOL, POOL)


class _Pool(NamedTuple):
    """The molecules in flight, one in each lane."""

    motion: Array
    streams: Array
    absorbed_by: Array
    molecules: Ints
    """Each lane's number in the batch, or −1 before its first."""
    ended: Array
    """A bit for each lane whose walk is over."""


def follow_among_spheres(
    scene: Scene,
    releases: Releases,
    horizon: float,
    reporter: Reporter,
    threads: int,
    step: float | None,
) -> None:
    """Report which receiver absorbs each molecule within `horizon` seconds, and when."""
    scaled = scaled_scene(scene, step)
    # Rounding must not decide who makes the horizon, so the walk runs slightly past it.
    limit = horizon / scaled.seconds * (1 + 1e-6)

    def follow_batch(molecules: range) -> None:
        launcher = Launcher.of(scaled.sources, releases, molecules, limit)
        receivers = np.empty(len(molecules), np.int32)
        times = np.empty(len(molecules))
        _follow(scaled, launcher, horizon, receivers, times)
        if len(launcher.listed.time):
            times += launcher.listed.time
            is_late = times > horizon
            times[is_late] = np.inf
            receivers[is_late] = -1
        reporter.absorbed(Absorptions(molecules.start, receivers, times, np.zeros((0, 3))))
        reporter.finished(molecules.stop)

    releases.share_batches(follow_batch, threads)


@jit()
def _follow(
    scene: ScaledScene, launcher: Launcher, horizon: float, receivers: Array, times: Floats
) -> None:
    """Fill in each molecule's receiver and its seconds in flight, or −1 and inf.

    Two phases take turns. Scalar code records the walks that have ended and refills their lanes,
    and then vector code moves every lane once. When no molecule is left to launch, the last lane
    moves into each free one, so that the first `active` lanes are always those in flight.
    """
    pool = _Pool(
        np.zeros(5 * POOL, scene.spheres.dtype),
        np.zeros(POOL, np.uint64),
        np.full(POOL, _NO_RECEIVER, np.uint32),
        np.full(POOL, -1),
        np.full(POOL // 64, ~np.uint64(0)),  # every lane starts free
    )
    seconds = scene.seconds
    if scene.step:
        # A hair early, so that a step that ends on a slot's edge falls inside the slot.
        seconds *= 1 - 1e-12

    cursor = cursor_at(launcher, 0)
    launched = 0
    active = min(POOL, len(times))
    while active:
        # From the top down, so that the last lane is in flight when it moves into a free one.
        for word in range((active - 1) // 64, -1, -1):
            bits = pool.ended[word]
            while bits:
                bit = highest_bit(bits)
                bits ^= np.uint64(1) << np.uint64(bit)
                lane = 64 * word + bit
                if lane >= active:
                    continue
                molecule = pool.molecules[lane]
                if molecule >= 0:
                    time = pool.motion[_CLOCK + lane] * seconds
                    arrived = (pool.absorbed_by[lane] != _NO_RECEIVER) & (time <= horizon)
                    receivers[molecule] = np.int32(pool.absorbed_by[lane]) if arrived else -1
                    times[molecule] = time if arrived else np.inf
                if launched < len(times):
                    cursor, start = launch(launcher, cursor, launched)
                    _fill_lane(pool, lane, launched, start)
                    launched += 1
                else:
                    active -= 1
                    _copy_lane(pool, active, lane)
        _move_all(scene, pool, active)


@inlined
def _fill_lane(pool: _Pool, lane: int, molecule: int, start: Start) -> None:
    pool.motion[_X + lane] = start.x
    pool.motion[_Y + lane] = start.y
    pool.motion[_Z + lane] = start.z
    # The clock runs from the molecule's own release, since a delay would use up its precision.
    pool.motion[_CLOCK + lane] = 0.0
    pool.motion[_DEADLINE + lane] = start.deadline - start.clock
    pool.streams[lane] = start.stream
    pool.molecules[lane] = molecule


@inlined
def _copy_lane(pool: _Pool, source: int, target: int) -> None:
    for row in range(0, len(pool.motion), POOL):
        pool.motion[row + target] = pool.motion[row + source]
    pool.streams[target] = pool.streams[source]
    pool.molecules[target] = pool.molecules[source]


@inlined
def _move_all(scene: ScaledScene, pool: _Pool, active: int) -> None:
    """Move every molecule once, and mark in `pool.ended` those whose walk is over."""
    for word in range((active + 63) // 64):
        bits = np.uint64(0)
        for at in range(64 * word, min(64 * word + 64, active), WIDTH):
            bits |= _move(scene, pool, at) << np.uint64(at % 64)
        pool.ended[word] = bits


@inlined
def _move(scene: ScaledScene, pool: _Pool, at: int) -> int:
    """Move the lanes from `at` on. Gives a bit for each that is absorbed, out of time or gone."""
    motion = pool.motion
    x = load(motion, _X + at)
    y = load(motion, _Y + at)
    z = load(motion, _Z + at)
    before = Molecules(x, y, z, load(motion, _CLOCK + at), load(pool.streams, at))
    if len(scene.grid.rows):
        nearest = nearest_in_grid(scene.grid, x, y, z)
    else:
        nearest = nearest_sphere(scene, x, y, z)
    if scene.step:
        after, is_absorbed = fixed_step(scene, before, nearest)
    else:
        after, is_absorbed = hop(scene, before, nearest)
    store(motion, _X + at, after.x)
    store(motion, _Y + at, after.y)
    store(motion, _Z + at, after.z)
    store(motion, _CLOCK + at, after.clock)
    store(pool.streams, at, after.stream)

    is_late = after.clock > load(motion, _DEADLINE + at)
    receiver = where(is_absorbed, nearest.number, _NO_RECEIVER)
    store(pool.absorbed_by, at, where(is_late, _NO_RECEIVER, receiver))
    is_gone = (nearest.gap > scene.sources.escape) | (after.z > scene.outlet)
    return pack(is_absorbed | is_late | is_gone)  # type: ignore[no-any-return]
