"""The real commands in this process, on a real Prefect server and a Dask cluster of threads."""

import json
import os
import shutil
from typing import NamedTuple

import pytest

import gnssbias as gb
from gnssbias.cli.app import invoke
from tests.support.prefect_server import pointed_at

FIRST, LAST = "2024-03-01", "2024-03-03"


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def no_settings_from_outside(monkeypatch):
    for name in list(os.environ):
        if name.startswith("GNSSBIAS_"):
            monkeypatch.delenv(name)


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        capsys.readouterr()
        result = Result(invoke([str(argument) for argument in arguments]), *capsys.readouterr())
        assert "Traceback" not in result.err or "--debug" in arguments
        return result

    return call


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Three stations, three days, two hours a day. Not to be changed."""
    folder = tmp_path_factory.mktemp("simulated")
    gb.simulate(folder, "tiny", days=3, duration_s=7200)
    return folder


@pytest.fixture
def network(simulated, tmp_path):
    return shutil.copytree(simulated, tmp_path / "network")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store.zarr"


@pytest.fixture
def run(cli, network, store, scheduler, prefect_url, monkeypatch, tmp_path_factory):
    """``gnssbias run`` for the code biases of the first day. Later flags override these."""
    monkeypatch.setenv("GNSSBIAS_RETRY_DELAY_S", "0")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
    sources = ["--obs", network / "obs", "--products", network / "products"]
    usual = ["--from", FIRST, "--store", store, "--scheduler", scheduler, "--only", "dcb"]
    return lambda *more: cli("run", *sources, *usual, *more)


@pytest.fixture(scope="session")
def finished(simulated, scheduler, prefect_server, tmp_path_factory):
    """A store of all three days and all stages, made from Python. Not to be changed."""
    from flows import reprocess

    store = tmp_path_factory.mktemp("finished") / "store.zarr"
    with pointed_at(prefect_server):
        summary = reprocess(
            simulated / "obs",
            simulated / "products",
            first=FIRST,
            last=LAST,
            store=store,
            scheduler=scheduler,
            settings={"campaign": "simulated-demo"},
        )
    assert [day.state for day in summary.days] == ["made"] * 3
    return store
