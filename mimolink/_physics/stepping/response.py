"""The mean readings after one release, from repeated runs of the engine."""

import math
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Floats
from mimolink._base.errors import InputError
from mimolink._base.progress import steps
from mimolink._base.seeds import derive_seed
from mimolink._physics.dependence import is_proportional
from mimolink._physics.fluid import fill_size
from mimolink._physics.scene import Scene, species_of
from mimolink._physics.stepping.engine import Engine
from mimolink._physics.stepping.model import Model

_MOLECULES_IN_ALL = 100_000
_MOLECULE_STEPS_IN_ALL = 2e7
_COST_OF_A_STOP = 500
"""In steps of a molecule."""
_OWN_STEPS = 100
"""That a molecule takes near surfaces, roughly."""
_MOST_RUNS = 400
_FEWEST_PATHS = 32
"""Runs, where a body diffuses."""
_FEWEST_RUNS_FOR_A_SPREAD = 8


class MeanReadings(NamedTuple):
    fractions: Floats
    """[time, receiver, transmitter]: the mean count over the size of the release."""
    errors: Floats
    """One standard error of the sampling."""
    runs: int
    step: float | None


def mean_readings(
    scene: Scene,
    times: Floats,
    molecules: int,
    seed: int,
    *,
    product: int | None = None,
    step: float | None = None,
    threads: int = 1,
) -> MeanReadings:
    """Each transmitter releases so many `molecules` by itself, at time 0, in runs of its own."""
    if not np.isfinite(times).all():
        raise InputError(
            "molecules that are stepped together never reach t = inf. Give a long time."
        )
    scenes, released = species_of(scene)
    read = released if product is None else product
    moments, order = np.unique(times, return_inverse=True)
    horizon = float(moments[-1]) or 1.0
    model = Model(scenes, [read], step=step, period=horizon, horizon=horizon)
    amounts = _amounts(model, molecules, len(moments), horizon)

    receivers, transmitters = model.links
    sums = np.zeros((2, len(moments), receivers, transmitters))
    for transmitter in steps(range(transmitters)):
        for run, amount in enumerate(steps(amounts)):
            with Engine(model, derive_seed(seed, "response", transmitter, run), threads) as engine:
                engine.fill()
                engine.release(transmitter, released, amount, 0)
                shares = _readings(engine, scene.sources[transmitter].delay, moments, read) / amount
                if not run:
                    engine.warn_if_the_flow_was_rough()
            sums[..., transmitter] += shares, shares**2

    runs = len(amounts)
    mean, mean_square = sums / runs
    # As for independent molecules, with half of one, so that an empty count is not certain.
    share = (mean * sum(amounts) + 0.5) / (sum(amounts) + 1)
    variance = share / sum(amounts)
    if not model.fills and share.max() < 1:
        variance *= 1 - share
    if runs >= _FEWEST_RUNS_FOR_A_SPREAD:
        variance = np.maximum((mean_square - mean**2) / (runs - 1), 0.25 / sum(amounts) ** 2)
    own_step = model.resolution.step if model.resolution.step < math.inf else step
    return MeanReadings(mean[order], np.sqrt(variance)[order], runs, own_step)


def _amounts(model: Model, molecules: int, stops: int, horizon: float) -> list[int]:
    """The release of each run. Small ones are repeated, as far as a few seconds' work allows."""
    scene = model.scene
    resolution = model.resolution
    size = molecules + sum(fill_size(scene, fill)[0] for fill in model.fills)
    shared_steps = horizon / min(resolution.reaction_step, resolution.flow_step)
    work = (size + _COST_OF_A_STOP) * (stops + shared_steps + _OWN_STEPS)
    wanders = any(motion.diffusion for motion in scene.motions)
    if is_proportional(scene):  # so the molecules may be shared out in any way
        total = max(molecules, min(_MOLECULES_IN_ALL, _MOLECULE_STEPS_IN_ALL * size / work))
        runs = _MOST_RUNS if wanders else 1
        return [math.ceil(total / runs)] * runs
    affordable = min(_MOLECULES_IN_ALL / molecules, _MOLECULE_STEPS_IN_ALL / work, _MOST_RUNS)
    return [molecules] * max(round(affordable), _FEWEST_PATHS if wanders else 1)


def _readings(engine: Engine, delay: float, moments: Floats, species: int) -> Floats:
    """[moment, receiver]: what has arrived by each, or is held at it."""
    readings = []
    arrived = 0
    for moment in steps(moments.tolist()):
        if engine.now < delay < moment:
            engine.advance_to(delay)
        interval = moment - engine.now
        engine.advance_to(moment)
        tally = engine.tally()
        arrived += tally.arrived[:, species].sum(axis=(1, 2))
        readings.append(arrived + tally.held[:, species].sum(axis=(1, 2)))
        if interval:
            engine.population.put_aside(moment, 4 * interval)
    return np.array(readings, np.float64)
