"""The picture of a channel: its geometry, cumulative curves, hitting rates and taps."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mimolink._files.figures import COLORS
from mimolink._physics.symmetry import link_classes
from mimolink._studies.curves.geometry_figure import draw_geometry
from mimolink._studies.curves.options import describe, link_name, reading_words, share_word
from mimolink._studies.curves.survey import Survey


def channel_figure(found: Survey) -> Figure:
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    (place, total), (rate, taps) = figure.subplots(2, 2)
    draw_geometry(place, found.scene)

    curves, classes = found.curves, link_classes(found.scene)
    kinds, sizes = np.unique(classes, return_counts=True)
    ranked = np.argsort(-curves.fraction[-1].ravel()[kinds], kind="stable")[: len(COLORS)]
    middles, lags = (curves.times[1:] + curves.times[:-1]) / 2, np.arange(len(found.taps))
    width = 0.8 / len(ranked)
    for rank, (kind, colour) in enumerate(zip(ranked, COLORS, strict=False)):
        i, j = divmod(int(kinds[kind]), classes.shape[1])
        label = link_name(i, j, int(sizes[kind]))
        total.plot(curves.times, curves.fraction[:, i, j], color=colour, label=label)
        rate.plot(middles, found.rates[:, i, j], color=colour)
        if len(lags) <= 40:
            taps.bar(lags - 0.4 + (rank + 0.5) * width, found.taps[:, i, j], width, color=colour)
        else:
            taps.plot(lags, found.taps[:, i, j], color=colour)

    counts_held = found.scene.counts_held
    share = f"share {share_word(reading_words(found.scene))}"
    title = "Responses" if counts_held.any() else "Cumulative curves"
    total.set(title=title, xlabel="time (s)", ylabel=f"{share}, F(t)")
    rate.set(title="Hitting rates", xlabel="time (s)", ylabel="share absorbed per second")
    if counts_held.all():
        remark = "These receivers read what they hold"
        rate.text(0.5, 0.5, remark, ha="center", transform=rate.transAxes)
    taps.set(title=f"Taps for slots of {found.symbol_time:g} s", ylabel=share)
    taps.set_xlabel("slots after the release")
    taps.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for axes in (total, rate):
        axes.set(xlim=(0, curves.times[-1]), ylim=(0, None))
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    left_out = f"the {len(ranked)} strongest of {len(kinds)} kinds of link"
    figure.legend(
        loc="outside lower center",
        ncols=4,
        frameon=False,
        title=left_out if len(kinds) > len(ranked) else None,
    )
    figure.suptitle(f"Channel response: {describe(curves.method, curves.molecules, curves.step)}")
    return figure
