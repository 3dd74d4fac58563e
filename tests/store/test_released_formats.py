"""Directories that released versions wrote. They are never edited or regenerated: a new format adds its own."""

import shutil

import pandas as pd
import pytest
from support import ROOT, summary_of

import pipeline

FIXTURES = sorted(path.parent for path in (ROOT / "tests/fixtures").glob("format-*/*/campaign.json"))


def test_every_kind_of_solver_has_a_fixture():
    assert {path.name for path in FIXTURES} == {"command", "formula", "manual", "python"}


def records(directory):
    """What any start of a solver, or any new run, would add to."""
    return {
        path.relative_to(directory) for pattern in ("runs/*", "runs/*/launch-*") for path in directory.glob(pattern)
    }


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: f"{path.parent.name}-{path.name}")
@pytest.mark.parametrize("target", ["directory", "file"])
def test_it_opens_whole_and_reruns_nothing(fixture, target, tmp_path):
    directory = shutil.copytree(fixture.parent, tmp_path / "copy") / fixture.name
    then = summary_of(fixture)
    assert pipeline.status(directory)["runs"] == then["runs"]

    now = pipeline.submit(directory.with_suffix(".toml"), directory) if target == "file" else pipeline.resume(directory)

    assert records(directory) == records(fixture)
    assert now.summary["complete"]
    assert now.summary["runs"] == then["runs"]
    before = pd.read_parquet(fixture / "results.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(directory / "results.parquet")[before.columns], before)
    for method, estimate in then["outputs"]["R"].items():
        tolerance = 0.01 if method in ("adaptive", "pce") else 1e-9  # a surrogate may improve
        assert now.summary["outputs"]["R"][method]["design_value"] == pytest.approx(estimate["design_value"], tolerance)
    by_the_user = {warning for warning in then["warnings"] if warning.startswith("Run ")}
    assert all(any(warning.split()[1] in text for text in now.summary["warnings"]) for warning in by_the_user)
