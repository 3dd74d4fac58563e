import itertools
import math

import numpy as np
import pytest
from scipy import special

from pipeline.surrogates.basis import design_matrix, multi_indices, univariate
from pipeline.surrogates.expansion import BLOCK, Expansion
from pipeline.surrogates.moments import skewness_and_kurtosis

FAMILIES = ("hermite", "legendre", "hermite")
RULES = {"hermite": special.roots_hermitenorm, "legendre": special.roots_legendre}


def gauss_grid(families, order):
    nodes, weights = zip(*(RULES[family](order) for family in families), strict=True)
    weight = np.prod(list(itertools.product(*weights)), axis=1)
    return np.array(list(itertools.product(*nodes))), weight / weight.sum()


def test_polynomials_are_the_classical_ones_normalised():
    xi = np.linspace(-1, 1, 9)
    for n in range(13):
        hermite = special.eval_hermitenorm(n, 4 * xi) / math.sqrt(math.factorial(n))
        assert univariate("hermite", 4 * xi, n)[n] == pytest.approx(hermite)
        assert univariate("legendre", xi, n)[n] == pytest.approx(special.eval_legendre(n, xi) * math.sqrt(2 * n + 1))


def test_basis_is_orthonormal():
    xi, weight = gauss_grid(FAMILIES, 7)
    psi = design_matrix(FAMILIES, multi_indices(3, 6), xi)
    np.testing.assert_allclose((psi * weight) @ psi.T, np.eye(len(psi)), atol=1e-11)


@pytest.mark.parametrize(("dim", "degree"), [(1, 5), (5, 4), (20, 3)])
def test_total_degree_has_the_binomial_count(dim, degree):
    alpha = multi_indices(dim, degree)
    assert len(alpha) == math.comb(dim + degree, degree)
    assert not alpha[0].any()


@pytest.mark.parametrize("q", [0.3, 0.5, 0.75, 1.0])
def test_hyperbolic_truncation_follows_its_definition(q):
    expected = {a for a in itertools.product(range(5), repeat=3) if sum(n**q for n in a) ** (1 / q) < 4 + 1e-9}
    assert set(map(tuple, multi_indices(3, 4, q).tolist())) == expected


def test_a_basis_over_the_limit_is_not_built():
    assert multi_indices(100, 10, limit=1000) is None


@pytest.mark.parametrize("points", [0, 1, BLOCK + 7])
def test_blocked_evaluation_is_the_plain_sum(points):
    rng = np.random.default_rng(0)
    alpha = rng.permutation(multi_indices(3, 6))[:50]
    beta, xi = rng.normal(size=50), rng.uniform(-1, 1, (points, 3))
    expected = beta @ design_matrix(FAMILIES, alpha, xi)
    np.testing.assert_allclose(Expansion(FAMILIES, alpha, beta)(xi, np.asarray), expected, atol=1e-11)


@pytest.mark.parametrize("products", [100, 10**6])
@pytest.mark.parametrize(("families", "degree"), [(FAMILIES, 5), (("legendre",), 20), (("hermite",), 10)])
def test_moments_agree_with_quadrature(families, degree, products, monkeypatch):
    monkeypatch.setattr("pipeline.surrogates.moments.PRODUCTS", products)
    alpha = multi_indices(len(families), degree)
    beta = np.random.default_rng(1).normal(size=len(alpha))
    xi, weight = gauss_grid(families, 2 * degree + 1)
    y = beta @ design_matrix(families, alpha, xi)
    y -= weight @ y
    y /= math.sqrt(weight @ y**2)
    assert skewness_and_kurtosis(families, alpha, beta) == pytest.approx((weight @ y**3, weight @ y**4), rel=1e-9)
