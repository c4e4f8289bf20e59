"""A measured channel behind nozzle and sensor ports."""

import numpy as np

from mimolink._base.errors import warn
from mimolink._base.progress import steps
from mimolink._measured.model import MeasuredModel
from mimolink._measured.waveforms import Waveforms
from mimolink._ports.waveform_world import WaveformWorld
from mimolink._ports.world import ChannelSetup

_LEAD_SLOTS = 4
_LEAD_SAMPLES = 24
"""The sensors listen for at least so long before slot 0, to learn what rest looks like."""
_SAMPLES_AT_ONCE = 2**18
_TRUSTED_LEVEL = 2.0
"""Times the recording's highest."""


class MeasuredWorld(WaveformWorld):
    origin = "simulated on a channel fitted to a recording"

    def __init__(self, model: MeasuredModel, setup: ChannelSetup) -> None:
        sample_steps = [sensor.sampling.mean_step for sensor in model.sensors]
        super().__init__(setup, 1.0, 1 / min(sample_steps))
        self.lead_in = max(_LEAD_SLOTS * setup.symbol_time, _LEAD_SAMPLES * max(sample_steps))
        self._model = model
        self._waveforms = Waveforms(model, setup.seed, -self.lead_in)
        self._reached = -self.lead_in
        self._stride = _SAMPLES_AT_ONCE * min(sample_steps)
        self._has_other_amounts = False

    def advance_to(self, time: float) -> None:
        for end in steps([*np.arange(self._reached, time, self._stride)[1:], time]):
            for queue, samples in zip(self._queues, self._waveforms.read(end), strict=True):
                queue.put(samples.times, samples.values)
        self._reached = time

    def __exit__(self, *failure: object) -> None:
        """Say where the run has gone beyond the recording."""
        if max(sensor.highest for sensor in self._waveforms.sensors) > _TRUSTED_LEVEL:
            warn(
                f"the signal rose to over {_TRUSTED_LEVEL:g} times the highest level of the "
                "channel's recording. Its noise and saturation there are extrapolated."
            )
        if self._has_other_amounts:
            warn(
                "the run releases amounts that the channel's recording did not show. Their pulses "
                "are taken to be in proportion, which a recording with `levels` would test."
            )

    def _spray(self, nozzle: int, slot: int, dose: float) -> None:
        is_measured = dose < 1.001 and (dose > 0.999 or self._model.recording.amounts > 1)
        self._has_other_amounts |= not is_measured
        self._waveforms.release(nozzle, slot * self._symbol_time, dose)
