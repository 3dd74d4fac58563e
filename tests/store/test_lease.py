import json
import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import wait_for

from pipeline.store import lease


def foreign(folder, beat, clock_error=0):
    """A lease as another host writes it."""
    path = folder / "lease.1"
    path.write_text(f"{beat:<15}\n" + json.dumps({"machine": "elsewhere", "pid": 1, "term": 0.5}))
    os.utime(path, (time.time() + clock_error,) * 2)


def test_one_of_many_claims_wins(tmp_path):
    for _ in range(20):
        with ThreadPoolExecutor(8) as pool:
            [winner] = filter(None, pool.map(lambda _: lease.Lease.claim(tmp_path, 60), range(8)))
        winner.release()
    assert lease.holder(tmp_path) is None


@pytest.mark.parametrize("clock_error", [-86400, 86400])
def test_only_silence_frees_a_lease_whatever_the_clocks_say(tmp_path, clock_error):
    observer = lease.Observer()
    for beat in range(10):
        foreign(tmp_path, beat, clock_error)
        assert lease.break_if_dead(tmp_path, observer)
        assert lease.Lease.claim(tmp_path, 60) is None
        time.sleep(0.1)
    wait_for(lambda: lease.break_if_dead(tmp_path, observer) is None)


def test_a_holder_finds_out_that_it_was_superseded(tmp_path):
    with lease.Lease.claim(tmp_path, 1) as held:
        assert held.safe_until < time.monotonic() + held.term
        (tmp_path / "lease.2").write_text("taken")
        wait_for(lambda: held.lost)
        assert held.safe_until == 0
