"""Decoding packets that collide at one sensor."""

from collections.abc import Sequence

import numpy as np

from mimolink._base.arrays import Bits
from mimolink._base.errors import InputError, RunError, warn
from mimolink._base.progress import progress_bar
from mimolink._modem.packets.packet import PacketFormat, ReceivedPacket
from mimolink._modem.packets.receiver import receive_packets
from mimolink._recordings.bit_strings import BitSource, read_symbols
from mimolink._recordings.reader import Recording
from mimolink._studies.decoding.decided_link import DecidedLink, count_errors, estimate_ber
from mimolink._studies.decoding.outcome import Decoding
from mimolink._studies.decoding.plan import check_sampling
from mimolink._studies.decoding.reliability import packet_caveats, packet_chances
from mimolink._studies.decoding.sensor_choice import likely_sensors


def decode_packets(
    recording: Recording,
    slot: float,
    forms: Sequence[PacketFormat],
    truth: BitSource | None,
    may_choose: bool,
    progress: bool,
) -> Decoding:
    """Find the packets in the recording's one sensor, score them, and warn of any doubts."""
    truths = [] if truth is None else _true_bits(truth, forms)
    if may_choose:
        recording = likely_sensors(recording, slot, min(form.slots for form in forms))
    if len(recording.sensors) > 1:
        raise InputError(
            f"`packets` listens to one sensor, and the recording has {len(recording.sensors)}: "
            f"{', '.join(recording.names):.200}. Choose one with `columns`."
        )
    check_sampling(recording, slot, min(len(form.preamble) for form in forms))
    with progress_bar("Decoding", progress) as report:
        heard = receive_packets(recording.sensors[0], slot, forms, report)
    found = [packet for packet in heard if packet]
    if not found:
        raise RunError(
            f"no signal: every packet is missing, at slots within 3% of {slot:g} s. Check "
            "`symbol_time` and `packets`, and that the file was read rightly: "
            f"{'; '.join(recording.assumptions)}."
        )
    links = tuple(_link(p, form) if p else None for p, form in zip(heard, forms, strict=True))
    confidence = min(packet.confidence * (1 - packet.ambiguity) for packet in found)
    errors, scored, interval = count_errors(links, truths) if truths else (None, None, None)
    result = Decoding(
        start=min(float(packet.edges[0]) for packet in found),
        symbol_time=float(np.mean([packet.symbol_time for packet in found])),
        confidence=confidence,
        message=None,
        errors=errors,
        scored=scored,
        ber_interval=interval,
        assumptions=recording.assumptions,
        estimated_ber=_estimated_ber(links, forms),
        _recording=recording,
        _links=links,
        _truths=tuple(truths) or (None,) * len(links),
        _of_packets=True,
    )
    for caveat in packet_caveats(heard, links, forms, slot):
        warn(caveat)
    return result


def _estimated_ber(
    links: Sequence[DecidedLink | None], forms: Sequence[PacketFormat]
) -> float | None:
    """Over the decided bits and those of the missing packets, which count as guessed."""
    pairs = zip(links, forms, strict=True)
    missing = sum(form.symbols * form.table.bits for link, form in pairs if link is None)
    decided = sum(link.chances.size for link in links if link)
    return estimate_ber(links, decided / max(decided + missing, 1))


def _link(packet: ReceivedPacket, form: PacketFormat) -> DecidedLink:
    """A packet in the form of a link. Only binary symbols have a statistic and a threshold."""
    bits = (packet.ratios >= 0).astype(np.uint8).reshape(-1, 1)
    symbols = form.table.symbols_of(bits)[:, 0]
    none = np.full(len(packet.ratios), np.nan)
    is_binary = form.table.bits == 1
    return DecidedLink(
        table=form.table,
        start=float(packet.edges[0]),
        edges=packet.edges[1:],
        symbols=symbols,
        agreed=0,
        chances=packet_chances(packet, symbols),
        statistics=packet.ratios[:, 0] if is_binary else none,
        thresholds=np.zeros(len(symbols)) if is_binary else none,
    )


def _true_bits(truth: BitSource, forms: Sequence[PacketFormat]) -> list[Bits]:
    streams, doubtful = read_symbols(truth, "`truth`", len(forms))
    wanted = [form.symbols * form.table.bits for form in forms]
    if doubtful and [len(stream) - 1 for stream in streams] == wanted:
        streams = [stream[1:] for stream in streams]
    if [len(stream) for stream in streams] != wanted:
        raise InputError(
            f"`truth` has {len(streams)} stream(s) of {_listed([len(s) for s in streams])} bits, "
            f"and the packets have {_listed(wanted)}. Give a line for each, without its preamble."
        )
    return streams


def _listed(counts: list[int]) -> str:
    return f"{', '.join(map(str, counts)):.120}"
