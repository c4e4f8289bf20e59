"""Sections that are each in order, but cannot go together."""

import numpy as np

from mimolink._modem.threshold.paper_detectors import GenieDetector
from mimolink._physics.clearance import require_flow_along_walls
from mimolink._physics.extensions import extension_of
from mimolink._physics.shapes.sector import Sector
from mimolink._physics.surfaces import SURROUNDINGS
from mimolink._scenario.agents import roster
from mimolink._scenario.resolved import ResolvedScenario
from mimolink._scenario.sections import Link

_OF_COUNTING_RECEIVERS = ("background", "samples", "sample_at", "other_species")


def require_consistency(scenario: ResolvedScenario) -> None:
    if scenario.channel.kind == "measured":
        _require_what_was_measured(scenario)
    elif not scenario.gives_waveforms:
        _require_what_counting_needs(scenario)
    elif scenario.receiver.noise:
        raise ValueError(
            "receiver.noise is in molecules, and the tabletop's sensors have noise of their "
            "own. Remove it."
        )
    elif scenario.link is not None and scenario.link.molecules not in (None, 1):
        raise ValueError(
            "link.molecules has no meaning on the tabletop, where a 1 is one spray. "
            "Remove it; channel.spray_time sets the amount."
        )
    if scenario.gives_waveforms and (len(scenario.species) > 1 or scenario.receiver.species):
        raise ValueError("the tabletop sprays and smells one species. Remove the others.")
    if scenario.gives_waveforms:
        _require_open_air(scenario)
    require_flow_along_walls(scenario.scene)
    _require_sectors_alike(scenario)
    for species in range(len(scenario.species_names)):
        scenario.channel.check(scenario.scene_of(species))
    if scenario.reactions and not scenario.channel.follows_reactions:
        raise ValueError(
            f"the channel {scenario.channel.name} carries each species on its own, and so cannot "
            'serve [[reactions]]. Use channel.kind = "exact" or "particle".'
        )
    if scenario.link is not None:
        _require_a_possible_link(scenario, scenario.link)


def _require_sectors_alike(scenario: ResolvedScenario) -> None:
    """A sphere has one reactivity for each species."""
    if scenario.receiver.other_species != "reflect":
        return
    for number, surface in enumerate(scenario.scene.surfaces):
        is_later_sector = isinstance(surface.shape, Sector) and surface.shape.index
        if is_later_sector and (scenario.counted[number] != scenario.counted[number - 1]).any():
            raise ValueError(
                f"receivers {number - 1} and {number} are sectors of one sphere, which cannot "
                "reflect a species in one and absorb it in the other. Give them the same "
                "receiver.species, or remove receiver.other_species."
            )


def _require_what_was_measured(scenario: ResolvedScenario) -> None:
    given = {
        f"receiver.{key}": getattr(scenario.receiver, key)
        for key in ("noise", "species", *_OF_COUNTING_RECEIVERS)
    }
    given["link.molecules"] = scenario.link and scenario.link.molecules not in (None, 1)
    given["a second species"] = len(scenario.species) > 1
    if key := next((key for key, value in given.items() if value), None):
        raise ValueError(
            f"{key} is for channels that count molecules. A measured channel has the releases, "
            "sensors and noise of its recording. Remove it."
        )


def _require_open_air(scenario: ResolvedScenario) -> None:
    surfaces = ("reactivity", "surface", "transmitter_radius", *SURROUNDINGS)
    keys = [
        f"geometry.{key}" for key in surfaces if getattr(scenario.geometry, key) not in (None, ())
    ]
    if not scenario.scene.has_only_absorbing_spheres:
        keys.append("the surface of one of geometry.receivers")
    if extension := extension_of(scenario.scene):
        raise ValueError(
            f"{extension}, which only channels that count molecules can follow. Remove that, or "
            'use channel.kind = "exact" or "particle".'
        )
    for key in _OF_COUNTING_RECEIVERS:
        keys += [] if getattr(scenario.receiver, key) is None else [f"receiver.{key}"]
    if keys:
        raise ValueError(
            f"{keys[0]} is for channels that count molecules. The tabletop's model has its own "
            "air and sensors. Remove it."
        )


def _require_a_possible_link(scenario: ResolvedScenario, link: Link) -> None:
    if (moment := scenario.receiver.sample_at or 0) > link.symbol_time * (1 + 1e-12):
        raise ValueError(
            f"receiver.sample_at is {moment:g} s, after the end of a slot of "
            f"{link.symbol_time:g} s. Give an earlier time, or remove it to read at the "
            "peak."
        )
    if (scenario.receiver.samples or 1) > 1 and isinstance(scenario.detector, GenieDetector):
        raise ValueError(
            "the genie takes one sample a slot. Remove receiver.samples, or the genie."
        )
    table = scenario.table
    transmitters, receivers = scenario.link_antennas
    used = roster.check_agents(
        scenario.named_agents, scenario.scene.gaps.shape, table, scenario.species_names
    )
    if (scenario.agents or len(scenario.species) > 1) and isinstance(
        scenario.detector, GenieDetector
    ):
        raise ValueError(
            "the genie serves only one species and no agents. Choose another detector."
        )
    amplifies = any(getattr(agent, "mode", None) == "amplify" for agent in scenario.agents)
    if amplifies and any(scenario.heard_products(species) != [species] for species in used):
        raise ValueError(
            "a relay that amplifies passes on each species as it reads it, and here [[reactions]] "
            'turn one into another. Use mode = "decode".'
        )
    streams = len(transmitters) // table.nozzles
    given = len(link.sequence or ())
    if streams and given not in (0, 1, streams):
        what = "transmitters" if table.nozzles == 1 else "stream(s)"
        raise ValueError(
            f"link.sequence has {given} strings for {streams} {what}. "
            "Give one for each, or a single one to deal out."
        )
    counted = np.asarray(scenario.counted[receivers].any(axis=0))
    for species in used if receivers else ():
        if not counted[scenario.heard_products(species)].any():
            raise ValueError(
                f"the link sends {scenario.species_names[species]}, which none of its receivers "
                "counts. Add it to receiver.species."
            )


def _require_what_counting_needs(scenario: ResolvedScenario) -> None:
    each_has_its_own = bool(scenario.species) and all(one.diffusion for one in scenario.species)
    for key, missing in (
        ("medium.diffusion", scenario.medium is None and not each_has_its_own),
        ("geometry.radius", not scenario.scene.radii.all()),
        ("link.molecules", scenario.link is not None and scenario.link.molecules is None),
    ):
        if missing:
            raise ValueError(f"{key} is missing. Add it.")
    if scenario.rig is not None and scenario.rig.is_physical:
        raise ValueError(
            '[rig] names real devices, which only channel.kind = "tabletop" or '
            '"measured" can use. '
            "Change the kind, or remove [rig]."
        )
    if scenario.receiver.timing is not None:
        raise ValueError(
            "receiver.timing applies to the tabletop; this channel's slots are synchronised. "
            "Remove it."
        )
