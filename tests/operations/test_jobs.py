"""Independent jobs give the same results wherever they run."""

import os
import subprocess
import sys
from functools import partial

import pytest
from distributed import Client, LocalCluster, get_worker

from gnsscore.errors import DataError
from gnsscore.jobs import jobs_run_by, run_jobs
from tasks.runtime.cores import Cores
from tasks.runtime.futures import WithFutures

SCRIPT = """
import os, sys, time
from pathlib import Path
from gnsscore.jobs import jobs_run_by, run_jobs
from tasks.runtime.cores import Cores

print("started")
caller, sign = os.getpid(), Path(sys.argv[1])

def job(number):
    if os.getpid() != caller:
        sign.touch()
        if sys.argv[2] == "die":
            os._exit(1)
    while not sign.exists():
        time.sleep(0.01)
    return number**2, os.getpid()

with jobs_run_by(Cores(2, start_after_s=0)):
    squares, processes = zip(*run_jobs(job, range(5)))
print(squares, len(set(processes)), {"dask", "prefect"} & sys.modules.keys())
"""


@pytest.mark.parametrize(("helper", "processes"), [("live", 2), ("die", 1)])
def test_a_script_without_a_main_guard_uses_a_helper_and_survives_its_death(
    tmp_path, helper, processes
):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, script, tmp_path / "sign", helper]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)
    assert done.stdout == f"started\n(0, 1, 4, 9, 16) {processes} set()\n", done.stderr


def _refuse_odd(number):
    if number % 2:
        raise DataError(f"{number} is odd")
    return number


def test_the_first_failure_is_raised():
    with jobs_run_by(Cores(2)), pytest.raises(DataError, match="3 is odd"):
        run_jobs(_refuse_odd, [0, 2, 3, 5])


def _where(offset, item):
    return run_jobs(abs, [item["number"] + offset, -1]), get_worker().name


def _two_rounds():
    with pytest.raises(DataError, match="3 is odd"):
        run_jobs(_refuse_odd, [0, 3, 5])
    return run_jobs(partial(_where, 10), [{"number": number} for number in range(12)])


@pytest.mark.parametrize("workers", [1, 2])
def test_jobs_become_futures_on_every_worker_and_one_worker_is_enough(workers):
    options = {"processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, protocol="tcp", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        values, names = zip(*client.submit(WithFutures(_two_rounds)).result(60), strict=True)
    assert list(values) == [[number + 10, 1] for number in range(12)]
    assert len(set(names)) == workers
