"""Find what is wrong with the analysis keys before any work is done."""

from collections.abc import Iterator
from dataclasses import replace

from epirun.config.analysis import FIGURES, Analysis
from epirun.config.claims import cell_theory, major_threshold
from epirun.config.experiment import Experiment
from epirun.config.keys import RUN_NAME
from epirun.errors import Invalid
from epirun.fields.reader import choice

_CELLS_CHECKED = 50


def check_analysis(experiment: Experiment) -> None:
    _check_figures(experiment)
    for index, alone in _one_at_a_time(experiment.analysis):
        if invalid := _why_it_suits_no_cell(replace(experiment, analysis=alone)):
            at = tuple(index if part == 0 else part for part in invalid.at)
            raise Invalid(invalid.cause, invalid.fix, at)


def _check_figures(experiment: Experiment) -> None:
    analysis, model = experiment.analysis, experiment.model
    kinds, names = choice("figure", [*FIGURES, *model.figures]), set()
    for index, figure in enumerate(analysis.figures):
        try:
            kinds.at("kind", figure.kind)
            name = RUN_NAME.at("name", figure.name or figure.kind)
            if figure.along:
                choice("key of the grid", experiment.cells[0].labels).at("along", figure.along)
            if name in names:
                raise Invalid(f"two figures are named '{name}'.", "Give each its own 'name'.")
        except Invalid as invalid:
            raise invalid.under("figures", index) from None
        names.add(name)


def _one_at_a_time(analysis: Analysis) -> Iterator[tuple[int, Analysis]]:
    """Each request alone, with its place in its list."""
    for key in ("claims", "statistics"):
        for index, one in enumerate(getattr(analysis, key)):
            yield index, Analysis().model_copy(update={key: (one,)})
    for key in ("precision", "major_above"):
        if one := getattr(analysis, key):
            yield 0, Analysis().model_copy(update={key: one})


def _why_it_suits_no_cell(experiment: Experiment) -> Invalid | None:
    errors = []
    for cell in experiment.cells[:: max(1, len(experiment.cells) // _CELLS_CHECKED)]:
        try:
            major_threshold(experiment, cell, cell_theory(experiment, cell, strict=True))
        except Invalid as invalid:
            errors.append(invalid)
        else:
            return None
    return errors[0]
