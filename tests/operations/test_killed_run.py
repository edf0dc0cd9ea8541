"""SIGKILL to a whole run, at moments from its first write to its last."""

import json
import os
import signal
import subprocess
import sys

import pytest

from gnssbias.cli.app import invoke
from storage import open_archive
from storage.catalog import Catalog
from tests.support.data import ROOT

# With the cluster in the run's own process, one signal takes client, scheduler and worker.
ONE_PROCESS = {
    "GNSSBIAS_WORKERS": "1",
    "GNSSBIAS_CLUSTER_OPTIONS": '{"processes": false, "preload": [], "protocol": "tcp://"}',
}


@pytest.fixture
def doomed_run(prefect_url):
    command = [sys.executable, "-m", "tests.support.doomed_runs"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        command, cwd=ROOT, env=os.environ | ONE_PROCESS, text=True, **pipes
    ) as runs:

        def run(store, moment, arguments):
            print(
                json.dumps([str(store), moment, ["run", *arguments]]), file=runs.stdin, flush=True
            )
            return json.loads(runs.stdout.readline())

        yield run


def telling_moments(changes):
    """Each side of every step that makes something current, and some in the middle of results."""

    def renames(start):
        return [n for n, change in enumerate(changes) if change.startswith(f"os.rename {start}")]

    commits = renames("zarr.json") + renames("manifests/") + renames("series/")[-1:]
    around = {moment + shift for moment in commits for shift in (0, 1)}
    return sorted(around | {len(changes) * fifth // 5 for fifth in range(1, 5)})


def test_each_day_is_whole_or_absent_and_the_next_run_completes_the_rest(
    network, doomed_run, scheduler, tmp_path
):
    days, spared = network.days[:2], tmp_path / "spared.zarr"
    network = network.part(tmp_path / "network", network.stations[:2])
    status, changes = doomed_run(spared, None, network.arguments(spared, days=days))
    assert status == 0
    network.expect_as_in(spared)
    moments = telling_moments(changes)
    assert len(moments) >= 10

    days_left = set()
    for moment in moments:
        store = tmp_path / f"killed-at-{moment}.zarr"
        arguments = network.arguments(store, days=days)
        assert doomed_run(store, moment, arguments)[0] == -signal.SIGKILL
        whole = Catalog.open(str(store)).days() if (store / "zarr.json").exists() else []
        days_left.add(len(whole))
        if whole:
            network.check(store, whole)
            assert open_archive(store).dcb().sizes["time"] == len(whole)
            assert invoke(["check", "--store", str(store)]) == 0

        assert invoke(["run", *arguments, "--scheduler", scheduler]) == 0
        assert invoke(["clean", "--store", str(store)]) == 0
        assert invoke(["check", "--store", str(store)]) == 0
        network.check(store, days)
        assert len(list(store.glob("manifests/*/*"))) == len(days)
        assert not list(store.rglob("*.tmp"))
    assert days_left == {0, 1, 2}
