"""Writing `results.parquet` and `summary.json`. Each is replaced atomically."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pipeline.store import results
from pipeline.study.state import Study
from pipeline.study.summary import Summary, strict
from solvers import durable


@dataclass
class Results:
    """A campaign's outcome: `runs` is results.parquet, `summary` is summary.json."""

    runs: pd.DataFrame
    summary: Summary
    dir: Path


def publish(study: Study, summary: Summary) -> Results:
    campaign, runs = study.campaign, study.known_runs()
    variables = [name for name, variable in campaign.spec.variables.items() if variable.solver]
    table = results.frame(runs, [study.methods_of(run) for run in runs], variables, list(campaign.outputs))
    content = strict(summary)
    results.write(table, study.directory.results_file)
    durable.replace(study.directory.summary_file, json.dumps(content, indent=1, allow_nan=False).encode() + b"\n")
    return Results(table, content, study.directory.path)
