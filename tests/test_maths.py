import numpy as np
import pytest
from scipy import linalg, stats

from epirun.maths import branching
from epirun.maths import distributions as laws
from epirun.maths.ages import Ages
from epirun.maths.distributions import Atoms, Exponential
from epirun.maths.edges import contact_hazard, sparse_contact_rate
from epirun.maths.final_size import FinalSize
from epirun.maths.offspring import MixedPoisson, Offspring, Scattered
from epirun.maths.renewal import Renewal, Source
from epirun.maths.rounding import largest_remainders
from epirun.maths.sums import sum_draws
from tests.support import FALSE_ALARM_RATE

MEANS_AND_VARIANCES = [
    (laws.Exponential(2), 2, 4),
    (laws.Gamma(2, 0.1), 2, 40),
    (laws.Lognormal(2, 1.5), 2, 2.25),
    (laws.Weibull(2, 2), 2, 4 * (4 / np.pi - 1)),
    (laws.Uniform(1, 4), 2.5, 0.75),
    (laws.Poisson(3), 3, 3),
    (laws.Geometric(2), 2, 6),
    (laws.NegativeBinomial(2, 0.5), 2, 10),
    (laws.Binomial(10, 0.3), 3, 2.1),
    (laws.Table((0, 2, 4), (0.25, 0.25, 0.5)), 2.5, 2.75),
]


@pytest.mark.parametrize(("law", "mean", "variance"), MEANS_AND_VARIANCES, ids=str)
def test_atoms_have_the_moments_of_the_law(law, mean, variance):
    values, weights = law.atoms()
    assert law.expectation() == pytest.approx(mean)
    assert [weights @ values, weights @ (values - mean) ** 2] == pytest.approx([mean, variance])


@pytest.mark.parametrize("law", [law for law, _, _ in MEANS_AND_VARIANCES], ids=str)
@pytest.mark.parametrize(("count", "fits"), [(3, True), (4, False)])
def test_draws_and_sums_have_the_laplace_transform_of_the_atoms(law, count, fits):
    rng, (values, weights) = np.random.default_rng(1), law.atoms()
    expected = (weights @ np.exp(-values / 5)) ** 3
    by_sums = law.sample_sums(np.full(50_000, count), rng)
    by_draws = law.sample(50_000 * count, rng).reshape(-1, count).sum(axis=1)
    for sums in (by_sums, by_draws):
        assert (stats.ttest_1samp(np.exp(-sums / 5), expected).pvalue > FALSE_ALARM_RATE) == fits
    assert not law.sample_sums(np.zeros(3, dtype=int), rng).any()


def test_sums_are_right_across_chunks():
    counts = np.array([0, 70_000, 1, 0, 200_000, 3, 0])
    sums = sum_draws(lambda size: np.tile([1.0, 2.0], (size, 1)), counts, 2)
    assert sums.tolist() == np.outer(counts, [1, 2]).tolist()


@pytest.mark.parametrize(
    ("total", "weights", "counts"),
    [(10, [1, 1, 1], [4, 3, 3]), (10**12, [0.3, 0.7], [3e11, 7e11]), (1, [0.2, 0.8], [0, 1])],
)
def test_largest_remainders(total, weights, counts):
    assert largest_remainders(total, weights).tolist() == counts


@pytest.mark.parametrize("rates", [(0.4, 0.8, 1.5), (3, 0.1, 0.2), (0.01, 5, 30), (1, 1, 0)])
def test_edge_hazard_matches_the_matrix_exponential(rates):
    on, off, beta = rates
    generator = np.array([[-off - beta, off], [on, -on]])
    escape = np.array([on, off]) / (on + off) @ linalg.expm(1.3 * generator) @ np.ones(2)
    assert contact_hazard(1.3, *np.array(rates)) == pytest.approx(-np.log(escape), abs=1e-13)
    sparse = 1e12 * contact_hazard(1.3, *np.array([on / 1e12, off, beta]))
    assert sparse == pytest.approx(sparse_contact_rate(1.3, on, off, beta), rel=1e-9)


def test_the_cumulants_of_a_total_progeny_are_those_of_its_law():
    """Two types, with mixed Poisson and with scattered children."""
    mixed = MixedPoisson(np.array([[0.01, 0.05], [0.1, 0.0]]), np.array([0.7, 0.3]))
    count = Atoms(np.array([0.0, 2.0]), np.array([0.97, 0.03]))
    scattered = Scattered(count, np.array([0.25, 0.75]))
    offspring, ancestors = Offspring([[mixed, scattered], [scattered]]), np.array([2, 1])
    law = stats.rv_discrete(values=(range(20), branching.progeny_law(offspring, ancestors)))
    mean, variance, skewness, excess = law.stats(moments="mvsk")
    expected = [mean, variance, skewness * variance**1.5, excess * variance**2]
    assert branching.progeny_cumulants(offspring, ancestors) == pytest.approx(expected, rel=2e-3)


def test_two_groups_forget_their_start_at_the_gap_between_their_growth_rates():
    """With exponential periods of mean 1, the roots are the eigenvalues of the means, less 1."""
    means = np.array([[2.0, 0.05], [0.02, 1.9]])
    sources = [Source(kind, Ages((), Exponential(1)), row) for kind, row in enumerate(means)]
    shares = np.full(2, 0.5)
    renewal = Renewal(sources, FinalSize.solve(means / shares, shares, 0 * shares, shares > 0))
    slow, fast = np.sort(np.linalg.eigvals(means)) - 1
    assert renewal.settling_exponent == pytest.approx(1 - slow / fast, rel=0.05)
