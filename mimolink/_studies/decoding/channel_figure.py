"""A measured channel beside its recording: the pulses, the residual and a simulated stretch."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mimolink._files.figures import COLORS, new_figure
from mimolink._files.labels import set_literal_text
from mimolink._measured.fit.channel_fit import ChannelFit, SensorCheck
from mimolink._measured.model import MeasuredSensor
from mimolink._recordings.reader import Recording
from mimolink._studies.decoding.trace_figure import TRACE, thinned

_MOST_SENSORS = 4
_SLOTS_SHOWN = 50
_TAIL = 0.05
"""A pulse is drawn until it stays under this share of its peak, and half as long again."""


def channel_figure(fit: ChannelFit, real: Recording, simulated: Recording, check: str) -> Figure:
    """Three panels for each sensor, under the check of the error rate."""
    count = min(len(real.sensors), _MOST_SENSORS)
    figure = new_figure(figsize=(13, 0.6 + 5.4 * count), layout="constrained")
    grid = figure.add_gridspec(2 * count, 3)
    starts = fit.origin + max((each.starts for each in fit.releases), key=lambda own: own[0])
    shown = starts[max(len(starts) - _SLOTS_SHOWN, 0) // 2 :][:_SLOTS_SHOWN]
    for number, sensor in enumerate(fit.model.sensors[:count]):
        _draw_pulses(figure.add_subplot(grid[2 * number, 0]), sensor)
        _draw_residual(figure.add_subplot(grid[2 * number, 1:]), fit.checks[number])
        axes = figure.add_subplot(grid[2 * number + 1, :])
        for recording, label, color in (
            (real, "recorded", TRACE),
            (simulated, "simulated", COLORS[1]),
        ):
            samples = recording.sensors[number]
            part = slice(*np.searchsorted(samples.times, shown[[0, -1]]))
            times, values = thinned(samples.times[part], samples.values[part])
            axes.plot(times, values, color=color, linewidth=0.8, label=label, alpha=0.8)
        _label(axes, "The same releases, recorded and simulated with new noise", "time (s)")
        set_literal_text(axes.set_ylabel(""), sensor.name, 30, most_lines=2)
    figure.suptitle(check[0].upper() + check[1:])
    return figure


def _draw_pulses(axes: Axes, sensor: MeasuredSensor) -> None:
    end = 0.0
    highest = max(abs(pulse.peak) for pulse in sensor.pulses)
    for number, pulse in enumerate(sensor.pulses):
        color = COLORS[number % len(COLORS)]
        axes.plot(pulse.times, pulse.values, color=color, label=f"transmitter {number}")
        if pulse.carry_over:
            loaded = np.array(pulse.values) + np.array(pulse.carry_over) / 2
            label = "just after a release" if number == 0 else None
            axes.plot(pulse.times, loaded, "--", color=color, label=label)
        end = np.array(pulse.times)[np.abs(pulse.values) >= _TAIL * highest].max(initial=end)
    _label(axes, "The pulse", "time after the release (s)")
    axes.set_xlim(0, 1.5 * end or None)


def _draw_residual(axes: Axes, check: SensorCheck) -> None:
    for values, label, color in (
        (check.levels, "model", COLORS[0]),
        (check.residual, "residual", TRACE),
    ):
        axes.plot(*thinned(check.times, values), color=color, linewidth=0.6, label=label)
    title = f"The model explains {max(check.explained, 0):.0%} of the changes from slot to slot"
    _label(axes, title, "time (s)")


def _label(axes: Axes, title: str, time: str) -> None:
    axes.set_title(title, fontsize=10)
    axes.set_xlabel(time)
    axes.margins(x=0)
    axes.legend(fontsize=8, loc="upper right")
