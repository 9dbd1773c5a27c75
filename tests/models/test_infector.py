import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013
from scipy import stats

import epirun
from epirun.engines.observations import Observations
from epirun.models.infector import contact_graph
from epirun.models.infector.simulate import Simulator, simulator
from tests.support import (
    FALSE_ALARM_RATE,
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


def gamma(shape, mean):
    return {"dist": "gamma", "mean": mean, "shape": shape}


A = {
    "shares": [0.3, 0.7],
    "contacts": [[0.8, 1.4], [0.5, 0.9]],
    "latent_period": [0, exp(10)],
    "infectious_period": [exp(0.5), exp(5)],
}
B = {"shares": [0.5, 0.5], "reproduction": 2, "infectious_period": [exp(1), exp(20)]}
C = {
    "shares": [0.2, 0.3, 0.5],
    "contacts": [[1.3, 0.4, 0.3], [0.5, 0.2, 1.0], [0.1, 0.7, 0.6]],
    "latent_period": [gamma(2, 0.2), 6, gamma(4, 2)],
    "infectious_period": [0.5, gamma(3, 2), gamma(0.5, 8)],
}
D = {
    "shares": [0.7, 0.3],
    "reproduction": [2.5, 1],
    "latent_period": exp(1),
    "infectious_period": [exp(2), exp(10)],
}
PHASES = {
    "latent_period": exp(3),
    "phases": {
        "early": {"duration": exp(2), "rate": 0.4},
        "late": {"duration": exp(6), "rate": 0.2},
    },
}
GENERAL = {
    "shares": [0.4, 0.6],
    "contact_counts": [
        [2, {"dist": "geometric", "mean": 1}],
        [{"dist": "binomial", "trials": 3, "probability": 0.2}, 1],
    ],
    "generation_time": [
        [{"dist": "lognormal", "mean": 4, "sd": 2}, {"dist": "uniform", "low": 0.5, "high": 1}],
        [gamma(0.5, 1), {"dist": "weibull", "mean": 3, "shape": 2}],
    ],
}
REFERENCE_VALUES = [
    (
        A,
        {
            "r0": 1.688153,
            "growth_rate": 0.122241,
            "attack_rate[1]": 0.736433,
            "p_major": 0.465599,
            "var(final_size[2])": 1.01299,
            "rho[1,1]": 0.50169,
            "rho[1,2]": 0.48069,
        },
    ),
    (B, {"growth_rate": 0.223607, "p_major": 0.5, "rho[1,1]": 0.58644, "rho[1,*]": 0.586441}),
    (
        C,
        {
            "r0": 1.716575,
            "growth_rate": 0.606938,
            "p_major": 0.703073,
            "rho[1,1]": 0.75597,
            "rho[3,2]": 0.59147,
        },
    ),
    (
        D,
        {
            "growth_rate": 0.250851,
            "attack_rate": 0.809928,
            "p_major": 0.544540,
            "rho[1,1]": 0.88747,
        },
    ),
    (PHASES, {"r0": 2, "rho[early]": 0.43183}),
    (B | {"infectious_period": [exp(1), exp(0.01)]}, {"rho[1,*]": 0.402165}),
]


@pytest.mark.parametrize(("case", "expected"), REFERENCE_VALUES)
def test_reference_values(case, expected):
    values = predicted("infector", case | {"n": 1e6})
    assert {name: values[name] for name in expected} == approx(expected, abs=1e-5)


def summary_of(parameters, replicates=400, **top):
    run = epirun.simulate(
        config("infector", parameters=parameters, replicates=replicates, **top), jobs=1
    )
    return epirun.summarize(run)


@pytest.mark.parametrize(
    ("case", "n", "times"),
    [
        (A, 1e6, []),
        (B, 1e6, range(0, 200, 2)),
        (C, 1e5, range(60)),
        (D, 3e4, []),
        (PHASES, 1e6, []),
        (GENERAL, 3e4, []),
    ],
)
def test_simulation_agrees_with_every_limit(case, n, times):
    """False alarms: 1 run in 1,000."""
    summary = summary_of(case | {"n": n}, 200, times=times)
    rows = summary.comparisons.query("reference == 'limit' and statistic != 'mean(curve_gap)'")
    assert set(rows[rows.statistic.str.startswith("rho")].verdict) == {"agrees"}
    assert set(rows.verdict) <= {"agrees", "untested"}
    assert summary.passed


@pytest.mark.parametrize(
    ("case", "name", "short", "bound", "printed"),
    [
        (D, "rho[1,*]", 0, 0.93010, 0.06990),
        (D, "rho[1,*]", 1, 0.82149, 0.17851),
        (B, "rho[1,*]", 0, 0.60159, 0.39841),
        (B, "rho[1,*]", 1, 0.39841, 0.60159),
    ],
)
def test_extreme_timings_reach_the_corrected_bounds(case, name, short, bound, printed):
    periods = [gamma(1.5, 1e-6 if kind == short else 1) for kind in range(2)]
    summary = summary_of(case | {"n": 3e4, "latent_period": 0, "infectious_period": periods}, 200)
    rows = summary.comparisons[summary.comparisons.statistic == name]
    limit, *bounds = rows.itertuples()
    reached, misprint = bounds[1 - short], bounds[3 - short]
    assert [limit.theory, reached.theory, misprint.theory] == approx(
        [bound, bound, printed], abs=1e-3
    )
    assert [reached.theory, misprint.theory] == approx([bound, printed], abs=1e-5)
    assert abs(limit.estimate - bound) < 4 * limit.mcse
    assert [row.verdict for row in bounds[:2]] == ["agrees"] * 2
    assert "differs" in [row.verdict for row in bounds[2:]]
    assert summary.passed


def test_bounds_within_a_type():
    table = epirun.theory(config("infector", parameters=A | {"n": 1e6}))
    rows = table[(table.statistic == "rho[1,1]") & (table.reference == "bound")]
    assert rows.theory.tolist() == approx([0.30374, 0.50543, 0.49457], abs=1e-5)


def test_rho_is_the_papers_formula_3_for_the_backward_branching_process():
    """Each W is drawn from a pool, by its own recursion: the discounted sum over its children."""
    rng, pool, (shares, means) = (
        np.random.default_rng(1),
        100_000,
        map(np.array, (A["shares"], A["contacts"])),
    )
    values = predicted("infector", A | {"n": 1e6})
    inward, limits = (shares[:, None] * means / shares).T, np.ones((2, pool))
    for _ in range(30):
        parts = np.zeros((2, 2, pool))
        for j, i in np.ndindex(2, 2):
            parents = np.repeat(np.arange(pool), rng.poisson(inward[j, i], pool))
            ages = rng.exponential([0, 10][i], len(parents)) + rng.exponential(
                [0.5, 5][i], len(parents)
            )
            children = np.exp(-values["growth_rate"] * ages) * rng.choice(limits[i], len(parents))
            parts[j, i] = np.bincount(parents, children, pool)
        limits = parts.sum(axis=1)
    for j in range(2):
        ratios = parts[j, 0][limits[j] > 0] / limits[j][limits[j] > 0]
        # The pool's draws share ancestors, which adds about as much error again.
        error = 2 * stats.sem(ratios)
        assert abs(ratios.mean() - values[f"rho[1,{j + 1}]"]) < 4 * error
        assert abs(ratios.mean() - means[0, j] * shares[0] / (shares @ means)[j]) > 8 * error


@pytest.mark.parametrize("case", [A, C, PHASES])
@pytest.mark.parametrize("method", ["auto", "direct"])
def test_final_sizes_follow_the_exact_law(case, method):
    rows = sample("infector", case | {"n": 10}, 50_000, method=method)
    assert fits_law(rows, exact_law("infector", case | {"n": 10}))
    assert not fits_law(rows, exact_law("infector", case | {"n": 10, "r0": 1.85}))


def attributed(case, seed, method, bins):
    found = outcomes("infector", case, 30_000, seed, method=method, times=[4])
    counts = pd.DataFrame(found.final).filter(like="infections").iloc[:, :2]
    late = np.nan_to_num(found.final["align_time"], nan=-1) // 3
    return (counts // bins).assign(
        early=found.paths["infected"][:, 0] // bins, late=late.clip(max=3)
    )


@pytest.mark.parametrize("leaps", [False, True])
@pytest.mark.parametrize(
    ("case", "wrong"),
    [
        (A | {"n": 30}, {"latent_period": [0, exp(7)]}),
        (PHASES | {"n": 30, "latent_period": gamma(3, 1)}, {"latent_period": exp(1.5)}),
        (GENERAL | {"n": 20}, {"contact_counts": None, "contacts": [[2, 1], [0.6, 1]]}),
    ],
)
def test_who_infected_whom_agrees_with_the_graph(monkeypatch, case, wrong, leaps):
    monkeypatch.setattr(Simulator, "uses_leaps", leaps and "contact_counts" not in case)
    direct = attributed(case, 2, "direct", 2)
    assert same_law(attributed(case, 1, "auto", 2), direct)
    assert not same_law(attributed(case | wrong, 1, "auto", 2), direct)


def test_leaps_and_events_agree_where_leaps_really_happen(monkeypatch):
    fast, tables = simulator(cell("infector", D | {"n": 6000, "initial": 300})[1].parameters), []
    markov = fast.markov()
    monkeypatch.setattr(Simulator, "markov", lambda _: markov)
    for seed, leaps in enumerate([True, False]):
        monkeypatch.setattr(Simulator, "uses_leaps", leaps)
        observed = Observations.empty(4000, (3.0,), 4, 2000)
        fast.run(observed, np.random.default_rng(seed))
        tables.append(np.column_stack([observed.tallies.reshape(4000, -1), observed.marks[:, -1]]))
    assert markov.chain.leapt[1] > 4000 * 1000
    assert min(stats.ks_2samp(*tables).pvalue) > FALSE_ALARM_RATE / 9


def test_susceptibility_sets_follow_the_borel_law():
    rows = summary_of(A | {"n": 5000, "trace": 1}, 600, method="direct").comparisons
    traced = rows[rows.statistic.str.contains("cluster|giant")]
    assert traced.verdict.tolist() == ["agrees"] * 3
    assert traced.theory.tolist() == approx([0.6, 0.736433, 0])


def test_transmission_tree_and_susceptibility_set():
    graph = contact_graph(PHASES | {"n": 300, "initial": 5}, seed=1)
    tree = graph.transmission_tree().set_index("person")
    assert tree.infector.isna().tolist() == [True] * 5 + [False] * (len(tree) - 5)
    assert (tree.time[tree.infector[5:]].to_numpy() < tree.time.iloc[5:]).all()
    assert set(tree.phase.dropna()) == {"early", "late"}
    for person in range(5, 60):
        found = graph.susceptibility_set(person).query("person < 5")
        assert found.distance.head(1).tolist() == approx(tree.time[tree.index == person].tolist())
    assert graph.susceptibility_set(9, within=0).person.tolist() == [9]


@pytest.mark.parametrize(
    ("contacts", "name", "outcome"),
    [
        ([[2, 1], [0, 0.5]], "rho[1,1]", "agrees"),
        ([[2, 1], [0, 0.5]], "rho[2,2]", "agrees"),
        ([[2, 0], [1, 0.5]], "rho[1,2]", "nobody of this type is infected"),
        ([[2, 1], [0, 3]], "rho[1,2]", "separate groups"),
        ([[0.5, 0.5], [0.5, 0.5]], "rho[1,1]", "R0 is at most 1"),
        (0, "rho[1,1]", "R0 is at most 1"),
    ],
)
def test_reducible_and_subcritical(contacts, name, outcome):
    summary = summary_of(A | {"n": 2e4, "contacts": contacts}, 100)
    row = summary.comparisons[summary.comparisons.statistic == name].iloc[0]
    assert outcome in row.verdict + row.note
    assert summary.passed


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"r0": 2, "generation_time": 5}, "contacts tie"),
        ({"r0": 2}, "nothing says when"),
        ({"infectious_period": 1}, "how many contacts"),
        ({"r0": 2, "infectious_period": 0}, "no time for contacts"),
        (A | {"initial": [40, 0]}, "40 first cases but a size of 30"),
        (
            A | {"infectious_period": None, "phases": {"p": {"duration": 1, "rate": 1, "type": 1}}},
            "no phase in which",
        ),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(epirun.InputError, match=message):
        cell("infector", {"n": 100} | parameters)
