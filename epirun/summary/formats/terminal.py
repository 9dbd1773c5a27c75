"""The summary for a terminal of 80 columns: the headline rows, then a plain sentence."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

from epirun.english import counted, listed
from epirun.summary.estimates.cell_tally import CellTally
from epirun.summary.formats.conclusion import conclusion
from epirun.summary.formats.row_text import (
    COMPARISON_HEADER,
    FIT_HEADER,
    assumption,
    bound,
    comparison_cells,
    fit_cells,
    percent,
    size_of,
    usable_from,
)
from epirun.summary.run_summary import RunSummary
from epirun.summary.verdicts.comparisons import Comparison
from epirun.summary.verdicts.fits import Fit

WIDTH = 80
MOST_GROUPS = 24
Row = Sequence[str]
T = TypeVar("T", Comparison, Fit)


def summary_text(runs: Sequence[RunSummary]) -> str:
    text = "\n\n".join("\n".join(_run_lines(run)) for run in runs)
    if len(runs) == 1:
        return text
    closing = [f"{counted(len(runs), 'run')} were summarized."]
    if failed := [run.name for run in runs if run.failures]:
        closing.append(f"A prediction is rejected in {listed(failed)}.")
    if unsettled := [run.name for run in runs if not run.is_settled]:
        closing.append(f"A claim is not settled in {listed(unsettled)}.")
    return f"{text}\n\n" + wrapped(
        " ".join(closing + ["All pass the check."] * (len(closing) == 1))
    )


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def grouped_table(
    header: Row, sides: str, groups: Sequence[tuple[str, Sequence[Row]]]
) -> list[str]:
    """One set of columns under several headings. ``sides`` has a < or > for each column.

    A first entry too long for the line gets a line of its own.
    """
    rows = [header, *(row for _, members in groups for row in members)]
    widths = [max(len(row[index]) for row in rows) for index in range(len(header))]
    widths[0] = max(len(header[0]), min(widths[0], WIDTH - sum(widths[1:]) - 2 * len(widths)))

    def lines(row: Row) -> Iterator[str]:
        if len(row[0]) > widths[0]:
            yield f"  {row[0]}"
            row = ["", *row[1:]]
        cells = (
            f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)
        )
        yield ("  " + "  ".join(cells)).rstrip()

    text = list(lines(header))
    for heading, members in groups:
        text += [wrapped(heading, "    ")] if heading else []
        text += [line for row in members for line in lines(row)]
    return text


class Notes:
    """Reasons, numbered in the order in which they are first cited."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def cite(self, verdict: str, note: str) -> str:
        if not note:
            return verdict
        return f"{verdict} [{self.numbers.setdefault(note, len(self.numbers) + 1)}]"

    def lines(self) -> list[str]:
        return [
            wrapped(f"[{n}] {note[0].upper()}{note[1:]}.", "   ")
            for note, n in self.numbers.items()
        ]


def _run_lines(run: RunSummary) -> Iterator[str]:
    manifest, notes = run.run.manifest, Notes()
    experiment = manifest.experiment
    yield wrapped(f"{run.name}: {experiment.model_name}, {size_of(run)}", "    ")
    if run.missing:
        command = "verify" if run.looks else "simulate"
        yield f"PARTIAL: {counted(run.missing, 'replicate')} still to do. Run {command} again."
    shown = [row for row in run.comparisons if row.statistic.headline or row.fails_check]
    yield ""
    yield from _comparison_lines(run, shown, notes)
    fits = [fit for fit in run.fits if fit.is_notable]
    if fits:
        yield ""
        yield from _fit_lines(run, fits, notes)
    yield ""
    if any(row.statistic.given == "major" for row in shown):
        yield "* Over major outbreaks only."
    printed = {row.reference.source for row in shown if row.reference.for_contrast == "print"}
    if printed:
        yield wrapped(f"print: For contrast, {listed(sorted(printed))}.", "   ")
    if assumed := assumption(fits):
        yield wrapped(assumed, "   ")
    yield from notes.lines()
    yield "These are the headline rows. For all of them, use --format csv or json."
    yield ""
    own, *claims = conclusion(run)
    yield from [wrapped(own)] if own else []
    yield from (wrapped(claim, "  ") for claim in claims)


def _visible(
    groups: Mapping[str, Sequence[T]], cells: Callable[[T], Row], noun: str
) -> list[tuple[str, Sequence[Row]]]:
    """The groups that fail the check, and then the first of the rest, in their own order."""
    ranked = sorted(groups, key=lambda key: not any(row.fails_check for row in groups[key]))
    chosen = set(ranked[:MOST_GROUPS])
    kept: list[tuple[str, Sequence[Row]]] = [
        (heading, list(map(cells, rows))) for heading, rows in groups.items() if heading in chosen
    ]
    if len(groups) > MOST_GROUPS:
        kept.append((f"... and {len(groups) - MOST_GROUPS:,} more {noun}", []))
    return kept


def _heading(result: CellTally) -> str:
    constants = [
        f"({name}={reference.value:.6g})"
        for name, reference in list(result.theory.constants.items())[:1]
        if name not in result.cell.labels and reference.value is not None
    ]
    return " ".join([result.cell.title, *constants, result.theory.remark]).strip()


def _comparison_lines(run: RunSummary, rows: Sequence[Comparison], notes: Notes) -> list[str]:
    def cells(row: Comparison) -> Row:
        return [*comparison_cells(row), notes.cite(row.verdict, row.test.untested)]

    headings = {result.cell: _heading(result) for result in run.cells}
    groups: dict[str, list[Comparison]] = {heading: [] for heading in headings.values()}
    for row in rows:
        groups[headings[row.cell]].append(row)
    return grouped_table(COMPARISON_HEADER, "<>>><><", _visible(groups, cells, "cells"))


def _fit_lines(run: RunSummary, fits: Sequence[Fit], notes: Notes) -> list[str]:
    # The last two columns are one, as a long bound has neither a size nor a note after it.
    width = max([5, *(len(bound(fit)) for fit in fits if bound(fit).startswith("within"))])

    def cells(fit: Fit) -> Row:
        after = notes.cite(usable_from(fit), run.advice(fit)).strip()
        return [*fit_cells(fit), fit.verdict, f"{bound(fit):{width}}  {after}".rstrip()]

    groups: dict[str, list[Fit]] = defaultdict(list)
    for fit in fits:
        groups[fit.description].append(fit)
    tolerance = percent(run.tolerance.share)
    title = f"Extrapolated to n = infinity ('from n': the limit is within {tolerance})"
    header = [*FIT_HEADER, "verdict", f"{'bound':{width}}  from n"]
    return [title, *grouped_table(header, "<>><<", _visible(groups, cells, "series"))]
