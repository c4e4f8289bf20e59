"""The reasons to doubt a decoding: as chances of error, and in words."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import pdtrc

from mimolink._base.arrays import Array, Bits, Floats
from mimolink._modem.doubt import long_runs, stretches
from mimolink._modem.hindsight.hypothesis import Hypothesis
from mimolink._modem.hindsight.review import Review, stuck_runs
from mimolink._modem.interfaces import LinkInfo
from mimolink._modem.packets.packet import PacketFormat, ReceivedPacket
from mimolink._studies.decoding.decided_link import DecidedLink, estimate_ber
from mimolink._studies.decoding.outcome import Decoding

_BAD_BER = 0.05
"""A BER that must come with a warning."""
_RISK = 0.01
"""There is a warning if the chance of a bad BER is above this."""
_WORTH_A_WARNING = 0.015
"""An estimate that is warned of in any case. Errors come in bursts, so it may be thrice too low."""
_WITHOUT_A_MODEL = 0.25
"""The chance of an error where the odds mean nothing: halfway from right to a toss of a coin."""
_FEWEST_TO_TELL = 12
_MOST_PILOT_ERRORS = 0.15
"""Two errors in the shortest pilot that serves: one alone may be a spray that failed."""
_MOST_OFF_NOMINAL = 0.038
"""Just beyond the 3.5% that the search for a frame covers."""
_SURE_LOCK = 0.99
_MOST_MISFIT = 0.15
"""Half of what makes a packet count as missing."""


def frame_chances(review: Review, hypothesis: Hypothesis, symbols: Bits, link: LinkInfo) -> Floats:
    """[slot, stream, bit]: the chance that a bit of `hypothesis` is wrong.

    It is the review's posterior probability of the other bit, but no less than a floor wherever
    the model is in doubt.
    """
    both = min(len(hypothesis.ratios), len(review.ones))
    chances = np.full(hypothesis.ratios.shape, 0.5)
    ones = review.ones[:both]
    chances[:both] = np.where(hypothesis.ratios[:both] >= 0, 1 - ones, ones)
    chances = chances.reshape(*symbols.shape, -1)
    floors = np.zeros(symbols.shape)
    floors[:both][(review.unexplained | review.jumped)[:both]] = _WITHOUT_A_MODEL
    agreed = len(link.preamble)
    for stream, own in enumerate(symbols[agreed:].T):
        for run in stuck_runs(own, link):
            floors[agreed + run.start : agreed + run.stop, stream] = _WITHOUT_A_MODEL
    if _misreads_pilot(review, link):
        floors = np.maximum(floors, min(review.pilot_errors, 0.5))
    chances = np.maximum(chances, floors[:, :, None])
    chances[:agreed] = 0.0
    return np.asarray(chances)


def frame_caveats(
    result: Decoding, links: Sequence[DecidedLink], review: Review, link: LinkInfo
) -> Iterator[str]:
    """A sentence for each reason to doubt a frame's bits."""
    slots = len(links[0].symbols)
    agreed = len(link.preamble)
    edges = np.append(review.hypothesis.starts, review.hypothesis.starts[-1] + result.symbol_time)
    if result.confidence < _SURE_LOCK:
        yield (
            f"the lock has a confidence of only {result.confidence:.0%}, so the frame may lie "
            "elsewhere. A longer pilot would settle it."
        )
    yield from _off_nominal("the slots", result.symbol_time, link.symbol_time)
    if link.slots and slots < link.slots:
        yield f"the recording ends after {slots} of the {link.slots} slots."
    if _misreads_pilot(review, link):
        yield (
            f"the model does not explain the trace: it misreads {review.pilot_errors:.0%} of the "
            "pilot itself. Check `pilot`, `symbol_time` and the time column."
        )
    if review.unexplained.any():
        yield _not_explained("the trace", review.unexplained, edges)
    if review.ambiguous.any():
        yield (
            f"another timing explains the trace nearly as well {_when(review.ambiguous, edges)}, "
            "so the bits there may be shifted by a slot."
        )
    if review.jumped.any():
        yield _jumps("the pulses", edges[np.argmax(review.jumped)])
    for number, each in enumerate(links):
        whose = ""
        advice = ""
        if len(links) > 1:
            whose = f"link {number}: "
            advice = " If it is no sensor, choose those that are with `columns`."
        yield from _stuck(whose, stuck_runs(each.symbols[agreed:], link), each)
        yield from (text + advice for text in _doubtful(whose, each))


def packet_chances(packet: ReceivedPacket, symbols: Bits) -> Floats:
    """[symbol, bit]: the chance of an error. A false packet has half of its bits wrong."""
    floors = _WITHOUT_A_MODEL * (packet.unexplained | packet.jumped)
    if packet.second_start is not None:
        floors[:] = _WITHOUT_A_MODEL
    for run in long_runs(symbols, packet.ratios.shape[1]):
        floors[run.start : run.stop] = _WITHOUT_A_MODEL
    chances = np.maximum(packet.chances, floors[:, None])
    return np.asarray(packet.confidence * chances + (1 - packet.confidence) / 2)


def packet_caveats(
    heard: Sequence[ReceivedPacket | None],
    links: Sequence[DecidedLink | None],
    forms: Sequence[PacketFormat],
    nominal: float,
) -> Iterator[str]:
    """A sentence for each reason to doubt a packet's bits."""
    for number, (packet, link, form) in enumerate(zip(heard, links, forms, strict=True)):
        name = f"packet {number}"
        if twins := [n for n in range(number) if forms[n].is_like(form)]:
            yield f"packets {twins[-1]} and {number} are alike, so they are given in order of time."
        if packet is None or link is None:
            yield f"{name} is missing: its preamble and its words were not found."
            continue
        if packet.confidence < _SURE_LOCK:
            yield (
                f"{name} was found with a confidence of only {packet.confidence:.0%}, so it may "
                "lie elsewhere or be missing. A longer preamble would settle it."
            )
        if packet.ambiguity > 1 - _SURE_LOCK:
            yield (
                f"another reading of {name} explains the trace nearly as well, so it may lie "
                "elsewhere, or be shifted by a word, or inverted. A longer preamble with some "
                "short runs would settle it."
            )
        if packet.second_start is not None:
            yield (
                f"the preamble of {name} also shows at {packet.second_start:.1f} s, so its bits "
                "may be another signal's. List every packet that was sent, a repeated one twice."
            )
        yield from _off_nominal(f"the slots of {name}", packet.symbol_time, nominal)
        if len(link.symbols) < form.symbols:
            reached = len(link.bits)
            bits = form.symbols * form.table.bits
            yield f"the recording ends after {reached} of the {bits} bits of {name}."
        if packet.misfit > _MOST_MISFIT:
            yield (
                f"the model does not explain the preamble of {name} well, so it may be another "
                "signal. Check its preamble, and that every transmitter is listed."
            )
        if packet.unexplained.any():
            yield _not_explained(name, packet.unexplained, link.edges)
        if packet.jumped.any():
            yield _jumps(f"the pulses of {name}", link.edges[np.argmax(packet.jumped)])
        yield from _stuck(f"{name}: ", long_runs(link.symbols, form.table.bits), link)
        yield from _doubtful(f"{name}: ", link)


def _misreads_pilot(review: Review, link: LinkInfo) -> bool:
    return review.pilot_errors > _MOST_PILOT_ERRORS and len(link.preamble) >= _FEWEST_TO_TELL


def _off_nominal(subject: str, measured: float, nominal: float) -> Iterator[str]:
    if abs(measured / nominal - 1) > _MOST_OFF_NOMINAL:
        yield (
            f"{subject} last {measured:.4g} s, too far from {nominal:g} s to be followed safely. "
            "Check the time column, or decode again with that `symbol_time`."
        )


def _not_explained(subject: str, marks: Array, edges: Floats) -> str:
    return (
        f"the model does not explain {subject} {_when(marks, edges)}, as after a jump of the "
        "baseline or the clock, or under another signal. The bits there may be wrong, and later "
        "ones shifted."
    )


def _jumps(subject: str, time: float) -> str:
    return (
        f"{subject} jump against the clock soon after {time:.1f} s, so all later bits may be "
        "shifted. Check the time column, and whether samples were lost."
    )


def _when(marks: Array, edges: Floats) -> str:
    first, *others = stretches(marks)
    more = f" and in {len(others)} later stretch(es)" if others else ""
    return f"from {edges[first.start]:.1f} to {edges[first.stop]:.1f} s{more}"


def _stuck(whose: str, runs: list[range], link: DecidedLink) -> Iterator[str]:
    if runs:
        run = max(runs, key=len)
        first = link.agreed + run.start
        yield (
            f"{whose}{len(run)} symbols in a row read as {link.symbols[first]}, from "
            f"{link.edges[first]:.1f} s. Unless they were sent so, the baseline has moved or the "
            "signal has stopped."
        )


def _doubtful(whose: str, link: DecidedLink) -> Iterator[str]:
    """Warn of a high estimate, or of a Poisson count of errors that may well give a bad BER."""
    estimate = estimate_ber([link], 1.0) or 0.0
    bits = link.chances[link.agreed :].size
    risk = pdtrc(int(_BAD_BER * bits), estimate * bits)
    if estimate > _WORTH_A_WARNING or risk > _RISK:
        yield (
            f"{whose}{link.is_doubtful.sum()} of the {len(link.symbols) - link.agreed} decisions "
            f"are doubtful, and the estimated BER is {estimate:.1%}. The plot shows where."
        )
