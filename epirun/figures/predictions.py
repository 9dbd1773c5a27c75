"""The name and the look of each prediction, which are the same in every panel of a figure."""

from collections.abc import Iterable
from typing import Any

from epirun.figures import labels, style
from epirun.models.predictions import Reference

_LINES = {"limit": "-", "finite_n": "-.", "exact": ":"}
_MARKERS = {"limit": "_", "finite_n": "x", "exact": "+"}
_BOUNDS = ("#BBBBBB", "#777777", "#C2A56B", "#8FB9A8")


class Legend:
    def __init__(self, references: Iterable[Reference]) -> None:
        self._distinct = list(
            {
                (each.kind, each.source, each.formula, each.side): each for each in references
            }.values()
        )

    def name(self, reference: Reference) -> str:
        return labels.prediction(reference, self._distinct)

    def line(self, reference: Reference) -> dict[str, Any]:
        if reference.kind in _LINES:
            return style.THEORY | {"linestyle": _LINES[reference.kind]}
        if _is_proved_bound(reference):
            return {"color": _BOUNDS[self._place(reference) % 4], "linewidth": 3, "zorder": 1.9}
        return style.claim_style(self._place(reference)) | {"zorder": 2.1}

    def marker(self, reference: Reference) -> dict[str, Any]:
        """Where the points are not to be joined."""
        shape = _MARKERS.get(reference.kind) or "1234"[self._place(reference) % 4]
        size = 14 if shape == "_" else 6 if reference.kind in _MARKERS else 11
        return self.line(reference) | {"linestyle": "", "marker": shape, "markersize": size}

    def _place(self, reference: Reference) -> int:
        """Among those that are drawn in the same manner."""
        alike = dict.fromkeys(
            self.name(each)
            for each in self._distinct
            if each.kind not in _LINES and _is_proved_bound(each) == _is_proved_bound(reference)
        )
        return list(alike).index(self.name(reference))


def _is_proved_bound(reference: Reference) -> bool:
    return reference.kind == "bound" and not reference.for_contrast
