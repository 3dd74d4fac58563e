import itertools

import numpy as np
import pytest

from pipeline.probability.distributions import marginal, normal_quadrature
from pipeline.probability.joint import JointModel
from pipeline.surrogates.pce import fit_pce

CORRELATION = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])


def fitted(inputs, function):
    x = inputs.sample(120, np.random.default_rng(0))
    return fit_pce(inputs, x, function(**inputs.columns(x)))


def normals(names, correlation):
    return JointModel({name: marginal("normal", 0, 1) for name in names}, correlation)


def test_linear_response_of_correlated_normals():
    w = np.array([1.0, 2.0, -1.5])
    pce = fitted(normals("abc", CORRELATION), lambda a, b, c: w @ [a, b, c])
    variance = w @ CORRELATION @ w
    assert pce.sobol_kind == "Kucherenko"
    assert list(pce.sobol_first.values()) == pytest.approx((CORRELATION @ w) ** 2 / variance)
    assert list(pce.sobol_total.values()) == pytest.approx(w**2 / np.diag(np.linalg.inv(CORRELATION)) / variance)


def test_product_of_correlated_normals_beside_a_uniform():
    rho = 0.7
    marginals = {
        "a": marginal("normal", 0, 1),
        "t": marginal("uniform", lower=0, upper=6),
        "b": marginal("normal", 0, 1),
    }
    pce = fitted(JointModel(marginals, np.array([[1, 0, rho], [0, 1, 0], [rho, 0, 1]])), lambda a, t, b: a * b + t)
    variance = 1 + rho**2 + 3
    first, total, group = 2 * rho**2 / variance, (1 - rho**2) / variance, (1 + rho**2) / variance
    assert pce.sobol_first == pytest.approx({"a": first, "b": first, "t": 3 / variance})
    assert pce.sobol_total == pytest.approx({"a": total, "b": total, "t": 3 / variance})
    assert pce.sobol_groups == {"a+b": pytest.approx({"first": group, "total": group})}


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_indices_follow_their_definition_in_any_order_of_the_variables(order):
    def function(a, b, c):
        return a**3 * c + b**2 - 2 * a * b + c**4 / 3

    nodes, weights = normal_quadrature(7)
    u = np.stack(np.meshgrid(nodes, nodes, nodes, indexing="ij"), axis=-1)

    def on_grid(axes):
        """The response with the first grid axis fixing the first variable, and the last moving only the last."""
        inputs = normals(["abc"[i] for i in axes], CORRELATION[np.ix_(axes, axes)])
        return function(**inputs.columns(inputs.from_standard(u)))

    pce = fitted(normals(["abc"[i] for i in order], CORRELATION[np.ix_(order, order)]), function)
    first = weights @ (on_grid([1, 0, 2]) @ weights @ weights - pce.mean) ** 2
    y = on_grid([0, 2, 1])
    total = (y**2 @ weights - (y @ weights) ** 2) @ weights @ weights
    assert pce.sobol_first["b"] == pytest.approx(first / pce.variance)
    assert pce.sobol_total["b"] == pytest.approx(total / pce.variance)
