"""What a user can do about a failed run: read its log, retry it, supply its values, or exclude it."""

import math
from collections.abc import Mapping, Sequence

from pipeline.api.targets import find_run
from pipeline.errors import InputError, suggest
from pipeline.store import ledger
from pipeline.store.runs import Run
from pipeline.study.state import Study


def _failed(study: Study, given: Sequence[str], states: Sequence[str]) -> list[Run]:
    runs = [study.runs[find_run(list(study.runs), name)] for name in given]
    for run in runs:
        if run.status not in states:
            raise InputError(f"Run {run.id} has not failed: it is {run.status}.")
    return runs or [run for run in study.known_runs() if run.status == "failed"]


def _row(study: Study, run: Run, **entry: object) -> dict[str, object]:
    return {"run_id": run.id, "solver": study.reader.solver_id, "inputs": run.inputs, **entry}


def retry(study: Study, given: Sequence[str]) -> list[Run]:
    """Requeue the given runs, or all that failed. The folders of their earlier attempts are kept."""
    runs = _failed(study, given, ("failed", "excluded"))
    entered = [run for run in runs if run.id in study.reader.entered]
    if entered:
        ledger.append(study.directory, "retry", [_row(study, run, failed=None, excluded=None) for run in entered])
        study.refresh_entries()
    for run in runs:
        if (folder := study.directory.run(run.id)).result():
            folder.requeue()
        study.refresh(run.id)
    return runs


def exclude(study: Study, given: Sequence[str], reason: str) -> list[Run]:
    runs = _failed(study, given, ("failed",))
    ledger.append(study.directory, "exclude", [_row(study, run, excluded=reason) for run in runs])
    study.refresh_entries()
    return runs


def supply(study: Study, given: str, values: Mapping[str, float]) -> Run:
    """Give a failed run its values, as the solver would have given them."""
    run = study.runs[find_run(list(study.runs), given)]
    if run.source != "supplied":
        _failed(study, [given], ("failed", "excluded"))
    for name, value in values.items():
        if name not in study.campaign.outputs:
            raise InputError(f"'{name}' is not an output. {suggest(name, study.campaign.outputs)}")
        if not math.isfinite(value):
            raise InputError(f"{name} = {value} is not a finite number.")
    if missing := [name for name in study.campaign.required_outputs if name not in {*values, *run.values}]:
        raise InputError(f"Run {run.id} also needs a value for {', '.join(missing)}.")
    ledger.append(study.directory, "supplied", [_row(study, run, values=dict(values))])
    study.refresh_entries()
    return study.runs[run.id]
