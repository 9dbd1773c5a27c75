"""A summary as HTML: its conclusion, and the short tables that have something in them."""

import html
from collections.abc import Iterator, Sequence

from epirun.summary.formats.conclusion import conclusion
from epirun.summary.formats.short_tables import ShortTable
from epirun.summary.formats.typeset import as_html
from epirun.summary.run_summary import RunSummary

_MOST_ROWS = 60


def leading_tables(run: RunSummary) -> Iterator[ShortTable]:
    """The differences and the verdicts, or else the estimates."""
    names = ["differences"] * bool(run.differences) + ["verdicts"] * bool(run.fits or run.findings)
    tables = [table for name in names if (table := ShortTable.of(name, [run])).lines]
    yield from tables or [ShortTable.of("estimates", [run])]


def notebook_html(runs: Sequence[RunSummary]) -> str:
    parts = []
    for run in runs:
        parts.append(f"<p><strong>{html.escape(run.name)}</strong></p>")
        parts += [f"<p>{html.escape(each)}</p>" for each in conclusion(run)]
        for table in leading_tables(run):
            parts.append(as_html(ShortTable(table.name, table.lines[:_MOST_ROWS])))
            if table.lines[_MOST_ROWS:]:
                parts.append("<p>The rest are in .comparisons, .fits and .differences.</p>")
    return "\n".join(parts)
