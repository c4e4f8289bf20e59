"""The picture of a run: a row of two panels for each link and each agent.

A link's left panel has its readings, and its right panel the decisions.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mimolink._base.arrays import Array, Floats
from mimolink._base.errors import MimolinkError, warn
from mimolink._events.columns import MOST_LINKS, Columns, gather
from mimolink._events.recorder import Event
from mimolink._events.schema import (
    SymbolShape,
    listeners,
    owners,
    scheme_of,
    senders,
    shows_own_molecules,
)
from mimolink._files.figures import new_figure, save_figure
from mimolink._files.labels import set_literal_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURE_SLOTS = 100
DPI = 130
_BAR_WIDTH = 0.8
_MOST_LANE_LABELS = 8
_LETTERS_ALONG_A_PANEL = 24
_LETTERS_ACROSS_THE_FIGURE = 100

_BLUE = "#0072b2"
_GREY = "#8a8f98"
_BLACK = "#000000"
_WRONG = "#d62728"
_ILI = "#e69f00"
_ISI = "#c9ced6"
_AGENT = "#cc79a7"

_Layer = tuple[str, str, Floats]
"""One part of stacked bars: its label, its colour and its height in each slot."""


def save_picture(opening: Event, events: Iterable[Event], path: Path) -> None:
    """Save a finished run's picture. If matplotlib fails, warn, so that the run is not lost."""
    try:
        save_figure(signals_figure(opening, events), path, dpi=DPI)
    except MimolinkError:
        raise
    except Exception as error:  # such as from the user's matplotlibrc or MPLBACKEND
        warn(
            f"{path.name} could not be drawn, and the rest of the run is saved. Check "
            f"matplotlib's settings. It reported: {error!s:.300}"
        )


def signals_figure(opening: Event, events: Iterable[Event]) -> "Figure":
    """Draw the first `PICTURE_SLOTS` slots of the run that `opening` describes."""
    columns = gather(opening, events, PICTURE_SLOTS)
    links, agents = _links_and_agents(opening, columns)
    rows = min(len(links) + len(agents), MOST_LINKS)
    figure = new_figure(figsize=(11, 1.2 + 2.2 * rows), layout="constrained")
    grid = figure.subplots(rows, 2, sharex=True, squeeze=False)
    for (left, right), link in zip(grid, links, strict=False):
        _draw_link(left, right, opening, columns, link)
    for (left, right), agent in zip(grid[len(links) :], agents, strict=False):
        _draw_agent(left, right, columns, agent, _unit(opening))

    handles: dict[str, Any] = {}
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(axis="x", nbins=10, integer=True)
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            handles[label] = handle
    for axes in grid[-1]:
        axes.set_xlabel(f"slot ({opening['scenario']['link']['symbol_time']:g} s each)")
    if handles:
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=9, frameon=False)

    title = _title(opening)
    if columns.truncated:
        title += f" (first {PICTURE_SLOTS} slots)"
    if len(links) + len(agents) > MOST_LINKS:
        title += f" (first {MOST_LINKS} {'rows' if agents else 'links'})"
    set_literal_text(figure.suptitle(""), title, _LETTERS_ACROSS_THE_FIGURE)
    return figure


def _links_and_agents(opening: Event, columns: Columns) -> tuple[list[int], list[Event]]:
    """The links that have events, and the agents that have antennas. Each gets a row."""
    links = [
        link
        for link in senders(opening)
        if columns.has("release", link) or columns.has("decision", link)
    ]
    agents = [
        agent for agent in opening.get("agents", ()) if agent["transmitters"] or agent["receivers"]
    ]
    if not links and not agents:
        links = [0]
    return links, agents


def _title(opening: Event) -> str:
    scenario = opening["scenario"]
    parts = [name for name in ("channel", "modulation", "code") if name in scenario]
    if senders(opening):
        parts.append("detector")
    kinds = ", ".join(f"{scenario[part]['kind']} {part}" for part in parts)
    origin = opening["origin"]
    return f"{origin[:1].upper()}{origin[1:]}: {kinds}"


def _unit(opening: Event) -> str:
    return "rise, V" if opening.get("sampled") else "molecules"


def _draw_link(left: "Axes", right: "Axes", opening: Event, columns: Columns, link: int) -> None:
    scheme = scheme_of(opening)
    receivers = listeners(opening)[link]
    if len(receivers) > 1 or scheme.species:
        _draw_heat_map(left, columns, receivers, scheme.species)
        _label(left, f"receiver ({_unit(opening)})")
    else:
        values = columns.get("reading", "value", receivers[0])
        _draw_bars(left, columns.slots, _reading_parts(opening, columns, link))
        _draw_dots(left, columns.slots, values, _BLACK, "reading", 2)
        _label(left, f"receiver {receivers[0]} ({_unit(opening)})")
    if scheme.is_bcsk:
        _draw_bits(right, columns, link)
    else:
        _draw_symbols(right, columns, link, scheme)


def _reading_parts(opening: Event, columns: Columns, link: int) -> list[_Layer]:
    """A link's readings by the molecules' origin, or whole where the channel does not tell it."""
    (receiver,) = listeners(opening)[link]
    if ("reading", "current_0", receiver) not in columns.series:
        return [("", _ISI, columns.get("reading", "value", receiver))]

    def total(field: str, transmitters: Iterable[int]) -> Floats:
        parts = [columns.get("reading", f"{field}_{n}", receiver) for n in transmitters]
        return np.asarray(np.sum(parts, axis=0))

    # A relay that the link listens to counts as the link's transmitter.
    sources = senders(opening)
    of_agents = owners(opening).keys() - {n for nozzles in sources.values() for n in nozzles}
    of_links = set(range(opening["transmitters"])) - of_agents
    desired = total("current", sources[link])
    earlier = "ISI" if shows_own_molecules(opening) else "late signal and ISI"
    layers = [
        (earlier, _ISI, total("past", of_links)),
        ("ILI", _ILI, total("current", of_links) - desired),
    ]
    if opening.get("has_fill"):
        layers.insert(0, ("fill", _GREY, columns.get("reading", "fill", receiver)))
    if of_agents:
        layers.append(("agents", _AGENT, total("past", of_agents) + total("current", of_agents)))
    layers.append(("desired", _BLUE, desired))
    return layers


def _draw_heat_map(
    axes: "Axes", columns: Columns, receivers: list[int], species: Sequence[str]
) -> None:
    """A lane for each receiver and species, as dark as its reading is large."""
    lanes = {}
    for receiver in receivers:
        for number, name in enumerate(species):
            lanes[f"{receiver} {name}"] = columns.get("reading", f"value:{number}", receiver)
        if not species:
            lanes[str(receiver)] = columns.get("reading", "value", receiver)
    edges = (columns.slots[0] - 0.5, columns.slots[-1] + 0.5, len(lanes) - 0.5, -0.5)
    values = list(lanes.values())
    image = axes.imshow(values, "Blues", aspect="auto", interpolation="nearest", extent=edges)
    scale = axes.figure.colorbar(image, cax=axes.inset_axes((1.01, 0, 0.015, 1)))
    scale.ax.tick_params(labelsize=7, pad=1)

    step = -(-len(lanes) // _MOST_LANE_LABELS)
    names = list(lanes)[::step]
    axes.set_yticks(range(0, len(lanes), step))
    lines = _MOST_LANE_LABELS // len(names)
    labels = axes.get_yticklabels()
    for label, name in zip(labels, names, strict=True):
        set_literal_text(label, name, 72 // min(lines, 3), lines)
    # Ticks take their text from the axis whenever they are drawn.
    axes.set_yticklabels([label.get_text() for label in labels])


def _draw_bits(axes: "Axes", columns: Columns, link: int) -> None:
    """Each decision at the height of its statistic, against the threshold."""
    slots = columns.slots
    threshold = columns.get("decision", "threshold", link)
    if np.isfinite(threshold).any():
        axes.plot(slots, threshold, color=_BLACK, drawstyle="steps-mid", lw=1, label="threshold")
    shown = "statistic" if ("decision", "statistic", link) in columns.series else "bit"
    heights = columns.get("decision", shown, link)
    bits = columns.get("decision", "bit", link)
    sent = columns.get("decision", "sent", link)
    _draw_dots(axes, slots[bits == 1], heights[bits == 1], _BLUE, "decided 1", 4.5)
    _draw_dots(axes, slots[bits == 0], heights[bits == 0], _GREY, "decided 0", 4.5, hollow=True)
    _mark_errors(axes, slots, heights, bits + sent == 1)
    _label(axes, f"link {link} ({shown})")


def _draw_symbols(axes: "Axes", columns: Columns, link: int, scheme: SymbolShape) -> None:
    """The symbols sent and decided, each in the middle of its slots."""
    middles = columns.slots - (scheme.slots - 1) / 2
    decided = columns.get("decision", "bit", link)
    sent = columns.get("decision", "sent", link)
    _draw_dots(axes, middles, sent, _GREY, "sent", 7, hollow=True)
    _draw_dots(axes, middles, decided, _BLUE, "decided", 3.5)
    _mark_errors(axes, middles, decided, np.abs(decided - sent) > 0)
    axes.set_ylim(-0.5, scheme.symbols - 0.5)
    axes.locator_params(axis="y", nbins=8, integer=True)
    _label(axes, f"link {link} (symbol)")


def _draw_agent(left: "Axes", right: "Axes", columns: Columns, agent: Event, unit: str) -> None:
    """What the agent read, and what it released."""
    name = agent["name"]
    for receiver in agent["receivers"]:
        values = columns.get("reading", "value", receiver)
        left.plot(columns.slots, values, "o-", color=_BLACK, linewidth=0.5, markersize=2)
    if agent["receivers"]:
        _label(left, f"{name} reads ({unit})")
    else:
        _label(left, f"{name} has no receivers")
        left.set_yticks([])

    releases = [("", _AGENT, columns.get("release", "amount", n)) for n in agent["transmitters"]]
    _draw_bars(right, columns.slots, releases)
    if releases:
        _label(right, f"{name} releases")
    else:
        _label(right, f"{name} has no transmitters")
        right.set_yticks([])


def _draw_bars(axes: "Axes", slots: Floats, layers: list[_Layer]) -> None:
    """Stacked bars. Each layer is one outline, since a rectangle for each slot is slow to draw."""
    corners = (slots[:, None] + _BAR_WIDTH * np.array([-0.5, -0.5, 0.5, 0.5])).ravel()
    lower = np.zeros(len(corners))
    for label, color, heights in layers:
        upper = lower + np.outer(np.nan_to_num(heights), [0, 1, 1, 0]).ravel()
        bars = axes.fill_between(corners, lower, upper, color=color, linewidth=0, label=label)
        bars.sticky_edges.y.append(0)
        lower = upper


def _draw_dots(
    axes: "Axes", x: Floats, y: Floats, color: str, label: str, size: float, hollow: bool = False
) -> None:
    fill = "white" if hollow else color
    axes.plot(x, y, "o", color=color, markerfacecolor=fill, markersize=size, label=label)


def _mark_errors(axes: "Axes", x: Floats, y: Floats, is_wrong: Array) -> None:
    if is_wrong.any():
        axes.plot(x[is_wrong], y[is_wrong], "x", color=_WRONG, markersize=10, label="wrong")


def _label(axes: "Axes", text: str) -> None:
    set_literal_text(axes.set_ylabel(""), text, _LETTERS_ALONG_A_PANEL)
