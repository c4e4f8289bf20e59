"""Every molecule of every species, brought forward in time together.

Between two moments, each molecule walks by itself, in steps of its own (`stepping`), on any thread.
What joins them happens on one thread:

- `events` gives out receptors and splits molecules, in the order of the exact times.
- `cells` lets pairs react in the middle of each reaction step, which is Strang's splitting.
- A flow function is called once a flow step for all positions, and its last two values give each
  molecule's velocity, by Adams and Bashforth's rule of second order.

All draws follow from the seed and from the order of the calls, and none from the threads.
"""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from mimolink._base import limits
from mimolink._base.arrays import Array, Floats, Ints
from mimolink._base.errors import interruptible, warn
from mimolink._base.progress import steps
from mimolink._base.seeds import derive_seed
from mimolink._physics.fluid import fill_points
from mimolink._physics.stepping import cells, events, reactions
from mimolink._physics.stepping.bodies import Bodies
from mimolink._physics.stepping.checks import too_many
from mimolink._physics.stepping.model import Model
from mimolink._physics.stepping.molecules import (
    ABSORBED,
    BOUND,
    FILL,
    GONE,
    UNRELEASED,
    vectors,
)
from mimolink._physics.stepping.population import Population
from mimolink._physics.stepping.stepping import walk

_MOLECULES_A_TASK = 4096
_KNOTS_A_WINDOW = 4096
_RELEASED_AT_ONCE = 2**16
_ROUGH_FLOW = 0.6
"""The mean change of a molecule's flow in a step, over its mean speed, that earns a warning."""


class Tally(NamedTuple):
    """Each is [receiver, species, source, whether from the slot asked for]. The fill comes last."""

    arrived: Ints
    """Since the last tally."""
    held: Ints


class Engine:
    """One run, from time 0. Use it in a `with`, or call `stop`, to end its threads."""

    def __init__(self, model: Model, seed: int, threads: int = 1) -> None:
        self.now = 0.0
        self.population = Population()
        self._model = model
        self._tables = model.tables
        self._random = np.random.default_rng(derive_seed(seed, "molecules"))
        self.bodies = Bodies(
            model.scene,
            model.tables.boundaries,
            model.resolution.body_step,
            derive_seed(seed, "bodies"),
        )
        self.bodies.cover(0.0, 0.0)
        self._taken = np.zeros(len(model.tables.surfaces), np.int64)
        self._released = 0
        self._latest_release = 0.0
        self._flow_steps = 0
        """How many have begun."""
        self._flow_change = np.zeros(2)
        """The sums of the changes in the flow that molecules felt, and of their speeds."""
        self._threads = threads
        self._workers: ThreadPoolExecutor | None = None
        receivers, transmitters = model.links
        self.tally_shape = (receivers, len(model.tables.species), transmitters + 1, 2)

    def __enter__(self) -> "Engine":
        return self

    def __exit__(self, *failure: object) -> None:
        self.stop()

    def stop(self) -> None:
        if self._workers is not None:
            self._workers.shutdown(cancel_futures=True)
            self._workers = None

    # Adding molecules.

    def fill(self) -> None:
        """Put in the species that are there before the run."""
        for fill in self._model.fills:
            points = fill_points(self._model.scene, fill, self._random)
            new = self._add(len(points), fill.species, "a fill")
            vectors(new, "x")[:] = points
            new["slot"] = new["source"] = FILL

    def release(self, transmitter: int, species: int, amount: int, slot: int) -> None:
        """Begin a release now. Its molecules appear after the source's delay and duration."""
        source = self._model.scene.sources[transmitter]
        self.population.make_room(amount, "a release")
        self._latest_release = self.now
        for done in range(0, amount, _RELEASED_AT_ONCE):
            count = min(_RELEASED_AT_ONCE, amount - done)
            new = self._add(count, species, "a release")
            if source.shape is None:
                vectors(new, "x")[:] = self._model.scene.transmitters[transmitter]
            else:
                vectors(new, "x")[:] = source.shape.draw(self._random.random((count, 3)))
            new["clock"] = self.now + source.delay
            if source.duration:
                new["clock"] += source.duration * self._random.random(count)
            new["state"] = UNRELEASED
            new["slot"] = slot
            new["source"] = transmitter

    def _add(self, count: int, species: int, cause: str) -> Array:
        new = self.population.add(count, cause)
        new["species"] = species
        new["stream"] = self._random.bit_generator.random_raw(count)
        new["number"] = (self._released + np.arange(count)) % 2**31
        new["last_flow"] = np.nan
        self._released += count
        return new

    def forget_before(self, slot: int) -> None:
        """Drop the molecules of earlier slots, but for those that take up a receptor."""
        molecules = self.population.at_hand
        is_kept = molecules["state"] == BOUND
        is_kept[is_kept] = self._tables.surfaces["receptors"][molecules["site"][is_kept]] > 0
        molecules["state"][(molecules["slot"] < slot) & ~is_kept] = GONE

    # Going forward.

    def advance_to(self, time: float) -> None:
        """Equal reaction steps fill the time until then, so that readings fall between two."""
        with interruptible():
            begin = self.now
            count = math.ceil((time - begin) / self._model.resolution.reaction_step * (1 - 1e-9))
            for number in steps(range(count)):
                duration = (time - begin) / count
                self._walk_to(begin + (number + 0.5) * duration)
                self._react(duration)
            self._walk_to(time)

    def _walk_to(self, time: float) -> None:
        resolution = self._model.resolution
        while True:
            end = min(time, self.now + _KNOTS_A_WINDOW * resolution.body_step)
            if self._tables.has_field:
                next_call = self._flow_steps * resolution.flow_step
                # A call that is due at the very end waits for that moment's releases.
                if next_call < self.now + 1e-6 * resolution.flow_step < time:
                    self._call_flow()
                    next_call += resolution.flow_step
                if self.now < next_call < end - 1e-6 * resolution.flow_step:
                    end = next_call
            self._walk_window(end)
            self.now = end
            if end >= time:
                return

    def _walk_window(self, until: float) -> None:
        population = self.population
        population.fetch(until)
        self.bodies.cover(self.now, until)
        is_settled = False
        while not is_settled:
            self._walk_all(until)
            if not self._model.has_events:
                return
            population.make_room(reactions.MOST_PRODUCTS, "the reactions")
            population.count, is_settled = events.settle(
                population.array,
                population.count,
                self._tables,
                self.bodies.paths,
                self._taken,
                until,
            )

    def _walk_all(self, until: float) -> None:
        """Each call is short, and the unfinished ranges go round again, so Ctrl-C is seen."""
        molecules = self.population.array
        count = self.population.count

        def walk_some(part: range) -> range:
            reached, _ = walk(
                molecules, part.start, part.stop, self._tables, self.bodies.paths, until
            )
            return range(reached, part.stop)

        tasks = max(1, min(4 * self._threads, count // _MOLECULES_A_TASK))
        if self._threads == 1:
            tasks = 1
        edges = [count * task // tasks for task in range(tasks + 1)]
        parts = list(itertools.starmap(range, itertools.pairwise(edges)))
        while parts := [part for part in parts if part]:
            if len(parts) == 1:
                parts = [walk_some(parts[0])]
            else:
                self._workers = self._workers or ThreadPoolExecutor(self._threads)
                parts = list(self._workers.map(walk_some, parts))

    def _react(self, duration: float) -> None:
        population = self.population
        step = cells.CellStep(
            reactions=self._model.cell_reactions(duration, self.now - self._latest_release),
            reacts=self._model.reacts,
            may_react=self._model.may_react,
            boundaries=self._tables.boundaries,
            width=self._model.resolution.cell_width,
            now=self.now,
            duration=duration,
            seed=np.uint64(self._random.bit_generator.random_raw()),
            most_molecules=limits.STEPPED_MOLECULES - population.aside,
        )
        array, count = cells.react(population.array, population.count, step, self.bodies.paths)
        if count < 0:
            raise too_many(limits.STEPPED_MOLECULES + 1, "the reactions")
        population.array = array
        population.count = count

    def _call_flow(self) -> None:
        flow = self._model.scene.flow_field
        assert flow is not None
        self._flow_steps += 1
        end = self._flow_steps * self._model.resolution.flow_step
        self.population.fetch(end)
        molecules = self.population.at_hand
        last = molecules["last_flow"]
        moving = np.flatnonzero((molecules["clock"] < end) & (molecules["state"] < ABSORBED))
        if not len(moving):
            return
        chosen: Array | slice = slice(None) if len(moving) == len(molecules) else moving
        present = flow(self.positions()[chosen], self.now)
        change = np.nan_to_num(present - last[chosen], copy=False)
        vectors(molecules, "vx")[chosen] = present + change / 2
        last[chosen] = present
        self._flow_change += np.abs(change[::16]).sum(), np.abs(present[::16]).sum()

    # Looking.

    def positions(self) -> Floats:
        """[molecule, xyz], of those at hand. One that is ahead in time is where it will be."""
        molecules = self.population.at_hand
        points = vectors(molecules, "x")
        if not self.bodies.move:
            return points
        tables = self._tables
        bodies = np.zeros(len(molecules), np.int64)
        is_unreleased = molecules["state"] == UNRELEASED
        is_bound = np.isin(molecules["state"], (BOUND, ABSORBED))
        bodies[is_unreleased] = tables.source_bodies[molecules["source"][is_unreleased]]
        shapes = tables.surfaces["shape"][molecules["site"][is_bound]]
        bodies[is_bound] = tables.boundaries["body"][shapes]
        return np.asarray(points + self.bodies.offsets_at(self.now)[bodies])

    def centers(self) -> tuple[Floats, Floats]:
        """Where the transmitters and the receivers are now: each as [antenna, xyz]."""
        scene = self._model.scene
        offsets = self.bodies.offsets_at(self.now)[1:]
        transmitters = scene.transmitters + offsets[len(self._tables.surfaces) :]
        return transmitters, scene.centers + offsets[: len(scene.radii)]

    def tally(self, own_slots: Ints | None = None, *, reads_held: bool = True) -> Tally:
        """Count, and take out the molecules that have ended. `own_slots` is by transmitter."""
        population = self.population
        receivers, transmitters = self._model.links
        asked = np.full(transmitters + 1, FILL - 1, np.int64)
        if own_slots is not None:
            asked[:-1] = own_slots
        shape = (len(self._tables.surfaces), *self.tally_shape[1:])
        arrived = np.zeros(shape, np.int64)
        held = np.zeros(shape, np.int64)
        population.count = events.collect(
            population.array,
            population.count,
            self._tables,
            self.bodies.paths,
            self.now,
            asked,
            arrived,
            held if reads_held else held[:0],
        )
        return Tally(arrived[:receivers], held[:receivers])

    def warn_if_the_flow_was_rough(self) -> None:
        """The step was chosen from samples of the function, which may have missed something."""
        change, speed = self._flow_change
        if change > _ROUGH_FLOW * speed:
            warn(
                f"medium.flow changed by {change / speed:.0%} of its speed in an average step of "
                f"{self._model.resolution.flow_step:.3g} s, which is too much to follow. Give a "
                "shorter channel.step."
            )
