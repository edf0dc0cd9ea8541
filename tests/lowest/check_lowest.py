"""Every library at its lowest admitted version, on every path that uses it: ``make lowest``."""

import gzip
import os
import subprocess
import tomllib
from pathlib import Path

import hatanaka
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from tests.support.data import ROOT

BIN = Path(os.environ["LOWEST_VENV"]) / "bin"
# In one process, since each start takes seconds.
AFTER_THE_RUN = """
import sys

import gnssbias as gb
import xarray as xr
from gnssbias.cli.app import invoke

store = sys.argv[1]
for command in (
    "run --help",
    "check",
    "query vtec --plot maps.png",
    "export ionex --out exported",
    "report --out report.html --reference sim/reference",
):
    assert invoke([*command.split(), "--store", store]) == 0, command

solution = gb.estimate("sim/obs", "sim/products", day="2024-03-01")
archive = gb.open_archive(store)
stored = archive.dcb(realign=False).satellite_ns.sel(sv="G05", signal="C1C-C2W").item()
rows = gb.compare(solution, "sim/reference").code_biases
assert rows["satellite_rms_ns"].min() < 0.5 and abs(stored) < 50
for dataset in (solution.maps, solution.tec("S001"), archive.clocks()):
    dataset.to_netcdf("saved.nc")
    assert xr.load_dataset("saved.nc").sizes == dataset.sizes
"""


@pytest.fixture
def call(tmp_path):
    def run(program, *arguments):
        own = ("PREFECT_API", "GNSSBIAS_", "PYTHONPATH")
        environment = {k: v for k, v in os.environ.items() if not k.startswith(own)}
        done = subprocess.run(
            [BIN / program, *map(str, arguments)],
            cwd=tmp_path,
            env=environment | {"PREFECT_HOME": str(tmp_path / "prefect")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout

    return run


def test_each_installed_version_is_the_lower_bound(call):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    bounds = {
        each.name: Version(next(s.version for s in each.specifier if s.operator == ">="))
        for each in map(Requirement, project["dependencies"])
    }
    script = "import importlib.metadata as m, sys; print(*map(m.version, sys.argv[1:]))"
    installed = map(Version, call("python", "-c", script, *bounds).split())
    assert dict(zip(bounds, installed, strict=True)) == bounds


def test_from_a_web_server_to_s3_and_out_again(call, tmp_path, web, s3):
    call("gnssbias", "simulate", "--scenario", "tiny", "--days", 1, "--out", "sim")
    for file in (tmp_path / "sim/obs").rglob("*.gz"):
        compact = hatanaka.compress(gzip.decompress(file.read_bytes()), compression="Z")
        web.put(f"obs/{file.name.replace('rnx.gz', 'crx.Z')}", compact)
    store = f"{s3.bucket()}/store.zarr"
    inputs = ("--obs", f"{web.url}/obs/", "--products", "sim/products", "--from", "2024-03-01")
    assert "1 made" in call("gnssbias", "run", *inputs, "--store", store, "--workers", 1)
    assert "--obs" in call("python", "-c", AFTER_THE_RUN, store)


def test_the_other_readers(call, data):
    script = (
        "import sys, gnsscore.formats as f; "
        "print(*(f.read_observations(sys.argv[1], reader=r).count().to_array().sum().item() "
        "for r in ('native', 'georinex')))"
    )
    smallest = min((data / "formats/crinex1").iterdir(), key=lambda file: file.stat().st_size)
    native, other = call("python", "-c", script, smallest).split()
    assert native == other != "0"
