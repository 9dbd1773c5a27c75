"""Figures of paths over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epirun.arrays import Floats
from epirun.config.analysis import FigureRequest
from epirun.figures import style
from epirun.figures.style import CONTRAST, THEORY
from epirun.figures.view import CellView, RunView, chosen
from epirun.models.predictions import Drawing

_MOST_PANELS, _SINGLE_RUNS = 12, 5


def paths(view: RunView, request: FigureRequest) -> Figure | None:
    cells = view.shown(3)
    available = [name for cell in cells for name in cell.path_columns]
    curves = (pair for cell in cells for pair in cell.theory.curves.items())
    with_theory = [name for name, drawing in curves if drawing.is_default]
    default = list(dict.fromkeys(with_theory or available))[: _MOST_PANELS // max(len(cells), 2)]
    columns = chosen(request, available, default) if available else []
    wanted = [(cell, name) for cell in cells for name in columns if name in cell.rows]
    if not wanted:
        return None
    figure, grid = style.panels(
        len(wanted), len(columns) if 1 < len(columns) <= 4 and cells[1:] else 0
    )
    for axes, (cell, column) in zip(grid, wanted, strict=True):
        draw_band(axes, cell, column)
        style.title(axes, cell.title)
    return figure


def aligned(cell: CellView, column: str) -> tuple[Floats, Floats]:
    """Times, and each run's values at them. With an origin, time is measured from it."""
    times, values = np.array(cell.cell.options.times), cell.path(column)
    if not cell.theory.time_origin:
        return times, values
    origins = cell.values(cell.theory.time_origin)
    values, origins = values[np.isfinite(origins)], origins[np.isfinite(origins)]
    if not origins.size:
        return times, values
    grid = np.linspace(times[0] - np.median(origins), times[-1] - np.quantile(origins, 0.9), 200)
    shifted = [
        np.interp(grid + origin, times, run) for origin, run in zip(origins, values, strict=True)
    ]
    return grid, np.array(shifted)


def draw_band(axes: Axes, cell: CellView, column: str) -> None:
    drawing = cell.theory.curves.get(column, Drawing(1, ""))
    times, values = aligned(cell, column)
    given = ", given major" if cell.given == "major" else ""
    axes.set(xlabel=cell.theory.time_label, ylabel=style.scaled(column, drawing.scale) + given)
    if len(values):
        values = values / drawing.divisor
        low, high = np.quantile(values, [0.1, 0.9], axis=0)
        axes.fill_between(
            times, low, high, color=style.LIGHT, linewidth=0, label="10% to 90% of runs"
        )
        for run in values[:_SINGLE_RUNS]:
            axes.plot(times, run, color="grey", linewidth=0.4, alpha=0.7, label="single runs")
        axes.plot(times, values.mean(axis=0), color=style.DATA, linewidth=2.4, label="mean of runs")
    for index, line in enumerate(drawing.lines):
        look = CONTRAST if line.for_contrast else THEORY | {"linestyle": "-." if index else "-"}
        inside = (line.x >= times[0]) & (line.x <= times[-1])
        axes.plot(line.x[inside], line.y[inside], **look | {"linewidth": 1}, label=line.label)
        for edge in line.band or ():
            label = f"10% and 90% of the {line.band_label or line.label}"
            axes.plot(line.x[inside], edge[inside], **THEORY, linestyle=":", label=label)
