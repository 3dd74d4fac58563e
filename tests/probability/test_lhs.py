import numpy as np
import pytest

from pipeline.probability.distributions import marginal
from pipeline.probability.joint import JointModel
from pipeline.probability.lhs import correlation_error, latin_hypercube, strata

CONCRETE = np.array(
    [[1, 0.7, 0.6, 0.5, 0], [0.7, 1, 0.8, 0.6, 0], [0.6, 0.8, 1, 0.9, 0], [0.5, 0.6, 0.9, 1, 0], [0, 0, 0, 0, 1]]
)


def model(correlation):
    families = ["lognormal", "lognormal", "normal", "lognormal", "gumbel"]
    return JointModel({f"x{i}": marginal(family, 10, 1.5) for i, family in enumerate(families)}, correlation)


@pytest.mark.parametrize("correlation", [np.eye(5), CONCRETE], ids=["independent", "correlated"])
@pytest.mark.parametrize("seed", range(5))
def test_thirty_points_are_stratified_and_have_the_correlation(correlation, seed):
    inputs = model(correlation)
    x = latin_hypercube(inputs, 30, np.random.default_rng(seed))
    assert np.abs(np.corrcoef(x.T) - correlation).max() <= 0.01
    assert all(sorted(column) == list(range(30)) for column in strata(inputs.to_scores(x), 30).T)
    assert x.mean(axis=0) == pytest.approx(10, rel=2e-3)
    assert x.std(axis=0, ddof=1) == pytest.approx(1.5, rel=0.03)


@pytest.mark.parametrize("count", [45, 60, 90])
def test_a_grown_sample_keeps_its_points_and_strata(count):
    inputs, rng = model(CONCRETE), np.random.default_rng(0)
    first = latin_hypercube(inputs, 30, rng)
    x = latin_hypercube(inputs, count, rng, first)
    assert np.array_equal(x[:30], first)
    assert all(len(set(column)) == count for column in strata(inputs.to_scores(x), count).T)
    assert correlation_error(inputs, x) <= 0.01
