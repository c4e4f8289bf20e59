"""A recording's releases, and one sensor's samples as the fit takes them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._measured.model import Sampling
from mimolink._modem.interfaces import Samples
from mimolink._modem.timing.sample_buffer import SampleBuffer

_CELLS = 8000
"""The fit aims at so many cells in all, within the next two bounds on those of a slot."""
_FEWEST_A_SLOT = 4
_MOST_A_SLOT = 12
_MARGIN = 48
"""Slots before and after the releases, which show the level at rest and the pulse's tail."""
_STEP_RATIO = 1.1
"""Times between samples that are closer than this count as one."""


class Releases(NamedTuple):
    """What one transmitter sent, [slot]."""

    starts: Floats
    """In seconds on the recording's clock, a little before each pulse."""
    shares: Floats
    """Of a full release."""


@dataclass(frozen=True, eq=False)
class Cells:
    """The samples themselves where they are few, and else their means over even stretches."""

    places: Floats
    """The times, in widths."""
    values: Floats
    """Less `offset`, and over `scale`."""
    is_seen: Array
    width: float
    """In seconds."""
    samples: float
    """In a cell."""
    offset: float
    scale: float

    @classmethod
    def of(cls, sensor: Samples, first: float, last: float, symbol_time: float) -> "Cells":
        """For releases between these times."""
        buffer = SampleBuffer.holding(sensor, symbol_time)
        start = first - _MARGIN * symbol_time
        end = last + _MARGIN * symbol_time
        times = buffer.times[(buffer.times >= start) & (buffer.times <= end)]
        step = float(np.mean(np.diff(times)))
        per_slot = np.clip(_CELLS * symbol_time / np.ptp(times), _FEWEST_A_SLOT, _MOST_A_SLOT)
        width = symbol_time / int(per_slot)
        if width < 1.5 * step:
            width = step
            values = buffer.means(times, step / 100)
        else:
            times = np.arange(times[0] + width / 2, times[-1], width)
            values = buffer.means(times, width)
        offset = float(values.mean())
        scale = float(values.std()) or 1.0
        return cls(
            places=times / width,
            values=(values - offset) / scale,
            is_seen=~buffer.is_lost(times),
            width=width,
            samples=max(width / buffer.step, 1.0) if width > step else 1.0,
            offset=offset,
            scale=scale,
        )


def sampling_of(sensor: Samples, first: float, last: float) -> Sampling:
    """A histogram of the times between the samples from `first` to `last`."""
    is_inside = (sensor.times >= first) & (sensor.times <= last) & np.isfinite(sensor.values)
    steps = np.diff(np.unique(sensor.times[is_inside]))
    bins = np.rint(np.log(steps / np.median(steps)) / np.log(_STEP_RATIO))
    _, groups, counts = np.unique(bins, return_inverse=True, return_counts=True)
    means = np.bincount(groups, steps) / counts
    return Sampling(steps=means.tolist(), shares=(counts / len(steps)).tolist())
