"""Keys that a scenario accepts, but that change nothing in it."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from mimolink._base.errors import warn
from mimolink._modem.modulation.schemes import warn_if_rescaled
from mimolink._physics.surfaces import SURROUNDINGS
from mimolink._scenario.resolved import ResolvedScenario


class IdleKey(NamedTuple):
    key: str
    cause: str
    """The key whose value makes it idle."""
    reason: str


def warn_of_idle_keys(scenario: ResolvedScenario, changed: Collection[str], is_new: bool) -> None:
    """A key is passed over if it was inherited, as `separation` is when `antennas` goes to 1.

    `changed` holds dotted keys and whole sections. Of a new scenario, the other keys count too.
    """

    def is_changed(key: str) -> bool:
        is_within = any(other.startswith(f"{key}.") for other in changed)
        return is_within or key in changed or key.partition(".")[0] in changed

    if (
        scenario.link
        and not scenario.gives_waveforms
        and (is_new or is_changed("modulation.amounts"))
    ):
        warn_if_rescaled(scenario.modulation, scenario.link.molecules or 1)
    if scenario.channel.kind == "measured":
        sections = {key.partition(".")[0] for key in changed}
        for name in ("geometry", "medium"):
            if name in scenario.given_sections and (is_new or sections & {name, "channel"}):
                warn(
                    f"{name} has no effect: a measured channel is the testbed as it was recorded, "
                    "with its antennas and distances. Remove it."
                )
    is_asked = is_new or is_changed("channel.kind") or is_changed("geometry.transmitters")
    if is_asked and scenario.channel.kind == "taps" and not scenario.scene.has_only_point_releases:
        warn(
            "a transmitter's size, delay and duration have no effect: the channel's taps are "
            "given. Put them into the taps, or use another channel."
        )
    for key, cause, reason in _idle_keys(scenario):
        section, _, field = key.partition(".")
        is_set = field in getattr(getattr(scenario, section), "model_fields_set", ())
        if is_set and (is_changed(key) or (is_new and not is_changed(cause))):
            warn(f"{key} has no effect: {reason}. Remove it.")


def _idle_keys(scenario: ResolvedScenario) -> Iterator[IdleKey]:
    geometry, link = scenario.geometry, scenario.link
    channel = scenario.channel.kind
    detector = getattr(scenario.detector, "kind", None)
    if channel == "tabletop":
        yield IdleKey("medium.diffusion", "channel.kind", "the tabletop's model has its own air")
    if geometry.antennas == 1:
        for key in ("separation", "layout", "columns"):
            yield IdleKey(f"geometry.{key}", "geometry.antennas", "there is only one antenna")
    if channel == "taps":
        keys = ["medium.flow", "medium.degradation", "receiver.sample_at", "receiver.other_species"]
        surfaces = ("reactivity", "transmitter_radius", *SURROUNDINGS)
        for key in (*keys, *(f"geometry.{key}" for key in surfaces)):
            yield IdleKey(key, "channel.kind", "the channel's taps are given")
    if scenario.receiver.sample_at and not scenario.scene.counts_held.any():
        yield IdleKey(
            "receiver.sample_at",
            "geometry.surface",
            "no receiver is passive or lets molecules unbind",
        )
    if link and link.framing == "checked" and getattr(scenario.code, "block", 0) is None:
        yield IdleKey("code.interleave", "link.framing", "a checked frame is one word, in order")
    if scenario.receiver.other_species and scenario.counted.all():
        yield IdleKey(
            "receiver.other_species", "receiver.species", "every receiver counts every species"
        )
    if (
        link
        and link.bits is None
        and scenario.code is None
        and (detector == "fixed" or (detector == "adaptive" and scenario.gives_waveforms))
    ):
        reason = f"the bits are given, and the {detector} detector assumes nothing of them"
        yield IdleKey("link.prior", "detector.kind", reason)
