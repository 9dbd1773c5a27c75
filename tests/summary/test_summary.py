import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epirun
from epirun.models.predictions import Reference, Statistic, Variable
from epirun.models.reed_frost import model as reed_frost
from epirun.summary.estimates.estimate import estimate
from epirun.summary.estimates.moments import Tally
from epirun.summary.verdicts import significance
from tests.models.reed_frost_cases import DEPENDENT
from tests.support import FALSE_ALARM_RATE, config

X, Y = Variable.column("x"), Variable.column("y")
MEAN, VARIANCE = Statistic("mean", (X,)), Statistic("var", (X, X))


def estimate_of(statistic, **columns):
    tally = Tally([statistic])
    for piece in np.array_split(np.arange(len(columns["x"])), 3):
        tally.add({name: values[piece] for name, values in columns.items()})
    return estimate(statistic, tally)


def test_streamed_estimates_match_numpy_even_for_huge_counts():
    rng = np.random.default_rng(1)
    x, noise = rng.poisson(9, (2, 50_000))
    major = rng.random(50_000) < 0.6
    columns = {"x": (x + 10**12) * major, "y": x + noise, "major": major}
    x, y = x[major], (x + noise)[major]
    mean = estimate_of(Statistic("mean", (X,), "major"), **columns)
    assert (mean.value - 10**12, mean.mcse) == pytest.approx((x.mean(), stats.sem(x)), rel=1e-4)
    covariance = estimate_of(Statistic("cov", (X, Y), "major", divisor=4), **columns)
    products = (x - x.mean()) * (y - y.mean())
    assert covariance.value == pytest.approx(np.cov(x, y)[0, 1] / 4, rel=1e-10)
    assert covariance.mcse == pytest.approx(stats.sem(products) / 4, rel=1e-4)


def test_missing_values_are_left_out():
    found = estimate_of(MEAN, x=np.array([np.nan, np.nan, 1, np.nan, 2, 6]))
    assert (found.replicates, found.value) == (3, 3)


@pytest.mark.parametrize(("statistic", "truth"), [(MEAN, 8), (VARIANCE, 8)])
def test_intervals_cover_95_percent_on_skewed_data(statistic, truth):
    samples = np.random.default_rng(1).gamma(8, size=(2000, 2000))
    found = [estimate_of(statistic, x=sample) for sample in samples]
    covered = sum(each.ci_low <= truth <= each.ci_high for each in found)
    assert stats.binomtest(covered, 2000, 0.95).pvalue > FALSE_ALARM_RATE
    one_error = sum(abs(each.value - truth) <= 1.7 * each.mcse for each in found)
    assert stats.binomtest(one_error, 2000, 0.95).pvalue < FALSE_ALARM_RATE


def test_a_rare_proportion_gets_the_exact_binomial_test():
    statistic = Statistic("p", (X,), is_proportion=True)
    found = estimate_of(statistic, x=np.arange(1000) < 1)
    test = significance.test_value(found, Reference("limit", "", 1e-5), "replicate")
    assert test.p_value == pytest.approx(2 * stats.binom.sf(0, 1000, 1e-5))


def test_holm_steps_down_and_stops():
    rejected = significance.holm(np.array([0.04, 0.01, 0.03, 0.016]), 0.05)
    assert rejected.tolist() == [False, True, False, True]


SERIES = config(parameters={"r0": 2}, grid={"n": [100, 300, 1000, 10_000]}, replicates=200_000)


def verdicts(table, statistic, reference="limit"):
    return table[(table.statistic == statistic) & (table.reference == reference)].verdict.tolist()


def test_a_true_limit_differs_at_a_small_n_and_still_converges():
    summary = epirun.summarize(epirun.simulate(SERIES))
    assert verdicts(summary.comparisons, "var(final_size)")[::3] == ["differs", "agrees"]
    assert verdicts(summary.comparisons, "attack_rate")[0] == "close"
    assert verdicts(summary.comparisons, "var(final_size)", "exact") == ["agrees"] * 3
    assert verdicts(summary.fits, "var(final_size)") == ["converges"]
    assert summary.passed
    # By the exact law, the variance is within 2% of its limit from about n = 600.
    usable = summary.fits.set_index("statistic").n_within_tolerance["var(final_size)"]
    assert 400 <= usable <= 1500
    loose = epirun.summarize("results", tolerance=0.3)
    assert "differs" not in verdicts(loose.comparisons, "var(final_size)")


@pytest.fixture
def faulty_simulator(monkeypatch):
    """One that infects 1% too readily."""
    right = reed_frost.by_generations

    def wrong(hazards, *rest):
        return right([[t.then_linear(lambda x: 1.01 * x) for t in row] for row in hazards], *rest)

    monkeypatch.setattr(reed_frost, "by_generations", wrong)


@pytest.mark.usefixtures("faulty_simulator")
def test_a_wrong_simulator_is_rejected_and_fails_the_check(command):
    run = epirun.simulate(SERIES, jobs=1)
    summary = epirun.summarize(run)
    assert verdicts(summary.fits, "attack_rate") == ["close"]
    assert verdicts(epirun.summarize(run, tolerance=0.001).fits, "attack_rate") == ["contradicts"]
    assert verdicts(summary.comparisons, "law(final_size)", "exact") == ["differs"] * 3
    assert command("summarize", run).exit_code == 0
    checked = command("summarize", run, "--check")
    assert checked.exit_code == 1
    assert "rejects the theory" in " ".join(checked.stdout.split())


@pytest.fixture
def run():
    awkward = {"types": ["<b>|$x_1$", "=65+ & 50%"]}
    cases = {"=1+1": {}}
    study = config(parameters=DEPENDENT | awkward, grid={"n": [10, 1e4, 1e5, 1e6]}, cases=cases)
    return epirun.simulate(study | {"name": "=run"})


def test_json_csv_and_frames_hold_the_same_rows(command, run):
    summary = epirun.summarize(run)
    parsed = json.loads(command("summarize", run, "--format", "json").stdout)
    both = pd.read_csv(io.StringIO(command("summarize", run, "--format", "csv").stdout))
    assert list(parsed) == ["comparisons", "fits", "differences"]
    assert list(summary.comparisons)[:15] == [
        *["run", "cell", "parameters", "statistic", "given", "replicates", "estimate", "mcse"],
        *["ci_low", "ci_high", "reference", "theory", "z", "verdict", "source"],
    ]
    for name, frame in (("comparisons", summary.comparisons), ("fits", summary.fits)):
        assert [row["statistic"] for row in parsed[name]] == frame.statistic.tolist()
        assert both[both.table == name].theory.tolist() == pytest.approx(frame.theory.tolist())
    assert set(both.run) == {"'=run"}


def test_labels_stay_text(run):
    summary = epirun.summarize(run)
    assert r"attack_rate[\<b\>\|\$x_1\$]" in summary.format("markdown")
    assert r"attack\_rate{[}=65+ \& 50\%]" in summary.format("latex")


def test_the_table_fits_a_terminal_and_starts_with_a_sentence(run):
    lines = epirun.summarize(run).format().splitlines()
    assert max(map(len, lines)) <= 80
    assert "Nothing contradicts the theory, but the limit is not settled" in " ".join(lines[2:5])


def test_runs_are_found_under_a_path_and_can_be_moved(run):
    before = epirun.summarize(run).comparisons
    Path("elsewhere").mkdir()
    shutil.copytree(run, "elsewhere/deep/copy")
    pd.testing.assert_frame_equal(epirun.summarize("elsewhere").comparisons, before)
    assert epirun.summarize(".").comparisons.run.nunique() == 2
