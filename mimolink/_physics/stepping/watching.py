"""One release from every transmitter at once, with the places of its molecules and bodies."""

from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._base.errors import InputError
from mimolink._base.progress import steps
from mimolink._physics.scene import Scene, species_of
from mimolink._physics.stepping.engine import Engine
from mimolink._physics.stepping.model import Model
from mimolink._physics.stepping.molecules import ABSORBED, BOUND, FILL, FREE, vectors


class Watched(NamedTuple):
    """The first six are as in `Tracks`, but by molecule alone. Each is NaN, inf or −1 if none."""

    surface: Array
    time: Floats
    position: Floats
    paths: Floats
    species: Array
    path_species: Array
    held: Array
    """[time, receiver]: of all the molecules released, and not only of those followed."""
    offsets: Floats
    """[time, body, xyz]: how far each surface, and then each transmitter, has moved."""


def watch(
    scene: Scene,
    molecules: int,
    shown: int,
    until: float,
    times: Floats,
    *,
    seed: int,
    step: float | None,
    threads: int,
) -> Watched:
    """Each transmitter releases `molecules`, of which the first `shown` are followed.

    A molecule lives on in its product. Of several it takes the first that is no species of a fill.
    """
    if not np.isfinite(until):
        raise InputError("molecules that are stepped together never reach t = inf. Give a time.")
    scenes, released = species_of(scene)
    horizon = until or 1.0
    model = Model(scenes, [], step=step, period=horizon, horizon=horizon, is_watched=True)
    transmitters = len(scene.transmitters)
    count = transmitters * shown
    found = Watched(
        surface=np.full(count, -1, np.int32),
        time=np.full(count, np.inf),
        position=np.full((count, 3), np.nan),
        paths=np.full((len(times), count, 3), np.nan),
        species=np.full(count, -1, np.int16),
        path_species=np.full((len(times), count), -1, np.int16),
        held=np.zeros((len(times), len(scene.radii)), np.int64),
        offsets=np.zeros((len(times), len(scene.surfaces) + transmitters, 3)),
    )
    is_filled = np.isin(range(len(scenes)), [fill.species for fill in model.fills])
    with Engine(model, seed, threads) as engine:
        for transmitter in range(transmitters):
            engine.release(transmitter, released, molecules, 0)
        engine.fill()
        for moment in steps(np.unique(np.append(times, until)).tolist()):
            engine.advance_to(moment)
            present = engine.population.at_hand
            source, place = np.divmod(present["number"], molecules)
            chosen = np.flatnonzero((present["source"] != FILL) & (place < shown))
            species = present["species"][chosen]
            chosen = chosen[np.lexsort((species, is_filled[species]))]
            rows, first = np.unique((source * shown + place)[chosen], return_index=True)
            chosen = chosen[first]
            _note(found, rows, present[chosen], engine.positions()[chosen], times == moment)
            if moment == until:
                _note_taken(found, rows, present[chosen], BOUND)
            found.offsets[times == moment] = engine.bodies.offsets_at(moment)[1:]
            found.held[times == moment] = engine.tally().held[:, :, :FILL].sum(axis=(1, 2, 3))
    return found


def _note(found: Watched, rows: Array, molecules: Array, points: Floats, frames: Array) -> None:
    is_there = np.isin(molecules["state"], (FREE, BOUND))
    cells = np.ix_(frames, rows[is_there])
    found.paths[cells] = points[is_there]
    found.path_species[cells] = molecules["species"][is_there]
    _note_taken(found, rows, molecules, ABSORBED)


def _note_taken(found: Watched, rows: Array, molecules: Array, state: int) -> None:
    """Their places are on the surfaces as those stood at time 0."""
    is_taken = molecules["state"] == state
    taken = molecules[is_taken]
    found.surface[rows[is_taken]] = taken["site"]
    found.time[rows[is_taken]] = taken["clock"]
    found.position[rows[is_taken]] = vectors(taken, "x")
    found.species[rows[is_taken]] = taken["species"]
