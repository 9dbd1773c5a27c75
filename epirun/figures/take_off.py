"""The chance of a major outbreak beside its size, for a model in which they can differ."""

from matplotlib.figure import Figure

from epirun.config.analysis import FigureRequest
from epirun.figures import labels, style
from epirun.figures.view import RunView

_SHOWN = {"attack_rate": "attack rate", "p_major": "chance of a major outbreak"}


def take_off(view: RunView, request: FigureRequest) -> Figure | None:
    cells = [cell for cell in view.largest() if all(map(cell.estimate, _SHOWN))]
    if not cells:
        return None
    figure, [axes] = style.panels(1)
    for index, (name, label) in enumerate(_SHOWN.items()):
        places, values, errors = [], [], []
        for place, cell in enumerate(cells):
            row, x = cell.estimate(name), place + 0.16 * index - 0.08
            if row and row.estimate.value is not None and row.estimate.ci_low is not None:
                value, (low, high) = row.estimate.value, row.estimate.interval
                places.append(x)
                values.append(value)
                errors.append((max(value - low, 0), max(high - value, 0)))
            if row and row.reference.kind == "limit":
                axes.plot(x, row.reference.value or 0, "k_", markersize=14, label="limit")
        look = style.series_style(index) | {"linestyle": "", "label": label}
        axes.errorbar(places, values, list(zip(*errors, strict=True)) or None, **look)
    style.name_ticks(axes, labels.apart([cell.cell for cell in cells], ["n"]))
    axes.set(ylabel="share of people, or chance", ylim=(0, 1))
    return figure
