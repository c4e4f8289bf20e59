"""The channel that moves every molecule."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from mimolink._base.arrays import Floats
from mimolink._base.errors import naming, warn
from mimolink._base.settings import Duration, Word
from mimolink._channels.adapter import ChannelAdapter, remembered_slots
from mimolink._channels.counting import CountingChannel, drawn_from_taps
from mimolink._physics.dependence import dependence_of, require_linear
from mimolink._physics.scene import Scene
from mimolink._ports.world import ChannelSetup

if TYPE_CHECKING:
    from mimolink._channels.linear_channel import LinearChannel

_SAME_RESPONSE = 0.005
"""Of the largest share. A formula that stands in for the solver may be off by so much."""


class ParticleChannel(CountingChannel):
    """Walks every molecule until it is absorbed, so that a passive receiver's counts correlate.

    A molecule jumps to the surface of the largest ball that touches nothing, and its clock advances
    by that ball's exit time. So there is no time step, and no bias from one.

    With finite receptors, second-order reactions, a fill, motion or a flow function, all molecules
    are stepped together instead, in steps that are chosen from the scene.

    Parameters
    ----------
    memory : int or "full", default "full"
        The past slots whose molecules still arrive. Later ones are dropped, which flatters a link.
    step : float or str, default None
        In seconds. Where molecules are stepped together it replaces the chosen step. Elsewhere it
        asks for the paper's walk, which misses some absorptions.
    knowledge : {"exact", "particle"}, default None
        Where detectors get the mean response: the exact solver, or a separate walk like the
        channel's own. Without it the solver, unless there is a step or the solver cannot serve.

    Examples
    --------
    >>> import mimolink as ml
    >>> ml.run(ml.load("hello", channel=ml.ParticleChannel(memory=4))).message
    'YONSEI'
    """

    kind: ClassVar[str] = "particle"
    _walks_molecules: ClassVar[bool] = True

    step: Annotated[Duration, Field(gt=0)] | None = None
    knowledge: Annotated[Literal["exact", "particle"], Word] | None = None

    def fractions(self, scene: Scene, times: Floats) -> Floats:
        """F_ij(t), the share absorbed by each time: [time, receiver, transmitter]."""
        return self._product_fractions(scene, times, None)

    def _product_fractions(self, scene: Scene, times: Floats, product: int | None) -> Floats:
        from mimolink._channels.curves import Recipe, curves

        require_linear(scene, "a channel's fractions()", "Use channel_response.")
        # One thread, since the caller may be one of many workers.
        if self.step and self.knowledge != "exact":
            recipe = Recipe(method="fixed-step", step=self.step, threads=1)
        else:
            recipe = Recipe(method=self.knowledge or "best", threads=1)
        return curves(scene, times, recipe, product=product)[0]

    def start(self, setup: ChannelSetup) -> "LinearChannel":
        from mimolink._channels.emitters.walker import Walker
        from mimolink._channels.linear_channel import LinearChannel

        require_linear(
            setup.scene, "a channel that is started by hand", 'Use channel.kind = "particle".'
        )
        if self._has_other_fractions(setup):
            warn(
                f"{type(self).__name__}.fractions is not the response of the scene, which is all "
                "that a walk can follow. So its counts are drawn from fractions, and no molecule "
                "is walked. Subclass ExactChannel for that, or wrap a ParticleChannel's transmit."
            )
            return drawn_from_taps(ChannelAdapter(self), setup)
        memory = remembered_slots(self.memory, setup.slots)
        walkers = [
            Walker(transmitter, setup, memory, self.step)
            for transmitter in range(len(setup.scene.transmitters))
        ]
        return LinearChannel(walkers, setup, ChannelAdapter(self).response(setup))

    def _has_other_fractions(self, setup: ChannelSetup) -> bool:
        """Whether a subclass tells detectors of a response that its molecules would not have.

        One with a `start` of its own may have changed the molecules to match.
        """
        changes_fractions = type(self).fractions is not ParticleChannel.fractions
        if not changes_fractions or type(self).start is not ParticleChannel.start:
            return False
        parent = ParticleChannel(memory=self.memory, step=self.step, knowledge=self.knowledge)
        walked = ChannelAdapter(parent).response(setup)().mass.cumsum(axis=0)
        told = ChannelAdapter(self).response(setup)().mass.cumsum(axis=0)
        return bool(abs(told - walked).max() > _SAME_RESPONSE * walked.max())

    def _check(self, scene: Scene) -> None:
        if dependence_of(scene):
            from mimolink._physics.stepping.checks import require_steppable

            require_steppable(scene, self.step, has_full_memory=self.memory == "full")
        elif self.step is not None and not scene.has_only_absorbing_spheres:
            from mimolink._physics.walk.hits import require_steps_serve

            with naming("channel.step"):
                require_steps_serve(scene, self.step)
