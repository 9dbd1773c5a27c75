"""The exact law of a small Markov chain, from the list of all its states."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epirun.arrays import Bools, Floats, Ints
from epirun.limits.stepping import OutOfReach

Moving = Callable[[Ints], tuple[Bools, Ints]]
"""From states, a row each: which moves each can make, and the state that each of those leads to."""


@dataclass(frozen=True, eq=False)
class StateSpace:
    states: Ints
    """The first is the start."""
    can_move: Bools
    """By state and move."""
    sources: Ints
    targets: Ints
    """For each True in ``can_move``. A target of -1 is outside the box."""

    @classmethod
    def explore(cls, start: Ints, box: Ints, moving: Moving, most: float) -> "StateSpace":
        """Every state that can be reached while each entry stays below ``box``."""
        if np.log2(box).sum() > 62:
            raise OutOfReach
        places = np.cumprod([1, *box[:-1]])
        frontier, seen = start[None], {int(start @ places)}
        states, allowed, arrivals = [], [], []
        while len(frontier):
            can_move, reached = moving(frontier)
            codes = np.where((reached < box).all(axis=1), reached @ places, -1)
            states.append(frontier)
            allowed.append(can_move)
            arrivals.append(codes)
            fresh = np.array(sorted(set(codes.tolist()) - seen - {-1}), dtype=np.int64)
            seen.update(fresh.tolist())
            if len(seen) > most:
                raise OutOfReach
            frontier = fresh[:, None] // places % box
        listed, can_move, codes = (np.concatenate(each) for each in (states, allowed, arrivals))
        order = np.argsort(listed @ places)
        targets = order[np.searchsorted((listed @ places)[order], codes)]
        return cls(listed, can_move, np.nonzero(can_move)[0], np.where(codes < 0, -1, targets))

    def _flows(self, rates: Floats) -> tuple[Any, Floats]:
        """The matrix of rates into each state from each, and the total rate out of each."""
        from scipy import sparse

        inside, size = self.targets >= 0, len(self.states)
        entries = rates[self.can_move][inside], (self.targets[inside], self.sources[inside])
        return sparse.csr_array(entries, shape=(size, size)), rates.sum(axis=1)

    def advanced(self, law: Floats, rates: Floats, time: float, most_work: float) -> Floats:
        """At constant rates, by uniformisation. Mass that leaves the box is lost."""
        from scipy.stats import poisson

        inflow, outflow = self._flows(rates)
        pace = outflow.max() or 1.0
        jumps = pace * time + 8 * np.sqrt(pace * time) + 20
        if jumps * (inflow.nnz + 4 * len(law) + 10_000) > 4 * most_work:
            raise OutOfReach
        inflow, staying, found = inflow / pace, 1 - outflow / pace, np.zeros(len(law))
        for chance in poisson.pmf(np.arange(int(jumps)), pace * time):
            found += chance * law
            law = staying * law + inflow @ law
        return found

    def forced(
        self, law: Floats, rates: Callable[[float], Floats], span: Sequence[float], most_work: float
    ) -> Floats:
        """At rates that change with time."""
        from scipy.integrate import RK45

        def slopes(time: float, chances: Floats) -> Floats:
            flows = rates(time) * chances[:, None]
            inflow = np.bincount(self.targets + 1, flows[self.can_move], len(chances) + 1)[1:]
            return np.asarray(inflow - flows.sum(axis=1))

        most_calls = most_work / (10 * self.can_move.size + 30_000)
        if 10 * rates(span[0]).sum(axis=1).max() * (span[1] - span[0]) + 200 > most_calls:
            raise OutOfReach
        solver = RK45(slopes, span[0], law, span[1], rtol=1e-9, atol=1e-13)
        while solver.status == "running" and solver.nfev < most_calls:
            solver.step()
        if solver.status != "finished":
            raise OutOfReach
        return np.asarray(np.maximum(solver.y, 0))

    def absorbed(self, law: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """The law at the end of a chain in which no state recurs, and the mean time in each."""
        inflow, outflow = self._flows(rates)
        waits = np.divide(1, outflow, out=np.zeros(len(law)), where=outflow > 0)
        visits = np.zeros(len(law))
        while law.any():
            visits += law
            law = inflow @ (law * waits)
        return visits * (outflow == 0), visits * waits
