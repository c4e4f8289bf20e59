"""What each receiver gets of a release, by following every molecule."""

import functools
import threading
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from mimolink._base.arrays import Array, Floats, Ints
from mimolink._base.errors import InputError
from mimolink._base.progress import Progress
from mimolink._base.seeds import derive_seed
from mimolink._compiled.jit import jit
from mimolink._physics.dependence import dependence_of
from mimolink._physics.scene import Scene
from mimolink._physics.walk.absorbing.kernel import follow_among_spheres
from mimolink._physics.walk.duct.driver import follow_in_duct
from mimolink._physics.walk.general.driver import follow_among_surfaces
from mimolink._physics.walk.interface import (
    Absorptions,
    Observations,
    Query,
    Releases,
    Reporter,
    Walk,
)
from mimolink._physics.walk.legs import follow_in_legs
from mimolink._physics.walk.long_times import with_short_waits
from mimolink._physics.walk.regions import with_whole_regions
from mimolink._physics.walk.species import binds, species_of

_MOST_ROWS = 2**18


def follow_releases(
    scene: Scene,
    releases: Releases,
    query: Query,
    absorbed: Callable[[Absorptions], None],
    observed: Callable[[Observations], None] = lambda _: None,
    *,
    threads: int = 1,
    step: float | None = None,
    progress: Progress | None = None,
) -> None:
    """Follow every molecule, by the quicker walk where absorbing spheres are all there is.

    The two callbacks get their results in pieces, in any order, and one at a time. `progress` is
    called only on the caller's own thread.
    """
    require_steps_serve(scene, step)
    if dependence := dependence_of(scene):
        raise InputError(
            f"{dependence}, and the particle walk follows only independent molecules in a scene "
            'that stands still. Run it as a link or with agents, on channel.kind = "particle".'
        )
    lock = threading.Lock()
    caller = threading.get_ident()

    def report_absorbed(absorptions: Absorptions) -> None:
        with lock:
            absorbed(absorptions)

    def report_observed(observations: Observations) -> None:
        for piece in [observations] if query.in_runs else _single_readings(observations):
            with lock:
                observed(piece)

    def report_finished(molecules: int) -> None:
        if progress and threading.get_ident() == caller:
            progress(molecules, releases.total)

    reporter = Reporter(report_absorbed, report_observed, report_finished)
    if scene.has_only_absorbing_spheres and not scene.chemistry and not query.hit_points:
        follow_among_spheres(scene, releases, float(query.horizon), reporter, threads, step)
        return
    scene, query, reporter = with_whole_regions(scene, query, reporter)
    scene, query, reporter = with_short_waits(scene, releases, query, reporter)
    walk = _walk_for(scene)
    if scene.chemistry or binds(scene):
        walk = functools.partial(follow_in_legs, walk)
    releases.share_batches(walk(scene, releases, query, reporter), threads)


def _walk_for(scene: Scene) -> Walk:
    if scene.duct:
        return follow_in_duct
    return follow_among_surfaces


def _single_readings(observations: Observations) -> Iterator[Observations]:
    """With a row for each reading of a run, in pieces that fit in memory."""
    runs = observations.run
    if not len(runs):
        yield observations
        return
    ends = np.cumsum(runs)
    for begin in range(0, ends[-1], _MOST_ROWS):
        places = np.arange(begin, min(begin + _MOST_ROWS, ends[-1]))
        rows = np.searchsorted(ends, places, side="right")
        piece = observations.rows(rows)
        readings = piece.reading + places - (ends[rows] - piece.run)
        yield piece._replace(reading=readings, run=runs[:0])


def require_steps_serve(scene: Scene, step: float | None) -> None:
    if step is not None and scene.chemistry:
        raise InputError(
            "the paper's fixed steps serve no reactions. Remove the step: the particle method has "
            "none, and follows every reaction."
        )
    if step is not None and not scene.has_only_absorbing_spheres:
        raise InputError(
            "the paper's fixed steps serve only absorbing receivers in an unbounded fluid. "
            "Remove the step: the particle method has none, and serves every surface."
        )


def at_receivers(scene: Scene, absorptions: Absorptions) -> tuple[NDArray[np.int32], Floats]:
    """Each molecule's receiver and time, with −1 and inf unless that counts arrivals."""
    if scene.has_only_absorbing_spheres:
        return absorptions.surface, absorptions.time
    is_lost = absorptions.surface >= len(scene.radii)
    for receiver in np.flatnonzero(scene.counts_held & ~scene.passive).tolist():
        is_lost |= absorptions.surface == receiver
    return np.where(is_lost, -1, absorptions.surface), np.where(is_lost, np.inf, absorptions.time)


def releases_of_each(scene: Scene, molecules: int, seed: int) -> Releases:
    """One from every transmitter."""
    sources = np.arange(len(scene.transmitters))
    seeds = np.array([derive_seed(seed, "fractions", int(source)) for source in sources], np.uint64)
    return Releases.of(scene, sources, np.full(len(sources), molecules), seeds)


def absorbed_fractions(
    scene: Scene,
    times: Floats,
    molecules: int,
    seed: int,
    *,
    threads: int = 1,
    step: float | None = None,
    progress: Progress | None = None,
    product: int | None = None,
) -> Floats:
    """F_ij(t) as [time, receiver, transmitter], from `molecules` each, in bounded memory.

    Arrivals are counted in the bins between the times, and summed. A receiver that reads what it
    holds is observed at each time instead. With reactions, only the species numbered `product`
    counts, which by default is the one released.
    """
    edges, order = np.unique(np.asarray(times, dtype=np.float64), return_inverse=True)
    receivers, transmitters = scene.gaps.shape
    if not len(edges):
        return np.zeros((0, receivers, transmitters))
    if not (edges >= 0).all() or molecules < 1:
        raise InputError("give times of 0 or more, and at least one molecule.")
    if product is None:
        product = species_of(scene).released
    # What each reading gains on the one before. A last bin takes what is lost after them all.
    gains = np.zeros((transmitters, len(edges) + 1, receivers), np.int64)

    def count_arrivals(absorptions: Absorptions) -> None:
        receiver, time = at_receivers(scene, absorptions)
        if scene.chemistry:
            receiver = np.where(absorptions.species == product, receiver, -1)
        first = absorptions.first
        last = first + len(time) - 1
        for source in range(first // molecules, last // molecules + 1):
            own = slice(max(source * molecules - first, 0), (source + 1) * molecules - first)
            _histogram(receiver[own], time[own], edges, gains[source])

    def count_held(observations: Observations) -> None:
        if scene.chemistry:
            observations = observations.rows(observations.species == product)
        source = observations.molecule // molecules
        columns = (source, observations.reading, observations.receiver, observations.run)
        # In one layout, so that the kernel is compiled once.
        source, reading, receiver, run = (np.ascontiguousarray(c, np.int64) for c in columns)
        _add_runs(source, reading, receiver, run, gains)

    observed_at = edges if scene.counts_held.any() else edges[:0]
    follow_releases(
        scene,
        releases_of_each(scene, molecules, seed),
        Query(horizon=float(edges[-1]), times=observed_at, in_runs=True),
        count_arrivals,
        count_held,
        threads=threads,
        step=step,
        progress=progress,
    )
    counts = np.cumsum(gains[:, :-1], axis=1)
    fractions: Floats = counts.transpose(1, 2, 0)[order] / molecules
    return fractions


@jit()
def _add_runs(source: Ints, reading: Ints, receiver: Ints, run: Ints, gains: Ints) -> None:
    """Count each molecule from its first reading on, and take it off again after its last."""
    for i in range(len(source)):
        length = run[i] if len(run) else 1
        gains[source[i], reading[i], receiver[i]] += 1
        gains[source[i], reading[i] + length, receiver[i]] -= 1


@jit()
def _histogram(receiver: Array, time: Floats, edges: Floats, counts: Array) -> None:
    """Add each arrival to counts[b, receiver], for the first b with time ≤ edges[b]."""
    for i in range(len(time)):
        if receiver[i] < 0:
            continue
        # A binary search with no branch, which random times would mispredict.
        low = 0
        span = len(edges)
        while span > 1:
            half = span // 2
            low += half * (edges[low + half - 1] < time[i])
            span -= half
        counts[low, receiver[i]] += 1
