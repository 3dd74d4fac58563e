"""The chaos test at length: 200 SIGKILLs of drivers, workers, supervisors, keepers and solvers."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from chaos import torment
from support import cli, summary_of
from witness import Witness

METHODS = "[methods.tse]\n[methods.lhs]\nruns = 400"


def main(seed: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        seen = Witness(Path(name, "chaos"), METHODS, steps=8, pause=0.15, seats=3)
        calm = Witness(Path(name, "calm"), METHODS, steps=8, pause=0)
        kills = torment(seen, 200, seed)
        cli("submit", "c.toml", cwd=calm.folder)
        equal = summary_of(seen.directory) == summary_of(calm.directory)
        print(f"{kills.total()} kills: {dict(kills)}")
        print(f"{len(seen.events('finish'))} runs finished, from {len(seen.events('start'))} starts")
        print(f"violations: {seen.violations() or 'none'}; results equal an undisturbed campaign's: {equal}")
        sys.exit(bool(seen.violations()) or not equal)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1)
