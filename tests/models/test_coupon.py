import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

import epirun
from epirun.models.coupon import exact
from epirun.models.coupon.theory import limits
from tests.support import (
    cell,
    config,
    exact_law,
    fits_law,
    outcomes,
    predicted,
    same_law,
    sample,
    table,
)

CAPACITY = table([0, 2, 4], [0.25, 0.25, 0.5])
F2, F3, F4 = (
    {"shares": [first, 1 - first], "weights": ["1/3", "2/3"], "capacity": CAPACITY}
    for first in (0.5, 0.25, 0.75)
)
ONE_TYPE = {"capacity": CAPACITY}
THREE_TYPES = {
    "shares": [0.5, 0.3, 0.2],
    "weights": [0.2, 0.3, 0.5],
    "capacity": [
        table([0, 1], [0.5, 0.5]),
        table([0, 2, 3], [0.2, 0.5, 0.3]),
        table([0, 6], [0.5, 0.5]),
    ],
}
UNBOUNDED = F4 | {
    "capacity": [
        {"dist": "poisson", "mean": 3},
        {"dist": "binomial", "trials": 5, "probability": 0.4},
    ],
    "initial_type": 2,
}


def theory(parameters, reference="limit"):
    return predicted("coupon", {"n": 10**6} | parameters, reference)


@pytest.mark.parametrize(
    ("case", "corrected", "printed"),
    [
        (F2, [8.035644, 5.913034, 0.251130], [7.564914, 5.446032, 9.335557]),
        (F3, [7.784647, 5.582631, 0.204806], [7.683250, 5.438391, 8.825387]),
        (F4, [9.985418, 8.438157, 0.639564], [5.186156, 7.381670, 13.280232]),
        (ONE_TYPE, [7.636434, 5.404822, 0.183841], [7.636434, 5.566027, 8.577886]),
    ],
)
def test_corrected_and_printed_variances(case, corrected, printed):
    names = ["var(duration)", "var(attempts)", "var(final_size)"]
    assert [theory(case)[name] for name in names] == approx(corrected, abs=1e-6)
    assert [theory(case, "claim")[name] for name in names] == approx(printed, abs=1e-6)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (
            F2,
            {
                "theta": 2.122610,
                "attack_rate": 0.849044,
                "p_major": 0.728931,
                "var(final_size[1])": 0.158069,
                "cov(final_size[1],final_size[2])": 0.027225,
                "cov(final_size[2],attempts)": 0.295938,
                "p(final_size=1)": 0.25,
                "p(final_size=3)": 0.015625,
            },
        ),
        (F4, {"theta": 1.547261, "mean(final_size[1])": 0.372941}),
        (THREE_TYPES, {"r0": 2.17, "theta": 0.989078, "var(final_size)": 0.735329}),
        (THREE_TYPES | {"initial_type": 2}, {"p_major": 0.622422, "var(attempts)": 6.093291}),
        ({"capacity": {"dist": "poisson", "mean": 2}}, {"var(final_size)": 0.459442}),
        (
            {"shares": [1, 1, 1], "capacity": [1, 2, 4], "susceptibility": [2, 0.5, 0.5]},
            {"theta": 1.213905, "theta_if_even": 2.025502, "attack_rate_if_even": 0.868072},
        ),
    ],
)
def test_reference_values(case, expected):
    values = theory(case)
    assert {name: values[name] for name in expected} == approx(expected, abs=1e-6)


def test_the_stock_argument_and_the_general_formula_give_one_covariance():
    found = limits(cell("coupon", THREE_TYPES | {"n": 100})[1].parameters)
    assert found.joint_covariance[:4, :4] == approx(found.covariance)


def test_exact_law():
    law = exact_law("coupon", F2 | {"n": 10})
    states = law.index.to_frame()
    size = states.filter(like="final_size").sum(axis=1)
    found = [law @ size, law @ states.attempts, law[size == 1].sum(), law[size == 10].sum()]
    assert found == approx([6.377213, 15.943033, 0.251121, 0.214103], abs=1e-6)
    values = theory(F4 | {"n": 500}, "exact")
    names = ["p_major", "attack_rate", "var(final_size)"]
    assert [values[name] for name in names] == approx([0.727985, 0.619045, 0.640288], abs=1e-6)


def test_both_recursions_give_one_law():
    parameters = cell("coupon", UNBOUNDED | {"n": 8})[1].parameters
    by_type = exact._by_type(parameters, [law.atoms() for law in parameters.capacities])
    assert exact.exact_law(parameters, 60).sum(axis=-1) == approx(by_type, abs=1e-14)


# From about n = 30, the fast simulator runs rounds on its Poisson clock.
SMALL = [F2 | {"n": 10}, THREE_TYPES | {"n": 12}, UNBOUNDED | {"n": 12}, F4 | {"n": 60}]
LARGER = [F4 | {"n": 400}, {"n": 300, "capacity": {"dist": "geometric", "mean": 3}}]


@pytest.mark.parametrize("case", SMALL + LARGER)
@pytest.mark.parametrize("method", ["auto", "direct"])
def test_outcomes_follow_the_exact_law(case, method):
    assert fits_law(sample("coupon", case, 200_000, method=method), exact_law("coupon", case))


@pytest.mark.parametrize("case", [F4 | {"n": 60}, F4 | {"n": 400}])
def test_a_wrong_model_fails(case):
    rows = sample("coupon", case | {"weights": [0.35, 0.65]}, 200_000)
    assert not fits_law(rows, exact_law("coupon", case))


@pytest.mark.parametrize(("weights", "fits"), [([0.2, 0.3, 0.5], True), ([0.21, 0.3, 0.49], False)])
def test_paths_agree_with_direct(weights, fits):
    def states(case, seed, method):
        paths = outcomes(
            "coupon", case | {"n": 2000}, 40_000, seed, times=[0.02, 0.6], method=method
        ).paths
        return pd.DataFrame({"a": paths["infected[1]"][:, 1] // 8, "b": paths["stock"][:, 1] // 60})

    fast, direct = (
        states(THREE_TYPES | {"weights": weights}, 1, "auto"),
        states(THREE_TYPES, 2, "direct"),
    )
    assert same_law(fast, direct) == fits


def verdicts(parameters, replicates=30_000, **top):
    run = epirun.simulate(config("coupon", parameters=parameters, replicates=replicates, **top))
    return epirun.summarize(run)


@pytest.mark.parametrize(
    ("case", "top"),
    [
        (THREE_TYPES, {"times": [0.2, 0.5, 3]}),
        (UNBOUNDED, {}),
        ({"capacity": {"dist": "negative_binomial", "mean": 0.7, "dispersion": 2}}, {}),
        (F4 | {"capacity": None, "collector": {"at": [0.5, 3], "fractions": [0.3, 0.8]}}, {}),
    ],
)
def test_large_epidemics_agree_with_every_limit(case, top):
    """False alarms: 1 run in 1,000."""
    rows = verdicts(case | {"n": 1e12}, **top).comparisons
    assert set(rows[rows.reference != "claim"].verdict) - {"untested"} == {"agrees"}


def test_the_corrected_variance_converges_and_the_printed_one_is_contradicted():
    summary = verdicts(F4, 150_000, grid={"n": [2000, 1e4, 1e6, 1e9]})
    fits = summary.fits[summary.fits.statistic == "var(final_size)"]
    assert fits.verdict.tolist() == ["converges", "contradicts"]
    assert fits.theory.tolist() == approx([0.6396, 13.28], rel=1e-4)
    assert set(summary.comparisons.query("reference == 'bound'").verdict) == {"agrees"}
    assert summary.passed


@pytest.mark.parametrize(
    ("case", "size", "attempts"),
    [
        ({"n": 1, "capacity": 3}, 1, 3),
        ({"n": 9, "capacity": 0}, 1, 0),
        ({"n": 1e9, "capacity": 1e5}, 1e9, 1e14),
    ],
)
def test_extremes(case, size, attempts):
    assert verdicts(case).passed
    rows = epirun.load("results/coupon")
    assert np.all(rows[["final_size", "attempts"]] == [size, attempts])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": [0.3, 0.6]}, r"weights: \[0.3, 0.6\] sums to 0.9, not to 1"),
        ({"weights": None, "susceptibility": [1, 2]}, "its mean over the population is 1.25"),
        ({"capacity": -1}, "capacity: -1 is negative"),
        ({"capacity": [2, 2.5]}, r"capacity\[2\]: 2.5 is fractional"),
        ({"capacity": {"dist": "gamma", "mean": 2, "shape": 1}}, "can be fractional"),
        ({"shares": [0.999, 0.001]}, "with n = 100, the type '2' has nobody in it"),
        ({"initial_type": 3}, "'3' is not a type"),
    ],
)
def test_bad_parameters(change, message):
    with pytest.raises(epirun.InputError, match=message):
        cell("coupon", F4 | {"n": 100} | change)
