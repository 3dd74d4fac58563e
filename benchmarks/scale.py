"""The cost of 1,000 and of 10,000 runs of an instant Python solver."""

import tempfile
from pathlib import Path

from benchmarks.measure import VARIABLES, pipeline

COMMANDS = ("submit", "status", "resume")


def measure(runs: int) -> list[tuple[float, float]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.py").write_text("def solve(a, b):\n    return {'R': a * b}\n")
        solver = '[solver]\nkind = "python"\nfunction = "model.py:solve"\n[outputs.R]'
        (folder / "c.toml").write_text(f"{VARIABLES}{solver}\n[methods.lhs]\nruns = {runs}\n[methods.pce]")
        return [pipeline(folder, command, "c.toml") for command in COMMANDS]


def main() -> None:
    for command, small, large in zip(COMMANDS, measure(1_000), measure(10_000), strict=True):
        print(
            f"{command}: 1,000 runs {small[0]:.2f} s, {small[1]:.0f} MB; 10,000 runs {large[0]:.2f} s, "
            f"{large[1]:.0f} MB; ratio {large[0] / small[0]:.1f}"
        )


if __name__ == "__main__":
    main()
