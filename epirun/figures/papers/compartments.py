"""Figures for a compartment model: new infections, the load that peaks, and the peak's law."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epirun.arrays import Floats
from epirun.config.analysis import FigureRequest
from epirun.config.claims import formula_values
from epirun.fields.formula import evaluate
from epirun.figures import style
from epirun.figures.outcomes import draw_histogram
from epirun.figures.style import CONTRAST, THEORY
from epirun.figures.view import CellView, RunView, chosen
from epirun.models.cell import describe, with_bare_case
from epirun.models.compartments.infected import infections

_MOST_CELLS = 6
_Shape = Callable[[Floats, Floats], tuple[Floats, Floats]]


def incidence(view: RunView, request: FigureRequest) -> Figure | None:
    """``of`` names transitions, in place of the infections."""
    cells, times = _cells(view), np.array(view.experiment.options.times)
    model = cells[0].parameters
    names = chosen(request, model.transitions, ())
    panels = {name: {name: 1} for name in names}
    panels = panels or {"infections": infections(model.transitions, model.infected)}
    if len(times) < 2 or not all(panels.values()):
        return None

    def rate(at: Floats, totals: Floats) -> tuple[Floats, Floats]:
        return (at[1:] + at[:-1]) / 2, np.diff(totals) / np.diff(at)

    figure, grid = style.panels(len(panels))
    for axes, (label, amounts) in zip(grid, panels.items(), strict=True):
        weights = {f"count[{name}]": amount for name, amount in amounts.items()}
        _overlay(axes, cells, weights, rate)
        axes.set_ylabel(f"{label} for each unit of time")
    return figure


def load(view: RunView, request: FigureRequest) -> Figure | None:
    cells = _cells(view)
    names = cells[0].parameters.peak
    if len(view.experiment.options.times) < 2 or not names:
        return None
    figure, [axes] = style.panels(1)
    _overlay(axes, cells, dict.fromkeys(names, 1), lambda at, counts: (at, counts))
    for cell in cells:
        for label, level in _thresholds(cell).items():
            axes.axhline(level, **CONTRAST, label=label)
    axes.set_ylabel(" + ".join(names))
    return figure


def peak(view: RunView, request: FigureRequest) -> Figure | None:
    cells = [cell for cell in view.shown(3) if cell.parameters.peak]
    if not cells:
        return None
    figure, grid = style.panels(2 * len(cells), 2, 2.4)
    for cell, height, time in zip(cells, grid[::2], grid[1::2], strict=True):
        for axes, column in ((height, "peak"), (time, "peak_time")):
            draw_histogram(axes, cell, column, whole=cell.given == "all")
            style.title(axes, cell.title + ", given major" * (cell.given == "major"))
        if (mean := cell.limit("mean(peak_time)")) is not None:
            time.axvline(mean, **THEORY, linestyle="--", label="predicted mean")
        statistic = cell.statistic("mean(peak)")
        if statistic and statistic.limit and statistic.limit.value is not None:
            height.axvline(statistic.limit.value, **THEORY, linestyle=":", label="top of the ODE")
    return figure


def _cells(view: RunView) -> list[CellView]:
    """Those that one pair of axes can hold: of the largest n, and with the same transitions."""
    cells = view.largest()
    alike = [each for each in cells if each.rows.keys() == cells[0].rows.keys()]
    picks = np.linspace(0, len(alike) - 1, min(len(alike), _MOST_CELLS))
    return [alike[round(pick)] for pick in picks]


def _overlay(
    axes: Axes, cells: Sequence[CellView], weights: Mapping[str, int], shape: _Shape
) -> None:
    """For each cell, a weighted sum of paths: its mean, its band, and the ODE."""
    times = np.array(cells[0].cell.options.times)
    for index, cell in enumerate(cells):
        colour = style.series_style(index)["color"]
        at, runs = shape(times, np.sum([k * cell.path(name) for name, k in weights.items()], 0))
        if len(runs):
            low, high = np.quantile(runs, [0.1, 0.9], axis=0)
            axes.fill_between(at, low, high, color=colour, alpha=0.3, linewidth=0)
            axes.plot(at, runs.mean(axis=0), color=colour, linewidth=2.4, label=_name(cell, cells))
    for cell in cells:
        lines = [
            (k, each.lines[0])
            for name, k in weights.items()
            if (each := cell.theory.curves.get(name))
        ]
        if lines:
            x, y = lines[0][1].x, sum(k * line.y for k, line in lines)
            inside = x >= times[0]
            axes.plot(
                *shape(x[inside], np.asarray(y)[inside]), **THEORY | {"linewidth": 0.8}, label="ODE"
            )
    given = "major outbreaks" if cells[0].given == "major" else "runs"
    style.title(axes, f"mean, and 10% to 90% of {given}")
    axes.set_xlabel("time")


def _name(cell: CellView, cells: Sequence[CellView]) -> str:
    """By what sets it apart from the others."""
    labels = cell.cell.labels
    own = {key: labels[key] for key in labels if len({each.cell.labels[key] for each in cells}) > 1}
    return with_bare_case(describe(own)) or cell.title


def _thresholds(cell: CellView) -> dict[str, float]:
    """The levels in the statistics p(peak>LEVEL) that the config asks for."""
    names = (re.fullmatch(r"p\(peak>=?(.+)\)", each.name) for each in cell.theory.statistics)
    values = formula_values(cell.cell, cell.theory)
    return {found[1]: evaluate(found[1], values) for found in names if found}
