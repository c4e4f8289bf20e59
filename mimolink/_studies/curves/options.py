"""The options that `channel` and `fit` share, checked."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from mimolink._base import limits
from mimolink._base.arrays import Floats
from mimolink._base.cores import core_count
from mimolink._base.errors import InputError, suggest, warn
from mimolink._base.settings import plain_word, species_number
from mimolink._base.units import count_option, quantity_option, to_unit
from mimolink._channels.curves import CUSTOM, WALKS, Recipe
from mimolink._channels.particle import ParticleChannel
from mimolink._physics.dependence import dependence_of, is_proportional, require_linear
from mimolink._physics.scene import Scene
from mimolink._scenario.listening import sample_times
from mimolink._scenario.loading import as_scenario
from mimolink._scenario.scenario import Scenario, one_species, resolve

STEPPED = "stepped"
PAPER_STEP = 0.001
MOST_WALKED = 10**12
_USUAL_RELEASE = 100_000


def counting_scenario(given: Scenario | str | Path, species: str | None) -> Scenario:
    scenario = as_scenario(given, needs_link=False)
    if resolve(scenario).channel.kind == "measured":
        raise InputError(
            "a measured channel gives waveforms and counts no molecules, so it has no hitting "
            "curves. Its pulses are in the picture beside its file."
        )
    if resolve(scenario).gives_waveforms:
        raise InputError(
            "the tabletop has sensors, not absorbing spheres, so it has no hitting curves. "
            "Use a scenario whose channel.kind is fitted, exact or particle."
        )
    names = resolve(scenario).species_names
    if species is None and len(names) > 1:
        raise InputError(
            f"each species has curves of its own. Name one of {', '.join(names)} as `species`."
        )
    number = species_number(species, names, "species")
    if len(names) == 1:
        return scenario
    if scenario.link and (moments := sample_times(scenario)):
        scenario = scenario.replace(receiver={"sample_at": moments[0]})
    return one_species(scenario, number)


def checked_recipe(
    scenario: Scenario,
    usual: Recipe,
    choices: tuple[str, ...],
    method: str | None,
    *,
    molecules: object,
    step: object,
    threads: int | None,
    progress: bool,
) -> Recipe:
    """Check a user's options. Where no method is named, a step or a count implies a walk."""
    channel = resolve(scenario).channel
    if channel.has_own_fractions:
        choices = (*choices, CUSTOM)
    if method is None and not channel.has_built_in_fractions:
        if CUSTOM not in choices or step is not None or molecules is not None:
            lacks = "follows no molecules" if CUSTOM in choices else "has no method fractions()"
            raise InputError(
                f"the channel {channel.name} {lacks}. For the built-in physics of this "
                'geometry, name a method, such as "exact" or "particle".'
            )
        chosen = CUSTOM
    elif method is not None:
        chosen = str(plain_word(method))
        if chosen not in choices:
            raise InputError(f"the method {method!r} is not known here. {suggest(chosen, choices)}")
    elif step is not None:
        chosen = "fixed-step"
    else:
        chosen = "particle" if molecules is not None and usual.method not in WALKS else usual.method
    if step is not None and chosen != "fixed-step":
        raise InputError(
            f"the {chosen} method has no time step. Remove the step, or use the fixed-step method."
        )
    if molecules is not None and chosen not in WALKS:
        warn(f"The {chosen} method follows no molecules, so their number has no effect.")

    count = usual.molecules if molecules is None else molecules
    if chosen == "fixed-step" and step is None:
        step = fixed_step(channel.given) or PAPER_STEP
    return Recipe(
        method=chosen,
        channel=channel,
        molecules=count_option(count, "molecules", most=MOST_WALKED),
        step=as_duration(step, "step"),
        seed=scenario.seed,
        threads=core_count(threads),
        progress=progress,
    )


def stepped_recipe(
    scenario: Scenario,
    method: str | None,
    *,
    molecules: object,
    step: object,
    threads: int | None,
    progress: bool,
) -> Recipe:
    """The same for the engine that steps molecules together, where a release's size matters."""
    scene = resolve(scenario).scene
    if plain_word(method) not in (None, "particle", STEPPED):
        require_linear(scene, f"the method {method}", f'Use the method "{STEPPED}", or name none.')
    if molecules is None:
        molecules = scenario.link.molecules if scenario.link else _USUAL_RELEASE
        if scenario.link is None and not is_proportional(scene):
            raise InputError(
                "the readings depend on the size of the release here. Give it as `molecules`, or "
                "as link.molecules."
            )
    if step is None and dependence_of(scene):
        step = fixed_step(scenario.channel)
    return Recipe(
        method=STEPPED,
        molecules=count_option(molecules, "molecules", most=limits.STEPPED_MOLECULES),
        step=as_duration(step, "step"),
        seed=scenario.seed,
        threads=core_count(threads),
        progress=progress,
    )


def fixed_step(channel: object) -> float | None:
    return channel.step if isinstance(channel, ParticleChannel) else None


def as_duration(given: object, name: str) -> float | None:
    return None if given is None else quantity_option(given, "s", name, least=1e-60, most=1e60)


def as_times(given: Any) -> Floats:
    """One time or many, as numbers or as text with units."""
    many = isinstance(given, Iterable) and not isinstance(given, str)
    items = np.atleast_1d(given) if isinstance(given, np.ndarray) or not many else list(given)
    if not 1 <= len(items) <= limits.TIME_POINTS:
        raise InputError(f"{len(items):,} times were given. Give 1 to {limits.TIME_POINTS:,}.")
    if isinstance(items, np.ndarray) and items.ndim == 1 and items.dtype.kind in "fiu":
        times = items.astype(np.float64)
    else:
        forever = ("inf", "infinity", "∞")
        times = np.array(
            [np.inf if str(t).strip().lower() in forever else to_unit(t, "s") for t in items]
        )
    if not (times >= 0).all():
        raise InputError(f"the time {times[~(times >= 0)][0]:g} s cannot be. Give 0 or more.")
    return times


def describe(method: str | None, molecules: int | None, step: float | None) -> str:
    if method == "fixed-step":
        return f"{molecules:,} molecules per transmitter in steps of {step:g} s"
    if method == STEPPED:
        steps = f", in steps of {step:.3g} s" if step else ""
        return f"mean after one release of {molecules:,} molecules{steps}"
    if method == "particle":
        return f"{molecules:,} molecules per transmitter with no time step"
    others = {"exact": "exact solution", CUSTOM: "the channel's own fractions"}
    return others.get(str(method), "fitted model")


def product_number(scenario: Scenario, product: str | None) -> int | None:
    """Of a scenario that `counting_scenario` gave, whose first species is the one released."""
    names = resolve(scenario).species_names
    if product is None or product == names[0]:
        return None
    if not resolve(scenario).scene.chemistry:
        raise InputError(f"`product` is {product!r}, and nothing reacts. Add [[reactions]].")
    return species_number(product, names, "product")


def reading_words(scene: Scene) -> tuple[str, ...]:
    """What each receiver's F(t) is a share of."""
    words = np.where(scene.passive, "inside", np.where(scene.counts_held, "bound", "absorbed"))
    return tuple(words.tolist())


def share_word(readings: Collection[str]) -> str:
    """The same for all of them together."""
    return " or ".join(sorted(set(readings))) or "absorbed"


def link_name(receiver: int, transmitter: int, alike: int) -> str:
    return f"Tx {transmitter} to Rx {receiver}" + (f" and {alike - 1} alike" if alike > 1 else "")
