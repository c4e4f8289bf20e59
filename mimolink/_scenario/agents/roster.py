"""A scenario's list of agents: built from tables, changed by key, checked and written out."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from mimolink._agents.agent import Agent, default_name
from mimolink._base.errors import InputError, naming, suggest
from mimolink._base.settings import CUSTOM, plain_word, species_number
from mimolink._modem.modulation.symbol_table import SymbolTable
from mimolink._scenario.agents.built_in import BuiltInAgent
from mimolink._scenario.agents.interferer import Interferer
from mimolink._scenario.agents.relay import Relay
from mimolink._scenario.kinds import is_built_in
from mimolink._scenario.listed import changed_tables

AnyAgent = Agent | BuiltInAgent
_KINDS: Mapping[str, type[BuiltInAgent]] = MappingProxyType(
    {"relay": Relay, "interferer": Interferer}
)


def build_agents(given: Any) -> tuple[AnyAgent, ...]:
    is_single = isinstance(given, AnyAgent | Mapping | str) or not isinstance(given, Iterable)
    agents = []
    for place, item in enumerate([given] if is_single else given):
        with naming(f"agent {place}"):
            agents.append(item if isinstance(item, AnyAgent) else _from_table(item))
    return tuple(agents)


def _from_table(table: Any) -> BuiltInAgent:
    if not isinstance(table, Mapping):
        raise InputError(
            f"{table!r:.60} is no agent. Give Agent(process, transmitters=..., receivers=...), or "
            "an [[agents]] table with a kind."
        )
    keys = dict(table)
    kind = str(plain_word(keys.pop("kind", "")))
    if kind == CUSTOM:
        raise InputError(
            f"{table.get('name')} was a user's own, which a log cannot hold. Pass them again, "
            "as load(FOLDER, agents=[...])."
        )
    if kind not in _KINDS:
        raise InputError(f"its kind is {kind or 'missing'}. {suggest(kind, _KINDS)}")
    return _KINDS[kind](**keys)


def changed_agents(agents: Sequence[Any], changes: Mapping[str, Any]) -> list[Any]:
    """With keys such as "jammer.molecules" or "0.molecules" set. Agents may still be tables."""
    names = [
        a.get("name") or plain_word(a.get("kind")) if isinstance(a, Mapping) else _name(a)
        for a in agents
    ]
    tables = [_given_keys(agent) if isinstance(agent, BuiltInAgent) else agent for agent in agents]
    return changed_tables("agents", tables, _unique(names), changes)


def _given_keys(agent: BuiltInAgent) -> dict[str, Any]:
    return {"kind": agent.kind} | {key: getattr(agent, key) for key in agent.model_fields_set}


def named_agents(agents: Sequence[AnyAgent], molecules: int) -> list[Agent]:
    """Each as an `Agent` with a name of its own. `molecules` is the link's."""
    plain = [agent if isinstance(agent, Agent) else agent._agent(molecules) for agent in agents]
    return [
        replace(a, name=name) for a, name in zip(plain, _unique([*map(_name, agents)]), strict=True)
    ]


def _name(agent: AnyAgent) -> str:
    return agent.name or (default_name(agent.process) if isinstance(agent, Agent) else agent.kind)


def _unique(names: Sequence[Any]) -> list[str]:
    found: list[str] = []
    for name in map(str, names):
        numbered = (f"{name}-{n}" for n in range(2, len(names) + 2))
        found.append(next(one for one in (name, *numbered) if one not in found))
    return found


def own_code(agents: Sequence[AnyAgent]) -> list[Any]:
    """The agents that are a user's, and the relays' detectors that are."""
    detectors = [getattr(agent, "detector", None) for agent in agents]
    own = [one for one in detectors if one is not None and not is_built_in("detector", one)]
    return [agent for agent in agents if type(agent) not in _KINDS.values()] + own


def agent_tables(agents: Sequence[AnyAgent], *, defaults: bool = True) -> list[dict[str, Any]]:
    tables = []
    for agent, named in zip(agents, named_agents(agents, 1), strict=True):
        if isinstance(agent, BuiltInAgent):
            keys = agent.model_dump(mode="json", exclude_none=True, exclude_defaults=not defaults)
            tables.append({"kind": agent.kind, **keys})
        else:
            antennas = {
                "transmitters": list(named.transmitters),
                "receivers": list(named.receivers),
            }
            tables.append({"kind": CUSTOM, "name": named.name, **antennas})
    return tables


def check_agents(
    agents: Sequence[Agent], antennas: tuple[int, ...], table: SymbolTable, species: Sequence[str]
) -> list[int]:
    """`antennas` counts receivers and transmitters. Gives the species that reach the link's end."""
    receivers, transmitters = antennas
    used = table.used_species
    for side, count in (("transmitter", transmitters), ("receiver", receivers)):
        owners: dict[int, str | None] = {}
        for agent in agents:
            for number, times in Counter(getattr(agent, f"{side}s")).items():
                if number >= count:
                    raise InputError(
                        f"the agent {agent.name} claims {side} {number}, and the geometry has "
                        f"{side}s 0 to {count - 1}. Choose one of those, or add antennas."
                    )
                if number in owners or times > 1:
                    raise InputError(
                        f"the agent {agent.name} claims {side} {number}, which "
                        f"{owners.get(number, 'it')} already has. Give each antenna one owner."
                    )
                owners[number] = agent.name
    streams = transmitters - sum(len(agent.transmitters) for agent in agents)
    for agent in agents:
        if agent.delay is not None and (len(agent.transmitters) != streams or not streams):
            raise InputError(
                f"the agent {agent.name} passes on the link's bits with {len(agent.transmitters)} "
                f"nozzle(s), and the link has {streams} transmitter(s). Give it one for each."
            )
        if agent.species is not None:
            chosen = species_number(agent.species, species, f"the agent {agent.name}")
            if agent.delay is not None and len(used) > 1:
                raise InputError(
                    f"the agent {agent.name} passes on a modulation of several species, so it "
                    "cannot release just one. Remove its species."
                )
            used = used if agent.delay is None else [chosen]
    return used
