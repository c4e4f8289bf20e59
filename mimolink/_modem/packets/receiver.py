"""From one sensor's samples to the packets in them."""

from collections.abc import Callable, Sequence

import numpy as np

from mimolink._base.arrays import Array
from mimolink._base.blas import one_blas_thread
from mimolink._modem.doubt import running_mean
from mimolink._modem.estimation.lateness import first_jump, true_edges
from mimolink._modem.estimation.pulse_train import BLOCK
from mimolink._modem.interfaces import Samples
from mimolink._modem.packets.detection import find_packets, second_match
from mimolink._modem.packets.packet import PacketFormat, ReceivedPacket
from mimolink._modem.packets.superposition import FoundPacket, Superposition
from mimolink._modem.timing.sample_buffer import SampleBuffer

_CELLS_A_SLOT = 3
"""Enough to place a pulse within its slot. The work grows with their cube."""
_ROOM_FOR_A_FAST_CLOCK = 1.1
_UNEXPLAINED = 6.0
"""A stretch is unexplained if its errors' variance is so many times that on both sides of it."""
_NEAR_SLOTS = 8
"""The length of such a stretch."""
_FAR_SLOTS = 100
"""The length of each side."""


def receive_packets(
    samples: Samples,
    symbol_time: float,
    forms: Sequence[PacketFormat],
    report: Callable[[int, int], None] = lambda done, total: None,
) -> list[ReceivedPacket | None]:
    """Each packet, or None where it is missing. Packets that are alike come in order of time."""
    buffer = SampleBuffer.holding(samples, symbol_time)
    centres, width = buffer.cells(-np.inf, np.inf, _CELLS_A_SLOT)
    values = buffer.means(centres, width)
    received: list[ReceivedPacket | None] = [None] * len(forms)
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return received
    values = (values - values.mean()) / values.std()
    # Slots beyond the recording would add unknowns to the fits, and no data.
    most_slots = _ROOM_FOR_A_FAST_CLOCK * len(values) * width / symbol_time
    with one_blas_thread():
        empty = Superposition(values, ~buffer.is_lost(centres), symbol_time / width)
        model = find_packets(empty, [form.within(most_slots) for form in forms], report)
        unexplained = _unexplained(model)
        for packet in sorted(model.packets, key=lambda packet: float(packet.cells_of(0))):
            own = forms[packet.number]
            free = (n for n, form in enumerate(forms) if form.is_like(own) and not received[n])
            received[next(free)] = _received(packet, model, unexplained, float(centres[0]), width)
    return received


def _unexplained(model: Superposition) -> Array:
    """[cell]: where the residual is too large.

    The noise grows with each packet that is on, so the residual is compared with that nearby.
    """
    noise = model.noise()
    far = round(_FAR_SLOTS * model.per_slot)
    squares = np.minimum(noise.errors**2, 25 * noise.variances)
    near = running_mean(squares, round(_NEAR_SLOTS * max(model.per_slot, 2)))
    usual = np.pad(np.exp(running_mean(np.log(noise.variances), far)), far // 2, "edge")
    return np.asarray(near > _UNEXPLAINED * np.maximum(usual[: len(near)], usual[-len(near) :]))


def _received(
    packet: FoundPacket, model: Superposition, unexplained: Array, origin: float, width: float
) -> ReceivedPacket:
    """A packet's bits, times and marks of doubt. Cell n lies at `origin + width × n` seconds."""
    agreed = len(packet.form.preamble)
    length = packet.form.table.slots
    slots = np.append(0, agreed + length * np.arange(len(packet.ratios) + 1))
    cells = packet.cells_of(slots)
    unexplained_before = np.append(0, np.cumsum(unexplained))
    marked = unexplained_before[np.clip(cells[1:], 0, len(unexplained)).astype(int)]
    near = model.cells_around([packet])
    edges = true_edges(packet.train, model.noise(near), near.start, packet.length)
    jump = first_jump(edges[: packet.known // BLOCK + 1], length * packet.length)
    second = second_match(model, packet)
    others = (rival for rival in packet.rivals if not packet.agrees_with(rival.ratios))
    return ReceivedPacket(
        edges=origin + width * cells,
        symbol_time=width * packet.length,
        ratios=packet.ratios,
        chances=np.maximum(packet.error_chances(), packet.rival_chances()),
        ambiguity=max((rival.chance for rival in others), default=0.0),
        confidence=packet.confidence,
        second_start=None if second is None else origin + width * second,
        misfit=model.preamble_misfit(packet),
        unexplained=np.diff(marked) > 0,
        jumped=slots[2:] > (np.inf if jump is None else jump),
    )
