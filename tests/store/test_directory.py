import json

import pytest
from support import FIVE_METHODS, GIRDER, reported, solved_study, write

import pipeline
from pipeline.api import running
from pipeline.execution.settings import Settings
from pipeline.store.directory import CampaignDirectory


def planned(folder, *parts):
    campaign = pipeline.load(write(folder / "c.toml", *parts))
    return running.plan(campaign, CampaignDirectory(folder / "out"), Settings())


def test_beta_methods_and_the_order_of_variables_rerun_nothing(tmp_path):
    solved_study(tmp_path, GIRDER, FIVE_METHODS)
    lines = GIRDER.split("\n")
    lines[2], lines[4] = lines[4], lines[2]
    assert not planned(tmp_path, "\n".join(lines), "beta = 4.7", "[methods.lhs]\n[methods.ecov]").open_runs()


def test_a_changed_solver_makes_new_runs_says_so_and_keeps_the_old(tmp_path):
    solved_study(tmp_path, GIRDER, "[methods.ecov]")
    changed = solved_study(tmp_path, GIRDER.replace("12*fct", "13*fct"), "[methods.ecov]")
    assert "solver has changed" in changed.notes[0]
    assert len(changed.directory.run_ids()) == 4
    assert not planned(tmp_path, GIRDER, "[methods.ecov]").open_runs()


def test_stored_points_outlast_the_generator(tmp_path, monkeypatch):
    solved_study(tmp_path, GIRDER, "[methods.lhs]")
    monkeypatch.setattr("pipeline.methods.lhs.latin_hypercube", None)
    assert not planned(tmp_path, GIRDER, "[methods.lhs]").open_runs()


def test_a_later_format_is_refused(tmp_path):
    manifest = solved_study(tmp_path, GIRDER, "[methods.ecov]").directory.manifest_file
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 99}))
    with pytest.raises(pipeline.InputError, match="format 99"):
        pipeline.resume(manifest.parent)


def test_the_table_has_a_row_a_run(tmp_path):
    runs = reported(tmp_path, GIRDER, "divide_by = 2", FIVE_METHODS).runs
    assert len(runs) == 43 == runs.run_id.nunique()
    assert runs.methods[0] == ["ecov", "eigen", "tse"]
    assert runs.R[0] == pytest.approx(386.1428, abs=1e-4)
    assert {"status", "fc", "P", "duration", "attempts", "host", "reason"} < set(runs)
