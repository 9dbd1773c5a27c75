"""From the name of a statistic, as a user writes it, to the statistic."""

import operator
import re
from collections.abc import Sequence

import numpy as np

from epirun.arrays import Bools
from epirun.english import listed, suggestion
from epirun.errors import Invalid
from epirun.fields.formula import evaluate
from epirun.fields.numbers import REAL, real
from epirun.models.predictions import Columns, Given, Statistic, Theory, Variable

_COMPARISONS = {
    ">=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
    "=": operator.eq,
}


def find_statistic(
    text: str, given: str | None, theory: Theory, columns: Sequence[str], values: dict[str, float]
) -> Statistic:
    """The model's own statistic of that name, with its scale, or else a plain one."""
    name = "".join(text.split())
    for statistic in theory.statistics:
        if "".join(statistic.name.split()) == name and given in (None, statistic.given):
            return statistic
    condition: Given = "major" if given == "major" else "all"
    if condition == "major" and "major" not in columns:
        raise Invalid("this model has no major outbreaks.", "Remove 'given'.")
    variables = {"".join(column.split()): Variable.column(column) for column in columns}
    function, _, inside = name.removesuffix(")").partition("(")
    first = max((column for column in variables if inside.startswith(column)), key=len, default="")
    rest = inside[len(first) :]
    if first and name.endswith(")"):
        x = variables[first]
        if function in ("mean", "var") and not rest:
            return Statistic(f"{function}({x.name})", (x,) * (1 + (function == "var")), condition)
        if function == "cov" and rest[:1] == "," and rest[1:] in variables:
            y = variables[rest[1:]]
            swapped = [each for each in theory.statistics if each.variables == (y, x)]
            plain = Statistic(f"cov({x.name},{y.name})", (x, y), condition)
            return next((each for each in swapped if given in (None, each.given)), plain)
        if function == "quantile" and rest[:1] == ",":
            level = real(above=0, most=1 - 1e-9).read(rest[1:], ())
            return Statistic(f"quantile({x.name}{rest})", (x,), condition, quantile=level)
        if function == "p" and (test := re.fullmatch("(>=|<=|>|<|=)(.+)", rest)):
            return _chance(x, test[1], test[2], values, condition)
    forms = "mean(X), var(X), cov(X,Y), quantile(X,0.95) or p(X>100)"
    own = dict.fromkeys(each.name for each in theory.statistics)
    raise Invalid(
        f"'{text}' is not a statistic of this run.",
        f"{suggestion(text, own) if own else ''}\n  Or use {forms}, with the columns "
        f"{listed(columns)}.\n  In a list in brackets, quote a name that has a comma.".strip(),
    )


def _chance(
    x: Variable, sign: str, bound: str, values: dict[str, float], given: Given
) -> Statistic:
    threshold = REAL.read(evaluate(bound, values), ())

    def holds(columns: Columns) -> Bools:
        return np.asarray(_COMPARISONS[sign](x.compute(columns), threshold))

    event = Variable(f"{x.name}{sign}{bound}", holds)
    return Statistic(f"p({event.name})", (event,), given, is_proportion=True)
