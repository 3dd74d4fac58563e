"""A table that a user hands in."""

from collections.abc import Collection
from pathlib import Path

from pipeline.campaign.toml_file import read_bytes
from solvers import tables, text

MAX_BYTES = 100 * 2**20


def read_table(path: Path, names: Collection[str], decimal: str | None = None) -> tables.Table:
    """The table whose header has some of `names`."""
    return tables.parse(text.decode(read_bytes(path, MAX_BYTES)), names, decimal)
