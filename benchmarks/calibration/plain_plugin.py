"""A Reed-Frost epidemic as a user might write it: true formulas, few of them, and no RATE."""

import numpy as np
from scipy.optimize import brentq

BATCH = 10_000


def simulate(rng, replicates: int, n: int, r0: float, shape: float, first: int, power: float):
    left = np.full(replicates, n)
    cases, going = np.full(replicates, round(first * n**power)), np.arange(replicates)
    while len(going):
        pressure = r0 * rng.gamma(shape * cases, 1 / shape)
        cases = rng.binomial(left[going], -np.expm1(-pressure / n))
        left[going] -= cases
        going, cases = going[cases > 0], cases[cases > 0]
    attack = _root(lambda x: np.exp(-r0 * x)) if r0 > 1 else 2
    return {"final_size": n - left, "major": n - left > n * attack / 2}


def _root(escape) -> float:
    return brentq(lambda x: 1 - x - escape(x), 1e-9, 1, xtol=1e-15)


def theory(r0: float, shape: float, first: int, power: float):
    if r0 <= 1:
        return {} if power or r0 == 1 else {"mean(final_size)": first * r0 / (1 - r0)}
    z = _root(lambda x: np.exp(-r0 * x))
    survival = _root(lambda x: (1 + r0 * x / shape) ** -shape)
    chance, escaped = 1 if power else 1 - (1 - survival) ** first, np.exp(-r0 * z)
    variance = z * escaped * (1 + escaped * r0**2 / shape) / (1 - r0 * escaped) ** 2
    return {
        "p_major": chance,
        "mean(final_size)/n": chance * z,
        "attack_rate": z,
        "var(final_size)/n | major": variance,
    }
