"""The ports through which agents reach a simulated channel, a serial device or a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
import simpy

from mimolink._base import limits
from mimolink._base.arrays import Array, Floats, Ints
from mimolink._modem.interfaces import USUAL_WAIT, Samples
from mimolink._physics.scene import Scene


@dataclass(frozen=True, eq=False, kw_only=True)
class ChannelSetup:
    """What a channel's `start` is told before the first slot.

    Attributes
    ----------
    scene : ChannelScene
        The geometry and the medium, in µm and s.
    symbol_time : float
        A slot's length, in seconds.
    molecules : int
        Q1, the link's largest release.
    slots : int
        The run lasts no longer than this.
    seed : int
        For the channel's draws alone.
    threads : int
        How many it may use.
    samples : int
        Readings in a slot. An absorbing receiver's are the counts in its equal parts.
    sample_times : tuple of float
        When passive receivers read, if there are any, in seconds into the slot.

    Examples
    --------
    >>> import numpy as np
    >>> import mimolink as ml
    >>> class Lossy:
    ...     def start(self, setup: ml.ChannelSetup) -> None:
    ...         self.random = np.random.default_rng(setup.seed)
    ...     def transmit(self, amounts):
    ...         return self.random.binomial(amounts, 0.5)
    >>> ml.run(ml.load("paper", link={"bits": 100}, channel=Lossy(), detector="fixed")).errors
    0
    """

    scene: Scene
    symbol_time: float
    molecules: int
    slots: int
    seed: int
    threads: int = 1
    samples: int = 1
    sample_times: tuple[float, ...] = ()
    _longest_wait: int = field(default=USUAL_WAIT, repr=False)
    """How many of the `slots` come after the frame, for late pulses."""


class Positions(NamedTuple):
    """The antennas' centres at the start of each slot, in µm: [slot, antenna, xyz]."""

    transmitters: Floats
    receivers: Floats


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The molecules counted in a block of slots, summed over each slot's samples."""

    counts: Array
    """[slot, receiver]"""
    current: Ints | None = None
    """Those released in the same slot, by source: [slot, receiver, transmitter]."""
    past: Ints | None = None
    """Those released in earlier slots, by source: [slot, receiver, transmitter]."""
    filled: Ints | None = None
    """Those that were there before the run, if any were: [slot, receiver]."""
    positions: Positions | None = None
    """If anything moves."""


class NozzlePort(Protocol):
    def release(self, first_slot: int, amounts: Ints) -> None:
        """Release amounts[k] at the start of slot `first_slot + k`, which may be now."""


class SensorPort(Protocol):
    def read(self) -> Array | Samples:
        """All that is new since the last read: counts, or a stretch of waveform.

        Counts are by slot, or [slot, sample] where the world takes several.

        It neither blocks nor raises, so that a failed run can still save what has arrived.
        """


class SampleQueue:
    """A sensor port that hands on whatever has been put in since the last read."""

    def __init__(self) -> None:
        self._waiting: list[Samples] = []

    def put(self, times: Floats, values: Floats) -> None:
        self._waiting.append(Samples(times, values))

    def read(self) -> Samples:
        waiting = self._waiting
        self._waiting = []
        return join_samples(waiting)


def join_samples(stretches: list[Samples]) -> Samples:
    return Samples(
        np.concatenate([np.zeros(0), *(stretch.times for stretch in stretches)]),
        np.concatenate([np.zeros(0), *(stretch.values for stretch in stretches)]),
    )


class World:
    """Whatever stands behind the ports of one run. Time 0 is the start of slot 0.

    The agents enter it, ask for its clock, and call `advance(0)` once the lead-in has passed.
    For each block of slots they then release, wait, `advance` and read. They leave it on every
    path out, Ctrl-C included. With no nozzles the link only receives; with no sensors it only
    transmits.
    """

    nozzles: Sequence[NozzlePort] = ()
    sensors: Sequence[SensorPort] = ()
    species: int = 1
    """Each antenna has this many ports in a row."""
    samples: int = 1
    """Counts in a slot."""
    sampled: bool = False
    """Whether the sensors give `Samples`."""
    lead_in: float = 0.0
    """Seconds for which the sensors listen before slot 0."""
    largest_block: int = 1
    """The most slots that one message may carry."""
    largest_release: int = limits.MOLECULES
    """The most that one nozzle may release in a slot."""
    slots_begun: int = 0
    """Once it has been left: how many slots it got to, which the agents may not have."""
    can_preview: bool = False
    live: bool = False
    """Whether a device is involved, so that each slot must reach the disk as it happens."""
    origin: str = "simulated"
    """Where the readings come from, as results and figures will say it."""
    exhausted: bool = False
    """Set once no more samples will come, as at the end of a recording."""

    def clock(self) -> simpy.Environment:
        return simpy.Environment(initial_time=-self.lead_in)

    def look_ahead(self, block: int) -> int:
        """For how many slots past such a block it wants the releases that nothing can change."""
        return 0

    def advance(self, slot: int) -> Arrivals | None:
        """Bring the world up to the start of `slot`. A device's failure is raised here."""
        raise NotImplementedError

    def preview(self, slot: int) -> Array:
        """Each receiver's counts in a slot that `advance` has yet to close, if `can_preview`.

        Every release up to that slot must have been made.
        """
        raise NotImplementedError

    def __enter__(self) -> "World":
        return self

    def __exit__(self, *failure: object) -> None:
        """Leave any hardware safe."""
