"""The rough cost of a run."""

import math

import numpy as np

from epirun.engines.general_rates.runs import MOST_STEPS
from epirun.errors import Invalid
from epirun.models.common.costs import check_direct_cost
from epirun.models.compartments.chain import Chain
from epirun.models.compartments.horizon import end_of
from epirun.models.compartments.rates import possible_rates
from epirun.models.compartments.transitions import endless
from epirun.models.model import Options


def seconds_per_run(chain: Chain, options: Options) -> float:
    counts, moves = chain.changes.shape
    end = end_of(chain.model, options.times)
    people, events, busiest = _activity(chain, end)
    recording = 1e-6 + (len(options.times) + 1) * (3e-8 + 1e-8 * moves)
    if options.method == "direct":
        steps, seconds = events, check_direct_cost(events * (4e-8 + 1e-8 * moves))
    else:
        leaps = events / (0.15 * math.sqrt(people / counts * chain.types + 1))
        sums = chain.types**2 * (chain.types > 1)
        by_leaps = leaps * (3e-8 + 2.5e-8 * moves + 2e-9 * sums) * (1 + chain.uses_time)
        by_events = events * (4e-8 + 1e-9 * moves)
        can_leap = by_leaps < by_events and not (end == math.inf and _has_imports(chain))
        steps, seconds = (leaps, by_leaps) if can_leap else (events, by_events)
    if steps > 10 * MOST_STEPS:
        raise Invalid(
            f"a run would take about {steps:.0e} steps, and the limit is {MOST_STEPS:.0e}.",
            "Lower its rate, n, or the time that a run lasts.",
            ("transitions", busiest),
        )
    return float(recording + seconds)


def _has_imports(chain: Chain) -> bool:
    """With no end, they go on to infect everyone who is left, a few at a time."""
    healthy = chain.entered(chain.model.start) * ~chain.within(chain.model.infected)
    return bool(chain.infections @ possible_rates(chain, healthy, 0.0, 0) > 0)


def _activity(chain: Chain, end: float) -> tuple[float, float, str]:
    """Roughly: the people, the events, and the transition that sets their number."""
    model, counts = chain.model, len(chain.compartment_of)
    people = float(max(model.start.sum(), 1))
    once = people * min(len(chain.groups), counts / chain.types) / 2
    name = endless(model.transitions)
    if name is None:
        return people, once, next(iter(model.transitions))
    # Round a cycle, or from birth to death, everyone goes at the pace of the slowest step.
    flows = np.nan_to_num(possible_rates(chain, np.full(counts, people / counts + 2), 0.0, 0))
    by_group = flows.reshape(len(chain.groups), -1).sum(axis=1)
    own = [group.transition == name for group in chain.groups]
    slowest = min(by_group[own].max(), np.median(by_group))
    return people, once + max(slowest, 0.0) * end * len(chain.groups) / 2, name
