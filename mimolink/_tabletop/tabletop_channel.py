"""The virtual tabletop as a channel: spray nozzles, air and MQ-3 sensors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field

from mimolink._base.errors import InputError, warn
from mimolink._base.settings import Duration, Settings
from mimolink._files.models import ModelName
from mimolink._tabletop.tabletop_file import DEFAULT_MODEL, load_tabletop_model

if TYPE_CHECKING:
    from mimolink._physics.scene import Scene
    from mimolink._ports.waveform_world import WaveformWorld
    from mimolink._ports.world import ChannelSetup
    from mimolink._tabletop.model import TabletopModel

_TRUSTED_REACH = 1.12
"""How far past the distances of its shots a model is used without a warning."""
_ABSURD_REACH = 20
_CLOSEST_SENSORS = 1000.0
_LONGEST_SLOT = 3600.0


class TabletopChannel(Settings):
    """A simulated tabletop: sprays drift through air to non-linear sensors.

    Their voltages arrive 50 times a second. With a `Rig`, real parts take the place of simulated
    ones.

    Parameters
    ----------
    model : str or Path, default "mq3"
        A bundled model's name, or a file from `mimolink rig fit`.
    spray_time : float or str, default 0.25
        How long a valve opens for a 1, in seconds.

    Examples
    --------
    >>> import mimolink as ml
    >>> ml.load("yonsei", channel=ml.TabletopChannel(spray_time="100 ms")).channel
    TabletopChannel(model='mq3', spray_time=0.1)
    """

    section: ClassVar[str] = "channel"
    kind: ClassVar[str] = "tabletop"
    _gives_waveforms: ClassVar[bool] = True

    model: ModelName = DEFAULT_MODEL
    spray_time: Annotated[Duration, Field(ge=1e-3)] = 0.25

    def connect(self, setup: ChannelSetup) -> WaveformWorld:
        """The tabletop at work on one run. `run` calls this."""
        from mimolink._tabletop.tabletop_world import TabletopWorld

        check_timing(self.spray_time, setup.symbol_time)
        return TabletopWorld(checked_model(self, setup.scene), self.spray_time, setup)


def check_timing(spray_time: float, symbol_time: float) -> None:
    if spray_time > symbol_time:
        raise InputError(
            f"channel.spray_time ({spray_time:g} s) is longer than link.symbol_time "
            f"({symbol_time:g} s). Shorten the spray or lengthen the slot."
        )
    if symbol_time > _LONGEST_SLOT:
        raise InputError(
            f"link.symbol_time is {symbol_time:g} s, and the tabletop's limit is "
            f'{_LONGEST_SLOT:g} s. Bare numbers are seconds: write "4000 ms" for milliseconds.'
        )


def checked_model(channel: TabletopChannel, scene: Scene) -> TabletopModel:
    """The channel's model, once it is known to suit the layout."""
    model = load_tabletop_model(channel.model)
    nearest, farthest = model.puff.measured_over
    facing = scene.gaps.min(axis=0)
    for distance in (facing.min(), facing.max()):
        reach = max(nearest / distance, distance / farthest)
        if reach <= _TRUSTED_REACH:
            continue
        problem = (
            f"a nozzle is {distance / 1e4:.3g} cm from its sensor, but the model {channel.model!r} "
            f"comes from shots at {nearest / 1e4:.3g} to {farthest / 1e4:.3g} cm"
        )
        if reach > _ABSURD_REACH:
            raise InputError(f'{problem}. Bare numbers are µm: write distance = "90 cm".')
        warn(f"{problem}, so its pulses are extrapolated. `mimolink rig fit` fits your own.")
        break
    apart = np.linalg.norm(scene.centers[:, None] - scene.centers, axis=2)
    closest = apart[np.triu_indices(len(apart), 1)].min(initial=np.inf)
    if closest < _CLOSEST_SENSORS:
        raise InputError(
            f"two sensors are {closest:g} µm apart, which is less than the size of one. "
            'Bare numbers are µm: write separation = "40 cm".'
        )
    if any(scene.flow) or scene.degradation:
        warn("the tabletop ignores medium.flow and medium.degradation: its model sets the drift.")
    return model
