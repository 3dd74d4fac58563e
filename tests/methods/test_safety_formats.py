import math

import pytest
from scipy import stats
from support import GIRDER, TWO_VARIABLES, assess, formula_campaign

NORMALS = """
[variables]
a = { distribution = "normal", mean = 10, sd = 1 }
b = { distribution = "normal", mean = 5, sd = 0.5 }
"""
QUADRATIC = '[methods.tse]\nscheme = "quadratic"'


def found(folder, method, *parts):
    return assess(folder, *parts)["outputs"]["R"][method]


def test_partial_factors(tmp_path):
    variables = TWO_VARIABLES.replace(
        '"lognormal", mean = 5, cov = 0.1', '"normal", mean = 5, cov = 0.1, adverse = "high"'
    )
    psf = found(tmp_path, "psf", formula_campaign(variables, "a/b", "[methods.psf]"))
    assert psf["design_value"] == pytest.approx(10 * math.exp(-0.304) / (5 * 1.304) / 1.06)


def test_partial_factors_on_the_wrong_side_are_flagged(tmp_path):
    psf = found(tmp_path, "psf", formula_campaign(TWO_VARIABLES, "a/b**2", "[methods.psf]\n[methods.ecov]"))
    assert "adverse" in psf["warnings"][0]


@pytest.mark.parametrize("rho", [0, 0.6])
def test_quadratic_tse_is_exact_for_a_product_of_normals(tmp_path, rho):
    tse = found(
        tmp_path, "tse", formula_campaign(NORMALS, "a*b", f'[correlation]\npairs = [["a", "b", {rho}]]', QUADRATIC)
    )
    assert tse["runs"] == 6
    assert tse["mean"] == pytest.approx(50 + 0.5 * rho)
    assert (tse["cov"] * tse["mean"]) ** 2 == pytest.approx(50 + 50 * rho + 0.25 * (1 + rho**2))


def test_quadratic_tse_is_exact_for_the_square_of_a_lognormal(tmp_path):
    tse = found(tmp_path, "tse", formula_campaign(TWO_VARIABLES, "a*a", QUADRATIC))
    assert (tse["mean"], tse["cov"]) == pytest.approx((101, math.sqrt(1.01**4 - 1)))


def test_quadratic_tse_for_correlated_lognormals(tmp_path):
    tse = found(
        tmp_path, "tse", formula_campaign(TWO_VARIABLES, "a*b", '[correlation]\npairs = [["a", "b", 0.5]]', QUADRATIC)
    )
    assert tse["cov"] == pytest.approx(math.sqrt(1.01**2 * 1.005**2 - 1), rel=5e-4)


def test_the_correlation_interval_and_the_beta_curve(tmp_path):
    tse = found(
        tmp_path,
        "tse",
        formula_campaign(NORMALS, "3*a + 8*b", '[correlation]\npairs = [["a", "b", 0.5]]\n[methods.tse]'),
    )
    expected = [70 * math.exp(-3.04 * sd / 70) / 1.06 for sd in (5, math.sqrt(37), 7)]
    assert [case["design_value"] for case in tse["correlation_interval"].values()] == pytest.approx(expected)
    curve = dict(zip(*tse["beta_curve"].values(), strict=True))
    assert curve[4.7] == pytest.approx(70 * math.exp(-0.8 * 4.7 * math.sqrt(37) / 70) / 1.06)


def test_fbs_takes_the_runs_of_lhs_at_its_fractiles(tmp_path):
    summary = assess(tmp_path, GIRDER, '[methods.lhs]\nruns = 100\n[methods.fbs]\nleading = "P"')
    fbs, lhs = (summary["outputs"]["R"][name] for name in ("fbs", "lhs"))
    assert (summary["runs"]["planned"], fbs["runs"]) == (100, 10)
    assert fbs["leading_check"]["passed"]
    assert fbs["leading_check"]["field"] == pytest.approx(lhs["spearman"]["P"], abs=0.03)
    assert fbs["mean"] == pytest.approx(lhs["mean"], rel=0.02)


def test_fbs_names_the_variable_that_really_leads(tmp_path):
    fbs = found(tmp_path, "fbs", GIRDER, '[methods.fbs]\nleading = "Gf"')
    assert not fbs["leading_check"]["passed"]
    assert any('Set leading = "P"' in warning for warning in fbs["warnings"])


def test_fbs_points_lie_at_the_fractiles(tmp_path):
    fbs = found(tmp_path, "fbs", formula_campaign(NORMALS, "a", '[methods.fbs]\nleading = "a"\nfield = 1000'))
    assert fbs["lowest"] == pytest.approx(stats.norm.ppf(0.05, 10), abs=0.01)
