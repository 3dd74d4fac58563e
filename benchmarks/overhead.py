"""200 one-second runs on 8 slots, against `xargs -P8`. Each side is timed from its first start to its last end."""

import subprocess
import tempfile
from pathlib import Path

from benchmarks.measure import VARIABLES, pipeline

RUNS, SLOTS = 200, 8


def span(log: Path) -> float:
    times = [float(line) for line in log.read_text().split()]
    assert len(times) == 2 * RUNS
    log.unlink()
    return max(times) - min(times)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, log = Path(name), Path(name, "times")
        stamp = f"date +%s.%N >> {log}"
        (folder / "run.sh").write_text(f"""{stamp}; sleep 1; echo '{{"R": 1}}' > outputs.json; {stamp}""")
        solver = '[solver]\nkind = "command"\ncommand = ["sh", "run.sh"]\n[outputs.R]'
        (folder / "c.toml").write_text(f"{VARIABLES}{solver}\n[methods.lhs]\nruns = {RUNS}")
        subprocess.run(["xargs", f"-P{SLOTS}", "-n1", "sh", "run.sh"], input=b"x\n" * RUNS, cwd=folder, check=True)
        plain = span(log)
        whole, _ = pipeline(folder, "submit", "c.toml", "--workers", str(SLOTS))
        ours = span(log)
    print(f"xargs {plain:.1f} s; Fractile {ours:.1f} s, ratio {ours / plain:.3f}; the rest {whole - ours:.1f} s")


if __name__ == "__main__":
    main()
