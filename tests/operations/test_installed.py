"""The demo, installed outside the checkout and run beside a user's own tasks.py and flows/."""

import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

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


def test_the_demo_runs_from_a_wheel_and_from_a_git_url(tmp_path, prefect_server):
    project = copy_of_the_project(tmp_path / "project")
    author = ("-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=0")
    for words in (("init",), ("add", "."), (*author, "commit", "-m", "All")):
        subprocess.run(["git", *words], cwd=project, check=True, capture_output=True)
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", folder=project)
    (wheel,) = project.glob("dist/*.whl")
    home = plant_namesakes(tmp_path / "home")

    # The first run starts a Prefect server of its own, whose process must find our flows/ too.
    output = run(install(wheel, tmp_path / "from-wheel"), "demo", folder=home)
    assert "3 days: 3 made" in output
    assert "Estimated against true" in output

    # The second finds most results in the store, which keeps it short.
    command = install(f"git+{project.as_uri()}", tmp_path / "from-git")
    output = Process(command, "demo", folder=home, env={"PREFECT_API_URL": prefect_server}).finish()
    assert "Estimated against true" in output
