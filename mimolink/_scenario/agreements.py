"""What the ends of a link agree on: the frame, and what a channel and a detector are told."""

from collections.abc import Callable

import numpy as np

from mimolink._agents.wiring import delayed, slot_limit
from mimolink._base import limits
from mimolink._base.seeds import derive_seed
from mimolink._channels.sample_times import evenly_through, peak_time
from mimolink._modem.bit_text import parse_bits
from mimolink._modem.coding.codes import block_code
from mimolink._modem.coding.string_codes import string_code
from mimolink._modem.framing.frame import Frame, Payload, preamble
from mimolink._modem.framing.telegram import Telegram
from mimolink._modem.interfaces import LinkInfo
from mimolink._modem.modulation.symbol_table import SymbolTable
from mimolink._modem.pairing import nearest_receivers
from mimolink._ports.world import ChannelSetup
from mimolink._scenario.kinds import inherits
from mimolink._scenario.scenario import Scenario
from mimolink._theory.taps import Taps


def frame_of(scenario: Scenario) -> Frame:
    """With no link it has no streams, and only says how long the run is."""
    table = scenario._table
    if nozzles := len(scenario._link_antennas[0]):
        return _frame(scenario, table, nozzles // table.nozzles)
    slots = (
        scenario.link.bits
        or _frame(scenario, table, len(scenario._scene.transmitters) // table.nozzles).slots
    )
    plain = SymbolTable.bcsk(int(table.amounts.max()))
    return Frame(preamble=np.zeros((0, 0), np.uint8), payload_bits=slots, table=plain)


def _frame(scenario: Scenario, table: SymbolTable, count: int) -> Frame:
    link = scenario.link
    checked = string_code(scenario.code) if link.framing == "checked" else None
    if link.message is not None and checked:
        payload = Payload.checked(Telegram.of(link.message, link.alphabet), count, checked)
    elif link.message is not None:
        payload = Payload.text(link.message, count)
    elif link.sequence is not None:
        streams = [parse_bits(text) for text in link.sequence]
        dealt = [streams[0][index::count] for index in range(count)]
        payload = Payload.given(streams if len(streams) == count else dealt)
    else:
        seed = derive_seed(scenario.seed, "payload")
        payload = Payload.random(link.bits or 0, count, link.prior, seed)
    text = link.message is not None
    start_signal = text or scenario._sampled
    return Frame(
        preamble=preamble(count, start_signal=start_signal, pilot_slots=link.pilot, table=table),
        start_signal=start_signal,
        text=text,
        payload=payload,
        table=table,
        code=block_code(scenario.code, None if text else max(payload.lengths), link.prior),
        checked=checked,
    )


def setup_of(scenario: Scenario, frame: Frame, threads: int = 1, species: int = 0) -> ChannelSetup:
    slots = slot_limit(
        delayed(frame, _most_delay(scenario)), scenario.link.symbol_time, scenario._sampled
    )
    return ChannelSetup(
        scene=scenario._scene_of(species),
        symbol_time=scenario.link.symbol_time,
        molecules=int(frame.table.amounts.max()),
        slots=slots,
        seed=derive_seed(scenario.seed, "channel", *[species] * bool(species)),
        threads=threads,
        samples=scenario.receiver.samples or 1,
        sample_times=sample_times(scenario),
    )


def sample_times(scenario: Scenario, symbol_time: float | None = None) -> tuple[float, ...]:
    """When passive receivers read, in seconds into the slot: all of them, and every species.

    The peak is that of the first species that the link sends.
    """
    channel, slot = scenario.channel, symbol_time or scenario.link.symbol_time
    if not scenario._scene.passive.any() or getattr(channel, "kind", None) == "taps":
        return ()
    scene = scenario._scene_of(scenario._table.used_species[0] if scenario.link else 0)
    has_own_curves = hasattr(channel, "fractions") and not inherits(channel, "fractions")
    moment = scenario.receiver.sample_at or peak_time(
        scene, _heard_transmitters(scenario), slot, channel if has_own_curves else None
    )
    return evenly_through(moment, slot, scenario.receiver.samples or 1)


def _heard_transmitters(scenario: Scenario) -> tuple[int, ...]:
    """For each receiver, the nearest that carries the link's symbols and is not its own agent's."""
    gaps = scenario._scene.gaps
    unwanted = np.zeros(gaps.shape)
    for agent in scenario._named_agents:
        unwanted[:, list(agent.transmitters)] += agent.delay is None
        unwanted[np.ix_(list(agent.receivers), list(agent.transmitters))] += 2
    return tuple(np.lexsort((gaps, unwanted))[:, 0].tolist())


def _most_delay(scenario: Scenario) -> int:
    """A bound, since a relay's delay depends on its detector, and the channel's draws must not."""
    return limits.RELAY_DELAY * sum(agent.delay is not None for agent in scenario._named_agents)


def info_of(scenario: Scenario, frame: Frame, response: Callable[[], Taps] | None) -> LinkInfo:
    scene, link = scenario._scene, scenario.link
    return LinkInfo(
        transmitters=len(scene.transmitters),
        receivers=len(scene.radii),
        symbol_time=link.symbol_time,
        molecules=int(frame.table.amounts.max()),
        prior=frame.code.ones if frame.code else link.prior,
        noise=scenario.receiver.noise,
        background=scenario.receiver.background or 0.0,
        samples=(samples := scenario.receiver.samples or 1),
        _counts_again=samples > 1 and bool(scene.passive.any()),
        pairs=nearest_receivers(scene.gaps),
        preamble=frame.preamble.copy(),
        start_signal=frame.start_signal,
        slots=None if frame.text else frame.slots,
        sampled=scenario._sampled,
        species=tuple(species.name for species in scenario.species),
        _response=response,
        _table=frame.table,
    )
