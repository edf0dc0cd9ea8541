"""What a Prefect user sees of a run on a real server: flow runs, graph, logs and states."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import threading
import uuid

import httpx
import pytest

import tasks.station
from flows import reprocess
from storage.sources.errors import UnreachableError
from tasks.runtime.prefect_api import EmbeddedServer, flush
from tests.support.data import ROOT
from tests.support.processes import wait_for

pytestmark = pytest.mark.prefect_services


@pytest.fixture
def store(tmp_path):
    """A run is named for its store, so this name finds the runs of one test."""
    return tmp_path / f"{uuid.uuid4().hex}.zarr"


class Server:
    def __init__(self, url, store):
        self._url, self._store = url, store

    def find(self, kind, **where):
        response = httpx.post(f"{self._url}/{kind}/filter", json=where, timeout=60)
        return response.raise_for_status().json()

    def last_run(self):
        flush()
        named = {"name": {"like_": self._store.name}}
        return self.find("flow_runs", flow_runs=named, sort="START_TIME_DESC")[0]

    def days(self, run):
        below = {"parent_flow_run_id": {"any_": [run["id"]]}}
        return {day["name"]: day for day in self.find("flow_runs", flow_runs=below)}

    def tasks(self, run, count):
        """By name, once the server has recorded the end of that many."""

        def ended():
            found = self.find("task_runs", flow_runs={"id": {"any_": [run["id"]]}})
            is_done = sum(task["end_time"] is not None for task in found) >= count
            return is_done and {task["name"].split()[0]: task for task in found}

        return wait_for(ended, "the task runs")

    def log(self, run, key="task_run_id"):
        lines = self.find("logs", logs={key: {"any_": [run["id"]]}}, sort="TIMESTAMP_ASC")
        return "\n".join(line["message"] for line in lines)


@pytest.fixture
def server(prefect_url, store):
    return Server(prefect_url, store)


def edges(tasks):
    names = {task["id"]: name for name, task in tasks.items()}
    return {
        (names[source["id"]], name)
        for name, task in tasks.items()
        for sources in task["task_inputs"].values()
        for source in sources
    }


def test_a_day_is_a_flow_run_whose_tasks_have_edges_and_say_what_they_did(
    run, server, network, store, tmp_path
):
    (late,) = network.glob("obs/2024/061/S003*")
    late.rename(tmp_path / "late")
    assert run("--method", "kriging").status == 0
    parent = server.last_run()
    assert parent["name"] == f"{store.name} 2024-03-01"
    assert parent["parameters"]["obs"] == [str(network / "obs")]
    assert parent["parameters"]["first"] == "2024-03-01"
    assert parent["parameters"]["settings"]["ionosphere"] == {"method": "kriging"}
    day = server.days(parent)["2024-03-01"]
    assert (day["state_type"], day["state"]["message"]) == ("COMPLETED", "made (dcb)")
    assert day["parameters"]["day"] == "2024-03-01"
    assert day["parameters"]["plan"]["stations_to_read"] == ["S001", "S002"]
    tasks = server.tasks(day, 3)
    assert edges(tasks) == {("stations", "dcb"), ("dcb", "commit")}
    assert "(S001, S002), because the day has no result yet" in server.log(tasks["stations"])
    (stored,) = store.glob("days/*/dcb_*")
    assert f"Made dcb, levels in days/2024-03-01/{stored.name}" in server.log(tasks["dcb"])

    assert run("--only", "maps").status == 0
    tasks = server.tasks(server.days(server.last_run())["2024-03-01"], 4)
    assert {name: task["state_name"] for name, task in tasks.items()} == {
        "stations": "Reused",
        "dcb": "Reused",
        "maps": "Completed",
        "commit": "Completed",
    }
    assert edges(tasks) == {
        *(("stations", "dcb"), ("stations", "maps"), ("dcb", "maps")),
        *(("dcb", "commit"), ("maps", "commit")),
    }
    assert "because the day's last result lacks this stage" in server.log(tasks["maps"])

    (tmp_path / "late").rename(late)
    assert run().status == 0
    tasks = server.tasks(server.days(server.last_run())["2024-03-01"], 3)
    log = server.log(tasks["stations"])
    assert "Reused 2 stations (S001, S002)" in log
    assert "Reading 1 station (S003), because the day's last result was made without" in log
    assert "because the station-days have changed" in server.log(tasks["dcb"])

    assert run().status == 0
    parent = server.last_run()
    assert not server.days(parent)
    assert "2024-03-01: up to date (dcb)" in server.log(parent, "flow_run_id")


def test_retries_and_failed_days_are_prefects_own(run, server, monkeypatch):
    fetch, calls = tasks.station.fetch_available, []

    def flaky(files, settings):
        calls.append(files)
        if len(calls) == 1:
            raise UnreachableError(files[0].url, "timed out")
        return fetch(files, settings)

    monkeypatch.setattr(tasks.station, "fetch_available", flaky)
    assert run("--from", "2024-03-03", "--to", "2024-03-04", "--stations", "S001").status == 1
    parent = server.last_run()
    days = server.days(parent)
    assert server.tasks(days["2024-03-03"], 3)["stations"]["run_count"] == 2
    assert (parent["state_type"], days["2024-03-04"]["state_type"]) == ("FAILED", "FAILED")
    assert days["2024-03-04"]["state"]["message"] == "2024-03-04 failed: no usable station"
    assert "Traceback" not in server.log(parent, "flow_run_id")


def test_ctrl_c_cancels_the_run_its_day_and_its_task(run, server, monkeypatch):
    ended = threading.Event()

    def interrupted(files, settings):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        ended.wait(120)
        raise UnreachableError(files[0].url, "too late")

    monkeypatch.setattr(tasks.station, "fetch_available", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = run("--stations", "S001")
    finally:
        signal.signal(signal.SIGINT, handler)
        ended.set()
    assert (result.status, "The same command resumes" in result.err) == (130, True)
    parent = server.last_run()
    day = server.days(parent)["2024-03-01"]
    task = server.tasks(day, 1)["stations"]
    assert [item["state_type"] for item in (parent, day, task)] == ["CANCELLED"] * 3


def test_it_runs_in_an_event_loop_and_keeps_secrets_with_other_options(
    network, store, scheduler, server, capsys
):
    async def notebook_cell():
        return reprocess.with_options(description="from a notebook")(
            network / "obs",
            network / "products",
            first="2024-03-01",
            store=store,
            stations="S001,NONE",
            scheduler=scheduler,
            settings={"only": "dcb", "cluster": {"options": {"key": "hunter2"}}},
        )

    summary = asyncio.run(notebook_cell())
    assert "[1/1] 2024-03-01: made (dcb)" in capsys.readouterr().err
    table = summary.to_dataframe()
    assert table.loc["2024-03-01", ["state", "stations", "dropped"]].tolist() == ["made", 1, 1]
    assert any(notice.subject.startswith("2024-03-01: NONE dropped") for notice in summary.notices)
    assert "1 day: 1 made>" in repr(summary).splitlines()[0]
    parent = server.last_run()
    assert "hunter2" not in json.dumps([parent, server.days(parent)])


@pytest.mark.parametrize(
    ("entrypoint", "name"),
    [
        ("flows.look_back.look_back", "look-back"),
        ("flows.main_flow.reprocess", "reprocess"),
        (f"{ROOT}/flows/main_flow.py:reprocess", "reprocess"),
        ("flows.main_flow._reprocess", "reprocess"),
    ],
)
def test_the_entry_points_of_deployments_load(entrypoint, name):
    from prefect.flows import load_flow_from_entrypoint

    assert load_flow_from_entrypoint(entrypoint, use_placeholder_flow=False).name == name


def test_the_embedded_server_starts_in_the_public_way_if_prefects_internals_change(
    tmp_path, monkeypatch
):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "if 'tasks.runtime.embedded_server' in sys.orig_argv:\n"
        "    sys.modules['prefect.server.api.server'] = None\n"
    )
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}{os.pathsep}{ROOT}")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    embedded = EmbeddedServer()
    try:
        url = embedded.wait()
        created = httpx.post(f"{url}/flows/", json={"name": "trial"}, timeout=60)
    finally:
        embedded.close()
    assert (embedded.is_public, created.status_code) == (True, 201)
    assert not list(tmp_path.glob("gnssbias-prefect-*"))
    with pytest.raises(httpx.ConnectError):
        httpx.get(f"{url}/health")


def test_only_the_use_of_prefect_loads_it_and_then_its_telemetry_is_off():
    script = """
import os, sys
before = dict(os.environ)
import flows, flows.settings, flows.settings_loader, flows.stages
from flows import RunFailed, RunSummary
assert dict(os.environ) == before
import tasks.runtime.worker, tasks.outcome
assert not {"prefect", "dask", "distributed"} & set(sys.modules)
from flows import reprocess
from prefect.settings import get_current_settings
settings = get_current_settings()
assert os.environ["DO_NOT_TRACK"] == "1"
assert not settings.server.analytics_enabled
assert not settings.cloud.enable_orchestration_telemetry
"""
    own = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "DO_NOT_TRACK"))}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, env=own, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
