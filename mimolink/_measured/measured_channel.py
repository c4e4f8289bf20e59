"""A channel that was fitted to a recording, as a scenario names it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, ClassVar

from pydantic import Field

from mimolink._base.errors import InputError, warn
from mimolink._base.settings import Duration, Settings
from mimolink._files.models import ModelName
from mimolink._measured.measured_file import load_measured_model

if TYPE_CHECKING:
    from mimolink._measured.model import MeasuredModel
    from mimolink._ports.waveform_world import WaveformWorld
    from mimolink._ports.world import ChannelSetup

_TRUSTED_RATIO = 2.1
"""Of a run's slot to the recording's, either way: twice, and a clock that is a little off."""
_FEWEST_SAMPLES_A_SLOT = 0.9
_MOST_SAMPLES_A_SLOT = 1e6


class MeasuredChannel(Settings):
    """A testbed as one recording showed it: its pulses, noise, drift and sampling.

    The sensors give waveforms in the recording's unit. The file says how many transmitters and
    sensors there are, so the scenario needs no medium and no geometry.

    Parameters
    ----------
    model : str or Path
        A file from `Decoding.save_channel`, or from `mimolink decode --save-channel`.
    spray_time : float or str, default 0.25
        Only on a rig, real or emulated: how long a valve opens for a full release, in seconds.

    Examples
    --------
    >>> import mimolink as ml
    >>> ml.MeasuredChannel(model="tube.toml")
    MeasuredChannel(model='tube.toml', spray_time=0.25)
    """

    section: ClassVar[str] = "channel"
    kind: ClassVar[str] = "measured"
    _gives_waveforms: ClassVar[bool] = True

    model: ModelName
    spray_time: Annotated[Duration, Field(ge=1e-3)] = 0.25

    def connect(self, setup: ChannelSetup) -> WaveformWorld:
        """The channel at work on one run. `run` calls this."""
        from mimolink._measured.measured_world import MeasuredWorld

        return MeasuredWorld(model_for_slot(self, setup.symbol_time), setup)


def model_for_slot(channel: MeasuredChannel, symbol_time: float) -> MeasuredModel:
    """The channel's model, once it is known to suit the slot. Its caveats are repeated."""
    model = load_measured_model(channel.model)
    for sensor in model.sensors:
        step = sensor.sampling.mean_step
        if not _FEWEST_SAMPLES_A_SLOT <= symbol_time / step <= _MOST_SAMPLES_A_SLOT:
            raise InputError(
                f"link.symbol_time is {symbol_time:g} s, and the measured sensor has a sample "
                f"every {step:.3g} s. Choose a slot of 1 to {_MOST_SAMPLES_A_SLOT:,.0f} samples."
            )
    recorded = model.recording.symbol_time
    if max(symbol_time / recorded, recorded / symbol_time) > _TRUSTED_RATIO:
        side = "under half" if symbol_time < recorded else "over twice"
        warn(
            f"link.symbol_time is {side} of the {recorded:.3g} s at which the channel was "
            "measured, so the result is extrapolated. Record nearer to this slot to be sure."
        )
    for caveat in model.recording.caveats:
        warn(f"of the measured channel: {caveat}")
    return model
