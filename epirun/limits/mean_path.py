"""The ODE that a Markov chain on counts follows, divided by n, as n grows (Kurtz 1970)."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from epirun.arrays import Floats, Ints
from epirun.limits.stepping import OutOfReach, steps

SMALLEST = 1e-22
"""Shares of n down to this are followed to many digits, as an epidemic can return from them."""
_MOST_CALLS, _QUIET, _LARGEST = 100_000, 1e-13, 1e14


class Field(Protocol):
    """Move r adds ``changes[:, r]`` to the counts, at n times its rate."""

    changes: Floats
    phases: Floats
    """The times at which the rates jump, from 0."""
    active: Ints
    """The counts that the rates depend on."""
    uses_time: bool

    def rates(self, x: Floats, time: float, phase: int) -> Floats: ...

    def derivatives(
        self, x: Floats, time: float, phase: int, covariance: Floats | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """The rates, their slopes by active count, and their curvatures times ``covariance``."""


@dataclass(frozen=True, eq=False)
class MeanPath:
    times: Floats
    """The solver's own, which are close enough to show every turn."""
    states: Floats
    phases: Ints
    """That of the step up to each time."""
    pieces: list[Any]
    is_at_rest: bool
    """Whether nothing moves after its last time."""
    cut: str
    """Why it ends early, if it does."""

    def at(self, time: float) -> tuple[Floats, Floats]:
        """The counts, and the events of each move so far, over n."""
        index = min(int(np.searchsorted(self.times, time)), len(self.times) - 1)
        both = np.asarray(self.pieces[index](min(time, self.times[-1])))
        return both[: self.states.shape[1]], both[self.states.shape[1] :]

    def reaches(self, time: float) -> bool:
        return self.is_at_rest or time <= self.times[-1]


def follow(field: Field, start: Floats, horizon: float, longest: float = np.inf) -> MeanPath:
    """Up to ``horizon``, or until it comes to rest. No step is longer than ``longest``."""
    changes, counts = field.changes, len(start)

    def slopes(phase: int, time: float, state: Floats) -> Floats:
        rates = field.rates(state[:counts], time, phase)
        return np.concatenate([changes @ rates, rates])

    def jacobian(phase: int, time: float, state: Floats) -> Floats:
        found, gradients = (
            np.zeros((len(state),) * 2),
            field.derivatives(state[:counts], time, phase)[1],
        )
        found[:, field.active] = np.vstack([changes @ gradients, gradients])
        return found

    first = np.append(start, np.zeros(changes.shape[1]))
    times, states, phases, pieces = [0.0], [start], [0], [lambda _: first]
    edges = [*field.phases[field.phases < horizon], horizon]
    atol = np.append(np.full(counts, SMALLEST), np.full(changes.shape[1], 1e-14))
    is_at_rest, cut = False, ""
    try:
        for phase, solver in steps(
            slopes,
            jacobian,
            first,
            edges,
            rtol=1e-11,
            atol=atol,
            most_calls=_MOST_CALLS,
            longest=longest,
        ):
            x, events = solver.y[:counts], solver.y[counts:].sum()
            rates = field.rates(x, solver.t, phase)
            if cut := _fault(x, rates):
                break
            times.append(solver.t)
            states.append(x.copy())
            phases.append(phase)
            pieces.append(solver.dense_output())
            if phase == len(edges) - 2 and rates.sum() * solver.t <= _QUIET * events:
                later = np.geomspace(solver.t, 1e4 * (1 + solver.t), 200 * field.uses_time)
                flows = (field.rates(x, time, phase).sum() * time for time in later)
                if is_at_rest := all(flow <= 1e4 * _QUIET * events for flow in flows):
                    break
    except OutOfReach:
        cut = "the ODE is too stiff or too long to follow"
    if not cut and not is_at_rest and horizon == np.inf:
        cut = "the ODE does not come to rest"
    return MeanPath(np.array(times), np.array(states), np.array(phases), pieces, is_at_rest, cut)


def _fault(x: Floats, rates: Floats) -> str:
    if x.min() < -1e-10:
        return "the ODE empties a compartment that still has an outflow"
    if x.max() > _LARGEST:
        return "the ODE grows without bound"
    if not rates.min() >= -1e-9 * np.abs(rates).max() - SMALLEST:
        return "a rate is negative or has no value along the ODE"
    return ""
