"""The library and the demo, installed outside the checkout."""

import pickle
import re
import shutil
import subprocess
import sys
import venv
from datetime import date
from pathlib import Path

import pytest
import xarray as xr

from gnssbias.cli.app import invoke
from gnsscore.ionosphere.slant import in_time_order
from storage import open_archive
from storage.catalog import Catalog
from tests.support.data import ROOT
from tests.support.processes import Process, plant_namesakes


def run(*command, folder):
    return Process(*command, folder=folder).finish()


def copy_of_the_project(folder):
    """Just what the container image is built from."""
    folder.mkdir()
    copied = re.findall(
        r"^COPY (?!--|deploy)(.+) \S+$", (ROOT / "deploy/Dockerfile").read_text(), re.M
    )
    for name in " ".join(copied).split():
        if (ROOT / name).is_dir():
            shutil.copytree(
                ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
            )
        else:
            shutil.copy(ROOT / name, folder)
    return folder


def install(requirement, folder):
    """Into a new environment with this one's libraries, but not its link to the checkout."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(str(Path(pytest.__file__).parents[1]))
    python = folder / "bin" / "python"
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check")
    run(python, "-m", "pip", "install", "--ignore-installed", *offline, requirement, folder=folder)
    where = run(python, "-c", "import tasks; print(tasks.__file__)", folder=folder)
    assert where.startswith(str(packages))
    return folder / "bin" / "gnssbias"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = copy_of_the_project(tmp_path_factory.mktemp("installed") / "project")
    author = ("-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=0")
    for words in (("init",), ("add", "."), (*author, "commit", "-m", "All")):
        subprocess.run(["git", *words], cwd=project, check=True, capture_output=True)
    return project


@pytest.fixture(scope="module")
def from_wheel(project):
    """The command, beside which lies the Python of its environment."""
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", folder=project)
    (wheel,) = project.glob("dist/*.whl")
    return install(wheel, project.parent / "from-wheel")


def test_the_demo_runs_from_a_wheel_and_from_a_git_url(
    project, from_wheel, tmp_path, prefect_server
):
    """It runs beside a user's own tasks.py and flows/."""
    home = plant_namesakes(tmp_path / "home")

    # The first run starts a Prefect server of its own, whose process must find our flows/ too.
    output = run(from_wheel, "demo", folder=home)
    assert "3 days: 3 made" in output
    assert "Estimated against true" in output

    # The second finds most results in the store, which keeps it short.
    command = install(f"git+{project.as_uri()}", tmp_path / "from-git")
    output = Process(command, "demo", folder=home, env={"PREFECT_API_URL": prefect_server}).finish()
    assert "Estimated against true" in output


_ESTIMATE = """
import pickle, sys

sys.modules.update(prefect=None, dask=None, distributed=None)  # Any import of them now fails.
import gnssbias as gb

solution = gb.estimate(*sys.argv[1:3], day=sys.argv[3])
with open("solution.pickle", "wb") as file:
    pickle.dump(solution, file)
"""


def test_estimate_gives_the_values_of_a_run_without_prefect_or_dask(
    from_wheel, data, tmp_path, prefect_url, scheduler
):
    obs, products = (data / "networks/europe-2010" / name for name in ("obs", "products"))
    day, store = date(2010, 1, 1), tmp_path / "store.zarr"
    run(from_wheel.with_name("python"), "-c", _ESTIMATE, obs, products, day, folder=tmp_path)
    flags = ("--obs", obs, "--products", products, "--from", day, "--store", store)
    assert invoke(["run", *map(str, flags), "--scheduler", scheduler]) == 0

    solution = pickle.loads((tmp_path / "solution.pickle").read_bytes())
    catalog = Catalog.open(str(store))
    assert solution.stations == catalog.manifest(day).used_stations
    assert len(solution.stations) == 5
    assert set(solution.datasets) == set(catalog.manifest(day).products)
    assert {"dcb", "maps", "phase", "clocks"} <= set(solution.datasets)
    for name, dataset in solution.datasets.items():
        xr.testing.assert_equal(dataset, catalog.read(day, name))
    stored = in_time_order(open_archive(store).stec(station="POTS"))
    xr.testing.assert_equal(solution.tec("POTS"), stored)
