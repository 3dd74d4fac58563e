"""Timing a command."""

import os
import subprocess
import sys
import time
from pathlib import Path

VARIABLES = """
[variables]
a = { distribution = "lognormal", mean = 10, cov = 0.1 }
b = { distribution = "lognormal", mean = 5, cov = 0.1 }
"""


def pipeline(folder: Path, *arguments: str) -> tuple[float, float]:
    """Seconds, and the peak megabytes of its largest process."""
    started = time.perf_counter()
    child = subprocess.Popen([sys.executable, "-m", "pipeline", *arguments], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(arguments)} failed in {folder}")
    return time.perf_counter() - started, usage.ru_maxrss / 1024
