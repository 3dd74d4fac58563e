"""Reading outputs from a finished solver's folder. This is apart from solving, and can be done again at any time."""

import json
import math
import mmap
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from solvers import tables, text
from solvers.definition import LOG, Rule, Solver

Curve = dict[str, list[float]]  # {"x": [...], "y": [...]}
Value = float | Curve

_LARGE = 64 * 2**20  # a file above this size is searched in place, not decoded into memory


@dataclass
class Reading:
    """`reason` says why the run failed. `by_rule` also holds values of earlier rules, whose files may be pruned."""

    values: dict[str, Value] = field(default_factory=dict)
    by_rule: dict[str, Value] = field(default_factory=dict)
    reason: str | None = None


def _matches(path: Path, pattern: str, start: int = 0) -> Iterator[tuple[str, list[str]]]:
    """For each match, the line that it starts in, and its groups or else the whole of it."""
    with path.open("rb") as stream:
        content: Any
        if path.stat().st_size > _LARGE:
            content, newline = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ), b"\n"
            found: Iterator[Any] = re.compile(pattern.encode(), re.MULTILINE).finditer(content, start)
        else:
            content, newline = text.decode(stream.read()[start:]), "\n"  # type: ignore[assignment]
            found = re.finditer(pattern, content, re.MULTILINE)
        for match in found:
            begin = max(0, match.start() - 200)
            line = content[begin : match.start()].rpartition(newline)[2]
            line += content[match.start() : match.start() + 200].partition(newline)[0]
            parts = [line, *([group for group in match.groups() if group is not None] or [match.group()])]
            decoded = [part if isinstance(part, str) else part.decode(errors="replace") for part in parts]
            yield decoded[0].strip(), decoded[1:]


def _number(raw: object, decimal: str | None = None) -> float:
    if isinstance(raw, str):
        value = text.to_float(raw.replace(",", ".") if decimal == "," else raw)
    else:
        value = float(raw) if isinstance(raw, int | float) and not isinstance(raw, bool) else None
    if value is None:
        raise ValueError(f"{str(raw)[:40]!r} is not a number")
    if not math.isfinite(value):
        raise ValueError(f"the value {raw} is not finite")
    return value


def _curve(y: list[float], x: list[float] | None = None) -> Curve:
    if not y or (x is not None and len(x) != len(y)):
        raise ValueError("the curve is empty, or its x and y differ in length")
    return {"x": [float(i) for i in range(len(y))] if x is None else x, "y": y}


def _from_json(path: Path, key: str) -> Value:
    try:
        node = json.loads(text.decode(path.read_bytes()))
    except ValueError as error:
        raise ValueError(f"it is not JSON ({error})") from None
    for part in [key] if isinstance(node, dict) and key in node else key.split("."):
        if not isinstance(node, dict) or part not in node:
            present = f"; it has {', '.join(list(node)[:12])}" if isinstance(node, dict) and node else ""
            raise ValueError(f"the key '{key}' is missing{present}")
        node = node[part]
    match node:
        case {"x": list(x), "y": list(y)}:
            return _curve([_number(v) for v in y], [_number(v) for v in x])
        case [[_, _], *_] if all(isinstance(pair, list) and len(pair) == 2 for pair in node):
            return _curve([_number(y) for _, y in node], [_number(x) for x, _ in node])
        case list():
            return _curve([_number(v) for v in node])
    return _number(node)


def _from_pattern(path: Path, rule: Rule) -> Curve:
    found = [groups for _, groups in _matches(path, rule.regex or "")]
    if not found:
        raise ValueError(f"nothing matches the pattern '{rule.regex}'")
    x = [_number(groups[0], rule.decimal) for groups in found] if len(found[0]) > 1 else None
    return _curve([_number(groups[-1], rule.decimal) for groups in found], x)


def _from_table(path: Path, rule: Rule) -> Curve:
    wanted = [rule.column] if rule.against is None else [rule.column, rule.against]
    names = [column for column in wanted if isinstance(column, str)]
    table = tables.parse(text.decode(path.read_bytes()), names, rule.decimal)
    if missing := [name for name in names if name not in table.columns]:
        raise ValueError(f"there is no column '{missing[0]}'")
    indices = [column - 1 if isinstance(column, int) else table.columns[str(column)] for column in wanted]
    # Rules under the header, a row of units and comment lines carry no data.
    rows = [row for row in table.rows if not re.fullmatch(r"[-=+| ]*|#.*|[\[(].*[\])]", " ".join(map(str, row[1])))]
    for row in rows:
        table.require_width(row)
        if table.delimiter == " " and len(row[1]) < len(table.header):
            raise ValueError(f"row {row[0]}: '{' '.join(map(str, row[1]))}' has fewer cells than the header")
    return _curve(*([table.number(row, index) for row in rows] for index in indices))


def _locate(folder: Path, pattern: str, stale: Collection[str]) -> Path:
    paths = [folder / pattern] if (folder / pattern).is_file() else sorted(folder.glob(pattern))
    fresh = [path for path in paths if path.relative_to(folder).as_posix() not in stale]
    if not fresh:
        raise ValueError("the file is stale: this attempt did not write it" if paths else "the file is missing")
    if len(fresh) > 1:
        raise ValueError(f"several files match: {', '.join(path.name for path in fresh[:5])}")
    return fresh[0]


def extract(folder: Path, rule: Rule, stale: Collection[str] = ()) -> Value:
    path = _locate(folder, rule.file, stale)
    if rule.key is not None:
        value = _from_json(path, rule.key)
        if isinstance(value, float) or (rule.pick is None and rule.may_be_curve):
            return value
        if rule.pick is None:
            raise ValueError('it is a curve. Give the output a pick, or role = "info"')
    else:
        value = _from_pattern(path, rule) if rule.regex is not None else _from_table(path, rule)
    y = value["y"]
    return value if rule.pick == "all" else {"first": y[0], "min": min(y), "max": max(y)}.get(rule.pick or "", y[-1])


def _forbidden_line(solver: Solver, folder: Path, stale: Collection[str], log_from: int) -> str | None:
    patterns = {LOG, *solver.fail_in, *(rule.file for rule in solver.rules.values() if rule.key is None)}
    for path in sorted({path for pattern in patterns for path in folder.glob(pattern) if path.is_file()}):
        name = path.relative_to(folder).as_posix()
        for pattern in solver.fail_on if name not in stale else ():
            for line, _ in _matches(path, pattern, log_from if name == LOG else 0):
                return f"fail_on '{pattern}' matched in {name}: {text.printable(line)}"
    return None


def read(
    solver: Solver,
    folder: Path,
    stale: Collection[str] = (),
    log_from: int = 0,
    earlier: Mapping[str, Value] | None = None,
) -> Reading:
    """Judge a solver that exited with 0. `stale` names the files that it did not write."""
    reading = Reading(by_rule=dict(earlier or {}))
    reasons = [line] if solver.fail_on and (line := _forbidden_line(solver, folder, stale, log_from)) else []
    for name, rule in solver.rules.items():
        try:
            if rule.id not in reading.by_rule:
                reading.by_rule[rule.id] = extract(folder, rule, stale)
            reading.values[name] = reading.by_rule[rule.id]
        except (ValueError, OverflowError, RecursionError) as error:
            reasons.append(f"output {name} in {rule.file}: {str(error).rstrip('.')}")
    if reasons:
        reading.values, reading.reason = {}, reasons[0]
    return reading
