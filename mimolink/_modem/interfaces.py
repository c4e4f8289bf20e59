"""What a detector is told, what it reads and what it answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from mimolink._base.arrays import Bits, Floats, Ints
from mimolink._base.errors import InputError
from mimolink._base.settings import species_number
from mimolink._modem.framing.frame import START_SIGNAL
from mimolink._modem.modulation.symbol_table import SymbolTable
from mimolink._theory.taps import Taps

USUAL_WAIT = 256
"""The slots that a run allows after its frame, unless the channel's pulse comes later."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LinkInfo:
    """What a receiver may know before the first slot. It never holds the payload.

    The `start` of a detector or a modulation is given one.

    Attributes
    ----------
    transmitters : int
        How many the link has.
    receivers : int
        Likewise.
    symbol_time : float
        The nominal t_s, in seconds.
    molecules : int
        Q1, the largest release.
    prior : float
        π1, the probability of a 1 among the bits that symbols carry.
    noise : float
        σ_n on each sample, in molecules.
    background : float
        The mean of the Poisson count that is added to each sample, in molecules.
    samples : int
        Counts in a slot. A reading is their sum, and with several its `waveforms` has each.
    pairs : tuple of int or None
        Each transmitter's own receiver: the nearest, unless another gets clearly more of its
        signal. None where there are too few to pair.
    preamble : array
        The agreed symbols that open the frame, start signal then pilot: [symbol, stream].
    start_signal : bool
        Whether the preamble opens with the start signal, 1 then 0 on every nozzle.
    slots : int or None
        The frame's length with its preamble, or None where only the end signal tells.
    sampled : bool
        Whether the sensors give waveforms (a rig or a recording) rather than counts per slot.
    species : tuple of str
        The scenario's, by name. With several, readings and taps have an axis more.

    Examples
    --------
    >>> import mimolink as ml
    >>> class Halfway:
    ...     def start(self, link: ml.LinkInfo) -> None:
    ...         self.cut = link.molecules * link.taps(1)[0].diagonal() / 2
    ...     def decide(self, readings):
    ...         return readings.values >= self.cut
    >>> result = ml.run(ml.load("paper", link={"bits": 10}, detector=(detector := Halfway())))
    >>> detector.cut.round(1).tolist()
    [73.5, 73.5]
    """

    transmitters: int
    receivers: int
    symbol_time: float
    molecules: int = 1
    prior: float = 0.5
    noise: float = 0.0
    background: float = 0.0
    samples: int = 1
    pairs: tuple[int, ...] | None = None
    preamble: Bits = field(default_factory=lambda: np.zeros((0, 0), np.uint8))
    start_signal: bool = False
    slots: int | None = None
    sampled: bool = False
    species: tuple[str, ...] = ()
    _response: Callable[[], Taps] | None = field(default=None, repr=False)
    """Its receivers and transmitters each stand once for every species, and a receiver
    again for every sample."""
    _outline: Callable[[], Taps] | None = field(default=None, repr=False)
    """A rough response that costs little, where the true one may cost much."""
    _longest_wait: int = field(default=USUAL_WAIT, repr=False)
    """The most slots for which the receiver can go on listening after the frame."""
    _counts_again: bool = field(default=False, repr=False)
    """Whether a reading can hold one molecule twice, as the sum of a passive receiver's samples."""
    _table: SymbolTable | None = field(default=None, repr=False)
    _products: tuple[list[int], ...] = field(default=(), repr=False)
    """Where species react, for each of them: those as which its releases are counted."""

    @property
    def table(self) -> Ints:
        """What each symbol of a stream releases: [symbol, slot, nozzle, species]."""
        return table_of(self).amounts.copy()

    @property
    def streams(self) -> int:
        """Each has as many of the transmitters as the table has nozzles, in order."""
        return self.transmitters // table_of(self).nozzles

    def taps(self, count: int, *, released: str | None = None) -> Floats:
        """The chance that a molecule arrives `lag` slots late: [lag, receiver, transmitter].

        With several species, [lag, receiver, transmitter, species].

        Parameters
        ----------
        count : int
            How many lags, from 0.
        released : str, default None
            Where species react: a release of this one, as each species is read. Without it, each
            is read as it was released.
        """
        taps: Floats = self.sample_taps(count, released=released).sum(axis=-1)
        return taps

    def sample_taps(self, count: int, *, released: str | None = None) -> Floats:
        """As `taps`, with one more axis, the last, for the slot's samples.

        Parameters
        ----------
        count : int
            How many lags, from 0.
        released : str, default None
            Where species react: a release of this one, as each species is read. Without it, each
            is read as it was released.
        """
        taps = known_response(self).first(count)
        each = [taps[:, sample :: self.samples] for sample in range(self.samples)]
        source = None if released is None else species_number(released, self.species, "released")
        return np.stack([_by_species(own, len(self.species), source) for own in each], axis=-1)


def _by_species(taps: Floats, species: int, released: int | None) -> Floats:
    """From taps between every pair of columns to those of each species, if there are several."""
    if species < 2:
        return taps
    sources = range(species) if released is None else [released] * species
    each = [taps[:, read::species, source::species] for read, source in enumerate(sources)]
    return np.stack(each, axis=-1)


def heard_species(link: LinkInfo) -> list[int]:
    """Those whose readings tell of the link's symbols."""
    used = table_of(link).used_species
    if not link._products:
        return used
    return sorted({product for species in used for product in link._products[species]})


def table_of(link: LinkInfo) -> SymbolTable:
    return link._table or SymbolTable.bcsk(link.molecules)


def has_pilot(link: LinkInfo) -> bool:
    return len(link.preamble) > link.start_signal * len(START_SIGNAL)


def known_response(link: LinkInfo) -> Taps:
    """The channel's mean response, computed only when a detector asks for it."""
    if link._response is None:
        raise InputError(
            "this detector needs the channel's mean response, which this channel does not give. "
            "Use the fixed detector, or dfe or viterbi with a pilot (link.pilot = 200)."
        )
    return link._response()


def outline_of(link: LinkInfo) -> Taps | None:
    """The response, perhaps only roughly, for decisions that must cost little. None if unknown."""
    outline = link._outline or link._response
    try:
        if not outline:
            return None
        return outline()
    except InputError:  # as past a relay that amplifies
        return None


@dataclass(frozen=True, eq=False)
class Readings:
    """What the receivers measured in some consecutive slots of the frame: whole symbols.

    Attributes
    ----------
    first_slot : int
        The first row's slot.
    values : array
        [slot, receiver]: noisy counts or, from a waveform, its mean rise over the slot's start.
        With several species, [slot, receiver, species], and 0 where a receiver does not count one.
    waveforms : array or None
        [slot, receiver, point]: each slot's waveform at evenly spaced points, where there is one.
        With several `receiver.samples` it holds those, after any axis of species.
    starts : array or None
        [slot]: when each slot began, in seconds by the sensors' clock, where the receiver found the
        timing.

    Examples
    --------
    >>> import numpy as np
    >>> import mimolink as ml
    >>> readings = ml.Readings(0, np.array([[160.0, 12.0], [40.0, 171.0]]))  # to test a detector
    >>> (readings.values >= 100).tolist()
    [[True, False], [False, True]]
    """

    first_slot: int
    values: Floats
    waveforms: Floats | None = None
    starts: Floats | None = None


@dataclass(frozen=True, eq=False)
class Decisions:
    """A detector's answer for the oldest symbols not yet decided.

    The statistic and the thresholds are for the log, and broadcast to the shape of `bits`.

    Parameters
    ----------
    bits : array
        [symbol, stream]: the symbols, which under BCSK are the bits.
    statistic : array, default None
        What was compared.
    threshold : array or float, default None
        A statistic at or above it means 1.
    lower_threshold : array or float, default None
        A statistic at or below it means 1 too, under the paper's two-threshold rule.
    soft : array, default None
        [symbol, stream, bit], for a code: the log-likelihood ratio of a 1 to a 0, or anything in
        proportion to it. An infinite one counts as ±10,000, and NaN as 0.

    Examples
    --------
    >>> import numpy as np
    >>> import mimolink as ml
    >>> counts = np.array([[160.0, 12.0]])
    >>> ml.Decisions(counts >= 100, statistic=counts, threshold=100).bits.tolist()
    [[True, False]]
    """

    bits: Bits
    statistic: Floats | None = None
    threshold: Floats | float | None = None
    lower_threshold: Floats | float | None = None
    soft: Floats | None = None


class Decider(Protocol):
    """A detector at work on one run. `Detector.start(link)` returns one.

    It may answer for fewer slots than it was given, and then has a `flush() -> Decisions` for
    those left at the end. Its answers must not depend on how the slots are cut into blocks.
    An attribute `patience` asks for that many slots of listening after the frame. It gets up to
    256, or more where the channel's pulse comes later.
    An attribute `latency` tells a relay how many slots a decision may lag; the default is that.
    """

    def decide(self, readings: Readings) -> Decisions: ...


@dataclass(frozen=True, eq=False)
class Samples:
    """A stretch of one sensor's waveform, at increasing and perhaps uneven times in seconds."""

    times: Floats
    values: Floats


@dataclass(frozen=True)
class Lock:
    """Where a receiver found the frame in the waveforms."""

    start: float
    symbol_time: float
    confidence: float
    """From 0 to 1."""


class Slicer(Protocol):
    """Finds the slots in the sensors' waveforms. Slot 0 is the first slot of the preamble.

    It returns the slots that it has completed, often none, whatever the cuts between pushes.
    """

    @property
    def lock(self) -> Lock | None:
        """None until the frame is found."""

    def push(self, samples: Sequence[Samples]) -> Readings: ...

    def flush(self) -> Readings: ...
