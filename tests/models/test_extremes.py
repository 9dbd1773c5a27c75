"""Extreme but valid input gives right results or a named reason."""

import json

import numpy as np
import pytest

import epirun
from tests.support import config, predicted, same_law, sample


def summarized(command, parameters, **top):
    run = epirun.simulate(config(parameters=parameters, **top), quiet=True, jobs=1)
    rows = epirun.load(run)
    assert not rows.isna().any().any()
    assert rows.final_size.between(0, rows.n).all()
    for form in ("table", "csv", "markdown", "latex", "json"):
        result = command("summarize", run, "--check", "--format", form)
        assert result.exit_code == 0
        assert not {"nan", "inf"} & set(result.stdout.lower().replace(",", " ").split())
    comparisons = json.loads(result.stdout)["comparisons"]
    assert all(row["note"] for row in comparisons if row["verdict"] == "untested")
    return rows, {(row["statistic"], row["reference"]): row for row in reversed(comparisons)}


@pytest.mark.parametrize("n", [1, 10**12])
@pytest.mark.parametrize("r0", [0, 0.8, 1, 1.001, 50])
@pytest.mark.parametrize("replicates", [1, 500])
def test_extreme_r0_and_n(command, n, r0, replicates):
    rows, comparisons = summarized(command, {"n": n, "r0": r0}, replicates=replicates)
    assert len(rows) == replicates
    assert {row["verdict"] for row in comparisons.values()} <= {"agrees", "untested"}
    assert (comparisons["p_major", "limit"]["theory"] > 0) == (r0 > 1)
    if r0 in (0, 50):
        assert (rows.final_size >= n - 1 if r0 else rows.final_size == 0).all()


def test_theory_is_accurate_just_above_the_threshold():
    values = predicted("reed_frost", {"n": 1e12, "r0": 1.001})
    assert values["attack_rate"] == pytest.approx(-np.expm1(-1.001 * values["attack_rate"]), 1e-12)
    assert values["p_major"] == pytest.approx(0.0019973, rel=1e-4)


ZERO_ROW = {"n": 10**6, "shares": [0.3, 0.7], "contacts": [[2, 1], [0, 0]]}


def test_a_type_that_infects_nobody_is_still_infected(command):
    _, comparisons = summarized(command, ZERO_ROW)
    expected = 1 - np.exp(-0.796812 * 0.3 / 0.7)
    assert comparisons["attack_rate[2]", "limit"]["theory"] == pytest.approx(expected, abs=1e-6)
    assert {row["verdict"] for row in comparisons.values()} == {"agrees"}


def test_a_first_case_that_infects_nobody(command):
    rows, comparisons = summarized(command, ZERO_ROW | {"initial": [0, 1]})
    assert (rows.final_size == 0).all()
    assert "first cases' R0" in comparisons["p_major", "limit"]["note"]


def test_a_type_that_nobody_infects(command):
    rows, comparisons = summarized(command, ZERO_ROW | {"contacts": [[2, 0], [1, 0]]})
    assert (rows["final_size[2]"] == 0).all()
    assert comparisons["attack_rate[2]", "limit"]["verdict"] == "agrees"


def test_two_separate_epidemics_have_no_single_limit(command):
    separate = ZERO_ROW | {"contacts": [[2, 0], [0, 3]], "initial": [1, 1]}
    _, comparisons = summarized(command, separate)
    assert "separate groups" in comparisons["attack_rate", "limit"]["note"]


@pytest.mark.parametrize("allocation", ["fixed", "random"])
def test_fewer_people_than_types(command, allocation):
    parameters = {"n": 1, "r0": 2, "shares": [0.2, 0.3, 0.5], "allocation": allocation}
    _, comparisons = summarized(command, parameters)
    assert comparisons["p_major", "exact"]["theory"] == pytest.approx(1 - np.exp(-2))


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_certain_contact(command, method):
    rows, _ = summarized(command, {"n": 7, "probability": 1}, method=method)
    assert (rows.final_size == 7).all()
    assert (rows.generations == 1).all()


@pytest.mark.parametrize(
    ("changes", "top", "reason"),
    [
        ({"infectivity": {"dist": "weibull", "mean": 1, "shape": 2}}, {}, "a draw for each case"),
        ({}, {"method": "direct"}, "one by one"),
    ],
)
def test_what_would_never_end_is_refused_but_still_has_theory(changes, top, reason):
    huge = config(parameters={"n": 1e12, "r0": 2} | changes, **top)
    with pytest.raises(epirun.InputError, match=reason):
        epirun.simulate(huge)
    assert epirun.theory(huge).theory[0] == pytest.approx(2)


PERIOD = {"dist": "gamma", "shape": 2.5, "mean": 2}
TABLE = {"dist": "table", "values": [0, 2], "probabilities": [0.6, 0.4]}
SPARSE = {"edge_off": 1, "transmission": 0.5, "exponents": {"edge_on": -1}}


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("infector", {"r0": 0.8, "infectious_period": PERIOD}),
        ("infector", {"r0": 0.8, "generation_time": PERIOD}),
        ("infector", {"r0": 0.8, "infectious_period": {"dist": "exponential", "mean": 1}}),
        ("dynamic_graph", SPARSE | {"infectious_period": PERIOD}),
        ("dynamic_graph", SPARSE | {"infectious_period": PERIOD, "edges": True}),
        ("coupon", {"capacity": TABLE}),
    ],
)
def test_a_small_outbreak_has_the_same_law_in_the_largest_population(model, parameters):
    def by_type(n, shares, seed):
        edges = {"edge_on": [shares, shares]} if model == "dynamic_graph" else {}
        case = parameters | edges | {"n": n, "shares": shares}
        return sample(model, case, 10_000, seed, times=[1]).filter(like="final_size[")

    largest = by_type(1e13, [0.7, 0.3], 1)
    assert same_law(largest, by_type(1e7, [0.7, 0.3], 2))
    assert not same_law(largest, by_type(1e7, [0.3, 0.7], 2))
