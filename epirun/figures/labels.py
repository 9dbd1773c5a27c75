"""From the names of columns, statistics, cells and predictions to the words of a figure."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from epirun.figures import typeset
from epirun.figures.typeset import tex
from epirun.models.cell import Cell, Label
from epirun.models.predictions import Given, Reference, Statistic

_COMMON = {
    "final_size": "final size",
    "attack_rate": "attack rate",
    "duration": "duration",
    "peak": "peak",
    "p_major": "probability of a major outbreak",
    "major": "share of major outbreaks",
    "peak_time": "time of the peak",
    "align_time": "time of alignment",
    "peak_time-align_time": "time from alignment to the peak",
    "curve_gap": "largest gap from the limit curve",
    "susceptible": "number susceptible",
    "infectious": "number infectious",
    "infected": "number infected",
    "removed": "number removed",
}
"""Any other name is read with spaces for its underscores."""
_SIGNS = {">=": "≥", "<=": "≤"}
_KINDS = {"limit": "limit", "finite_n": tex("theory at this $n$"), "exact": "exact law"}
SIMULATED = "simulated, with 95% interval"
POPULATION = tex("population size $n$")


@dataclass(frozen=True)
class Labels:
    own: Mapping[str, str]
    """The model's ``column_labels``."""

    def column(self, name: str, scale: str = "", given: Given = "all") -> str:
        return conditioned(scaled(self._variable(name), scale), given)

    def statistic(self, statistic: Statistic) -> str:
        return conditioned(self.measure(statistic, statistic.scale), statistic.given)

    def measure(self, statistic: Statistic, scale: str) -> str:
        """Without its condition. The variance over n is not the variance of a share."""
        words = self._unscaled(statistic)
        needs_brackets = scale and (statistic.variables[1:] or words.startswith("probability"))
        return scaled(f"({words})" if needs_brackets else words, scale)

    def _unscaled(self, statistic: Statistic) -> str:
        name = statistic.name
        if statistic.is_exponent:
            name = name.removeprefix("exponent(").removesuffix(")")
        first, last = statistic.variables[0].name, statistic.variables[-1].name
        match name.partition("(")[0]:
            case "mean":
                return f"mean {self._variable(name[5:-1])}"
            case "var":
                return f"variance of {self._variable(name[4:-1])}"
            case "cov":
                return f"covariance of {self._variable(first)} and {self._variable(last)}"
            case "quantile" if statistic.quantile is not None:
                return f"{100 * statistic.quantile:g}% quantile of {self._variable(first)}"
            case "p" if event := re.fullmatch(r"(.*[^<>])(>=|<=|>|<|=)(.+)", name[2:-1]):
                sign, level = _SIGNS.get(event[2], event[2]), typeset.formula(event[3])
                return f"probability that {self._variable(event[1])} {sign} {level}"
        return self._variable(name)

    def _variable(self, name: str) -> str:
        if point := re.fullmatch(r"(.+)@(\+?)([-+.\de]+)", name):
            when = f"{point[3]} after alignment" if point[2] else f"at time {point[3]}"
            return f"{self._variable(point[1])} {when}"
        stem, _, index = name.removesuffix("]").partition("[")
        parts = index.split(",") if index else []
        templates = {**_COMMON, **self.own}
        # The entry that takes most indices wins. What is left over is a type.
        for taken in range(len(parts), -1, -1):
            for key, template in templates.items():
                known, _, slots = key.removesuffix("]").partition("[")
                names = slots.split(",") if slots else []
                if known == stem and len(names) == taken and _fits(names, parts):
                    words = _filled(tex(template), dict(zip(names, parts, strict=False)))
                    return _of_type(words, parts[taken:])
        words = self.own["*"].format(stem) if "*" in self.own else stem.replace("_", " ")
        return _of_type(words, parts)


def _fits(slots: Sequence[str], parts: Sequence[str]) -> bool:
    """A slot in capitals takes anything. Any other stands for itself."""
    return all(slot.isupper() or slot == part for slot, part in zip(slots, parts, strict=False))


def _filled(template: str, slots: Mapping[str, str]) -> str:
    """Other braces are left alone, as mathematics has them too."""

    def value(found: re.Match[str]) -> str:
        part = slots.get(found[1], found[0])
        return type_name(part) if found[1] in ("TYPE", "FROM", "TO") else part

    return re.sub(r"\{([A-Z]+)\}", value, template)


def _of_type(words: str, parts: Sequence[str]) -> str:
    return f"{words} ({type_name(','.join(parts))})" if parts else words


def type_name(label: str) -> str:
    return f"type {label}" if label.isdigit() else label


def scaled(words: str, scale: str) -> str:
    return f"{words} / {typeset.formula(scale, is_divisor=True)}" if scale else words


def conditioned(words: str, given: Given) -> str:
    return words + ",\ngiven a major outbreak" * (given == "major")


def parameter(key: str) -> str:
    """A key of the grid. A dotted one is read from its end."""
    first, *rest = key.split(".")
    words = typeset.symbol(first) or first.replace("_", " ")
    if not rest:
        return words
    if rest[-1] in ("mean", "shape", "sd", "dispersion", "low", "high", "trials", "probability"):
        return f"{rest[-1]} of {_of_type(words, rest[:-1])}"
    return _of_type(words, rest)


def setting(labels: Mapping[str, Label]) -> str:
    """A cell, or some of what makes it."""

    def one(key: str, value: Label) -> str:
        written = value if isinstance(value, str) else typeset.number(value)
        return written if key == "case" else f"{parameter(key)} = {written}"

    return ", ".join(one(key, value) for key, value in labels.items())


def apart(cells: Sequence[Cell], ignoring: Sequence[str] = ()) -> list[str]:
    """Each cell by what sets it apart from the others."""
    keys = [key for key in _varied(cells) if key not in ignoring]
    return [setting({key: cell.labels[key] for key in keys}) for cell in cells]


def shared(cells: Sequence[Cell]) -> str:
    varied = _varied(cells)
    return setting({key: value for key, value in cells[0].labels.items() if key not in varied})


def _varied(cells: Sequence[Cell]) -> list[str]:
    return [key for key in cells[0].labels if len({cell.labels[key] for cell in cells}) > 1]


def prediction(reference: Reference, others: Sequence[Reference] = ()) -> str:
    """What a line is, and not only where it is from. ``others`` may have the same label."""
    if reference.kind in _KINDS:
        return _KINDS[reference.kind]
    if reference.is_users:
        source, formula = reference.source, reference.formula
        is_shared = any(each.source == source and each.formula != formula for each in others)
        is_needed = formula and (source == "claim" or is_shared)
        return f"{source}: {typeset.formula(formula)}" if is_needed else source
    source = re.sub(r"^(?=\(\d)", "equation ", reference.source)
    if reference.kind == "bound":
        side = {1: "upper ", -1: "lower ", 0: ""}[reference.side]
        return f"{side}bound: {source}"
    if reference.for_contrast == "conjecture":
        return f"conjecture: {source}"
    return source if "printed" in source else f"{source} as printed"
