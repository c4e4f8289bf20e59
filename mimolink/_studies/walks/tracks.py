"""One release from every transmitter, with all that is known of each molecule."""

from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._base.progress import progress_bar
from mimolink._physics.scene import Scene
from mimolink._physics.walk.hits import follow_releases, releases_of_each
from mimolink._physics.walk.interface import Absorptions, Observations, Query


class Tracks(NamedTuple):
    """By transmitter and molecule, after any axis of time."""

    surface: Array
    time: Floats
    position: Floats
    paths: Floats
    species: Array
    path_species: Array
    held: Array
    """[time, receiver]: how many of them all it holds, inside it or bound."""


class Stepping(NamedTuple):
    """What else the paths depend on, where molecules are stepped together."""

    release: int | None = None
    """The molecules that each transmitter releases, if more than are followed."""
    step: float | None = None


def stepped_tracks(
    scene: Scene,
    molecules: int,
    until: float,
    times: Floats,
    stepping: Stepping,
    *,
    seed: int,
    threads: int = 1,
    progress: bool = False,
) -> tuple[Tracks, Floats]:
    """As `track`, for a scene with no linear response, with the offsets [time, body, xyz]."""
    from mimolink._physics.stepping.watching import watch

    release = stepping.release or molecules
    shown = min(molecules, release)
    with progress_bar("Stepping", progress):
        found = watch(
            scene, release, shown, until, times, seed=seed, step=stepping.step, threads=threads
        )
    shape = (len(scene.transmitters), shown)
    tracks = Tracks(
        found.surface.reshape(shape),
        found.time.reshape(shape),
        found.position.reshape(*shape, 3),
        found.paths.reshape(len(times), *shape, 3),
        found.species.reshape(shape),
        found.path_species.reshape(len(times), *shape),
        found.held,
    )
    return tracks, found.offsets


def track(
    scene: Scene,
    molecules: int,
    until: float,
    times: Floats,
    *,
    seed: int,
    threads: int = 1,
    progress: bool = False,
) -> Tracks:
    """Walk `molecules` from each transmitter up to `until`, noting their places at `times`."""
    releases = releases_of_each(scene, molecules, seed)
    moments, order = np.unique(times, return_inverse=True)
    surface = np.empty(releases.total, np.int32)
    time = np.empty(releases.total)
    position = np.empty((releases.total, 3))
    paths = np.full((len(moments), releases.total, 3), np.nan)
    species = np.zeros(releases.total, np.int16)
    path_species = np.full(paths.shape[:2], -1, np.int16)
    held = np.zeros((len(moments), len(scene.radii)), np.int64)

    def absorbed(news: Absorptions) -> None:
        part = slice(news.first, news.first + len(news.time))
        surface[part] = news.surface
        time[part] = news.time
        position[part] = news.position
        species[part] = news.species if scene.chemistry else 0

    def seen(news: Observations) -> None:
        paths[news.reading, news.molecule] = news.position
        is_held = news.receiver >= 0
        np.add.at(held, (news.reading[is_held], news.receiver[is_held]), 1)
        path_species[news.reading, news.molecule] = news.species if scene.chemistry else 0

    query = Query(horizon=until, times=moments, everywhere=True, hit_points=True, fine_points=True)
    with progress_bar("Walking", progress) as report:
        follow_releases(scene, releases, query, absorbed, seen, threads=threads, progress=report)
    shape = (len(scene.transmitters), molecules)
    paths = paths if np.array_equal(times, moments) else paths[order]
    return Tracks(
        surface.reshape(shape),
        time.reshape(shape),
        position.reshape(*shape, 3),
        paths.reshape(len(times), *shape, 3),
        np.where(surface >= 0, species, -1).reshape(shape),
        path_species[order].reshape(len(times), *shape),
        held[order],
    )
