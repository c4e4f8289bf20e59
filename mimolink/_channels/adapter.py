"""The typed view of a channel, whether it is ours or a user's object of any class.

Only this file asks which members a channel has, and it checks whatever they return. A channel is
one or more of these:

- `start(setup)` prepares a run, and may return another object to do the work.
- `transmit(amounts)` moves the molecules itself.
- `fractions(scene, times)` gives the mean response F_ij(t), or `taps` gives it as a table.
- `connect(setup)`, with none of the above, gives a world of waveforms.
"""

import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, cast, get_args

import numpy as np

from mimolink._base import limits
from mimolink._base.arrays import Floats, Ints
from mimolink._base.errors import InputError, RunError, naming, warn
from mimolink._base.settings import Settings, inherits, plain_word, slots_or_word, start_component
from mimolink._channels.mean_response import MeanResponse, taps_of_curve
from mimolink._physics.dependence import require_linear
from mimolink._physics.scene import Scene
from mimolink._ports.world import ChannelSetup, World
from mimolink._theory.taps import Taps

Sampling = Literal["multinomial", "binomial", "poisson"]

_CURVE_TOLERANCE = 1e-5
"""Ten times the exact solver's error, so that a curve built on it passes."""


@dataclass(frozen=True, eq=False)
class ChannelAdapter:
    """It keeps no answers, since a user's channel may set its `taps` or `memory` in `start`."""

    given: Any

    # What it is.

    @property
    def name(self) -> str:
        return type(self.given).__name__

    @property
    def kind(self) -> object:
        """As in a scenario file. A subclass has its parent's, and most users' objects None."""
        return getattr(self.given, "kind", None)

    @property
    def is_a_channel(self) -> bool:
        can_run = any(map(self._has_method, ("transmit", "start", "connect")))
        return can_run or self.has_response

    @property
    def gives_waveforms(self) -> bool:
        """The tabletop, or an object that stands for it. One that counts may well `connect` too."""
        if self._declares("_gives_waveforms"):
            return True
        counts = self._has("start") or self._has("transmit") or self.has_response
        return self._has("connect") and not counts

    @property
    def transmits(self) -> bool:
        return self._has_method("transmit")

    @property
    def follows_molecules(self) -> bool:
        """Whether a passive receiver may see one molecule twice, as draws from taps cannot."""
        return self._declares("_walks_molecules") or self._has("transmit")

    @property
    def steps_molecules(self) -> bool:
        """Whether it serves a scene with no linear response, as a user's methods cannot."""
        return self._declares("_walks_molecules") and self._keeps_our_physics

    @property
    def _keeps_our_physics(self) -> bool:
        return inherits(self.given, "start") and self.has_built_in_fractions

    @property
    def _is_ours(self) -> bool:
        is_from_here = type(self.given).__module__.startswith("mimolink.")
        return is_from_here and isinstance(self.given, Settings)

    @property
    def has_fractions(self) -> bool:
        return self._has("fractions")

    @property
    def has_built_in_fractions(self) -> bool:
        """Whether its response is that of the scene's physics, as a subclass's may still be."""
        return inherits(self.given, "fractions")

    @property
    def has_own_fractions(self) -> bool:
        return self.has_fractions and not self.has_built_in_fractions

    @property
    def follows_reactions(self) -> bool:
        """The exact and the particle channel do, unless a subclass has changed their physics."""
        return self._keeps_our_physics and self._has("_product_fractions")

    @property
    def has_response(self) -> bool:
        """A channel with a `transmit` of its own may mean anything by an attribute `taps`."""
        has_table = self._has("taps") and not self._has("transmit")
        return self.has_fractions or has_table

    @property
    def memory(self) -> int | None:
        """The past slots whose molecules still arrive, if it states a number."""
        memory = getattr(self.given, "memory", None)
        return memory if isinstance(memory, int) else None

    @property
    def count_law(self) -> Sampling | None:
        """How its taps turn into counts, if we draw them or it says so."""
        channel = self.given
        runs_itself = self._has("start") or self._has("transmit")
        if inherits(channel, "start") or not runs_itself:
            return cast(Sampling, getattr(channel, "sampling", "multinomial"))
        # A subclass inherits the key, but it says nothing of what its own `start` does.
        if isinstance(channel, Settings) and "sampling" not in channel.model_fields_set:
            return None
        stated = plain_word(getattr(channel, "sampling", None))
        return cast(Sampling, stated) if stated in get_args(Sampling) else None

    @property
    def may_pool_its_tail(self) -> bool:
        return bool(plain_word(getattr(self.given, "tail", None)) != "exact")

    def sampling_to_draw(self) -> Literal["multinomial", "binomial"]:
        """The law by which we are to draw its counts."""
        sampling = plain_word(getattr(self.given, "sampling", "multinomial"))
        if sampling not in ("multinomial", "binomial"):
            raise InputError(
                f'{self.name}.sampling is {sampling!r}, and mimolink draws "multinomial" '
                'or "binomial" counts. Choose one, or give the channel a transmit(amounts).'
            )
        return sampling

    def _has(self, member: str) -> bool:
        return hasattr(self.given, member)

    def _has_method(self, name: str) -> bool:
        return callable(getattr(self.given, name, None))

    def _declares(self, flag: str) -> bool:
        """Only our own classes, and so their subclasses, have such flags."""
        return isinstance(self.given, Settings) and getattr(self.given, flag, False)

    # Its mean response.

    def fractions(self, scene: Scene, times: Floats, product: int | None = None) -> Floats:
        """F_ij(t) as [time, receiver, transmitter], held to what a share of a release can be.

        Only a channel that `follows_reactions` is asked for a `product`.
        """
        if product is not None:
            return np.asarray(self.given._product_fractions(scene, times, product))
        method = f"{self.name}.fractions"
        curve = np.array(self.given.fractions(scene._copy(), times.copy()), np.float64)
        receivers, transmitters = scene.gaps.shape
        _require_shape(curve, method, time=len(times), receiver=receivers, transmitter=transmitters)
        _require_shares(curve, method, scene, times)
        return curve

    def table(self, scene: Scene) -> Floats:
        """Its attribute `taps`, checked: [lag, receiver, transmitter]."""
        return tap_table(self.given.taps, scene)

    def taps(
        self, scene: Scene, symbol_time: float, slots: int, moments: Floats, wait: int = 0
    ) -> Taps:
        """For a run of so many `slots`, from its `fractions` or `taps`, and any `memory`."""
        with naming(f"{self.name}.memory"):
            memory = checked_memory(getattr(self.given, "memory", "full"))
        lags = remembered_slots(memory, slots)
        if self.has_fractions:
            curve = partial(self.fractions, scene)
            return taps_of_curve(curve, scene, symbol_time, lags, moments, wait)
        if len(moments) > 1:
            raise self.only_whole_slots()
        with naming(f"{self.name}.taps"):
            return Taps.from_array(self.table(scene)[: lags + 1])

    def response(self, setup: ChannelSetup) -> MeanResponse:
        """The taps of one run, not yet computed. It keeps no hold on the setup's seed."""
        moments = np.array(setup.sample_times or (0.0,) * setup.samples)
        link = (setup.scene, setup.symbol_time, setup.slots, moments, setup._longest_wait)
        return MeanResponse(partial(self.taps, *link))

    def only_whole_slots(self) -> InputError:
        return InputError(
            f"receiver.samples is above 1, and {self.name} knows only whole slots. Remove the "
            "key, or use the exact or particle channel, or one that has fractions() alone."
        )

    # Running it.

    def check(self, scene: Scene) -> None:
        """Refuse, before anything runs, a scene that it cannot serve."""
        if not self.steps_molecules:
            name = self.kind if self._is_ours else self.name
            require_linear(scene, f"the channel {name}", 'Use channel.kind = "particle".')
        if isinstance(self.given, Settings) and self._has("_check"):
            cast(Any, self.given)._check(scene)

    def one_for_each(self, species: int) -> list["ChannelAdapter"]:
        """Ours keep no state. A user's may, so each further species gets a deep copy of it."""
        if self._is_ours:
            return [self] * species
        copies = [ChannelAdapter(copy.deepcopy(self.given)) for _ in range(species - 1)]
        return [self, *copies]

    def start(self, setup: ChannelSetup) -> "ChannelAdapter":
        """The channel at work on one species: what its `start` returns, or else itself."""
        return ChannelAdapter(start_component(self.given, setup))

    def transmit(self, amounts: Ints, receivers: int, name: str) -> Floats:
        """From releases [slot, transmitter] to counts [slot, receiver]. An error says `name`."""
        slots = len(amounts)
        counts = np.array(self.given.transmit(amounts), np.float64)
        _require_shape(counts, f"{name}.transmit", slot=slots, receiver=receivers)
        return counts

    def connect(self, setup: ChannelSetup) -> World:
        world: World = self.given.connect(setup)
        return world


def checked_memory(value: object) -> int | str:
    return slots_or_word(value, "full", "a number of past slots", limits.MEMORY)


def remembered_slots(memory: int | str, slots: int) -> int:
    """How many past slots can matter in a run of this length."""
    if isinstance(memory, str):
        return slots - 1
    return min(memory, slots - 1)


def tap_table(given: Any, scene: Scene | None = None) -> Floats:
    """[lag, receiver, transmitter]. A plain list of lags serves a single pair."""
    try:
        table = np.array(given, np.float64)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.ndim == 1:
        table = table.reshape(-1, 1, 1)
    if table.ndim != 3 or not table.size or (scene and table.shape[1:] != scene.gaps.shape):
        here = ""
        if scene:
            here = f", here of shape (lags, {len(scene.radii)}, {len(scene.transmitters)})"
        raise InputError(f"expected numbers as [lag, receiver, transmitter]{here}.")
    # A passive receiver counts a molecule again and again. With no scene, any receiver may be one.
    absorbed = table[:, ~scene.counts_held].sum(axis=(0, 1)).max() if scene else 0.0
    if not (table >= 0).all() or max(table.max(), absorbed) > 1 + _CURVE_TOLERANCE:
        raise InputError(
            "a tap is the chance that one molecule arrives in that slot, so none may be negative, "
            "and a transmitter's may add up to 1 at most. Divide counts by the size of the release."
        )
    return table


def _require_shape(values: Floats, method: str, **axes: int) -> None:
    shape = tuple(axes.values())
    if values.shape != shape or not np.isfinite(values).all():
        found = f"shape {values.shape}" if values.shape != shape else "NaN or infinity"
        raise RunError(
            f"{method} returned {found}. It must return finite numbers as "
            f"[{', '.join(axes)}], here of shape {shape}."
        )


def _require_shares(curve: Floats, method: str, scene: Scene, times: Floats) -> None:
    """0 ≤ F ≤ 1, and F never falls at a receiver that counts arrivals."""
    order = np.argsort(times)
    in_order = curve[order]
    fall = np.maximum.accumulate(np.maximum(in_order, 0.0)) - in_order
    fall[:, scene.counts_held] = 0
    for excess, fault in ((in_order - 1, "exceeds 1"), (-in_order, "is negative"), (fall, "falls")):
        places = np.argwhere(excess > _CURVE_TOLERANCE)
        if len(places):
            when, receiver, transmitter = places[0]
            raise RunError(
                f"{method} {fault} at {times[order[when]]:g} s, where it is "
                f"{in_order[when, receiver, transmitter]:.6g} for receiver {receiver} and "
                f"transmitter {transmitter}. Return the share of a release that has been absorbed "
                "by each time, or is inside a passive receiver: not a count, a rate or a slot's "
                "tap."
            )
    # Passive receivers may overlap, and so count one molecule together.
    inside = curve[:, scene.passive].max(axis=1, initial=0.0)
    most = (curve[:, ~scene.passive].sum(axis=1) + inside).max()
    if most > 1 + len(scene.radii) * _CURVE_TOLERANCE:
        warn(f"by {method}, the receivers together absorb {most:.4g} of a release: more than all.")
