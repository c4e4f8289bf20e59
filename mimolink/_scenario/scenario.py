"""A whole experiment, checked before anything runs."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Annotated, Any, Self, Unpack

from pydantic import Field, model_validator

from mimolink._base.errors import InputError, suggest
from mimolink._base.settings import CUSTOM, Settings, Whole, plain_word
from mimolink._channels.adapter import ChannelAdapter
from mimolink._channels.particle import ParticleChannel
from mimolink._hardware.rig import Rig
from mimolink._measured.measured_channel import MeasuredChannel
from mimolink._modem.sequence.dfe import DfeDetector
from mimolink._modem.sequence.viterbi import waveform_detector
from mimolink._modem.threshold.paper_detectors import AdaptiveDetector
from mimolink._physics.extensions import extension_of
from mimolink._physics.medium import Medium
from mimolink._physics.surfaces import scene_lists
from mimolink._scenario import kinds
from mimolink._scenario.agents import roster
from mimolink._scenario.components import Sections
from mimolink._scenario.consistency import require_consistency
from mimolink._scenario.geometry import LISTED_KEYS, OF_EACH_ANTENNA, RECTANGLE_KEYS, Geometry
from mimolink._scenario.idle_keys import warn_of_idle_keys
from mimolink._scenario.inner_keys import with_inner_key
from mimolink._scenario.measured_layout import stand_in_geometry
from mimolink._scenario.reactions import (
    ReactionKeys,
    build_reactions,
    changed_reactions,
    reaction_tables,
)
from mimolink._scenario.resolved import ResolvedScenario
from mimolink._scenario.sections import OF_A_MESSAGE, Link, Receiver
from mimolink._scenario.species import Species, build_species, changed_species

VERSION = 1
_TABLES: Mapping[str, type[Settings]] = MappingProxyType(
    {"medium": Medium, "geometry": Geometry, "link": Link, "receiver": Receiver, "rig": Rig}
)
LISTS = MappingProxyType(
    {"agents": roster.changed_agents, "species": changed_species, "reactions": changed_reactions}
)
"""The sections that are lists of tables, each with how a dict changes its entries."""
# Setting a key of one group replaces the keys of the others in its row.
_ALTERNATIVES = MappingProxyType(
    {
        "geometry": (RECTANGLE_KEYS, LISTED_KEYS),
        "link": (("bits",), ("sequence",), ("message", *OF_A_MESSAGE)),
        "detector": (("threshold",), ("counts",)),
    }
)


class Scenario(Settings):
    """A whole experiment: frozen, and checked when it is built.

    Each section is its own object or a dict of its keys, as in a scenario file. Bare numbers are in
    µm and s.

    Parameters
    ----------
    geometry : Geometry or dict, default None
        The sources, spheres and other surfaces. Only a measured channel does without it.
    medium : Medium or dict, default None
        The fluid. Only the tabletop and a measured channel do without it.
    link : Link or dict, default None
        The slot, the release and the payload. Only curves, walks and fits do without it.
    channel : str, dict, built-in channel, Channel or ResponseChannel, default None
        "fitted", "exact", "particle", "taps", "tabletop" or "measured". Without it, "exact", or
        "particle" for a vessel, a release or a chemistry that the exact solver does not serve.
    receiver : Receiver or dict, default None
        Without it, one sample a slot and no noise.
    detector : str, dict, built-in detector or Detector, default None
        "fixed", "adaptive", "zf-ex", "zf-in", "genie", "dfe", "viterbi", "largest", "weighted-sum"
        or "onset". Without it, "adaptive" for BCSK and else "dfe". Where a late pulse, few
        molecules or heavy ISI would defeat "adaptive", a run picks what works and says so.
        A measured channel has that of `decode`.
    modulation : str, dict or Modulation, default None
        "bcsk", "csk", "ppm", "mosk", "ssk", "repetition" or "table". Without it, "bcsk".
    code : str, dict or Code, default None
        "hamming", "convolutional", "codebook" or "none".
    species : list of Species, dict or str, default ()
        Without any, the medium's one.
    reactions : list of dict, default ()
        Each has an `equation`, such as "A -> B" or "A + B -> C", and a `rate`, in 1/s or µm³/s.
    agents : list of Agent, Relay, Interferer or dict, default ()
        Processes that own some of the antennas.
    rig : Rig or dict, default None
        The tabletop's components that are real.
    seed : int, default 0
        Fixes every random draw.

    Examples
    --------
    >>> import mimolink as ml
    >>> scenario = ml.Scenario(
    ...     medium={"diffusion": 79.4},
    ...     geometry={"antennas": 1, "distance": 5, "radius": 5},
    ...     link={"symbol_time": 1, "molecules": 500, "bits": 100},
    ... )
    >>> ml.run(scenario).errors
    0
    """

    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    medium: Medium | None = None
    geometry: Geometry = None  # type: ignore[assignment]
    link: Link = None  # type: ignore[assignment]
    channel: Any = Field(default_factory=lambda: kinds.build_component("channel", "exact"))
    receiver: Receiver = Field(default_factory=Receiver)
    detector: Any = Field(default_factory=AdaptiveDetector)
    rig: Rig | None = None
    agents: tuple[Any, ...] = ()
    species: tuple[Species, ...] = ()
    modulation: Any = None
    code: Any = None
    reactions: tuple[ReactionKeys, ...] = ()

    def __init__(self, /, **values: Unpack[Sections]) -> None:
        self._set_up(dict(values))
        warn_of_idle_keys(resolve(self), (), is_new=True)

    @classmethod
    def _of(cls, values: Mapping[str, Any]) -> Self:
        """Checked, but with no word of idle keys, which the caller can judge better."""
        scenario = cls.__new__(cls)
        scenario._set_up(dict(values))
        return scenario

    def _set_up(self, values: dict[str, Any]) -> None:
        problems = []
        for name, given in values.items():
            try:
                values[name] = _build(name, given)
            except InputError as error:
                problems.append(str(error))
        if problems:
            raise InputError("\n".join(problems))
        super().__init__(**{name: value for name, value in values.items() if value is not None})
        if (
            "detector" not in self.model_fields_set
            and self.link
            and not resolve(self).table.is_bcsk
        ):
            # Still unset, so that a copy which goes back to BCSK has the paper's detector again.
            self.__dict__["detector"] = DfeDetector()
        if "detector" not in self.model_fields_set and isinstance(self.channel, MeasuredChannel):
            table = resolve(self).table
            streams = len(resolve(self).link_antennas.transmitters) // table.nozzles
            self.__dict__["detector"] = waveform_detector(streams * table.bits)

    def replace(self, **changes: Unpack[Sections]) -> Self:  # type: ignore[override]
        """A checked copy with some sections changed.

        Parameters
        ----------
        **changes
            By section. An object or a kind's name replaces it, and a dict changes some of its keys,
            where None removes one. So `channel="particle"` starts from that kind's defaults, while
            `channel={"kind": "particle"}` keeps `memory`.

        Examples
        --------
        >>> import mimolink as ml
        >>> ml.load("paper").replace(channel={"kind": "particle"}).channel
        ParticleChannel(memory=4)
        """
        values = {name: getattr(self, name) for name in self.model_fields_set}
        for name, change in changes.items():
            if not isinstance(change, Mapping) or name not in type(self).model_fields:
                values[name] = change
            elif name in LISTS:
                values[name] = LISTS[name](getattr(self, name), change)
            else:
                values[name] = merged(name, self._given(name, change), change)
        changed = self._of(values)
        warn_of_idle_keys(resolve(changed), dotted_keys(changes), is_new=False)
        return changed

    def _given(self, name: str, change: Mapping[str, Any]) -> dict[str, Any]:
        if (section := getattr(self, name)) is None:
            return {}
        if name in kinds.KINDS and not kinds.is_built_in(name, section):
            if "kind" not in change:
                raise InputError(
                    f"the {name} is your own {type(section).__name__}, so its keys cannot be "
                    "changed here. Pass a new object instead."
                )
            return {}
        kind = {"kind": section.kind} if name in kinds.KINDS else {}
        keys = section.model_fields_set
        return kind | {key: getattr(section, key) for key in keys}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "channel" not in self.model_fields_set and _needs_particles(resolve(self)):
            # Still unset, so that a copy which the solver serves has the exact channel again.
            self.__dict__["channel"] = ParticleChannel()
        require_consistency(resolve(self))
        return self


def _needs_particles(resolved: ResolvedScenario) -> bool:
    """Among points, spheres and walls, the exact channel stays and says what it lacks."""
    if not extension_of(resolved.scene):
        return False
    from mimolink._channels.curves import solver_serves

    scenes = map(resolved.scene_of, range(len(resolved.species_names)))
    return not all(map(solver_serves, scenes))


def resolve(scenario: Scenario) -> ResolvedScenario:
    """Made anew each time, since a user's component may have changed."""
    is_measured = isinstance(scenario.channel, MeasuredChannel)
    if scenario.geometry is None and not is_measured:
        raise InputError("geometry is missing. Add it.")
    return ResolvedScenario(
        medium=scenario.medium,
        geometry=stand_in_geometry(scenario.channel) if is_measured else scenario.geometry,
        link=scenario.link,
        channel=ChannelAdapter(scenario.channel),
        receiver=scenario.receiver,
        detector=scenario.detector,
        rig=scenario.rig,
        agents=scenario.agents,
        species=scenario.species,
        modulation=scenario.modulation,
        code=scenario.code,
        reactions=scenario.reactions,
        given_sections=frozenset(scenario.model_fields_set),
    )


def one_species(scenario: Scenario, species: int, *sections: str) -> Scenario:
    """One species' channel as a scenario of its own, with these other sections too.

    Where species react or one has a fill, the others stay, after it.
    """
    kept = {"seed", "medium", "geometry", "link", "channel", *sections}
    values = {name: getattr(scenario, name) for name in kept & scenario.model_fields_set}
    if resolve(scenario).scene.chemistry:
        others = scenario.species[:species] + scenario.species[species + 1 :]
        values["species"] = (scenario.species[species], *others)
        values["reactions"] = scenario.reactions
        values["receiver"] = scenario.receiver
        if scenario.receiver.other_species != "reflect":
            values["receiver"] = scenario.receiver.replace(species=None, other_species=None)
        return scenario._of(values)
    if scenario.receiver.other_species == "reflect":
        values["geometry"] = scene_lists(resolve(scenario).scene_of(species))
    values["species"] = scenario.species[species : species + 1]
    values["receiver"] = scenario.receiver.replace(species=None, other_species=None)
    return scenario._of(values)


def as_tables(scenario: Scenario) -> dict[str, Any]:
    """Every value in µm and s, defaults included: what a scenario file would hold."""
    tables: dict[str, Any] = {"version": VERSION, "seed": scenario.seed}
    for name in list(type(scenario).model_fields)[1:]:
        section = getattr(scenario, name)
        if section is None or (name in LISTS and not section):
            continue
        if name in kinds.KINDS:
            tables[name] = kinds.table_of(name, section)
        elif name == "agents":
            tables[name] = roster.agent_tables(section)
        elif name == "reactions":
            tables[name] = reaction_tables(section, resolve(scenario).species_names)
        elif name == "species":
            tables[name] = [one.model_dump(mode="json", exclude_none=True) for one in section]
        else:
            tables[name] = section.model_dump(mode="json", exclude_none=True)
    return tables


def _build(name: str, given: Any) -> Any:
    if name not in Scenario.model_fields:
        homes = [home for home, table in _TABLES.items() if name in table.model_fields]
        advice = f"Put it under [{homes[0]}]." if homes else suggest(name, Scenario.model_fields)
        raise InputError(f"{name!r} is not a known key. {advice}")
    if given is None:
        return None
    if name == "agents":
        return roster.build_agents(given)
    if name == "species":
        return build_species(given)
    if name == "reactions":
        return build_reactions(given)
    if name == "detector" and isinstance(given, Mapping) and given.keys() & {"lag", "threshold"}:
        given = {"kind": AdaptiveDetector.kind, **given}
    if name in kinds.KINDS:
        return kinds.build_component(name, given)
    if name not in _TABLES or isinstance(given, _TABLES[name]):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"{name} is {given!r:.60}. Make it a table, [{name}], with keys under it.")
    for key in given.keys() - _TABLES[name].model_fields.keys():
        if key in Scenario.model_fields:
            raise InputError(f"'{name}.{key}' is not a known key. Put it above the first table.")
        if homes := [home for home, table in _TABLES.items() if key in table.model_fields]:
            raise InputError(f"'{name}.{key}' is not a known key. Put it under [{homes[0]}].")
    return _TABLES[name](**given)


def dotted_keys(changes: Mapping[str, Any]) -> set[str]:
    """Those of the dicts, and the names of the sections that are replaced whole."""
    tables = {name: change for name, change in changes.items() if isinstance(change, Mapping)}
    return {f"{name}.{key}" for name in tables for key in tables[name]} | (changes.keys() - tables)


def _with_whole_values(
    name: str, table: Mapping[str, Any], changes: Mapping[str, Any]
) -> dict[str, Any]:
    """With a change such as "duct.radius" turned into one of all the `duct`."""
    whole = {key: value for key, value in changes.items() if "." not in str(key)}
    for key in [key for key in changes if key not in whole]:
        outer, *path = key.split(".")
        before = whole.get(outer, table.get(outer))
        if before is None and path[0].isdecimal():
            raise InputError(
                f"{name}.{key} is in a list {name}.{outer}, and there is none. Add it."
            )
        whole[outer] = with_inner_key(before, path, changes[key], f"{name}.{outer}")
    return whole


def merged(name: str, table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A section's keys after some changes, without the old ones that those make meaningless."""
    kept = dict(table)
    if name == "geometry":
        changes = _with_whole_values(name, table, changes)
    groups = _ALTERNATIVES.get(name, ())
    for chosen in groups:
        # A reactivity alone is no new layout, and must not take the lists away.
        if any(
            changes.get(key) is not None for key in {*chosen} - {*OF_EACH_ANTENNA, *OF_A_MESSAGE}
        ):
            rivals = {key for group in groups if group is not chosen for key in group}
            kept = {key: value for key, value in kept.items() if key not in rivals}
    if kinds.is_uncoded(name, changes) or kinds.is_uncoded(name, kept):
        return dict(changes)
    if name in kinds.KINDS and changes.get("kind") is not None:
        new = kinds.class_of(name, changes["kind"])
        if table.get("kind") == CUSTOM:
            kept = {}
        elif "kind" in table and new is not (old := kinds.class_of(name, table["kind"])):
            # A fitted model is no tabletop model, although both keys are called `model`.
            shared = new.model_fields.keys() & old.model_fields.keys() - {"model"}
            if plain_word(kept.get("threshold")) != "optimal":  # a number is the fixed detector's
                shared -= {"threshold"}
            kept = {key: kept[key] for key in kept if key in shared or key not in old.model_fields}
    return {key: value for key, value in {**kept, **changes}.items() if value is not None}
