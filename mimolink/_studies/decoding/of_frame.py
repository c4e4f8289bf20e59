"""Decoding one frame: the causal receiver first, and then a review of what it decided."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mimolink._base.arrays import Bits, Floats
from mimolink._base.blas import one_blas_thread
from mimolink._base.errors import collecting_warnings, warn
from mimolink._base.progress import progress_bar
from mimolink._modem.framing.frame import Frame, TextReader
from mimolink._modem.hindsight.hypothesis import Hypothesis, WholeRecording
from mimolink._modem.hindsight.review import Review, review_frame
from mimolink._modem.interfaces import table_of
from mimolink._modem.modulation.symbol_table import SymbolTable
from mimolink._modem.sequence.learned_channel import LearnedChannelDecider
from mimolink._modem.sequence.trellis_model import Search
from mimolink._modem.sequence.viterbi import MOST_BITS_FOR_VITERBI, waveform_detector
from mimolink._modem.timing.sample_buffer import SampleBuffer
from mimolink._modem.timing.slot_cutter import SlotCutter
from mimolink._modem.timing.tracking import TrackingSlicer
from mimolink._recordings.bit_strings import BitSource, read_symbols
from mimolink._recordings.reader import Recording
from mimolink._scenario.kinds import build_component
from mimolink._studies.decoding.causal_pass import CausalPass, run_causal_receiver
from mimolink._studies.decoding.decided_link import DecidedLink, count_errors, estimate_ber
from mimolink._studies.decoding.outcome import Decoding
from mimolink._studies.decoding.plan import heading_doubt, plan_frame, true_payload
from mimolink._studies.decoding.reliability import frame_caveats, frame_chances
from mimolink._studies.decoding.sensor_choice import likely_sensors, without

_USUAL_DELAY = 12
"""As `viterbi` has by default, for the review of another detector's decisions."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FrameOptions:
    pilot: BitSource | None
    symbols: int | None
    text: bool
    table: SymbolTable
    transmitters: int | None
    detector: Any
    timing: str


def decode_frame(
    recording: Recording,
    slot: float,
    options: FrameOptions,
    truth: BitSource | None,
    may_choose: bool,
    progress: bool,
) -> Decoding:
    """Read the pilot and the truth, run the causal receiver, and review its decisions.

    With `may_choose`, a column that shows no pilot is left out, and the receiver runs again.
    """
    order = options.table.order
    most = max(len(recording.sensors), options.transmitters or 0)
    pilot = None
    agreed = None
    count = options.transmitters or most
    if options.pilot is not None:
        pilot = read_symbols(options.pilot, "`pilot`", most, order)
        agreed = pilot.stacked("`pilot`")
        if len(pilot.streams) > 1 and not options.transmitters:
            count = len(pilot.streams)
    given = None if truth is None else read_symbols(truth, "`truth`", count, order)
    if pilot and pilot.doubtful:
        warn(heading_doubt(pilot, "`pilot`"))
    # A user who says how many links there are has no use for our guess.
    is_counted = options.transmitters or any(each and each.streams[1:] for each in (pilot, given))
    may_choose = may_choose and not is_counted
    if may_choose:
        agreed_slots = 0 if agreed is None else len(agreed)
        recording = likely_sensors(recording, slot, options.symbols or agreed_slots)
    while True:
        with collecting_warnings() as remarks:
            frame, notes = plan_frame(
                len(recording.sensors),
                agreed,
                options.symbols,
                options.text,
                options.transmitters,
                options.table,
            )
            truths: list[Bits] = []
            if given:
                sent, note = true_payload(given, frame, pilot)
                truths = list(sent.T)
                notes = [*notes, note]
            told = replace(recording, assumptions=(*recording.assumptions, *notes))
            timing = "track" if options.timing == "live" else options.timing
            live = run_causal_receiver(
                told, frame, slot, _detector(options, frame), timing, progress
            )
        faint = live.slicer.faint if isinstance(live.slicer, TrackingSlicer) else []
        if not (may_choose and faint):
            break
        recording = without(recording, faint, "shows little or no trace of the pilot")
    for remark in remarks:
        warn(remark)
    result = _reviewed(told, frame, live, options, truths, progress)
    if given and len(given.streams) == 1 and len(set(result.bits)) > 1:
        warn(
            f"`truth` has one stream, and all {frame.streams} links were scored against it, though "
            "their bits differ. Give a stream for each, or choose one sensor with `columns`."
        )
    if may_choose and _links_repeat(result.bits, len(frame.preamble) * frame.table.bits):
        warn(
            f"all {frame.streams} links have the same bits, so the sensors seem to see one "
            "transmitter, and each bit is counted once for each. Pass `transmitters=1` to combine "
            "them, or choose one with `columns`."
        )
    return result


def _links_repeat(bits: tuple[str, ...], agreed: int) -> bool:
    """Whether several links' payloads agree in nine bits of ten, far more than by chance."""
    payloads = np.array([list(map(int, link[agreed:])) for link in bits])
    if len(payloads) < 2 or payloads.shape[1] < 24 or not 0.2 < payloads.mean() < 0.8:
        return False
    return bool((payloads[1:] == payloads[0]).mean(axis=1).min() >= 0.9)


def _detector(options: FrameOptions, frame: Frame) -> Any:
    if options.detector is None:
        return waveform_detector(frame.streams * frame.table.bits)
    return build_component("detector", options.detector)


def _reviewed(
    recording: Recording,
    frame: Frame,
    live: CausalPass,
    options: FrameOptions,
    truths: list[Bits],
    progress: bool,
) -> Decoding:
    """Review the causal receiver's decisions, score them, and warn of any doubts.

    The review decides as `dfe` and `viterbi` do, so it replaces only their bits. Those of any other
    detector are judged and kept.
    """
    ratios = live.log.ratios(frame.table)
    first = Hypothesis(np.concatenate(live.log.starts)[: len(ratios)], ratios)
    whole = _whole(recording, live)
    slots = len(ratios) if frame.text else frame.slots
    with progress_bar("Reviewing", progress) as report, one_blas_thread():
        review = review_frame(whole, first, slots, report)
    is_own = isinstance(live.decider, LearnedChannelDecider) and options.timing == "track"
    is_replaced = is_own and review.is_searched
    reading = review.hypothesis if is_replaced else first
    symbols = whole.symbols(reading.ratios)
    statistics = live.log.joined("statistic")
    thresholds = live.log.joined("threshold")
    if is_replaced:
        statistics, thresholds = _statistics(review, frame)
    chances = frame_chances(review, reading, symbols, live.link)
    length = reading.length if len(symbols) > 1 else live.lock.symbol_time
    links = tuple(
        DecidedLink(
            table=frame.table,
            start=float(reading.starts[0]),
            edges=np.append(reading.starts, reading.starts[-1] + length),
            symbols=symbols[:, stream],
            agreed=len(frame.preamble),
            chances=chances[:, stream],
            statistics=statistics[:, stream],
            thresholds=thresholds[:, stream],
        )
        for stream in range(frame.streams)
    )
    errors, scored, interval = count_errors(links, truths) if truths else (None, None, None)
    message = None
    if options.text or options.pilot is None:
        message = _message(symbols, frame, options.text)
    result = Decoding(
        start=links[0].start,
        symbol_time=length,
        confidence=live.lock.confidence,
        message=message,
        errors=errors,
        scored=scored,
        ber_interval=interval,
        assumptions=recording.assumptions,
        estimated_ber=estimate_ber(links, live.lock.confidence),
        _recording=recording,
        _links=links,
        _truths=tuple(truths) or (None,) * len(links),
    )
    for caveat in frame_caveats(result, links, review, live.link):
        warn(caveat)
    return result


def _whole(recording: Recording, live: CausalPass) -> WholeRecording:
    """The recording with the causal receiver's cuts and trellis, for the review."""
    link = live.link
    slicer = live.slicer
    decider = live.decider
    buffers = [SampleBuffer.holding(sensor, link.symbol_time) for sensor in recording.sensors]
    if isinstance(slicer, TrackingSlicer):
        cutter = slicer.cutter.on(buffers)
    else:
        cutter = SlotCutter(buffers, link)
    memory = MOST_BITS_FOR_VITERBI // (link.streams * table_of(link).bits)
    usual = Search(memory, _USUAL_DELAY if memory else 0)
    search = decider.search if isinstance(decider, LearnedChannelDecider) else usual
    return WholeRecording(buffers, cutter, link, search)


def _statistics(review: Review, frame: Frame) -> tuple[Floats, Floats]:
    """As the detector gives them: none for agreed bits, nor for symbols of several bits."""
    shape = len(review.hypothesis.ratios), frame.streams
    statistics, thresholds = np.full((2, *shape), np.nan)
    if frame.table.bits == 1:
        agreed = len(frame.preamble)
        statistics[agreed:] = review.hypothesis.ratios[agreed:]
        thresholds[:] = 0.0
    return statistics, thresholds


def _message(symbols: Bits, frame: Frame, is_text: bool) -> str | None:
    """The payload as ITA2. A frame of a given length is text only if it has the end signal."""
    reader = TextReader(frame.streams)
    payload = frame.table.bits_of(symbols[len(frame.preamble) :])
    used = reader.push(payload)
    if frame.text and not reader.ended:
        warn("the recording ends before the end signal, so the message may be cut short or wrong.")
    is_closed = reader.ended and bool(reader.text) and not payload[used:].any()
    return reader.text if is_text or frame.text or is_closed else None
