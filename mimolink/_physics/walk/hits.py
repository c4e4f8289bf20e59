"""What each receiver gets of a release, by following every molecule."""

import threading
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mimolink._base.arrays import Floats
from mimolink._base.cores import share
from mimolink._base.errors import InputError
from mimolink._base.progress import Progress
from mimolink._base.seeds import derive_seed
from mimolink._physics.scene import Scene, is_plain
from mimolink._physics.walk.arena import arena_for
from mimolink._physics.walk.following import Absorptions, Inquiry, Sightings, follow_among_surfaces
from mimolink._physics.walk.jobs import Releases
from mimolink._physics.walk.kernel import follow, tally


def at_receivers(scene: Scene, news: Absorptions) -> tuple[NDArray[np.int32], Floats]:
    """With −1 and inf for a molecule that some other surface took."""
    if is_plain(scene):
        return news.surface, news.time
    is_lost = news.surface >= len(scene.radii)
    return np.where(is_lost, -1, news.surface), np.where(is_lost, np.inf, news.time)


def follow_releases(
    scene: Scene,
    releases: Releases,
    inquiry: Inquiry,
    absorbed: Callable[[Absorptions], None],
    seen: Callable[[Sightings], None] = lambda _: None,
    *,
    threads: int = 1,
    step: float | None = None,
    progress: Progress | None = None,
) -> None:
    """`follow_among_surfaces`, by the quicker kernel where absorbing spheres are all there is."""
    require_steps_serve(scene, step)
    if not is_plain(scene) or inquiry.places:
        return follow_among_surfaces(
            scene, releases, inquiry, absorbed, seen, threads=threads, progress=progress
        )
    arena, size = arena_for(scene, step), releases.batch_size(threads)
    lock, caller = threading.Lock(), threading.get_ident()

    def work(job: int) -> None:
        first = job * size
        count = min(size, releases.total - first)
        receiver, time = np.empty(count, np.int32), np.empty(count)
        follow(arena, releases.since(first), first, float(inquiry.horizon), receiver, time)
        with lock:
            absorbed(Absorptions(first, receiver, time, np.zeros((0, 3))))
        if progress and threading.get_ident() == caller:
            progress(first + count, releases.total)

    return share(work, -(-releases.total // size), threads)


def require_steps_serve(scene: Scene, step: float | None) -> None:
    if step is not None and not is_plain(scene):
        raise InputError(
            "the paper's fixed steps serve only absorbing receivers in an unbounded fluid. "
            "Remove the step: the particle method has none, and serves every surface."
        )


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
) -> Floats:
    """F_ij(t) as [time, receiver, transmitter], from `molecules` each, in bounded memory.

    For a passive receiver it is the share that is inside.
    """
    edges, order = np.unique(np.asarray(times, dtype=np.float64), return_inverse=True)
    receivers, transmitters = scene.gaps.shape
    if not len(edges):
        return np.zeros((0, receivers, transmitters))
    if not (edges >= 0).all() or molecules < 1:
        raise InputError("give times of 0 or more, and at least one molecule.")
    taken, inside = np.zeros((2, transmitters, len(edges), receivers), np.int64)

    def count_absorbed(news: Absorptions) -> None:
        receiver, time = at_receivers(scene, news)
        for source in range(news.first // molecules, -(-(news.first + len(time)) // molecules)):
            own = slice(
                max(source * molecules - news.first, 0), (source + 1) * molecules - news.first
            )
            tally(receiver[own], time[own], edges, taken[source])

    def count_seen(news: Sightings) -> None:
        cells = (news.molecule // molecules * len(edges) + news.reading) * receivers + news.receiver
        np.add.at(inside.reshape(-1), cells, 1)

    inquiry = Inquiry(horizon=float(edges[-1]), times=edges if scene.passive.any() else edges[:0])
    releases = releases_of_each(scene, molecules, seed)
    follow_releases(
        scene,
        releases,
        inquiry,
        count_absorbed,
        count_seen,
        threads=threads,
        step=step,
        progress=progress,
    )
    fractions: Floats = (np.cumsum(taken, axis=1) + inside).transpose(1, 2, 0)[order] / molecules
    return fractions
