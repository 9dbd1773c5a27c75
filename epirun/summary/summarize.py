"""Compare stored runs with theory."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from epirun.config.analysis import Analysis
from epirun.config.checks import check_analysis
from epirun.errors import InputError, Invalid
from epirun.store.load import PathLike, Run, find_runs
from epirun.summary.rows import RunSummary, comparison_table, fit_table
from epirun.summary.tables import formatted
from epirun.summary.terminal import summary_text

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_TOLERANCE = 0.02


class Summary:
    """What ``summarize`` returns. Printing it gives the terminal table."""

    def __init__(self, runs: Sequence[RunSummary], tolerance: float) -> None:
        self._runs = runs
        self._tolerance = tolerance

    @cached_property
    def comparisons(self) -> "pd.DataFrame":
        """A row for each cell, statistic and reference."""
        return comparison_table(self._runs).to_frame()

    @cached_property
    def fits(self) -> "pd.DataFrame":
        """A row for each statistic and series of three or more n."""
        return fit_table(self._runs).to_frame()

    @property
    def passed(self) -> bool:
        """As ``--check``: no fit contradicts, and no exact value or bound is rejected."""
        return not any(run.failures for run in self._runs)

    @property
    def settled(self) -> bool:
        """As ``--strict``: each claim of the user's is either confirmed or rejected."""
        fits = (fit for run in self._runs for fit in run.fits)
        return all(f.verdict != "inconclusive" for f in fits if f.last.reference.kind == "claim")

    def format(self, format: str = "table") -> str:
        """The text of ``epirun summarize --format``: table, csv, json, markdown or latex."""
        if format == "table":
            return summary_text(self._runs, self._tolerance)
        tables = {"comparisons": comparison_table(self._runs), "fits": fit_table(self._runs)}
        return formatted(tables, format)

    def __repr__(self) -> str:
        return self.format()


def summarize(
    path: PathLike | Sequence[PathLike],
    *,
    tolerance: float | None = None,
    statistics: Sequence[str] = (),
) -> Summary:
    """Compare every run found under ``path``, or under several paths, with theory.

    A real difference from a limit counts as ``close`` if it is under ``tolerance``, as a share of
    the limit. ``statistics`` adds to the config's key of that name.
    """
    tolerance = DEFAULT_TOLERANCE if tolerance is None else tolerance
    return Summary(summarize_runs(path, tolerance, statistics), tolerance)


def summarize_runs(
    path: PathLike | Sequence[PathLike],
    tolerance: float = DEFAULT_TOLERANCE,
    statistics: Sequence[str] = (),
) -> list[RunSummary]:
    if not (isinstance(tolerance, int | float) and 0 < tolerance < 1):
        raise InputError(f"the tolerance is {tolerance!r}.\n  Give a share: 0.02 means 2%.")
    paths = [path] if isinstance(path, str | os.PathLike) else path
    runs = [_asking_for(statistics, Run.open(folder)) for folder in find_runs(paths)]
    names = Counter(run.manifest.experiment.name for run in runs)

    def name(run: Run) -> str:
        own = run.manifest.experiment.name
        return own if names[own] == 1 else run.folder.as_posix()

    return [RunSummary.of(name(run), run, tolerance) for run in runs]


def _asking_for(statistics: Sequence[str], run: Run) -> Run:
    if not statistics:
        return run
    experiment = run.manifest.experiment
    try:
        asked = Analysis.parse(
            {"statistics": statistics if isinstance(statistics, str) else [*statistics]}
        )
        check_analysis(replace(experiment, analysis=asked))
    except Invalid as invalid:
        raise InputError(f"{run.folder}: {invalid}") from None
    update = {"statistics": experiment.analysis.statistics + asked.statistics}
    experiment = replace(experiment, analysis=experiment.analysis.model_copy(update=update))
    return replace(run, manifest=replace(run.manifest, experiment=experiment))
