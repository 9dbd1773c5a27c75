from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013
from scipy import stats

import epirun
from epirun.config.read import read_experiment
from epirun.engines.staged_chain import Markov
from epirun.models.dynamic_graph import contacts, curves
from epirun.models.dynamic_graph.shift import shift_law
from tests.support import (
    FALSE_ALARM_RATE,
    ROOT,
    cell,
    config,
    exact_law,
    exp,
    fits_law,
    outcomes,
    predicted,
    same_law,
    sample,
)


def row(a, b, c):
    return {"exponents": {"edge_on": a, "edge_off": b, "transmission": c}}


ONE = {"edge_on": 3, "edge_off": 1, "transmission": 2, "infectious_period": exp(1)}
A, F, H = ONE | row(-1, 0, 0), ONE | row(-2, -1, 0), ONE | row(0, -1, -1)
S = {"n": 8, "edge_on": 0.4, "edge_off": 0.8, "transmission": 1.5, "infectious_period": exp(1)}
MASS_ACTION = {
    "shares": [0.3, 0.7],
    "transmission": [[1, 2], [0.5, 3]],
    "infectious_period": [exp(1), exp(2 / 3)],
}
T = MASS_ACTION | row(-1, 0, 0) | {"edge_on": [[2, 3.5], [1.5, 1]], "edge_off": [[0.5, 1], [1, 2]]}
TM = T | row([[-1, -1], [-1, 0]], 0, [[0, 0], [0, -1]])
G = MASS_ACTION | {
    "infectious_period": [{"dist": "gamma", "shape": 4, "mean": mean} for mean in (1, 2 / 3)]
}
NAMES = ["r0", "growth_rate", "p_major", "attack_rate", "var(final_size)", "mean(peak_prevalence)"]


def parsed(case):
    return cell("dynamic_graph", {"n": 1e6} | case)[1].parameters


@pytest.mark.parametrize(
    ("case", "expected", "at_zero", "shift"),
    [
        (A, [3, 3.372281, 0.760926, 0.940480, 0.108353, 0.385506], 0.566681, [0.007, 0.241]),
        (F, [2, 3, 0.690453, 0.796812, 0.534124, 0.324812], 0.591449, [-0.088, 0.299]),
        (H, [2, 1, 0.5, 0.796812, 0.832854, 0.153426], 0.591449, [-0.809079, 1.644934]),
    ],
)
def test_one_type(case, expected, at_zero, shift):
    values = predicted("dynamic_graph", case | {"n": 1e6}, times=[0, 20])
    assert [values[name] for name in NAMES] == approx(expected, abs=1e-6)
    limit = curves.limit_curves(parsed(case))
    assert limit.at("susceptible", -limit.origin) == approx(at_zero, abs=2e-6)
    assert shift_law(parsed(case)).moments() == approx(shift, abs=1.5e-3)


def test_edges_and_peak_of_the_sparse_graph():
    limit = curves.limit_curves(parsed(A | {"edges": True}))
    time = curves.peak(limit)[0]
    found = [
        time + limit.origin,
        limit.at("susceptible", time),
        limit.at("lc", -limit.origin),
        limit.at("ld", -limit.origin),
    ]
    assert found == approx([0.490422, 0.302524, 0.420381, 0.155808], abs=5e-6)
    assert 3 * limit.values["infectious"] == approx(
        limit.values["lc"] + 3 * limit.values["ld"], abs=1e-8
    )
    assert predicted("dynamic_graph", A | {"n": 1000}, "finite_n")["r0_at_n"] == approx(
        2.988789, abs=1e-6
    )


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (
            T,
            {
                "r0": 2.993916,
                "growth_rate": 3.246884,
                "p_major": 0.824644,
                "attack_rate[1]": 0.955818,
                "attack_rate[2]": 0.849067,
                "cov(final_size[1],final_size[2])": 0.026429,
                "mean(peak_prevalence)": 0.298983,
            },
        ),
        (TM, {"r0": 3.019753, "attack_rate[2]": 0.866349, "mean(peak_prevalence)": 0.302446}),
        (G, {"growth_rate": 2.688715, "p_major": 0.848290, "attack_rate[1]": 0.774195}),
    ],
)
def test_two_types(case, expected):
    values = predicted("dynamic_graph", case | {"n": 1e6}, times=[0, 20])
    assert {name: values[name] for name in expected} == approx(expected, abs=1e-6)


@pytest.mark.parametrize("case", [F, TM])
def test_the_renewal_equation_and_the_ode_agree_to_the_stated_error(case):
    p = parsed(case | {"edges": True})
    renewal = curves.renewal_of(p, contacts.limit_profile(p), contacts.limits(p))
    found, exact = (
        curves.as_curves(p, curves.by_renewal(p, renewal, 0.01), p.proportions),
        curves.limit_curves(p),
    )
    grid = np.linspace(-1, 4, 50)
    for column in exact.values:
        assert found.at(column, grid) == approx(exact.at(column, grid), abs=found.error)


def test_the_printed_ode_has_the_wrong_peaks():
    peaks = [
        [
            curves.limit_curves(parsed(T), as_printed=printed).values[f"infectious[{k}]"].max()
            / share
            for k, share in ((1, 0.3), (2, 0.7))
        ]
        for printed in (False, True)
    ]
    assert peaks[0] == approx([0.4016, 0.2550], abs=2e-3)
    assert peaks[1] == approx([0.622, 0.378], abs=1e-3)


def test_exact_law():
    law = exact_law("dynamic_graph", S).to_numpy()
    assert [law[0], law[7], law @ np.arange(1, 9)] == approx(
        [0.260030, 0.310437, 4.919867], abs=1e-6
    )


SMALL = [S, T | {"n": 10}, TM | {"n": 10, "initial": [0, 2]}, G | {"n": 10}]


@pytest.mark.parametrize("case", SMALL)
@pytest.mark.parametrize("top", [{}, {"times": [1]}, {"method": "direct"}], ids=str)
def test_final_sizes_follow_the_exact_law(case, top):
    rows = sample("dynamic_graph", case, 60_000, **top)
    assert fits_law(rows, exact_law("dynamic_graph", case))
    faster = case | {"transmission": 1.1 * np.array(case["transmission"])}
    assert not fits_law(rows, exact_law("dynamic_graph", faster))


@pytest.mark.parametrize("case", [*SMALL, T | {"n": 10, "edges": True}, MASS_ACTION | {"n": 10}])
def test_paths_and_peaks_agree_with_the_explicit_graph(case):
    def table(parameters, seed, method):
        found = outcomes("dynamic_graph", parameters, 60_000, seed, times=[0.7], method=method)
        final = pd.DataFrame(found.final)
        columns = {"peak": final.peak_prevalence, "when": final.peak_time.clip(upper=2) // 0.5}
        return pd.DataFrame(
            {
                **columns,
                "then": final.peak_susceptible // 0.3,
                "ill": found.paths["infectious"][:, 0],
            }
        )

    direct = table(case | {"edges": False}, 2, "direct")
    assert same_law(table(case, 1, "auto"), direct)
    assert not same_law(
        table(case | {"transmission": 1.15 * np.array(case["transmission"])}, 1, "auto"), direct
    )


def test_leaping_finds_the_peak_between_output_times(monkeypatch):
    def table(seed):
        found = outcomes(
            "dynamic_graph", MASS_ACTION | {"n": 6000, "initial": 200}, 5000, seed, times=[0.5, 1.3]
        )
        return pd.DataFrame(found.final).filter(regex="peak|align")

    leaps = table(1)
    monkeypatch.setattr(Markov, "of", lambda *_: None)
    events = table(2)
    assert min(stats.ks_2samp(leaps, events).pvalue) > FALSE_ALARM_RATE / 4
    assert (
        stats.ks_2samp(leaps.peak_prevalence - 8 / 6000, events.peak_prevalence).pvalue
        < FALSE_ALARM_RATE
    )


def summary_of(parameters, **top):
    return epirun.summarize(
        epirun.simulate(config("dynamic_graph", parameters=parameters, **top), jobs=1)
    )


@pytest.mark.parametrize(
    ("case", "kind"),
    [
        (A | {"edges": True, "n": 5e4}, "limit"),
        (H | {"n": 5e4}, "limit"),
        (TM | {"n": 5e4}, "limit"),
        (G | {"n": 5e4}, "limit"),
        (ONE | row(-0.75, 0, -0.25) | {"n": 5e4, "edge_on": 1}, "finite_n"),
    ],
)
def test_aligned_paths_agree_with_their_curves(case, kind):
    rows = summary_of(case, times={"from": 0, "to": 25, "points": 101}, replicates=300).comparisons
    rows = rows[rows.reference == kind].set_index("statistic")
    assert set(rows[rows.index.str.contains("@|shift|W")].verdict) <= {"agrees", "untested"}
    assert (rows.verdict[rows.index.str.contains("@")] == "agrees").sum() >= 6
    assert set(rows.verdict) <= {"agrees", "close", "untested"}


def test_the_printed_final_size_equation_is_contradicted():
    summary = summary_of(T, grid={"n": [1000, 3000, 1e4]}, replicates=2000)
    fits = summary.fits[summary.fits.statistic.str.startswith("attack_rate[")]
    assert fits.verdict.tolist() == ["converges", "contradicts"] * 2
    assert fits.theory.tolist() == approx([0.9558, 0.9283, 0.8491, 0.9771], abs=1e-4)
    assert summary.passed


def test_every_row_of_the_table_has_its_r0_and_its_rate():
    cells = read_experiment(ROOT / "configs/dynamic_graph/regimes.yaml", {"n": 1e6}).cells
    assert len(cells) == 15
    for each in cells:
        [regime] = each.parameters.regimes().values()
        assert regime.row == each.labels["case"]
        sized = [each.parameters.model_copy(update={"n": n}) for n in (10**7, 10**9)]
        errors = [abs(contacts.limits_at_n(p).r0 - contacts.limits(p).r0) for p in sized]
        assert np.log(errors[0] / errors[1]) / np.log(100) == approx(regime.rate, abs=0.02)


@pytest.mark.parametrize(
    ("case", "remark"),
    [
        (ONE | row("-1/2", 0, "-1/2"), "row 6a; error n^-1/2; covered by the theorem"),
        (ONE | row("-1/2", 0, "-1/2") | {"shares": [1, 1]}, "row 6a; error n^-1/2; not covered"),
        (ONE | row("-2/3", 0, "-1/3"), f"error n^-{Fraction(1, 3)}; not covered"),
        (TM, "row 6b, 9; error n^-1; covered"),
    ],
)
def test_the_regime_is_reported(case, remark):
    table = epirun.theory(config("dynamic_graph", parameters=case | {"n": 1e6}))
    assert remark in table.set_index("statistic").source["convergence_rate"]


@pytest.mark.parametrize("times", [[], [0.01, 1]])
@pytest.mark.parametrize(("exponents", "end"), [(row(0, -1, 0), "infinity"), (row(-2, 0, 0), "0")])
def test_exponents_without_a_limit_still_simulate(exponents, end, times):
    summary = summary_of(ONE | exponents | {"n": 200}, times=times)
    assert f"send R0 to {end}" in summary.comparisons.set_index("statistic").note["p_major"].iloc[0]
    assert summary.passed


def test_rates_must_be_symmetric_after_scaling():
    with pytest.raises(epirun.InputError) as error:
        parsed(T | {"edge_on": 2})
    assert "edge_on[1,2] * share[2]^(-1) must equal edge_on[2,1] * share[1]^(-1)" in str(
        error.value
    )
    assert "set edge_on[2,1] to 0.857143" in str(error.value)
