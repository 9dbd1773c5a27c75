"""Step through an ODE whose right side jumps at given times, within a budget of work."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from epirun.arrays import Floats

_LARGEST_STIFF = 700
"""The stiff method needs a dense Jacobian."""


class OutOfReach(Exception):
    """The solver failed, or ran out of its budget."""


def steps(
    slopes: Callable[[int, float, Floats], Floats],
    jacobian: Callable[[int, float, Floats], Floats],
    start: Floats,
    edges: Sequence[float] | Floats,
    *,
    rtol: float,
    atol: Floats,
    most_calls: float,
    longest: float = np.inf,
) -> Iterator[tuple[int, Any]]:
    """After each step, the number of the leg between two ``edges``, and scipy's solver.

    ``jacobian`` need only have the stiff parts right.
    """
    from scipy.integrate import DOP853, LSODA

    calls, state = 0, start

    def counted(leg: int, time: float, values: Floats) -> Floats:
        nonlocal calls
        calls += 1
        return slopes(leg, time, values)

    for leg in range(len(edges) - 1):
        begin, end = float(edges[leg]), min(float(edges[leg + 1]), 1e300)
        if end <= begin:
            continue
        with np.errstate(all="ignore"):
            speed = np.abs(slopes(leg, begin, state)).sum() / (np.abs(state).sum() or 1)
        first = max(1e-9 * min(end - begin, 1 / speed if speed > 0 else 1), 1e-14 * begin)
        is_small = len(start) <= _LARGEST_STIFF
        method: Any = partial(LSODA, jac=partial(jacobian, leg)) if is_small else DOP853
        solver = method(
            partial(counted, leg),
            begin,
            state,
            end,
            first_step=min(first, end - begin, longest),
            max_step=longest,
            rtol=rtol,
            atol=atol,
        )
        while solver.status == "running":
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                solver.step()
            if solver.status == "failed" or calls > most_calls or not np.isfinite(solver.y).all():
                raise OutOfReach
            if solver.t > solver.t_old:
                yield leg, solver
        state = solver.y
