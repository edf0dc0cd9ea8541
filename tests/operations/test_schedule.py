"""The look-back, by ``gnssbias serve`` and by a Prefect worker, on a real Prefect server."""

import shutil
import signal
import uuid
from datetime import date, timedelta

import pytest
import yaml
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import ArtifactFilter, DeploymentFilter

from flows.look_back import report_url, verdict, windowed
from flows.settings import Settings
from flows.summary import DayResult, RunSummary
from gnssbias.cli.app import invoke
from storage.catalog import Catalog
from tests.support.data import ROOT
from tests.support.processes import Process, plant_namesakes, wait_for

pytestmark = pytest.mark.prefect_services
TODAY = date(2024, 3, 10)


def write_config(folder, network, inputs, **schedule):
    schedule = {"window_days": len(network.days), **schedule}
    (folder / "gnssbias.toml").write_text(
        f'obs = "{inputs}/obs"\nproducts = "{inputs}/products"\nreference = "published"\n'
        f'store = "store.zarr"\nonly = "dcb"\nworkers = 1\nto = "{network.days[-1]}"\n[schedule]\n'
        + "".join(f"{key} = {value!r}\n" for key, value in schedule.items())
    )
    (folder / "published").mkdir(exist_ok=True)
    return folder / "gnssbias.toml"


def runs_of(client, deployment):
    return client.read_flow_runs(deployment_filter=DeploymentFilter(name={"any_": [deployment]}))


def summary_of(client, run):
    own = ArtifactFilter(flow_run_id={"any_": [run.id]})
    (artifact,) = client.read_artifacts(artifact_filter=own)
    return artifact.data


def test_a_scheduled_run_fires_and_a_late_station_redoes_only_its_own_day(
    network, prefect_url, tmp_path
):
    for part in ("obs", "products"):
        shutil.copytree(network.folder / part, tmp_path / part)
    late_day, late_station = network.days[1], network.stations[-1]
    (late,) = tmp_path.glob(f"obs/{late_day:%Y/%j}/{late_station}*")
    late.rename(tmp_path / "on-its-way")
    name = f"test-{uuid.uuid4().hex}"
    # A sixth field of cron is the second.
    config = write_config(tmp_path, network, tmp_path, name=name, cron="* * * * * */20")
    assert invoke(["serve", "--config", str(config), "--once"]) == 0
    store = tmp_path / "store.zarr"
    before = Catalog.open(str(store)).entries()
    groups_before = set(store.glob("days/*/*"))
    (tmp_path / "store.html").unlink()

    (tmp_path / "on-its-way").rename(late)
    shutil.copytree(network.folder / "reference", tmp_path / "published", dirs_exist_ok=True)
    service = Process(
        *("gnssbias", "serve", "--config", config),
        folder=plant_namesakes(tmp_path / "elsewhere"),
        env={"PREFECT_RUNNER_POLL_FREQUENCY": "2"},
    )
    with service, get_client(sync_client=True) as client:

        def finished():
            assert service.is_running, service.output
            return [run for run in runs_of(client, name) if run.state.is_final()]

        run = min(wait_for(finished, "a scheduled run", 1), key=lambda run: run.start_time)
        service.signal(signal.SIGTERM)
        assert "Traceback" not in service.finish()
        assert client.read_deployment(run.deployment_id).paused
        summary = summary_of(client, run)

    assert run.auto_scheduled
    assert run.name.startswith("look-back on ")
    assert run.state.is_completed()
    assert run.state.message == "3 days: 2 up to date, 1 made"
    assert "Against published biases" in summary
    assert [entry.day for entry in Catalog.open(str(store)).entries() if entry not in before] == [
        late_day
    ]
    made = {
        (path.parent.name, path.name.split("_")[0])
        for path in store.glob("days/*/*")
        if path not in groups_before
    }
    assert made == {(str(late_day), f"station-{late_station}"), (str(late_day), "dcb")}
    network.check(store)
    assert late_station in (tmp_path / "store.html").read_text()


def test_the_commands_of_the_compose_worker_deploy_and_run_the_look_back(
    network, prefect_url, tmp_path
):
    shutil.copytree(network.folder / "store.zarr", tmp_path / "store.zarr")
    config = write_config(tmp_path, network, network.folder)
    compose = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())
    *shell, script = compose["services"]["prefect-worker"]["command"]
    script = script.replace("/opt/gnssbias", str(ROOT / "deploy"))
    env = {"GNSSBIAS_CONFIG": str(config), "PREFECT_WORKER_QUERY_SECONDS": "2"}
    with (
        Process(*shell, script, folder=tmp_path / "worker", env=env) as worker,
        get_client(sync_client=True) as client,
    ):

        def deployed():
            assert worker.is_running, worker.output
            return client.read_deployments(
                deployment_filter=DeploymentFilter(name={"any_": ["daily"]})
            )

        (deployment,) = wait_for(deployed, "the deployment", 1)
        run_id = client.create_flow_run_from_deployment(deployment.id).id
        wait_for(lambda: deployed() and client.read_flow_run(run_id).state.is_final(), "the run", 1)
        assert client.read_flow_run(run_id).state.message == "3 days: 3 up to date", worker.output
        client.delete_deployment(deployment.id)
    assert [item.schedule.cron for item in deployment.schedules] == [Settings().schedule.cron]
    assert deployment.parameters == {}


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ({"cron": "daily"}, "schedule.cron = 'daily'"),
        ({"timezone": "Mars/Olympus"}, "schedule.timezone"),
        ({"windows": 3}, "window_days"),
        ({}, "obs: no such file or folder"),
    ],
)
def test_a_mistake_is_told_before_anything_is_served(network, tmp_path, capsys, schedule, message):
    config = write_config(tmp_path, network, tmp_path, **schedule)
    assert invoke(["serve", "--config", str(config)]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("given", "days"),
    [
        ({}, [7, 8, 9]),
        ({"from": "2024-03-08"}, [8, 9]),
        ({"to": "2024-03-05"}, [3, 4, 5]),
        ({"from": "2024-03-20"}, []),
    ],
)
def test_the_window_ends_yesterday_and_keeps_within_from_and_to(given, days):
    settings = Settings.model_validate({**given, "schedule": {"window_days": 3}})
    assert [day.day for day in windowed(settings, TODAY).days] == days


@pytest.mark.parametrize(
    ("age_days", "is_completed", "message"),
    [(2, True, "1 day: 1 made; waiting for 2024-03-08"), (3, False, "07 failed: no orbits")],
)
def test_only_a_recent_day_may_lack_its_products(age_days, is_completed, message):
    lacking = DayResult(TODAY - timedelta(age_days), "failed", failures={"day": "no orbits"})
    summary = RunSummary("store", "campaign", "run", [DayResult(date(2024, 3, 1), "made"), lacking])
    state = verdict(summary, TODAY, patience_days=2)
    assert state.is_completed() == is_completed
    assert state.message.endswith(message)


@pytest.mark.parametrize(
    ("store", "report"),
    [("/data/eu.zarr/", "/data/eu.html"), ("s3://bucket", "s3://bucket/report.html")],
)
def test_the_report_lies_beside_the_store(store, report):
    assert report_url(Settings(store=store)) == report
