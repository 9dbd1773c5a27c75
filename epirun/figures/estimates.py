"""Figures of estimates against theory: along the grid, and as n grows."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epirun.config.analysis import FigureRequest
from epirun.figures import style
from epirun.figures.style import CONTRAST, THEORY
from epirun.figures.view import RunView, chosen
from epirun.models.cell import Cell, Label, describe, with_bare_case
from epirun.models.predictions import Statistic
from epirun.summary.verdicts.comparisons import Comparison
from epirun.summary.verdicts.fits import Fit

_MOST_PANELS, _MOST_SERIES = 9, 8
_LINES = {"limit": "-", "finite_n": "-.", "exact": ":", "bound": "-", "claim": "--"}
_BRACKET = "95% bracket of the limit"
_SIMULATED = "simulated, with 95% interval"


def _axis_label(statistic: Statistic) -> str:
    name = style.scaled(statistic.name, statistic.scale)
    return name + (", given major" if statistic.given == "major" else "")


def _error_bars(
    axes: Axes, x: Sequence[Any], rows: Sequence[Comparison], by: Any = 1, **look: Any
) -> None:
    found = [[row.estimate.value, row.estimate.ci_low, row.estimate.ci_high] for row in rows]
    value, low, high = np.array(found, dtype=float).T * by
    axes.errorbar(x, value, np.abs([value - low, high - value]), linestyle="", capsize=2, **look)


def _default_axis(cells: Sequence[Cell]) -> str | None:
    """The key with the most values. n is the last choice, as convergence shows it better."""
    counts = {key: len({cell.labels[key] for cell in cells}) for key in cells[0].labels}
    varied = [key for key, count in counts.items() if count > 1]
    return max(varied, key=lambda key: (key != "n", counts[key]), default=None)


def estimates(view: RunView, request: FigureRequest) -> Figure | None:
    key = request.along or _default_axis(view.experiment.cells)
    rows = [row for row in view.summary.comparisons if not row.statistic.name.startswith("law(")]
    headlines = [row.statistic.name for row in rows if row.statistic.headline]
    names = chosen(request, (row.statistic.name for row in rows), headlines)[:_MOST_PANELS]
    has_convergence = key == "n" and view.summary.fits and not view.experiment.analysis.figures
    if key is None or has_convergence or not names:
        return None
    merged: tuple[str, ...] = (key,)
    if view.summary.looks and key != "n":
        # Each series has sizes of its own, and most of them have few rows.
        kept_cells, merged = view.best_sampled(), (key, "n")
        rows = [row for row in rows if row.cell in kept_cells]
    figure, grid = style.panels(len(names))
    for axes, name in zip(grid, names, strict=True):
        named = [row for row in rows if row.statistic.name == name]
        if not named:
            continue
        # A cell may have a name twice: over major outbreaks, which comes first, and over all.
        first = {row.cell: row.statistic for row in reversed(named)}
        main = first[named[-1].cell]
        kept = [row for row in named if row.statistic is first[row.cell]]
        _along(axes, key, [row for row in kept if row.statistic.scale == main.scale], merged)
        axes.set(xlabel=key, ylabel=_axis_label(main))
    return figure


def _along(axes: Axes, key: str, rows: Sequence[Comparison], merged: Sequence[str]) -> None:
    """The ``merged`` keys do not set a series apart."""
    levels = list(dict.fromkeys(row.cell.labels[key] for row in rows))
    is_named = isinstance(levels[0], str)
    varied = [
        k
        for k in rows[0].cell.labels
        if k not in merged and len({r.cell.labels[k] for r in rows}) > 1
    ]
    series: dict[str, list[Comparison]] = defaultdict(list)
    for row in rows:
        series[with_bare_case(describe({k: row.cell.labels[k] for k in varied}))].append(row)
    shown = list(series.items())[:_MOST_SERIES]
    for index, (name, members) in enumerate(shown):
        nudge = 0.1 * (index - (len(shown) - 1) / 2)

        def place(level: Label, nudge: float = nudge) -> float:
            return levels.index(level) + nudge if isinstance(level, str) else level

        members.sort(key=lambda row: place(row.cell.labels[key]))
        look = style.series_style(index)
        once = list({row.cell: row for row in members}.values())
        x = [place(row.cell.labels[key]) for row in once]
        _error_bars(axes, x, once, **look, label=name or _SIMULATED, zorder=3)
        _theory_lines(
            axes,
            [(place(row.cell.labels[key]), row) for row in members],
            is_named,
            look["color"] if shown[1:] else None,
        )
    if is_named:
        style.name_ticks(axes, list(map(str, levels)))
    elif 0 < float(min(levels)) <= float(max(levels)) / 50:
        axes.set_xscale("log")


def _theory_lines(
    axes: Axes, points: Sequence[tuple[float, Comparison]], is_named: bool, colour: str | None
) -> None:
    lines = defaultdict(list)
    for x, row in points:
        reference = row.reference
        if reference.value is not None:
            label = reference.source if reference.kind in ("claim", "bound") else reference.kind
            key = (label, reference.kind, bool(reference.for_contrast), reference.side)
            lines[key].append((x, reference.value))
    for index, ((label, kind, is_contrast, _), values) in enumerate(lines.items()):
        look = (CONTRAST if is_contrast else THEORY) | {"linestyle": _LINES[kind]}
        if kind == "bound":
            look = (
                CONTRAST | {"zorder": 2.1}
                if is_contrast
                else look | {"color": "darkgrey", "linewidth": 3}
            )
        if is_named or len(values) == 1:
            look |= {
                "linestyle": "",
                "marker": "_x+1234"[index % 7],
                "markersize": 12 - 5 * bool(index),
            }
        label = {"finite_n": "theory at this n", "exact": "exact law"}.get(label, label)
        axes.plot([], [], **look, label=label)
        axes.plot(*zip(*values, strict=True), **look | ({"color": colour} if colour else {}))


def _fits_by_panel(view: RunView, request: FigureRequest, *, powers: bool) -> list[list[Fit]]:
    fits = [fit for fit in view.summary.fits if fit.curve and fit.curve.is_power == powers]
    headlines = [fit.last.statistic.name for fit in fits if fit.last.statistic.headline]
    available = (fit.last.statistic.name for fit in view.summary.fits)
    names = chosen(request, available, headlines) if fits else []
    groups = defaultdict(list)
    for fit in fits:
        statistic = fit.last.statistic
        if statistic.name in names and (statistic.headline or statistic.name not in headlines):
            groups[fit.description, statistic.key, _claimed(fit)].append(fit)
    return list(groups.values())[: 16 if request.of else 12]


def _claimed(fit: Fit) -> str:
    """A ratio to a claim has estimates of its own, and so a panel of its own."""
    return fit.last.reference.formula if fit.last.statistic.is_over_claim else ""


def _smooth_sizes(fit: Fit) -> np.ndarray:
    assert fit.curve is not None
    return np.geomspace(fit.curve.smallest, fit.last.cell.parameters.n, 200)


def convergence(view: RunView, request: FigureRequest) -> Figure | None:
    groups = _fits_by_panel(view, request, powers=False)
    if not groups:
        return None
    figure, grid = style.panels(len(groups), 4 if len(groups) > 12 else 0)
    for axes, fits in zip(grid, groups, strict=True):
        first, sizes = fits[0], _smooth_sizes(fits[0])
        assert first.curve is not None
        points = first.used
        n = [row.cell.parameters.n for row in points]
        _error_bars(axes, n, points, color=style.DATA, marker="o", label=_SIMULATED, zorder=3)
        axes.plot(sizes, first.curve.at(sizes), color=style.COLOURS[1], label="fitted curve")
        if np.isfinite(first.interval).all():
            axes.axhspan(
                *first.interval, color=style.COLOURS[1], alpha=0.15, linewidth=0, label=_BRACKET
            )
        notes = [first.description] if first.description else []
        low, high = axes.get_ylim()
        for index, fit in enumerate(fits):
            reference = fit.last.reference
            label = "limit" if reference.kind == "limit" else reference.label
            value = reference.value or 0.0
            is_far = fit is not first and abs(value - (low + high) / 2) > 12 * (high - low)
            verdict = "contradicted" if fit.verdict == "contradicts" else fit.verdict
            notes.append(f"{label}: {value:.4g}, {verdict}")
            if not is_far:
                name = "as printed" if reference.for_contrast == "print" else label
                look = THEORY if reference.kind == "limit" else CONTRAST
                if reference.kind == "claim" and not reference.for_contrast:
                    look = look | {"color": style.series_style(index + 1)["color"]}
                axes.axhline(value, **look, label=name)
        axes.set(xscale="log", xlabel="n", ylabel=_axis_label(first.last.statistic))
        style.title(axes, "\n".join(notes))
    return figure


def growth(view: RunView, request: FigureRequest) -> Figure | None:
    """Divided by the first claimed power, so that a small difference in slope can be seen."""
    groups = _fits_by_panel(view, request, powers=True)
    if not groups:
        return None
    figure, grid = style.panels(len(groups), height=3.2)
    for axes, fits in zip(grid, groups, strict=True):
        first, sizes = fits[0], _smooth_sizes(fits[0])
        assert first.curve is not None
        base = first.last.reference.value or 0.0
        n = np.array([row.cell.parameters.n for row in first.points], dtype=float)
        undo = np.array([row.statistic.divisor for row in first.points]) / n**base
        _error_bars(
            axes, list(n), first.points, undo, color=style.DATA, marker="o", label=_SIMULATED
        )
        curve = np.exp(first.curve.at(sizes)) / sizes**base
        low, high = first.interval
        fitted = f"fit: exponent {first.curve.limit:.3f}"
        fitted += f" (bracket {low:.3f} to {high:.3f})" if np.isfinite(high - low) else ""
        axes.plot(sizes, curve, color=style.COLOURS[1], label=fitted)
        for index, reference in enumerate(fit.last.reference for fit in fits):
            if reference.value is not None:
                slope = curve[-1] * (sizes / sizes[-1]) ** (reference.value - base)
                label = f"{reference.source}: {reference.value:.3f}"
                axes.plot(
                    sizes, slope, **THEORY, linestyle=["-", "--", ":"][index % 3], label=label
                )
        name = first.last.statistic.name.removeprefix("exponent(")[:-1]
        axes.set(
            xscale="log", xlabel="n", ylabel=style.scaled(name, f"n^{base:.3g}" if base else "")
        )
        axes.set_yscale("linear" if base else "log")
        axes.legend(fontsize=7.5, loc="lower right")
        style.title(axes, first.description)
    return figure
