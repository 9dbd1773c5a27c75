import numpy as np
import pytest

from epirun.laws.distributions import Exponential
from epirun.laws.generation_interval import GenerationInterval
from epirun.limits.final_size import FinalSize
from epirun.limits.renewal import Renewal, Source


def test_two_groups_forget_their_start_at_the_gap_between_their_growth_rates():
    """With exponential periods of mean 1, the roots are the eigenvalues of the means, less 1."""
    means = np.array([[2.0, 0.05], [0.02, 1.9]])
    sources = [
        Source(kind, GenerationInterval((), Exponential(1)), row) for kind, row in enumerate(means)
    ]
    shares = np.full(2, 0.5)
    renewal = Renewal(sources, FinalSize.solve(means / shares, shares, 0 * shares, shares > 0))
    slow, fast = np.sort(np.linalg.eigvals(means)) - 1
    assert renewal.settling_exponent == pytest.approx(1 - slow / fast, rel=0.05)
