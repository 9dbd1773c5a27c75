"""The rounds of one run of ``verify``: simulate, look, and plan the next, until it can stop."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from epirun.config.sizes import with_cells
from epirun.dispatch.blocks import schedule_for, whole_blocks
from epirun.dispatch.rounds.ladder import Ladder
from epirun.dispatch.rounds.planner import FIRST_REPLICATES, Planner
from epirun.dispatch.rounds.questions import Questions
from epirun.dispatch.rounds.routes import Route, routes
from epirun.english import population
from epirun.errors import ConfigWarning
from epirun.models.cell import Cell
from epirun.store.ledger import Ledger, Timing
from epirun.store.load import Run
from epirun.store.manifest import Manifest
from epirun.summary.estimates.cell_tally import CellTally
from epirun.summary.formats.verification import progress
from epirun.summary.run_summary import RunSummary
from epirun.summary.verdicts.comparisons import Tolerance
from epirun.summary.verdicts.findings import Finding

_FIRST_SIZES, _SCOUTED_UP_TO = 3, 10**9
_SCOUTING, _SMALLEST_ROUND, _SIZING_ROUND, _NOT_WORTH_A_ROUND = 1 / 200, 1 / 500, 1 / 30, 1 / 20
"""Shares of the budget."""
_SIZING_ROUNDS = 2


class SimulatorFailed(Exception):
    """Its argument is the error. All the rows that were tallied are stored."""


class Bench(Protocol):
    """Where the rows are made and kept."""

    def clock(self) -> float: ...

    def record(self, manifest: Manifest) -> None: ...

    def simulate(
        self,
        tallies: Mapping[str, CellTally],
        seconds: Mapping[str, float],
        timings: dict[str, Timing],
        deadline: float,
    ) -> None:
        """Add the rows that the recorded rounds lack to ``tallies``, and note their ``timings``.

        ``seconds`` are the costs to expect. The open round is cut short at the deadline.
        """


class Inquiry:
    def __init__(
        self, run: Run, questions: Questions, bench: Bench, say: Callable[[str], None]
    ) -> None:
        assert run.manifest.ledger is not None
        self._run, self._questions, self._bench, self._say = run, questions, bench, say
        self._ledger: Ledger = run.manifest.ledger
        self._timings = dict(self._ledger.timings)
        self._tallies: dict[str, CellTally] = {}
        self._ladders: dict[str, Ladder] = {}
        self._pace = 1.0
        """The seconds by the clock that a second of one core's work has taken."""
        self._include(run.manifest.experiment.cells)
        for span, columns in run.outcomes():
            self._tallies[span.cell].add(columns)
        self._mark = bench.clock()

    def conclude(self, *, may_add_rounds: bool = True) -> RunSummary:
        self._open(may_add_rounds)
        while True:
            summary = self._look()
            self._say(progress(summary))
            if not may_add_rounds or self._left < _NOT_WORTH_A_ROUND * self._ledger.budget:
                return summary
            planner, before = Planner(summary, self._ladders), self._state
            if claims := [options for _, options in self._open_claims(summary) if options]:
                self._plan_settling(planner, claims)
            is_for_sizing = not planner.planned
            if is_for_sizing:
                self._plan_sizing(planner, summary)
            self._simulate(planner.planned, is_for_sizing=is_for_sizing)
            self._close()
            if self._state == before:
                return summary

    def budgets_to_settle(self, summary: RunSummary) -> list[tuple[Finding, float]]:
        """The further seconds that each claim should take, where more rows could help."""
        planner = Planner(summary, self._ladders)
        found = []
        for each, options in self._open_claims(summary):
            forecast = planner.seconds_to_settle if each.is_bounded else planner.seconds_to_begin
            found += [(each, self._pace * forecast(options))] if options else []
        return found

    @property
    def _state(self) -> object:
        return len(self._ledger.rounds), [ladder.ceiling for ladder in self._ladders.values()]

    @property
    def _left(self) -> float:
        return self._ledger.budget - self._ledger.spent - (self._bench.clock() - self._mark)

    def _open(self, may_add_rounds: bool) -> None:
        """Finish what is recorded, and give each cell its first rows."""
        first = {
            each.cell: FIRST_REPLICATES for each in self._tallies.values() if not each.tally.rows
        }
        self._simulate(first if may_add_rounds else {})
        if may_add_rounds and self._ledger.is_open and not self._ledger.closed.rounds:
            while self._questions.has_limits and (larger := self._cheap_larger_sizes()):
                self._simulate(dict.fromkeys(larger, FIRST_REPLICATES))
        self._close()

    def _cheap_larger_sizes(self) -> list[Cell]:
        """A bias that has stalled shows only at a larger n, so go up for as long as it is cheap.

        This goes by the clock and never by the outcomes, so it is not a look.
        """
        by_family, chosen = defaultdict(list), []
        for each in self._tallies.values():
            by_family[each.cell.family].append(each.cell)
        for family, cells in by_family.items():
            ladder, top = self._ladders[family], max(cell.parameters.n for cell in cells)
            cell, is_needed = next(ladder.upwards(10 * top), None), len(cells) < _FIRST_SIZES
            allowed = self._left / 4 if is_needed else _SCOUTING * min(self._ledger.budget, 60)
            if cell and self._left > 0 and (is_needed or cell.parameters.n <= _SCOUTED_UP_TO):
                is_cheap = FIRST_REPLICATES * ladder.seconds(cell) * len(by_family) <= allowed
                chosen += [cell] * is_cheap
        return chosen

    def _look(self) -> RunSummary:
        experiment = self._run.manifest.experiment
        tallies = [self._tallies[cell.id] for cell in experiment.cells]
        tolerance = Tolerance(self._ledger.within, is_given=True)
        return RunSummary.of(experiment.name, self._run, tallies, tolerance)

    def _open_claims(self, summary: RunSummary) -> list[tuple[Finding, list[Route]]]:
        return [
            (each, routes(each, summary, self._ladders[each.row.cell.family]))
            for claim in summary.findings
            for each in claim
            if each.state == "unsettled"
        ]

    def _plan_settling(self, planner: Planner, claims: Sequence[Sequence[Route]]) -> None:
        """Spend as much again as so far, or all that is left if little would be left after that."""
        left = self._left / self._pace
        allowance = max(planner.work_so_far, _SMALLEST_ROUND * self._ledger.budget)
        planner.settle(claims, left if left < 1.5 * allowance else allowance, left)

    def _plan_sizing(self, planner: Planner, summary: RunSummary) -> None:
        if sum(each.is_for_sizing for each in self._ledger.rounds) >= _SIZING_ROUNDS:
            return
        confirmed = [
            each.fit
            for claim in summary.findings
            for each in claim
            if each.fit and each.is_confirmed and not each.row.statistic.is_exponent
        ]
        work, left = planner.work_so_far, self._left / self._pace
        allowance = min(max(work / 3, _SIZING_ROUND * min(self._ledger.budget, 60)), left / 4)
        # New rows can unsettle a verdict, so there must be time to settle it again.
        for fit in confirmed if left > work else ():
            planner.find_usable_size(fit, allowance / len(confirmed))

    def _include(self, cells: Iterable[Cell]) -> None:
        manifest = self._run.manifest
        new = [cell for cell in cells if cell.id not in self._tallies]
        experiment = with_cells(manifest.experiment, [*manifest.experiment.cells, *new])
        schedules = dict(manifest.schedules)
        for cell in new:
            if cell.family not in self._ladders:
                self._ladders[cell.family] = Ladder(cell, experiment.model, self._timings)
            ladder = self._ladders[cell.family]
            ladder.at(cell.parameters.n)
            schedules.setdefault(cell.id, schedule_for(cell.seconds_per_replicate, ladder.values))
            self._tallies[cell.id] = self._questions.empty_tally(experiment, cell)
        manifest = replace(manifest, experiment=experiment, schedules=schedules)
        self._run = replace(self._run, manifest=manifest)

    def _simulate(self, wanted: Mapping[Cell, int], *, is_for_sizing: bool = False) -> None:
        self._include(wanted)
        schedules = self._run.manifest.schedules
        totals = {cell.id: whole_blocks(schedules[cell.id], n) for cell, n in wanted.items()}
        self._record(self._ledger.reaching(totals, is_for_sizing=is_for_sizing))
        before, started = self._rows(), self._bench.clock()
        deadline = started + self._left
        while True:
            try:
                self._bench.simulate(self._tallies, self._costs(), self._timings, deadline)
                break
            except SimulatorFailed as failure:
                self._give_up_new_sizes(failure.args[0])
        seconds, costs = self._bench.clock() - started, self._costs()
        work = sum((rows - before[cell]) * costs[cell] for cell, rows in self._rows().items())
        # A short round is mostly the start of the workers.
        if work > 1:
            self._pace = seconds / work

    def _give_up_new_sizes(self, error: Exception) -> None:
        """A plug-in may fail at a size that its author never tried. The smaller ones may do."""
        manifest, owed = self._run.manifest, self._ledger.closed.totals
        tops = {c.family: c.parameters.n for c in manifest.experiment.cells if self._rows_of(c)}
        new = {
            cell.id: cell
            for cell in manifest.experiment.cells
            if cell.parameters.n > tops.get(cell.family, math.inf) and cell.id not in owed
        }
        if not new:
            raise error from error.__cause__
        for cell in new.values():
            self._ladders[cell.family].ceiling = tops[cell.family]
            del self._tallies[cell.id]
        least = population(min(cell.parameters.n for cell in new.values()))
        message = f"{str(error) or 'Memory ran out.'}\n  Going on with the sizes below {least}."
        warnings.warn(message, ConfigWarning, stacklevel=2)
        kept = [cell for cell in manifest.experiment.cells if cell.id not in new]
        experiment = replace(manifest.experiment, cells=kept)
        self._run = replace(self._run, manifest=replace(manifest, experiment=experiment))
        self._record(self._ledger.without(new))

    def _rows_of(self, cell: Cell) -> int:
        return self._tallies[cell.id].tally.rows

    def _close(self) -> None:
        now = self._bench.clock()
        self._record(self._ledger.closing(self._rows(), now - self._mark))
        self._mark = now

    def _record(self, ledger: Ledger) -> None:
        self._ledger = replace(ledger, timings=dict(self._timings))
        manifest = replace(self._run.manifest, ledger=self._ledger)
        self._run = replace(self._run, manifest=manifest)
        self._bench.record(manifest)

    def _rows(self) -> dict[str, int]:
        return {cell: each.tally.rows for cell, each in self._tallies.items()}

    def _costs(self) -> dict[str, float]:
        cells = (each.cell for each in self._tallies.values())
        return {cell.id: self._ladders[cell.family].seconds(cell) for cell in cells}
