"""The three slender-column examples."""

import tomllib

import numpy as np
import pytest
from support import CONFIGS, assess, cli, summary_of, write

import pipeline
from solvers.structural import column, path
from solvers.structural.interaction import ReinforcedSection


def read(name):
    return tomllib.loads((CONFIGS / f"{name}.toml").read_text("utf-8"))


def means(name):
    return {variable: table["mean"] for variable, table in read(name)["variables"].items()}


@pytest.mark.parametrize("name", ["column", "column-c100"])
def test_campaign_names_every_output_and_has_the_class_of_its_mean(name):
    result = column.solve(**means(name), **read(name)["solver"]["parameters"])
    assert set(result) == set(read(name)["outputs"])
    assert result["margin"] == result["margin_mean"] > 0


def test_small_campaign_runs(tmp_path):
    text = (CONFIGS / "column.toml").read_text("utf-8").partition("[methods.eigen]")[0]
    cli("submit", write(tmp_path / "column.toml", text, "[methods.lhs]\nruns = 6"), "--workers", 1, cwd=tmp_path)
    assert summary_of(tmp_path / "runs/column")["complete"]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "mean"), [("column", "332.9"), ("column-c100", "427.2")])
def test_whole_campaign_takes_under_three_minutes(tmp_path, name, mean):
    assert mean in cli("submit", CONFIGS / f"{name}.toml", "--workers", 2, cwd=tmp_path, timeout=180)
    assert summary_of(tmp_path / "runs" / name)["complete"]


def test_load_steps_of_the_section_are_those_of_the_model():
    fc, fct, E, Gf, fy = means("column").values()
    section = ReinforcedSection(b=240, h=150, As=307.88, d1=33, fc=fc, fy=fy, Es=200_000, fck=45)
    model = column.Column(column.fibre_section(section, column.concrete_of(fc, fct, E, Gf, 150)), 3840, 40, 16)
    points, sweep = model.follow(), read("column-section")["limit_states"]["section"]["sweep"]
    states = [path.first_crossing(model.problem(), points, lambda p, N=N: p.factor - N, "N") for N in sweep["N"][:-1]]
    states.append(path.peak(points))
    eps_t, eps_c = 1000 * model.section.face_strains(np.array([state.deformation[0] for state in states]))
    assert states[-1].factor == column.solve(**means("column"))["n_max"] == pytest.approx(sweep["N"][-1], abs=0.01)
    assert sweep["eps_c"] == pytest.approx(-eps_c, abs=1e-4)
    assert sweep["eps_t"] == pytest.approx(eps_t, abs=1e-4)
    assert sweep["e2"] == pytest.approx([model.deflection(state) for state in states], abs=1e-3)


def test_formula_of_the_section_is_in_equilibrium_at_the_means():
    spec = read("column-section")
    sweep = {name: np.array(values) for name, values in spec["limit_states"]["section"]["sweep"].items()}
    g = pipeline.load(CONFIGS / "column-section.toml").limit_state("section")
    residual = g(means("column-section") | spec["solver"]["parameters"] | sweep)
    assert np.abs(residual / (sweep["N"] * (40 + sweep["e2"]) / 1000)).max() < 5e-3


def test_modulus_loses_importance_as_the_load_grows(tmp_path):
    sweep = assess(tmp_path, (CONFIGS / "column-section.toml").read_text("utf-8"))["limit_states"]["section"]["sweep"]
    alpha = {name: np.abs([step["alpha"][name] for step in sweep]) for name in sweep[0]["alpha"]}
    assert sum(values**2 for values in alpha.values()) == pytest.approx(1)  # eq. 28
    assert max(alpha, key=lambda name: alpha[name][0]) == "E"
    assert np.all(np.diff(alpha["E"]) < 0) and np.all(np.diff(alpha["fc"]) > 0)
    assert alpha["d2"][-1] > 10 * alpha["d2"][0]
    assert max(alpha["As1"].max(), alpha["As2"].max()) < 0.1
