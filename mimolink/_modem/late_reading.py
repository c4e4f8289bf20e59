"""Reading each receiver some slots after the release, where its pulse then is."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from mimolink._base import limits
from mimolink._base.arrays import Floats, Ints
from mimolink._base.errors import InputError, warn
from mimolink._base.settings import slots_or_word
from mimolink._modem.interfaces import (
    Decider,
    Decisions,
    LinkInfo,
    Readings,
    known_response,
    outline_of,
    table_of,
)
from mimolink._modem.pairing import own_receivers
from mimolink._modem.views import Aligner, with_responses
from mimolink._theory.taps import Taps

NEAR_THE_PEAK = 0.8
"""A tap with this share of the pulse's largest is as good a place to read."""


def _lag(given: object) -> int | str:
    return slots_or_word(given, "peak", "a number of slots", limits.LAG)


Lag = Annotated[int | Literal["peak"], BeforeValidator(_lag)]


def own_pulses(link: LinkInfo, taps: Taps, samples: int = 1) -> Floats:
    """[lag, link]: each transmitter's taps at its own receiver, while that can wait for them.

    The receiver has `samples` rows, from the one that `link.pairs` names, and they are summed.
    """
    heard = taps.through(link._longest_wait)
    rows = np.array(_first_rows(link, samples))[:, None] + np.arange(samples)
    return np.asarray(heard[:, rows, np.arange(link.transmitters)[:, None]].sum(axis=2))


def _first_rows(link: LinkInfo, samples: int) -> list[int]:
    if link.pairs:
        return own_receivers(link)
    return list(range(0, link.transmitters * samples, samples))


def lags_of(link: LinkInfo, lag: Lag | None, samples: int = 1) -> Ints:
    """[receiver]: how many slots late each is read. A spare one follows its strongest pulse."""
    if lag != "peak":
        return np.full(link.receivers, lag or 0)
    taps = known_response(link)
    heard = taps.through(link._longest_wait)
    lags: Ints = heard.max(axis=2).argmax(axis=0)
    peaks = own_pulses(link, taps, samples).argmax(axis=0)
    for first, peak in zip(_first_rows(link, samples), peaks, strict=True):
        lags[first : first + samples] = peak
    return lags


def read_late(link: LinkInfo, lags: Ints) -> LinkInfo:
    """The link as it looks to a detector whose readings come `lags` late.

    The tap at that lag becomes the first. The precursors follow, and then the postcursors. So a
    detector counts both as ISI, if it takes the frame's slot m for slot m + the largest lag.
    """
    if not lags.any():
        return link
    slots = None if link.slots is None else link.slots + int(lags.max())
    return replace(with_responses(link, lambda taps: taps.read_at(lags)), slots=slots)


def started_late(
    start: Callable[[LinkInfo], Any], link: LinkInfo, lag: Lag | None, samples: int = 1
) -> Decider:
    """A detector that looks at one symbol's slots, set to look `lag` slots after their release."""
    if lag and link.sampled:
        raise InputError(
            "detector.lag is for channels that count molecules. In a waveform the receiver finds "
            "the slots where the pulses arrive. Remove it."
        )
    if lag == "peak" and link._response is None:
        raise InputError(
            'detector.lag = "peak" needs the channel\'s mean response, which this channel does not '
            "give. Set a number of slots."
        )
    lags = lags_of(link, lag, samples)
    if lags.max() > link._longest_wait:
        raise InputError(
            f"detector.lag is {lag:,}, far past this channel's pulse: its runs end "
            f'{link._longest_wait:,} slots after the frame. Set a smaller lag, or "peak".'
        )
    decider: Decider = start(read_late(link, lags))
    _warn_if_off_the_peak(link, lags, samples)
    if not lags.any():
        return decider
    return LateDecider(decider, lags, table_of(link).slots, first_slot=int(lags.max()))


def _warn_if_off_the_peak(link: LinkInfo, lags: Ints, samples: int) -> None:
    if (outline := outline_of(link)) is None:
        return
    pulses = link.molecules * own_pulses(link, outline, samples)
    for transmitter, row in enumerate(_first_rows(link, samples)):
        pulse, lag = pulses[:, transmitter], lags[row]
        read = pulse[lag] if lag < len(pulse) else 0.0
        if pulse.max() >= 1 and read < NEAR_THE_PEAK * pulse.max():
            when = f"{lag:,} slot(s) after the release" if lag else "the slot of release"
            warn(
                f"The detector reads {when}, where a pulse brings {read:.3g} molecules. It peaks "
                f"at lag {pulse.argmax():,}, with {pulse.max():.3g}. "
                'Set detector.lag = "peak", or use detector.kind = "dfe".'
            )
            return


class LateDecider:
    """Gives another decider each receiver's counts `lags` slots late."""

    def __init__(self, decider: Any, lags: Ints, length: int, first_slot: int = 0) -> None:
        """A symbol has `length` slots, and the decider counts the frame's first as `first_slot`."""
        self.decider = decider
        self.lags = lags
        self.patience = int(lags.max()) + getattr(decider, "patience", 0)
        self.latency = int(lags.max()) + getattr(decider, "latency", 0)
        self._aligner = Aligner(lags, 1, length)
        self._slot = first_slot

    def decide(self, readings: Readings) -> Decisions:
        return self._decide(self._aligner.push(readings.values[:, :, None]))

    def flush(self) -> Decisions:
        # These slots are past the frame, so nothing was released for them.
        decisions = self._decide(np.nan_to_num(self._aligner.flush()))
        if hasattr(self.decider, "flush"):
            return _joined(decisions, self.decider.flush())
        return decisions

    def _decide(self, slots: Floats) -> Decisions:
        readings = Readings(self._slot, slots[:, :, 0])
        self._slot += len(slots)
        decisions: Decisions = self.decider.decide(readings)
        return decisions


def _joined(first: Decisions, second: Decisions) -> Decisions:
    """Of a decider whose threshold is constant."""
    if not len(first.bits) or not len(second.bits):
        return first if len(first.bits) else second
    rows = {
        name: np.concatenate([getattr(first, name), getattr(second, name)])
        for name in ("bits", "statistic", "soft")
        if getattr(first, name) is not None
    }
    return replace(first, **rows)
