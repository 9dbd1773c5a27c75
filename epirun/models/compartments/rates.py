"""A chain's rates in numpy, with their first and second derivatives by rule.

This is for theory and for checks. The engine works from tables of its own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from epirun.arrays import Floats
from epirun.models.compartments.chain import Chain
from epirun.models.compartments.terms import Linear, Mixture, Operation, Term, degree, inner_terms


def _product(u: Floats, v: Floats) -> Floats:
    product = u * v
    return np.where((u == 0) | (v == 0), 0.0, product) if np.isnan(product).any() else product


_VALUES: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": _product,
    "/": lambda u, v: np.where(u == 0, 0.0, u / v),
    "**": np.power,
    "min": np.minimum,
    "max": np.maximum,
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "abs", "cos", "sin")},
}
_FIRST: dict[str, Callable[..., tuple[Any, ...]]] = {
    # By each argument, from the result w and the arguments.
    "+": lambda w, u, v: (1.0, 1.0),
    "-": lambda w, u, v: (1.0, -1.0),
    "*": lambda w, u, v: (v, u),
    "/": lambda w, u, v: (1 / v, -w / v),
    "**": lambda w, u, v: (v * u ** (v - 1), w * np.log(u)),
    "min": lambda w, u, v: (1.0 * (u <= v), 1.0 * (u > v)),
    "max": lambda w, u, v: (1.0 * (u > v), 1.0 * (u <= v)),
    "exp": lambda w, u: (w,),
    "log": lambda w, u: (1 / u,),
    "sqrt": lambda w, u: (0.5 / w,),
    "abs": lambda w, u: (np.sign(u),),
    "cos": lambda w, u: (-np.sin(u),),
    "sin": lambda w, u: (np.cos(u),),
}
_SECOND: dict[str, Callable[..., dict[tuple[int, int], Any]]] = {
    # By each pair of arguments. A mixed derivative is counted twice.
    "*": lambda w, u, v: {(0, 1): 2.0},
    "/": lambda w, u, v: {(0, 1): -2 / v**2, (1, 1): 2 * w / v**2},
    "**": lambda w, u, v: {
        (0, 0): v * (v - 1) * u ** (v - 2),
        (0, 1): 2 * u ** (v - 1) * (1 + v * np.log(u)),
        (1, 1): w * np.log(u) ** 2,
    },
    "exp": lambda w, u: {(0, 0): w},
    "log": lambda w, u: {(0, 0): -1 / u**2},
    "sqrt": lambda w, u: {(0, 0): -0.25 / w**3},
    "cos": lambda w, u: {(0, 0): -w},
    "sin": lambda w, u: {(0, 0): -w},
}


class _Jet(NamedTuple):
    value: Floats
    slopes: Floats | None = None
    """By type and active count."""
    bend: Floats | float = 0.0
    """The second derivatives, summed against the covariance."""


def value_of(term: Term, counts: Floats, time: float, phase: int) -> Floats:
    """By type. ``counts`` may have a row for each of many states."""
    if isinstance(term, Linear):
        offset: Floats = term.offset[phase % len(term.offset)]
        if term.weights is None:
            return offset
        return np.asarray(counts @ term.weights[phase % len(term.weights)].T + offset)
    if isinstance(term, Mixture):
        inner = value_of(term.term, counts, time, phase)
        return (inner + np.zeros(len(term.matrix))) @ term.matrix.T
    if isinstance(term, Operation):
        values = [value_of(each, counts, time, phase) for each in term.arguments]
        return np.asarray(_VALUES[term.function](*values))
    return np.array([time])


def rates_at(chain: Chain, counts: Floats, time: float, phase: int) -> Floats:
    """By move, as the formulas have them."""
    found = np.empty((*counts.shape[:-1], len(chain.groups), chain.types))
    with np.errstate(all="ignore"):
        for index, group in enumerate(chain.groups):
            found[..., index, :] = value_of(group.rate, counts, time, phase)
    return found.reshape(*counts.shape[:-1], -1)


def possible_rates(chain: Chain, counts: Floats, time: float, phase: int) -> Floats:
    """The same, but 0 for a move that would take more than there is."""
    found = rates_at(chain, counts, time, phase)
    for count, move in np.argwhere(chain.changes < 0):
        found[..., move] = np.where(
            counts[..., count] < -chain.changes[count, move], 0, found[..., move]
        )
    return found


class RateField:
    """The rates over n, as functions of the counts over n."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.changes, self.phases = chain, chain.changes, chain.phases
        self.active, self.uses_time = np.flatnonzero(chain.is_read), chain.uses_time
        self._slopes: dict[tuple[Linear, int], Floats] = {}
        terms = (term for group in chain.groups for term in inner_terms(group.rate))
        self._kinks = [
            term
            for term in terms
            if isinstance(term, Operation)
            and term.function in ("min", "max", "abs")
            and degree(term)
        ]

    def rates(self, x: Floats, time: float, phase: int) -> Floats:
        return rates_at(self.chain, np.maximum(x, 0) * self.chain.n, time, phase) / self.chain.n

    def derivatives(
        self, x: Floats, time: float, phase: int, covariance: Floats | None = None
    ) -> tuple[Floats, Floats, Floats]:
        n, shape = self.chain.n, (len(self.chain.groups), self.chain.types)
        counts, spread = np.maximum(x, 0) * n, None if covariance is None else covariance * n
        rates, slopes, bends = (
            np.empty(shape),
            np.zeros((*shape, len(self.active))),
            np.empty(shape),
        )
        with np.errstate(all="ignore"):
            for index, group in enumerate(self.chain.groups):
                rates[index], slope, bends[index] = self._jet(
                    group.rate, counts, time, phase, spread
                )
                if slope is not None:
                    slopes[index] = slope
        # At an empty compartment, a rate such as I / (S + I) has a value but no slope.
        if not np.isfinite(slopes.sum() + bends.sum()):
            slopes, bends = (np.nan_to_num(each, posinf=0, neginf=0) for each in (slopes, bends))
        return rates.ravel() / n, slopes.reshape(rates.size, -1), bends.ravel()

    def _jet(
        self, term: Term, counts: Floats, time: float, phase: int, spread: Floats | None
    ) -> _Jet:
        if isinstance(term, Mixture):
            value, slopes, bend = self._jet(term.term, counts, time, phase, spread)
            matrix, zeros = term.matrix, np.zeros(len(term.matrix))
            mixed = None if slopes is None else matrix @ slopes
            return _Jet(matrix @ (value + zeros), mixed, matrix @ (bend + zeros))
        if not isinstance(term, Operation):
            return _Jet(value_of(term, counts, time, phase), self._weights(term, phase))
        jets = [self._jet(each, counts, time, phase, spread) for each in term.arguments]
        values = [jet.value for jet in jets]
        value, slopes, bend = _VALUES[term.function](*values), None, 0.0
        for jet, partial in zip(jets, _FIRST[term.function](value, *values), strict=True):
            if jet.slopes is not None:
                own = (jet.slopes.T * partial).T
                slopes, bend = own if slopes is None else slopes + own, bend + partial * jet.bend
        if spread is not None and slopes is not None and term.function in _SECOND:
            for (first, second), partial in _SECOND[term.function](value, *values).items():
                left, right = jets[first].slopes, jets[second].slopes
                if left is not None and right is not None:
                    bend = bend + partial * ((left @ spread) * right).sum(axis=1)
        return _Jet(value, slopes, bend)

    def _weights(self, term: Term, phase: int) -> Floats | None:
        if not isinstance(term, Linear) or term.weights is None:
            return None
        if (term, phase) not in self._slopes:
            self._slopes[term, phase] = term.weights[phase % len(term.weights)][:, self.active]
        return self._slopes[term, phase]

    def sides(self, x: Floats, time: float, phase: int) -> Floats:
        """For each min, max and abs of counts: how far it is from its kink, from -1 to 1."""
        found = [np.zeros(0)]
        with np.errstate(all="ignore"):
            for term in self._kinks:
                counts = np.maximum(x, 0) * self.chain.n
                u, v, *_ = *(value_of(each, counts, time, phase) for each in term.arguments), 0.0
                found.append((u - v) / (np.abs(u) + np.abs(v)))
        return np.concatenate(found)
