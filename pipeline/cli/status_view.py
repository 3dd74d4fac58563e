"""`status` and `logs` in a terminal."""

from collections.abc import Mapping
from typing import Any

from rich.console import Group, RenderableType

from pipeline.cli.terminal import say, table, text
from pipeline.durations import format_duration
from pipeline.formatting import figure
from pipeline.store.run_folder import RunFolder
from solvers import text as solver_text
from solvers.definition import LOG

_MOST_ROWS = 20


def progress_line(counts: Mapping[str, int], time_left: float | None) -> str:
    states = ", ".join(f"{counts[s]} {s}" for s in ("running", "pending", "failed", "excluded") if counts.get(s))
    total = sum(number for state, number in counts.items() if state != "planned")
    left = f"; about {format_duration(time_left)} left" if time_left else ""
    unknown = "; time left is known after the first run" if time_left is None else ""
    return f"{counts.get('succeeded', 0)}/{total} succeeded" + (f", {states}" if states else "") + left + unknown


def _methods(snapshot: Mapping[str, Any]) -> RenderableType:
    outputs = snapshot["design_values"]

    def cell(estimate: Mapping[str, Any] | None) -> str:
        if not estimate or estimate["design_value"] is None:
            return "withheld" if estimate and not str(estimate["reason"]).startswith("waiting") else "–"
        return figure(estimate["design_value"]) + (" !" if estimate["warnings"] else "")

    rows = [
        [m["title"], f"{m['succeeded']}/{m['planned'] + m['to_come']}" if m["planned"] + m["to_come"] else "–"]
        + [cell(estimates.get(name)) for estimates in outputs.values()]
        for name, m in snapshot["methods"].items()
    ]
    return table(["method", "runs", *outputs], rows, range(1, 2 + len(outputs)))


def render(snapshot: Mapping[str, Any]) -> RenderableType:
    driver = snapshot["driver"]
    state = f"driver {driver['pid']} on {driver['host']}" if driver else "no driver"
    parts: list[RenderableType] = [
        text(f"{snapshot['name']}: {'complete' if snapshot['complete'] else state}", "bold"),
        text(progress_line(snapshot["runs"], snapshot["time_left"]) + "\n"),
        _methods(snapshot),
    ]
    if running := snapshot["running"]:
        rows = [[r["run_id"], r["host"], format_duration(r["age"]), r["last_line"][:120]] for r in running]
        parts += [text(""), table(["running", "host", "age", "last log line"], rows)]
    for failure in snapshot["failures"][:_MOST_ROWS]:
        parts.append(text(f"\n{failure['run_id']} failed: {failure['reason']}", "red"))
        parts += [text(f"    {line}", "dim") for line in failure["log_tail"].splitlines()[-3:]]
    if len(snapshot["failures"]) > _MOST_ROWS:
        parts.append(text(f"... and {len(snapshot['failures']) - _MOST_ROWS} more failures; see --json."))
    parts += [text(f"Warning: {warning}", "yellow") for warning in snapshot["warnings"]]
    if not driver and (snapshot["runs"]["pending"] or running):
        parts.append(text("\nNo further run starts until you `resume`."))
    return Group(*parts)


def show_logs(run: RunFolder, tail: int | None) -> None:
    for work in run.work_folders():
        say(f"--- {work / LOG}", "bold")
        if (work / LOG).exists():
            lines = solver_text.decode((work / LOG).read_bytes()).splitlines()
            print(solver_text.printable("\n".join(lines[-tail:] if tail else lines)))
    result = run.result()
    say(
        f"--- {result['status']}" + (f": {result['reason']}" if result.get("reason") else "")
        if result
        else "--- not finished"
    )
