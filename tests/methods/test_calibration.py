import json
import math

import pytest
from support import CONFIGS, assess, cli, summary_of, write

import pipeline
from pipeline.probability.series import fractile_factor

LAP = (CONFIGS / "lap-splice.toml").read_text()
COLUMN_TESTS = [324.4, 323.4, 332.6, 271.2, 296.0, 311.4]


def calibrate(folder, text):
    return assess(folder, text)["outputs"]["f_st"]["calibration"]


@pytest.mark.parametrize(
    ("representative", "exact", "published"),
    [("characteristic", (0.8279, 0.6861), (0.83, 0.69)), ("mean", (0.7765, 0.6434), (0.78, 0.65))],
)
def test_both_columns_of_table_2(tmp_path, representative, exact, published):
    found = calibrate(
        tmp_path, LAP.replace('representative = "characteristic"', f'representative = "{representative}"')
    )
    assert (found["analytical"]["zeta_k"], found["analytical"]["zeta_d"]) == pytest.approx(exact, abs=1e-4)
    assert (found["zeta_k"], found["zeta_d"]) == pytest.approx(exact, abs=0.003)
    assert (found["zeta_k"], found["zeta_d"]) == pytest.approx(published, abs=0.01)
    assert found["lognormality"]["lognormal"]
    on_means = found if representative == "mean" else found["alternative"]
    assert (round(on_means["coefficient_k"]), round(on_means["coefficient_d"])) == (42, 35)
    assert found["zeta_curve"]["analytical"] == sorted(found["zeta_curve"]["analytical"], reverse=True)


def test_a_stated_characteristic_value_is_the_representative_one(tmp_path):
    found = calibrate(tmp_path, LAP.replace("cov = 0.15", "cov = 0.15\ncharacteristic = 30"))
    assert found["analytical"]["zeta_d"] == pytest.approx(0.6434 * (38 / 30) ** 0.25, abs=1e-4)


def test_a_normal_model_uncertainty_fails_the_lognormality_test(tmp_path):
    assert not calibrate(tmp_path, LAP.replace('"lognormal"\nmean = 0.98', '"normal"\nmean = 0.98'))["lognormality"][
        "lognormal"
    ]


def test_a_lap_outside_the_formulas_range_is_refused(tmp_path):
    with pytest.raises(pipeline.InputError, match=r"'lb >= 10\*phi' does not hold at lb = 100, phi = 20"):
        pipeline.load(write(tmp_path / "c.toml", LAP.replace("lb = 600", "lb = 100")))


def test_the_answer_does_not_depend_on_the_workers(tmp_path):
    text = LAP.replace("1_000_000", "6_000_000")
    alone = calibrate(tmp_path, text)
    cli("resume", "out", "--workers", 3, cwd=tmp_path)
    assert summary_of(tmp_path / "out")["outputs"]["f_st"]["calibration"] == alone


@pytest.mark.parametrize(
    ("count", "known", "k_n", "k_dn"),
    [
        (1, True, 2.31, 4.36),
        (5, True, 1.80, 3.37),
        (4, False, 2.63, 11.40),
        (6, False, 2.18, 6.36),
        (30, False, 1.73, 3.44),
    ],
)
def test_tables_d1_and_d2_of_en_1990(count, known, k_n, k_dn):
    assert [fractile_factor(count, p, known) for p in (0.05, 0.001)] == pytest.approx([k_n, k_dn], rel=0.008)


def test_the_six_column_tests():
    found = pipeline.assess_tests(COLUMN_TESTS)
    assert (found["mean"], found["cov"]) == pytest.approx((309.8, 0.0736), rel=1e-3)
    assert found["normal"]["characteristic"] == pytest.approx(309.8 * (1 - 2.18 * 0.0736), rel=1e-3)
    assert found["normal"]["design_value"] == pytest.approx(309.8 * (1 - 6.36 * 0.0736), rel=2e-3)
    assert found["at_least_cov"]["lognormal"]["design_value"] < found["lognormal"]["design_value"]
    with pytest.raises(pipeline.InputError, match="at least 3"):
        pipeline.assess_tests([1, 2])


def test_model_uncertainty_from_a_table(tmp_path):
    write(tmp_path / "t.csv", "test;N_test [kN];N_model\nA;90,0;100\nB;220;200\nC;300,0;300")
    found = json.loads(cli("tests", "t.csv", "N_test", "--predicted", "N_model", "--json", cwd=tmp_path))
    theta = found["model_uncertainty"]
    assert (theta["mean"], theta["cov"], theta["gamma_rd"]) == pytest.approx((1, 0.1, math.exp(0.32 * 3.8 * 0.1)))
    assert "kn = 3.37" in cli("tests", "t.csv", "N_test", cwd=tmp_path)
