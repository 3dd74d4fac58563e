"""SIGKILL a campaign's processes at random instants, and resume it until it is done."""

import contextlib
import random
import time
from collections import Counter

import psutil
from support import cli, start


def torment(witness, kills, seed, workers=4):
    """Returns the kills by role. There are fewer than `kills` if the campaign ends first."""
    rng, done = random.Random(seed), Counter()
    arguments = ("c.toml", "--workers", workers, "--dashboard", "127.0.0.1:0")
    driver = start("submit", *arguments, cwd=witness.folder, env=witness.env)
    while done.total() < kills and driver.poll() != 0:
        if driver.returncode is not None:
            assert driver.returncode == -9, (witness.folder / "driver.out").read_text()
            driver = start("resume", *arguments, cwd=witness.folder, env=witness.env)
        time.sleep(rng.uniform(0, 0.8))
        alive = witness.processes()
        if not alive["solver"] and rng.random() < 0.9:  # start-up gets its share of kills, but not most
            continue
        roles = [role for role in alive if alive[role]]
        if roles:
            role = rng.choices(roles, [1 / (1 + done[role]) ** 3 for role in roles])[0]
            with contextlib.suppress(psutil.NoSuchProcess):
                rng.choice(alive[role]).kill()
                done[role] += 1
    if driver.wait(timeout=900) != 0:
        assert driver.returncode == -9, (witness.folder / "driver.out").read_text()
        cli("resume", *arguments, cwd=witness.folder, env=witness.env, timeout=900)
    return done
