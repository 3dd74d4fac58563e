import contextlib

import psutil
import pytest
from distributed import Client
from witness import Witness


@pytest.fixture(scope="module")
def client():
    with Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as made:
        yield made


@pytest.fixture
def witness(tmp_path):
    """Makes a `Witness`, and afterwards ends whatever its campaign left running."""
    made = []

    def make(*arguments, **options):
        made.append(Witness(tmp_path / f"w{len(made)}", *arguments, **options))
        return made[-1]

    yield make
    for process in (process for each in made for found in each.processes().values() for process in found):
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
