"""What ``verify`` returns."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from epirun.summary.formats.verification import verification_text
from epirun.summary.run_summary import RunSummary
from epirun.summary.summarize import Summary
from epirun.summary.verdicts.findings import Finding


class Verification(Summary):
    """A ``Summary`` of the statistics that were in question. Printing it gives the verdicts."""

    def __init__(self, run: RunSummary, seconds: Sequence[tuple[Finding, float]]) -> None:
        super().__init__([run])
        self._seconds = dict(seconds)

    @property
    def folder(self) -> Path:
        return self._runs[0].run.folder

    @property
    def verdict(self) -> Literal["confirmed", "refuted", "undecided"]:
        """Refuted if any claim is, and confirmed only if all are."""
        found = [each for claim in self._runs[0].findings for each in claim]
        if any(each.state == "rejected" for each in found):
            return "refuted"
        return "confirmed" if found and all(each.is_confirmed for each in found) else "undecided"

    def format(self, format: str = "table", *, table: str | None = None, all: bool = False) -> str:
        if format == "table" and table is None and not all:
            return verification_text(self._runs[0], self._seconds)
        return super().format(format, table=table, all=all)
