"""A scenario's sections, and what follows from several of them together."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mimolink._agents.agent import Agent
from mimolink._base import limits
from mimolink._base.arrays import Array, Floats
from mimolink._base.errors import InputError, naming
from mimolink._base.settings import species_number
from mimolink._channels.adapter import ChannelAdapter
from mimolink._hardware.rig import Rig
from mimolink._modem.modulation.schemes import scaled_table, shares_of
from mimolink._modem.modulation.symbol_table import SymbolTable
from mimolink._physics.flow_function import with_flow_function
from mimolink._physics.linearised import linearised
from mimolink._physics.medium import Medium
from mimolink._physics.scene import Chemistry, Scene
from mimolink._scenario import kinds
from mimolink._scenario.agents import roster
from mimolink._scenario.geometry import Geometry
from mimolink._scenario.reactions import ReactionKeys, resolved_reactions
from mimolink._scenario.sections import Link, Receiver
from mimolink._scenario.species import Species

_SLOTS_OF_A_MEAN_FLOW = 16


class Antennas(NamedTuple):
    transmitters: list[int]
    receivers: list[int]


@dataclass(frozen=True, eq=False, kw_only=True)
class ResolvedScenario:
    """What the rest of the package reads a scenario through. `resolve(scenario)` makes one.

    A component may be a user's object of any class, so code must ask what it is before using it.
    """

    medium: Medium | None
    geometry: Geometry
    link: Link | None
    channel: ChannelAdapter
    receiver: Receiver
    detector: object
    rig: Rig | None
    agents: tuple[roster.AnyAgent, ...]
    species: tuple[Species, ...]
    modulation: object
    code: object
    reactions: tuple[ReactionKeys, ...]
    given_sections: frozenset[str]

    @property
    def names_its_detector(self) -> bool:
        """If not, `detector` is the usual one, and a run may choose another."""
        return "detector" in self.given_sections

    @property
    def scene(self) -> Scene:
        """The first species'."""
        return self.scene_of(0)

    def scene_of(self, species: int) -> Scene:
        """A new one each time, so that nothing written into it can reach another run."""
        scene = self._scene_alone(species)
        if self._chemistry is None:
            return scene
        return dataclasses.replace(scene, chemistry=self._chemistry)

    def linear_scene_of(self, species: int) -> Scene:
        """The same or, if that has no linear response, the nearest scene that has."""
        return linearised(self.scene_of(species), self.counted)

    @cached_property
    def _chemistry(self) -> Chemistry | None:
        duct_radius = self.geometry.duct.radius if self.geometry.duct else None
        fills = []
        for number, species in enumerate(self.species):
            if species.fill is not None:
                with naming(f"the fill of {species.name}"):
                    fills.append(species.fill._resolved(number, duct_radius))
        if not self.reactions and not fills:
            return None
        names = self.species_names
        scenes = tuple(self._scene_alone(species) for species in range(len(names)))
        return Chemistry(scenes, resolved_reactions(self.reactions, names), tuple(fills))

    def _scene_alone(self, species: int) -> Scene:
        # The tabletop's air is part of its model, so there the medium may be left out.
        medium = self.medium or Medium(diffusion=1.0)
        diffusion = medium.diffusion
        degradation = medium.degradation
        if self.species:
            own = self.species[species]
            diffusion = own.diffusion or diffusion
            if own.degradation is not None:
                degradation = own.degradation
        scene = self.geometry._scene()
        if self.receiver.other_species == "reflect":
            scene = scene.reflecting_at(~self.counted[:, species])
        name = self.species_names[species]
        scene = dataclasses.replace(
            scene, diffusion=diffusion, degradation=degradation, species=name
        )
        if callable(medium.flow):
            first_slots = _SLOTS_OF_A_MEAN_FLOW * self.link.symbol_time if self.link else 0.0
            return with_flow_function(scene, medium.flow, first_slots)
        return dataclasses.replace(scene, flow=medium.flow)

    @property
    def species_names(self) -> tuple[str, ...]:
        """Without [[species]], the medium's one species has an empty name."""
        return tuple(species.name for species in self.species) or ("",)

    @cached_property
    def counted(self) -> Array:
        """Whether each receiver counts each species: [receiver, species]."""
        names = self.species_names
        receivers = len(self.geometry._scene().radii)
        lists = self.receiver.species or (names,)
        if len(lists) not in (1, receivers):
            raise InputError(
                f"receiver.species has {len(lists)} lists for {receivers} receivers. "
                "Give one for each, or one for all."
            )
        counted = np.zeros((len(lists), len(names)), bool)
        for row, own in zip(counted, lists, strict=True):
            row[[species_number(name, names, "receiver.species") for name in own]] = True
        return np.repeat(counted, receivers // len(lists), axis=0)

    def heard_products(self, species: int) -> list[int]:
        """The species that a release of this one can become, and that some receiver counts.

        If there is none, it is the species itself, of which nothing is then heard.
        """
        products = self.scene_of(species).products if self.reactions else [species]
        return [product for product in products if self.counted[:, product].any()] or [species]

    @cached_property
    def table(self) -> SymbolTable:
        """The modulation in molecules. On the tabletop, its largest amount is one whole spray."""
        molecules = (self.link and self.link.molecules) or 1
        if self.modulation is None and len(self.species) < 2:
            return SymbolTable.bcsk(molecules)
        nozzles = len(self.link_antennas.transmitters) or len(self.scene.transmitters)
        shares = shares_of(self.modulation, nozzles, self.species_names)
        if self.gives_waveforms:
            return scaled_table(shares, _steps_in_a_spray(shares))
        return scaled_table(shares, molecules)

    @property
    def gives_waveforms(self) -> bool:
        """Whether the sensors give voltages, as on the tabletop, and not counts."""
        return self.channel.gives_waveforms

    @property
    def own_components(self) -> dict[str, object]:
        """By section: those that are a user's code."""
        parts = {name: getattr(self, name) for name in kinds.KINDS}
        parts["channel"] = self.channel.given
        own = {name: part for name, part in parts.items() if not kinds.is_built_in(name, part)}
        if code := roster.own_code(self.agents):
            own["agents"] = code
        if self.medium and callable(self.medium.flow):
            own["flow"] = self.medium.flow
        return own

    @property
    def named_agents(self) -> list[Agent]:
        if not self.agents:
            return []
        return roster.named_agents(self.agents, int(self.table.amounts.max()))

    @property
    def link_antennas(self) -> Antennas:
        """Those that no agent owns. With no transmitter left, the link has no receivers either."""
        receivers, transmitters = (set(range(count)) for count in self.scene.gaps.shape)
        for agent in self.agents:
            transmitters.difference_update(agent.transmitters)
            receivers.difference_update(getattr(agent, "receivers", ()))
        if not transmitters:
            return Antennas([], [])
        return Antennas(sorted(transmitters), sorted(receivers))


def _steps_in_a_spray(shares: Floats) -> int:
    """The fewest that make every amount whole, or else a thousand."""
    for steps in range(1, limits.SYMBOLS):
        amounts = shares * (steps / (shares.max() or 1.0))
        if np.allclose(amounts, np.rint(amounts)):
            return steps
    return 1000
