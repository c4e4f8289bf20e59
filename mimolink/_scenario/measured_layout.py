"""A measured channel in a scenario: the antennas come from its file."""

import functools

import numpy as np

from mimolink._measured.measured_channel import MeasuredChannel
from mimolink._measured.measured_file import load_measured_model
from mimolink._scenario.geometry import Geometry


def stand_in_geometry(channel: MeasuredChannel) -> Geometry:
    """Its lengths mean nothing. It only counts the antennas, and says which faces which.

    As in `decode`, equally many are paired in order. Otherwise each transmitter faces the sensor
    at which its pulse stands out most.
    """
    model = load_measured_model(channel.model)
    facing = list(range(model.transmitters))
    if model.transmitters != len(model.sensors):
        shares = [[abs(p.peak) / sensor.highest for p in sensor.pulses] for sensor in model.sensors]
        facing = np.argmax(shares, axis=0).tolist()
    return _facing_rows(tuple(facing), len(model.sensors))


@functools.lru_cache(maxsize=8)
def _facing_rows(facing: tuple[int, ...], sensors: int) -> Geometry:
    return Geometry(
        transmitters=[(10, 4 * sensor, number / 100) for number, sensor in enumerate(facing)],
        receivers=[{"center": (0, 4 * sensor, 0), "radius": 1} for sensor in range(sensors)],
    )
