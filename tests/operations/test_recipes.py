"""What can be checked of deploy/ without a container engine or a batch system."""

import json
import os
import re
import tomllib

import pytest
import yaml

from flows.settings_loader import load_settings
from storage.sources.archives import BUILT_IN
from tests.support.data import ROOT
from tests.support.processes import BIN, Process, plant_namesakes

DEPLOY = ROOT / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]

SBATCH = """#!/bin/sh
cp "$1" job.sh
SLURM_JOB_ID=$$ bash job.sh > job.log 2>&1 &
echo "Submitted batch job $!"
"""
SCANCEL = '#!/bin/sh\necho "$1" > cancelled\n'


def test_no_port_is_open_beyond_loopback_and_none_leads_to_dask():
    ports = {name: item["ports"] for name, item in SERVICES.items() if "ports" in item}
    assert set(ports) == {"s3", "prefect-server"}
    assert all(port.startswith("127.0.0.1:") for some in ports.values() for port in some)
    assert not any("network_mode" in service for service in SERVICES.values())


@pytest.mark.parametrize("name", ["s3", "prefect-server", "prefect-worker", "dask-worker"])
def test_every_secret_must_be_given(name):
    environment = SERVICES[name]["environment"]
    secrets = [value for key, value in environment.items() if re.search("KEY|AUTH|PASS", key)]
    assert secrets
    assert all(re.fullmatch(r"(admin:)?\$\{\w+:\?[^}]+\}", value) for value in secrets)


def test_the_worker_of_the_stack_has_valid_settings(monkeypatch):
    for key, value in SERVICES["prefect-worker"]["environment"].items():
        if key.startswith("GNSSBIAS_"):
            monkeypatch.setenv(key, value)
    settings = load_settings(DEPLOY / "gnssbias.toml")
    assert {*settings.obs, *settings.reference} <= set(BUILT_IN)
    assert settings.scheduler == SERVICES["dask-worker"]["command"][2]
    bucket = settings.store_url.split("/")[2]
    assert SERVICES["s3"]["volumes"] == [f"store:/data/{bucket}"]
    assert settings.storage.endpoint_url == "http://s3:7070"


def test_the_image_is_made_of_files_that_reach_the_builder():
    copied = re.findall(r"^COPY (?!--from)(.+) \S+$", (DEPLOY / "Dockerfile").read_text(), re.M)
    admitted = re.findall(r"^!(.+)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.M)
    assert sorted(" ".join(copied).split()) == sorted(admitted)
    assert all((ROOT / path).exists() for path in admitted)


def test_the_slurm_recipe_runs_a_backfill(network, prefect_url, tmp_path):
    """Stand-ins for sbatch and scancel run the job script that dask-jobqueue writes, here."""
    for name, script in (("sbatch", SBATCH), ("scancel", SCANCEL)):
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    recipe = DEPLOY / "slurm" / "backfill.toml"
    options = tomllib.loads(recipe.read_text())["cluster"]["options"]
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options |= {"cores": 1, "processes": 1, "nanny": False, "scheduler_options": loopback}
    options["worker_extra_args"] = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
    env = {
        "PATH": os.pathsep.join([str(tmp_path), str(BIN), os.environ["PATH"]]),
        "GNSSBIAS_CLUSTER_OPTIONS": json.dumps(options),
    }
    store, days, folder = tmp_path / "store.zarr", network.days[:1], tmp_path / "submit"
    job = Process(
        *("bash", DEPLOY / "slurm" / "backfill.sbatch", "--config", recipe, "--workers", 1),
        *(*network.arguments(store, days=days), "--stations", ",".join(network.stations)),
        folder=plant_namesakes(folder),
        env=env,
    )
    try:
        job.finish()
    finally:
        job.kill()
    network.check(store, days)
    assert "#SBATCH -J gnssbias-worker" in (folder / "job.sh").read_text()
    assert (folder / "cancelled").exists()
