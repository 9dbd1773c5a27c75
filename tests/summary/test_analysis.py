"""Claims, further statistics, the user's threshold, and precision."""

from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import epirun
from tests.support import config

SERIES = config(parameters={"r0": 2}, grid={"n": [1e4, 1e6, 1e8]}, replicates=50_000)
LEMMA = "attack_rate * (1 - attack_rate) / (1 - r0 * (1 - attack_rate))^2"


def claim(value, label="lemma", statistic="var(final_size)"):
    return {"statistic": statistic, "value": value, "label": label}


def test_claims_are_judged_like_theory_and_simulate_nothing(command):
    run = epirun.simulate(SERIES | {"claims": [claim(LEMMA)]})
    parts = sorted(Path(run, "replicates").iterdir())
    assert command("summarize", run, "--check").exit_code == 0
    epirun.simulate(SERIES | {"claims": [claim(LEMMA), claim(0.4594 * 1.05, "guess")]})
    fits = epirun.summarize(run).fits.query("reference == 'claim'")
    assert fits[["source", "verdict"]].to_numpy().tolist() == [
        ["lemma", "converges"],
        ["guess", "contradicts"],
    ]
    assert fits.theory.iloc[0] == pytest.approx(0.459442, abs=1e-6)
    assert command("summarize", run, "--check").exit_code == 1
    assert sorted(Path(run, "replicates").iterdir()) == parts


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (claim("9**9**9"), r"claims\[2\]\.value: '9\*\*9\*\*9' has no finite value"),
        (claim("__import__('os').getpid()"), "is more than arithmetic"),
        (claim("r0.__class__"), "has no value here"),
        (claim("(-1)**0.5"), "has no finite value"),
        (claim("ro + 1"), "Did you mean 'r0'"),
        (claim("1 +"), "is not a formula"),
        (
            claim(1, statistic="var(finalsize)"),
            r"claims\[2\]\.statistic: .*\n.*Did you mean 'var\(final_size\)'",
        ),
    ],
)
def test_a_bad_claim_is_refused_before_any_work(wrong, message):
    with pytest.raises(epirun.InputError, match=message):
        epirun.simulate(SERIES | {"claims": [claim(1), wrong]})
    assert not Path("results").exists()


def test_quantiles_and_exceedance():
    asked = ["p(final_size > 0.8*n)", {"statistic": "quantile(generations,0.9)", "given": "major"}]
    run = epirun.simulate(
        config(parameters={"n": 500, "r0": 2}, statistics=asked, replicates=20_000)
    )
    rows, table = epirun.load(run), epirun.summarize(run, statistics=["quantiles"]).comparisons
    table = table.set_index("statistic")
    beyond, median = table.loc["p(final_size>0.8*n)"], table.loc["quantile(final_size,0.5)"]
    assert (beyond.estimate, beyond.reference, beyond.verdict) == (
        (rows.final_size > 400).mean(),
        "exact",
        "agrees",
    )
    assert (
        median.ci_low
        <= median.estimate
        == np.quantile(rows.final_size, 0.5, method="inverted_cdf")
        <= median.ci_high
    )
    assert table.estimate["quantile(generations,0.9)"] == rows.generations[rows.major].quantile(0.9)


def test_a_users_exponent():
    study = config(parameters={"r0": 1}, grid={"n": [1e3, 1e4, 1e5, 1e6]}, replicates=100_000)
    claims = [claim(value, str(value), "exponent(mean(final_size))") for value in ("1/3", "1/2")]
    fits = epirun.summarize(epirun.simulate(study | {"claims": claims}), tolerance=0.1).fits
    fits = fits[fits.statistic == "exponent(mean(final_size))"]
    assert 0.28 < fits.ci_low.iloc[0] < 1 / 3 < fits.ci_high.iloc[0] < 0.38
    assert (fits.verdict.iloc[1], fits.z.iloc[1] < 0) == ("contradicts", True)


def test_the_users_threshold_and_overlap():
    study = config(parameters={"n": 200, "r0": 2}, replicates=50_000)
    for threshold, verdict in ((3, "untested"), ("n/2", "differs")):
        run = epirun.simulate(study | {"major_above": threshold})
        table = epirun.summarize(run).comparisons
        rows = {(row.statistic, row.reference): row for row in table.itertuples()}
        cut = 3 if threshold == 3 else 100
        assert rows["p_major", "exact"].estimate == pytest.approx(
            (epirun.load(run).final_size > cut).mean()
        )
        assert rows["var(final_size)", "exact"].verdict == "agrees"
        assert rows["var(final_size)", "limit"].verdict == verdict
        assert ("overlap" in rows["var(final_size)", "limit"].note) == (threshold == 3)


PRECISE = config(
    parameters={"n": 1000},
    grid={"r0": [1.5, 4]},
    replicates=1e6,
    precision={"statistic": "p_major", "mcse": 0.004},
)


def test_each_cell_stops_at_its_precision_however_the_run_was_broken_up():
    run = epirun.simulate(PRECISE, jobs=2)
    summary, whole = epirun.summarize(run), epirun.load(run)
    errors = summary.comparisons.query("statistic == 'p_major'").mcse
    assert errors.between(0.003, 0.004).all()
    assert "PARTIAL" not in summary.format()
    epirun.simulate(PRECISE, out="broken", replicates=333)
    assert "PARTIAL" not in epirun.summarize("broken").format()
    assert_frame_equal(epirun.load(epirun.simulate(PRECISE, out="broken")), whole)
    Path("broken/replicates/part-000002.parquet").unlink()
    assert_frame_equal(epirun.load(epirun.simulate(PRECISE, out="broken")), whole)


def test_an_event_that_was_never_seen_is_not_precise():
    never = {"statistic": "p(final_size>900)", "mcse": 0.1}
    run = epirun.simulate(PRECISE | {"precision": never, "replicates": 5000})
    assert epirun.load(run).groupby("r0").size().tolist() == [5000, 800]
