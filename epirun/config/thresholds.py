"""Doubts about the threshold in a name such as p(X>100): one that X cannot reach says nothing."""

import math

from epirun.config.experiment import Experiment
from epirun.english import number
from epirun.errors import Invalid
from epirun.fields.formula import names_in
from epirun.models.cell import Cell
from epirun.models.predictions import Threshold


def doubt_about(
    threshold: Threshold, experiment: Experiment, cell: Cell, *, may_grow: bool
) -> Invalid | None:
    """``may_grow`` says that larger sizes than this cell's may yet be simulated."""
    model, (name, level, written) = experiment.model, threshold
    kinds = model.path_columns(cell.parameters) | model.columns(cell.parameters, cell.options)
    column = name if name in kinds else name.rpartition("@")[0]
    stem, n = column.partition("[")[0], math.inf if may_grow else cell.parameters.n
    if (stem in model.shares or kinds[column] is bool) and not 0 <= level <= 1:
        fix = f"For a number of people, write {written}/n." if level > 1 else "Use 0 to 1."
        return Invalid(f"{column} is a share, so it can never reach {number(level)}.", fix)
    if stem in model.head_counts and not 0 <= level <= n:
        cause = f"{column} counts people, so it can never reach {number(level)}."
        return Invalid(cause, "Use a threshold from 0 to n.")
    if kinds[column] is int and 0 < level < 1 and "n" not in names_in(written):
        cause = f"{column} is a whole number, so it is never {number(level)}."
        return Invalid(cause, f"For a share of the people, write {written}*n.")
    return None
