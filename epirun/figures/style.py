"""The look that all figures share."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import cycler  # type: ignore[attr-defined]
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from epirun.english import bracketed

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#999999", "#F0E442")
MARKERS = "osD^vPX*"
DATA, LIGHT, WRONG = COLOURS[0], "#A6CEE8", COLOURS[5]
THEORY: dict[str, Any] = {"color": "black", "linewidth": 1.2}
CONTRAST: dict[str, Any] = {"color": WRONG, "linewidth": 1.2, "linestyle": "--"}
SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.prop_cycle": cycler(color=COLOURS),
    "figure.constrained_layout.w_pad": 0.1,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.markersize": 4,
    "savefig.dpi": 170,
    "pdf.fonttype": 42,
    # So that the same run always gives the same file.
    "svg.hashsalt": "epirun",
}


def panels(count: int, across: int = 0, height: float = 2.7) -> tuple[Figure, list[Axes]]:
    across = min(count, across or (2 if count == 4 else 3))
    down = math.ceil(count / across)
    size = (max(5.2, 3.3 * across), height * down + (1.1 if count == 1 else 0.5))
    figure = Figure(figsize=size, layout="constrained")
    return figure, [figure.add_subplot(down, across, index + 1) for index in range(count)]


def title(axes: Axes, text: str) -> None:
    axes.set_title("\n".join(textwrap.fill(line, 42) for line in text.splitlines()))


def scaled(name: str, scale: str) -> str:
    return f"{name} / {bracketed(scale)}" if scale else name


def series_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def finish(figure: Figure) -> None:
    """Give the figure one legend, and keep every label as plain text, whatever signs it has."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        if axes.get_legend() is None:
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
                entries.setdefault(label, handle)
    if entries:
        room = int(figure.get_figwidth() * 13 / (max(map(len, entries)) + 8))
        rows = math.ceil(len(entries) / max(room, 1))
        figure.set_figheight(figure.get_figheight() + 0.18 * (rows - 1))
        across = math.ceil(len(entries) / rows)
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=across)
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    texts = [*figure.texts, *(text for legend in legends for text in legend.get_texts())]
    for axes in figure.axes:
        texts += [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
        _thin_log_ticks(axes)
    for text in texts:
        text.set_parse_math(False)


def _thin_log_ticks(axes: Axes) -> None:
    """Over a factor of about 10, matplotlib labels so many ticks that they collide."""
    low, high = axes.get_xlim()
    if axes.get_xscale() == "log" and high < 100 * low:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high > 10 * low else (1, 2, 5)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())


def name_ticks(axes: Axes, names: Sequence[str]) -> None:
    slanted = sum(map(len, names)) > 34 and max(map(len, names)) > 3
    turn: dict[str, Any] = {"rotation": 35, "ha": "right"} if slanted else {}
    labels = [textwrap.shorten(name, 30, placeholder="...") for name in names]
    axes.set_xticks(np.arange(len(names)), labels, parse_math=False, **turn)
    axes.set_xlim(-0.5, len(names) - 0.5)
