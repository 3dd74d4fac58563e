"""10^8 calibration samples over Dask: time, the memory of all processes together, and the answer by workers."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from pipeline.bundled import EXAMPLES


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        campaign = Path(name, "c.toml")
        campaign.write_text((EXAMPLES / "lap-splice.toml").read_text().replace("1_000_000", "100_000_000"))
        for workers in ("1", "2"):
            command = [sys.executable, "-m", "pipeline", "submit", "c.toml", "--dir", workers, "--workers", workers]
            driver, started, peak = psutil.Popen(command, cwd=name, stdout=subprocess.DEVNULL), time.perf_counter(), 0
            while driver.poll() is None:
                with suppress(psutil.Error):
                    peak = max(peak, sum(p.memory_info().rss for p in (driver, *driver.children(recursive=True))))
                time.sleep(0.1)
            zeta = json.loads(Path(name, workers, "summary.json").read_text())["outputs"]["f_st"]["calibration"][
                "zeta_d"
            ]
            print(
                f"{workers} worker(s): {time.perf_counter() - started:.0f} s, {peak / 2**20:.0f} MB, zeta_d = {zeta!r}"
            )


if __name__ == "__main__":
    main()
