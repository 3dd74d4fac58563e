import numpy as np
import pytest

from pipeline.surrogates.basis import design_matrix, multi_indices
from pipeline.surrogates.lar import hybrid_lar, lar_path


@pytest.fixture
def problem():
    xi = np.random.default_rng(0).normal(size=(40, 4))
    psi = design_matrix(("hermite",) * 4, multi_indices(4, 4), xi)
    return psi, np.exp(xi @ [0.3, 0.2, -0.1, 0.05]) + 0.1 * np.abs(xi[:, 3])


def plain_order(x, y, steps):
    """Plain least angle regression, with every system solved afresh."""
    residual, active = y.copy(), [int(np.abs(x @ y).argmax())]
    while len(active) < steps:
        c = x @ residual
        u = np.linalg.lstsq(x[active], np.sign(c[active]), rcond=None)[0]
        a, level = x @ u, abs(c[active[0]])
        gamma, term = min(
            (step, j)
            for j in set(range(len(x))) - set(active)
            for step in ((level - c[j]) / (1 - a[j]), (level + c[j]) / (1 + a[j]))
            if step > 0
        )
        residual -= gamma * u
        active.append(term)
    return active


def test_terms_enter_in_the_order_of_least_angle_regression(problem):
    psi, y = problem
    weights = np.random.default_rng(1).uniform(0.2, 1, len(psi))
    *_, last = lar_path(psi, y, weights)
    centred = (psi - psi.mean(axis=1, keepdims=True)) * weights[:, None]
    assert [term - 1 for term in last.terms[1:31]] == plain_order(centred[1:], y, 30)


def test_analytic_leave_one_out_agrees_with_refitting(problem):
    psi, y = problem
    fit = hybrid_lar(psi, y, np.ones(len(psi)))
    a = psi[fit.terms].T
    runs, terms = a.shape
    residuals = np.array(
        [y[i] - a[i] @ np.linalg.lstsq(np.delete(a, i, 0), np.delete(y, i), rcond=None)[0] for i in range(runs)]
    )
    error = np.mean(residuals**2) / np.var(y, ddof=1)
    assert fit.beta == pytest.approx(np.linalg.lstsq(a, y, rcond=None)[0])
    assert fit.loo_residuals == pytest.approx(residuals)
    assert fit.error == pytest.approx(error)
    assert fit.corrected_error == pytest.approx(error * runs / (runs - terms) * (1 + np.trace(np.linalg.inv(a.T @ a))))


def test_a_repeated_column_enters_once(problem):
    psi, y = problem
    twice = np.vstack([psi[:8], psi[:8]])
    *_, last = lar_path(twice, y, np.ones(16))
    assert sorted(term % 8 for term in last.terms) == list(range(8))


def test_the_factorisation_stays_orthogonal_on_nearly_dependent_columns():
    t = np.linspace(0, 1, 60)
    *_, last = lar_path(t ** np.arange(12.0)[:, None], np.abs(t - 0.3), np.ones(12))
    q = last.q[: len(last.terms)]
    assert len(q) >= 8
    np.testing.assert_allclose(q @ q.T, np.eye(len(q)), atol=1e-12)
