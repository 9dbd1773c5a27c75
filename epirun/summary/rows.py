"""The public columns of the comparisons and the fits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from epirun.store.load import Run
from epirun.summary.advice import Adviser
from epirun.summary.claims import Finding, findings
from epirun.summary.comparisons import Comparison, Tolerance, compare
from epirun.summary.fits import Fit
from epirun.summary.results import CellResult
from epirun.summary.series import fit_all
from epirun.summary.tables import Table
from epirun.wording import listed, population


@dataclass(frozen=True, eq=False)
class RunSummary:
    name: str
    run: Run
    cells: Sequence[CellResult]
    comparisons: Sequence[Comparison]
    fits: Sequence[Fit]
    tolerance: Tolerance

    @classmethod
    def of(
        cls, name: str, run: Run, cells: Sequence[CellResult], tolerance: Tolerance
    ) -> "RunSummary":
        comparisons = compare(cells, tolerance.share)
        return cls(name, run, cells, comparisons, fit_all(cells, comparisons, tolerance), tolerance)

    @cached_property
    def adviser(self) -> Adviser:
        return Adviser(self.cells, self.tolerance.share)

    @cached_property
    def findings(self) -> Sequence[Sequence[Finding]]:
        return findings(self.comparisons, self.fits, self.adviser, self.tolerance.share)

    @property
    def is_settled(self) -> bool:
        return all(each.state != "unsettled" for claim in self.findings for each in claim)

    def advice(self, fit: Fit) -> str:
        return str(self.adviser.for_fit(fit)) if fit.verdict == "inconclusive" else ""

    def note(self, fit: Fit) -> str:
        """The advice, and the sizes that the bracket does not use."""
        left_out = [row for row in fit.points if row.test.untested] if fit.series else []
        sizes = listed(population(row.cell.parameters.n) for row in left_out)
        omission = f"n = {sizes} left out ({left_out[-1].test.untested})" if left_out else ""
        return "; ".join(filter(None, [self.advice(fit), omission]))

    @property
    def missing(self) -> int:
        """The replicates that were asked for and are not stored."""
        asked = self.run.manifest.experiment.replicates
        unfinished = (result for result in self.cells if not result.is_precise)
        return sum(max(0, asked - result.tally.rows) for result in unfinished)

    @property
    def failures(self) -> list[Comparison | Fit]:
        rows: list[Comparison | Fit] = [*self.comparisons, *self.fits]
        return [row for row in rows if row.fails_check]


def _columns(listing: str, *, whole: str, real: str) -> dict[str, type]:
    kinds: dict[str, type] = dict.fromkeys(listing.split(), str)
    return kinds | dict.fromkeys(whole.split(), int) | dict.fromkeys(real.split(), float)


_COMPARISON_COLUMNS = _columns(
    "run cell parameters statistic given replicates estimate mcse ci_low ci_high reference theory"
    " z verdict source scale p_value note",
    whole="replicates",
    real="estimate mcse ci_low ci_high theory z p_value",
)
_FIT_COLUMNS = _columns(
    "run parameters statistic given reference extrapolated mcse theory z n_within_tolerance"
    " verdict source scale note ci_low ci_high within",
    whole="n_within_tolerance",
    real="extrapolated mcse theory z ci_low ci_high within",
)


def comparison_table(runs: Sequence[RunSummary]) -> Table:
    def values(run: RunSummary, row: Comparison) -> dict[str, Any]:
        return _shared(run, row) | {
            "cell": row.cell.id,
            "parameters": row.cell.description,
            "replicates": row.estimate.replicates,
            "estimate": row.estimate.value,
            "mcse": row.estimate.mcse,
            "ci_low": row.estimate.ci_low,
            "ci_high": row.estimate.ci_high,
            "z": row.test.z,
            "verdict": row.verdict,
            "p_value": row.test.p_value,
            "note": row.test.untested,
        }

    return _table(
        _COMPARISON_COLUMNS, [values(run, row) for run in runs for row in run.comparisons]
    )


def fit_table(runs: Sequence[RunSummary]) -> Table:
    def values(run: RunSummary, fit: Fit) -> dict[str, Any]:
        return _shared(run, fit.last) | {
            "parameters": fit.description,
            "extrapolated": fit.extrapolated,
            "mcse": fit.mcse,
            "z": fit.z,
            "n_within_tolerance": fit.n_within_tolerance,
            "verdict": fit.verdict,
            "note": run.note(fit),
            "ci_low": fit.interval[0],
            "ci_high": fit.interval[1],
            "within": None if fit.last.reference.value is None else fit.distance.most,
        }

    return _table(_FIT_COLUMNS, [values(run, fit) for run in runs for fit in run.fits])


def _shared(run: RunSummary, row: Comparison) -> dict[str, Any]:
    return {
        "run": run.name,
        "statistic": row.statistic.name,
        "given": row.statistic.given,
        "scale": row.statistic.scale,
        "reference": row.reference.kind,
        "theory": row.reference.value,
        "source": row.reference.source,
    }


def _table(columns: dict[str, type], rows: Sequence[dict[str, Any]]) -> Table:
    def plain(value: Any) -> Any:
        """JSON has no infinity, and pandas should not see subclasses."""
        if isinstance(value, float):
            return float(value) if math.isfinite(value) else None
        return str(value) if isinstance(value, str) else value

    return Table(columns, [{key: plain(row[key]) for key in columns} for row in rows])
