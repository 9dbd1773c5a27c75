"""Counts of households against a compiled loop over people, and their growth with n.

It uses Manchester's sizes and 10 first cases, warm and in processor time.
"""

import statistics
import tracemalloc
from pathlib import Path

from tabulate import tabulate

from benchmarks.against_peers import ROUNDS, gamma, study
from benchmarks.networks.against_peers import own_side

CENSUS = Path(__file__).parent.parent / "configs/households/manchester_household_sizes.csv"
RATES = {"household_sizes": str(CENSUS), "household_rate": 0.5, "global_rate": 1, "initial": 10}
PERIODS = {
    "constant": 1,
    "exponential": {"dist": "exponential", "mean": 1},
    "Erlang, 3 stages": gamma(3, 1),
    "lognormal": {"dist": "lognormal", "mean": 1, "sd": 0.5},
}


def _peak_bytes(run) -> int:
    tracemalloc.start()
    run(100, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _row(period: object) -> list[str]:
    small, large = (
        study("households", n=n, infectious_period=period, **RATES) for n in (1e6, 1e12)
    )
    sides = own_side(small), own_side(large), own_side(small | {"method": "direct"}, warm_up=1)
    rounds = [
        [run(count, seed)[0] / count for run, count in zip(sides, (2000, 600, 5), strict=True)]
        for seed in range(1, ROUNDS + 1)
    ]
    ratios = [loop / own for own, _, loop in rounds]
    return [
        *(f"{1e3 * statistics.median(each[side] for each in rounds):.3g} ms" for side in (0, 2)),
        f"{statistics.median(ratios):,.0f} ({min(ratios):,.0f} to {max(ratios):,.0f})",
        f"{statistics.median(far / own for own, far, _ in rounds):.1f}",
        f"{_peak_bytes(sides[1]) / _peak_bytes(sides[0]):.2f}",
    ]


if __name__ == "__main__":
    headings = ["Period", "n = 1e6", "The loop", "Ratio", "Time, 1e12 over 1e6", "Memory"]
    print(tabulate([[name, *_row(law)] for name, law in PERIODS.items()], headings, "github"))
