"""What the ends of a link agree on: the frame, and what a channel and a detector are told."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mimolink._agents.wiring import delayed, slot_limit
from mimolink._base import limits
from mimolink._base.seeds import derive_seed
from mimolink._channels.transport import TransportSetup
from mimolink._modem.bit_text import parse_bits
from mimolink._modem.coding.codes import block_code
from mimolink._modem.coding.string_codes import string_code
from mimolink._modem.framing.frame import Frame, Payload, preamble
from mimolink._modem.framing.telegram import Telegram
from mimolink._modem.interfaces import LinkInfo
from mimolink._modem.modulation.symbol_table import SymbolTable
from mimolink._modem.pairing import nearest_receivers, paired_by_signal
from mimolink._ports.world import ChannelSetup
from mimolink._scenario.listening import cheap_outline, longest_wait, reading_lag, sample_times
from mimolink._scenario.scenario import Scenario, resolve
from mimolink._theory.taps import Taps


def frame_of(scenario: Scenario) -> Frame:
    """With no link it has no streams, and only says how long the run is."""
    resolved = resolve(scenario)
    table = resolved.table
    if nozzles := len(resolved.link_antennas[0]):
        return _frame(scenario, table, nozzles // table.nozzles)
    slots = (
        scenario.link.bits
        or _frame(scenario, table, len(resolved.scene.transmitters) // table.nozzles).slots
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
    start_signal = text or resolve(scenario).gives_waveforms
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
    resolved = resolve(scenario)
    wait, heard_frame = longest_wait(scenario), delayed(frame, _most_delay(scenario))
    slots = slot_limit(heard_frame, scenario.link.symbol_time, resolved.gives_waveforms, wait)
    return ChannelSetup(
        scene=resolved.scene_of(species),
        symbol_time=scenario.link.symbol_time,
        molecules=int(frame.table.amounts.max()),
        slots=slots,
        seed=derive_seed(scenario.seed, "channel", *[species] * bool(species)),
        threads=threads,
        samples=scenario.receiver.samples or 1,
        sample_times=sample_times(scenario),
        _longest_wait=wait,
    )


def transport_setup_of(
    scenario: Scenario, frame: Frame, threads: int = 1, explained_slots: float = 0
) -> TransportSetup:
    resolved = resolve(scenario)
    species = range(len(resolved.species_names))
    return TransportSetup(
        species=tuple(setup_of(scenario, frame, threads, number) for number in species),
        counted=resolved.counted,
        explained_slots=explained_slots,
    )


def _most_delay(scenario: Scenario) -> int:
    """A bound, since a relay's delay depends on its detector, and the channel's draws must not."""
    return limits.RELAY_DELAY * sum(
        agent.delay is not None for agent in resolve(scenario).named_agents
    )


def info_of(scenario: Scenario, frame: Frame, response: Callable[[], Taps] | None) -> LinkInfo:
    """As if the link had every antenna. Where agents own some, `Chain` pairs its own anew."""
    resolved = resolve(scenario)
    scene, link = resolved.scene, scenario.link
    reacting = range(len(scenario.species) if scenario.reactions else 0)
    info = LinkInfo(
        transmitters=len(scene.transmitters),
        receivers=len(scene.radii),
        symbol_time=link.symbol_time,
        molecules=int(frame.table.amounts.max()),
        prior=frame.code.ones if frame.code else link.prior,
        noise=scenario.receiver.noise,
        background=scenario.receiver.background or 0.0,
        samples=(samples := scenario.receiver.samples or 1),
        _counts_again=samples > 1 and bool(scene.counts_held.any()),
        pairs=nearest_receivers(scene.gaps),
        preamble=frame.preamble.copy(),
        start_signal=frame.start_signal,
        slots=None if frame.text else frame.slots,
        sampled=resolved.gives_waveforms,
        species=tuple(species.name for species in scenario.species),
        _response=response,
        _outline=response and cheap_outline(scenario),
        _longest_wait=longest_wait(scenario),
        _table=frame.table,
        _products=tuple(map(resolved.heard_products, reacting)),
    )
    if scenario.agents:
        return info
    return replace(info, pairs=paired_by_signal(info, reading_lag(scenario)))
