import pickle
import tracemalloc

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from scipy import special, stats

from pipeline.probability.distributions import lognormal_parameters, marginal
from pipeline.probability.joint import JointModel
from pipeline.surrogates.pce import fit_pce

POWERS = np.array([0.8, 0.5, -0.4, 0.2, 0.1])
STRENGTHS = JointModel({name: marginal("lognormal", 10, 1.5) for name in "abcde"})
ANGLES = JointModel({name: marginal("uniform", lower=-np.pi, upper=np.pi) for name in "abc"})


def lhs(inputs, runs, seed=0):
    return inputs.from_standard(special.ndtri(stats.qmc.LatinHypercube(inputs.dim, rng=seed).random(runs)))


def normals(dim):
    return JointModel({f"x{i}": marginal("normal", 0, 1) for i in range(dim)})


def power_law(x):
    return np.prod(x**POWERS, axis=1)


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def openturns_pce(x, y, distribution, polynomials, degree):
    basis = ot.OrthogonalProductPolynomialFactory([polynomials] * x.shape[1])
    terms = ot.FixedStrategy(basis, basis.getEnumerateFunction().getBasisSizeFromTotalDegree(degree))
    lars = ot.LeastSquaresStrategy(ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut()))
    joint = ot.JointDistribution([distribution] * x.shape[1])
    algorithm = ot.FunctionalChaosAlgorithm(x, y[:, None], joint, terms, lars)
    algorithm.run()
    return algorithm.getResult()


@pytest.fixture(scope="module")
def ishigami_pce():
    x = lhs(ANGLES, 200)
    return fit_pce(ANGLES, x, ishigami(x), max_degree=12)


def test_ishigami_reference_values(ishigami_pce):
    pce = ishigami_pce
    assert (pce.mean, pce.variance) == pytest.approx((3.5, 13.8446), abs=2e-3)
    assert pce.sobol_first == pytest.approx({"a": 0.3139, "b": 0.4424, "c": 0}, abs=2e-4)
    assert pce.sobol_total == pytest.approx({"a": 0.5576, "b": 0.4424, "c": 0.2437}, abs=2e-4)
    assert (pce.sobol_kind, pce.sobol_groups, pce.notes) == ("Sobol", {}, [])


def test_indices_and_moments_agree_with_openturns(ishigami_pce):
    x = lhs(ANGLES, 200)
    peer = openturns_pce(x, ishigami(x), ot.Uniform(-np.pi, np.pi), ot.LegendreFactory(), 12)
    indices, vector = ot.FunctionalChaosSobolIndices(peer), ot.FunctionalChaosRandomVector(peer)
    nodes, weights = ot.GaussProductExperiment(peer.getDistribution(), [25] * 3).generateWithWeights()
    mean, variance = vector.getMean()[0], vector.getCovariance()[0, 0]
    z = (np.ravel(peer.getMetaModel()(nodes)) - mean) / variance**0.5
    pce = ishigami_pce
    assert (pce.mean, pce.variance) == pytest.approx((mean, variance), rel=1e-3)
    assert (pce.skewness, pce.kurtosis) == pytest.approx((z**3 @ weights, z**4 @ weights), abs=2e-3)
    assert list(pce.sobol_first.values()) == pytest.approx([indices.getSobolIndex(i) for i in range(3)], abs=2e-4)
    assert list(pce.sobol_total.values()) == pytest.approx([indices.getSobolTotalIndex(i) for i in range(3)], abs=2e-4)


def test_validation_error_is_no_higher_than_that_of_openturns():
    x, unseen = lhs(STRENGTHS, 60), lhs(STRENGTHS, 2000, seed=1)
    peer = openturns_pce(x, power_law(x), ot.LogNormalMuSigma(10, 1.5).getDistribution(), ot.HermiteFactory(), 4)
    ours, theirs = fit_pce(STRENGTHS, x, power_law(x))(unseen), np.ravel(peer.getMetaModel()(unseen))
    assert np.mean((ours - power_law(unseen)) ** 2) <= np.mean((theirs - power_law(unseen)) ** 2)


def test_a_sparse_polynomial_is_recovered_from_fewer_runs_than_candidates():
    x = lhs(normals(8), 100)
    pce = fit_pce(normals(8), x, 2 + 3 * x[:, 0] + x[:, 1] * x[:, 4] * x[:, 7] + (x[:, 2] ** 2 - 1), max_degree=5)
    assert (pce.terms, pce.degree) == (4, 3)
    assert (pce.mean, pce.variance, pce.q2) == pytest.approx((2, 9 + 1 + 2, 1))


def test_one_variable_squared_is_chi_squared():
    x = np.linspace(-2, 2.5, 8)
    pce = fit_pce(normals(1), x, x**2)
    assert (pce.mean, pce.variance, pce.skewness, pce.kurtosis) == pytest.approx((1, 2, 8**0.5, 15))
    assert pce([3.0, 4.0]) == pytest.approx([9, 16])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("one_at_a_time", [False, True])
def test_design_fractile_from_few_runs(seed, one_at_a_time):
    x = lhs(STRENGTHS, 30, seed)
    if one_at_a_time:
        step = STRENGTHS.shifted(1.645) - STRENGTHS.mean
        x = np.vstack([x, STRENGTHS.mean + np.vstack([0 * step, np.diag(step), np.diag(step) / 2, step, step / 2])])
    pce = fit_pce(STRENGTHS, x, power_law(x))
    mu, sigma = lognormal_parameters(10, 1.5)
    u = special.ndtri(stats.qmc.Sobol(5, rng=0).random(2**16))
    exact = np.exp(mu * POWERS.sum() - 3.04 * sigma * np.linalg.norm(POWERS))
    assert np.quantile(pce.at_standard(u), special.ndtr(-3.04)) == pytest.approx(exact, rel=0.03)
    assert pce.notes == []


def test_noise_is_not_taken_for_a_response():
    rng = np.random.default_rng(0)
    fits = [fit_pce(STRENGTHS, lhs(STRENGTHS, 30, seed), rng.normal(size=30)) for seed in range(20)]
    assert np.median([pce.terms for pce in fits]) <= 2
    assert np.mean([pce.q2_corrected for pce in fits]) < 0.1
    assert all("no tail" in pce.notes[-1] for pce in fits if pce.terms == 1)


def test_q2_in_its_three_forms():
    x = lhs(STRENGTHS, 20)
    y = power_law(x)
    pce = fit_pce(STRENGTHS, x, y, max_degree=2)
    refits = np.concatenate([fit_pce(STRENGTHS, np.delete(x, i, 0), np.delete(y, i), 2)(x[i]) for i in range(20)])
    assert pce.q2 == pytest.approx(1 - np.mean((y - pce.loo_predictions) ** 2) / np.var(y, ddof=1))
    assert pce.q2_nested == pytest.approx(1 - np.mean((y - refits) ** 2) / np.var(y, ddof=1))
    assert pce.q2_corrected < pce.q2


def test_physical_and_standard_points_agree_after_pickling():
    marginals = {
        "a": marginal("gumbel", 5, 1),
        "b": marginal("uniform", lower=1, upper=3),
        "c": marginal("uniform", lower=2, upper=4),
    }
    inputs = JointModel(marginals, np.array([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]))
    x, u = lhs(inputs, 40), np.random.default_rng(0).normal(size=(50, 3))
    pce = fit_pce(inputs, pd.DataFrame(x[:, ::-1], columns=list("cba")), x.prod(axis=1))
    assert pickle.loads(pickle.dumps(pce)).at_standard(u) == pytest.approx(pce(inputs.from_standard(u)))


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_of_the_response_do_not_matter(unit):
    x = lhs(STRENGTHS, 30)
    plain, scaled = (fit_pce(STRENGTHS, x, factor * power_law(x)) for factor in (1, unit))
    assert scaled.coefficients / unit == pytest.approx(plain.coefficients)
    assert scaled.kurtosis == pytest.approx(plain.kurtosis)


def test_evaluation_needs_little_memory_beside_its_result():
    x, u = lhs(STRENGTHS, 100), np.zeros((10**6, 5))
    pce = fit_pce(STRENGTHS, x, power_law(x))
    tracemalloc.start()
    pce.at_standard(u)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < u.nbytes / 2


@pytest.mark.parametrize("value", [0.0, 0.1])
def test_constant_response(value):
    x = lhs(STRENGTHS, 30)
    pce = fit_pce(STRENGTHS, x, np.full(30, value))
    assert (pce.mean, pce.variance, pce.skewness, pce.kurtosis, pce.terms, pce.degree) == (value, 0, 0, 3, 1, 0)
    assert set(pce(x)) == {value}
    assert set(pce.sobol_total.values()) == {0}
    assert "same in every run" in pce.notes[0]


def test_repeated_runs_do_not_flatter_q2():
    x = lhs(STRENGTHS, 30)
    twice = np.vstack([x, x[::-1]])
    once, repeated = fit_pce(STRENGTHS, x, power_law(x)), fit_pce(STRENGTHS, twice, power_law(twice))
    assert repeated.q2 == pytest.approx(once.q2)
    assert repeated.loo_predictions == pytest.approx(np.r_[once.loo_predictions, once.loo_predictions[::-1]])
    assert "60 runs lie at 30 distinct points" in repeated.notes[0]


def test_a_run_outside_the_support_is_left_out_with_a_note():
    x = lhs(STRENGTHS, 30)
    pce = fit_pce(STRENGTHS, np.vstack([x, [-1, 10, 10, 10, 10]]), np.r_[power_law(x), 0])
    assert pce.coefficients == pytest.approx(fit_pce(STRENGTHS, x, power_law(x)).coefficients)
    assert len(pce.loo_predictions) == 31
    assert "1 of 31" in pce.notes[0]


def test_a_variable_that_never_varies_is_named():
    x = lhs(STRENGTHS, 30)
    x[:, 1] = 12
    pce = fit_pce(STRENGTHS, x, power_law(x))
    assert pce.sobol_total["b"] == 0
    assert "never vary b" in pce.notes[0]


@pytest.mark.parametrize("runs", [3, 4, 6, 11])
def test_very_few_runs_give_a_finite_fit_and_a_note(runs):
    x = lhs(STRENGTHS, runs)
    pce = fit_pce(STRENGTHS, x, power_law(x))
    assert np.isfinite([pce.q2, pce.q2_corrected, pce.q2_nested, pce.kurtosis, *pce.loo_predictions]).all()
    assert "too few" in pce.notes[0]


@pytest.mark.parametrize(("limit", "note"), [(30, "cut to q"), (8, "ended at degree 1")])
def test_a_basis_too_large_for_memory_is_cut_with_a_note(limit, note, monkeypatch):
    monkeypatch.setattr("pipeline.surrogates.selection.MAX_CANDIDATES", limit)
    x = lhs(STRENGTHS, 30)
    assert note in fit_pce(STRENGTHS, x, power_law(x)).notes[0]


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        ([0, 1], [0, 1], {}, "at least 3 distinct points"),
        ([0, 1, 1, 0], [0, 1, 1, 0], {}, "at least 3 distinct points"),
        ([], [], {}, "at least 3 distinct points"),
        ([0, 1, 2], [0, np.nan, 2], {}, "y is not finite in 1 of 3 rows, first in row 1"),
        ([0, 1, np.inf], [0, 1, 2], {}, "x0 is not finite"),
        ([0, 1, 2], [0, 1], {}, "one value for each of the 3 points"),
        ([0, 1, 2], [0, 1, 2], {"max_degree": 0}, "max_degree"),
        ([0, 1, 2], [0, 1, 2], {"q": 1.5}, "at most 1"),
    ],
)
def test_refusals(x, y, options, message):
    with pytest.raises(ValueError, match=message):
        fit_pce(normals(1), x, y, **options)
