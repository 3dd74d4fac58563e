import numpy as np
import pytest
from scipy import integrate, stats

from pipeline.surrogates.gram_charlier import GramCharlier

P = stats.norm.cdf(-3.04)


@pytest.mark.parametrize("p", [1e-9, P, 0.5, 1 - P])
def test_normal_moments_give_the_normal_distribution(p):
    assert GramCharlier(10, 2, 0, 3).fractile(p) == pytest.approx(stats.norm.ppf(p, 10, 2))


def test_density_has_the_four_moments_and_integrates_to_the_distribution():
    series, x = GramCharlier(10, 2, 0.4, 3.8), np.linspace(-14, 34, 20001)
    z = (x - 10) / 2
    assert [integrate.trapezoid(z**k * series.pdf(x), x) for k in range(5)] == pytest.approx([1, 0, 1, 0.4, 3.8])
    np.testing.assert_allclose(integrate.cumulative_trapezoid(series.pdf(x), x, initial=0), series.cdf(x), atol=1e-6)
    assert series.cdf([-np.inf, np.inf]) == pytest.approx([0, 1])


@pytest.mark.parametrize("p", [P, 0.05, 0.95, 1 - P])
def test_fractile_inverts_the_distribution(p):
    series = GramCharlier(10, 2, -0.3, 3.6)
    assert series.cdf(series.fractile(p)) == pytest.approx(p)


@pytest.mark.parametrize("side", [1, -1])
def test_only_the_tail_with_negative_density_is_withheld(side):
    series = GramCharlier(0, 1, side * 0.45, 3.37)  # a lognormal with cov 0.15, and its mirror image
    short, long = (P, 1 - P)[::side]
    assert series.pdf(-3.3 * side) < 0
    assert series.fractile(short) is None
    assert series.fractile(long) is not None


def test_negative_density_between_the_mean_and_the_fractile_withholds_it():
    series = GramCharlier(0, 1, 0, 8)
    assert series.pdf(-np.sqrt(3)) < 0
    assert series.fractile(P) is None


def test_negative_density_of_no_weight_is_let_pass():
    series = GramCharlier(0, 1, 0.02, 3)
    assert series.pdf(-8) < 0
    assert series.fractile(P) == pytest.approx(-3.04 + 0.02 * (3.04**2 - 1) / 6, abs=2e-3)  # Cornish and Fisher


def test_no_scatter_gives_the_mean():
    series = GramCharlier(5, 0, 0, 3)
    assert series.fractile(P) == 5
    assert series.cdf([4, 6]).tolist() == [0, 1]


def test_refusals():
    for moments in [(0, -1, 0, 3), (0, 1, np.nan, 3)]:
        with pytest.raises(ValueError, match="four finite moments"):
            GramCharlier(*moments)
    with pytest.raises(ValueError, match="between 0 and 1"):
        GramCharlier(0, 1, 0, 3).fractile(1)
