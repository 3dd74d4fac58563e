"""Points out to a spreadsheet, and results back in."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.api import running
from pipeline.api.targets import Place, Target, resolve
from pipeline.campaign.solver_setup import blame
from pipeline.campaign.table_file import read_table
from pipeline.errors import InputError
from pipeline.execution.listener import Listener
from pipeline.formatting import counted
from pipeline.store import ledger, spreadsheet
from pipeline.study.publish import Results
from pipeline.study.sheet import Entry, Sheet, rounding
from pipeline.study.state import Study
from solvers import durable, folder
from solvers.definition import file_digest

_MOST_PROBLEMS = 15


@dataclass(frozen=True)
class Reading:
    """How a table of results is to be taken."""

    correct: bool = False  # its values replace stored ones
    mark_failed: bool = False
    decimal: str | None = None
    sheet: str | None = None


def _changes(study: Study, sheet: Sheet, correct: bool) -> list[dict[str, Any]]:
    """Ledger rows for what is new. Conflicts are added to the sheet's problems."""
    first: dict[str, Entry] = {}
    rows = []
    for entry in (entry for entry in sheet.entries if entry.values or entry.failed):
        run, other = entry.run, first.setdefault(entry.run.id, entry)
        row: dict[str, Any] = {"run_id": run.id, "solver": study.reader.solver_id, "inputs": run.inputs}
        if other is not entry:
            if (other.values, other.failed) != (entry.values, entry.failed):
                sheet.problems.append(f"row {entry.row}: it is the same run as row {other.row}, with other results.")
        elif entry.failed and run.status == "succeeded":
            sheet.problems.append(f"row {entry.row}: it is marked as failed, but run {run.id} has stored results.")
        elif entry.failed and run.status not in ("failed", "excluded"):
            rows.append(row | {"failed": entry.failed})
        elif entry.values:
            stored = {name: run.values[name] for name in entry.values if name in run.values}
            slack = {name: 0.0 if correct else min(rounding(v), 5e-4 * abs(v)) for name, v in entry.values.items()}
            replaced = {n: old for n, old in stored.items() if abs(old - entry.values[n]) > slack[n] + 1e-12 * abs(old)}
            for name, old in replaced.items() if not correct else ():
                sheet.problems.append(
                    f"row {entry.row}: {name} = {entry.values[name]:.10g} conflicts with the stored {old:.10g} of run "
                    f"{run.id}. To replace it on purpose, use --correct."
                )
            if values := {name: v for name, v in entry.values.items() if name in replaced or name not in stored}:
                rows.append(row | {"values": values} | ({"replaced": replaced} if replaced else {}))
    return rows


def _read(study: Study, path: Path, reading: Reading) -> tuple[Sheet, list[dict[str, Any]]]:
    with blame(path):
        sheet = Sheet(study, read_table(path, Sheet.names(study), reading.decimal, reading.sheet), reading.mark_failed)
    rows = _changes(study, sheet, reading.correct)
    if problems := sheet.problems:
        more = [f"... and {len(problems) - _MOST_PROBLEMS} more."] if problems[_MOST_PROBLEMS:] else []
        raise InputError(
            "\n".join([*(f"{path}: {text}" for text in problems[:_MOST_PROBLEMS]), *more, "Nothing was imported."])
        )
    return sheet, rows


def take_in(study: Study, path: Path, reading: Reading, listener: Listener) -> None:
    """Import a table: all of it, or nothing."""
    sheet, rows = _read(study, path, reading)
    if rows:
        ledger.append(study.directory, "imported", rows, file=path.name, sha256=file_digest(path))
        study.refresh_entries()
    empty = [entry for entry in sheet.entries if not entry.values and not entry.failed]
    counts = {
        "planned": sum(row["run_id"] in study.planned for row in rows),
        "not planned": sum(row["run_id"] not in study.planned for row in rows),
        "corrected": sum("replaced" in row for row in rows),
        "failed": sum("failed" in row for row in rows),
    }
    others = {"already stored": len(sheet.entries) - len(empty) - len(rows), "with no result": len(empty)}
    new, rest = (", ".join(f"{n} {what}" for what, n in part.items() if n) for part in (counts, others))
    listener.note(
        f"Imported {counted(len(rows), 'run')}{f': {new}' if new else ''}.{f' Other rows: {rest}.' if rest else ''}"
    )
    if absent := [name for name in study.campaign.required_outputs if name not in sheet.outputs]:
        listener.warn(f"{path} has no column for {', '.join(absent)}.")
    if lost := [str(entry.row) for entry in empty if entry.run.id not in study.planned]:
        listener.warn(f"Rows with no result are left out: {', '.join(lost[:20])}. If they failed, that is unsafe.")
    if sheet.foreign_ids:
        listener.warn(f"Ids of another campaign: {counted(sheet.foreign_ids, 'row')}, matched by inputs instead.")


def _refuse_to_overwrite(study: Study, path: Path) -> None:
    try:
        unsaved = bool(path.exists() and path.stat().st_size and _read(study, path, Reading(mark_failed=True))[1])
    except InputError:
        unsaved = True
    if unsaved:
        raise InputError(
            f"{path} holds something that is not imported. Import it, choose another name, or use --force."
        )


def write_out(study: Study, path: Path, everything: bool, force: bool, decimal: str, listener: Listener) -> None:
    """Export the pending points, and their decks. A deck folder that exists is left alone."""
    if path.suffix.lower() not in spreadsheet.FORMATS:
        raise InputError(f"{path}: the name must end in {', '.join(spreadsheet.FORMATS)}.")
    if not force:
        _refuse_to_overwrite(study, path)
    runs = [run for run in study.planned_runs() if everything or run.status == "pending"]
    variables, outputs, solver = study.campaign.solver_variables, study.number_outputs(), study.campaign.solver
    rows = [[run.id, *map(run.inputs.get, variables), *map(run.values.get, outputs)] for run in runs]
    decks = path.with_name(f"{path.stem}-decks")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for run in (run for run in runs if solver.templates and not (decks / run.id).exists()):
            (staged := decks / f".{run.id}").mkdir(parents=True, exist_ok=True)
            with blame(study.campaign.path, f"run {run.id}"):
                folder.prepare(solver, study.directory.snapshot(solver.id), run.inputs, staged)
            staged.rename(decks / run.id)
        durable.replace(path, spreadsheet.encode(path.suffix.lower(), ["run_id", *variables, *outputs], rows, decimal))
    except (PermissionError, IsADirectoryError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}.") from None
    listener.note(
        f"Wrote {counted(len(rows), 'point')} to {path}"
        + (f", and their decks to {decks}" if solver.templates and runs else "")
    )
    if study.runs_to_come:
        listener.note(f"Up to {study.runs_to_come} more follow, batch by batch, as results are imported.")


def export_points(campaign: Target, file: Place, dir: Place | None = None, *, force: bool = False) -> None:
    """Write the pending points as CSV, XLSX or Parquet."""
    with running.opened(*resolve(campaign, dir), Listener()) as study:
        write_out(study, Path(file), False, force, ".", Listener())


def import_results(campaign: Target, file: Place, dir: Place | None = None, **reading: Any) -> Results:
    """Take results from a table. The keywords are `correct`, `mark_failed`, `decimal` and `sheet`."""
    with running.opened(*resolve(campaign, dir), Listener()) as study:
        take_in(study, Path(file), Reading(**reading), Listener())
        return running.conclude(study, Listener())
