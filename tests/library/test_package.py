"""Importing the package is instant and has no side effects, and its names are stable objects."""

import json
import pkgutil
import subprocess
import sys

import pytest

import flows
import gnssbias as gb
import storage
from tests.support.data import ROOT

_IMPORT = """
import json, os, sys, time, warnings

environment, filters, started_s = dict(os.environ), list(warnings.filters), time.process_time()
import gnssbias as gb
found = {"import_s": time.process_time() - started_s, "numpy": "numpy" in sys.modules}
found["same_filters"] = warnings.filters == filters
found["same_environment"] = dict(os.environ) == environment


class Importers:
    def find_spec(self, name, path=None, target=None):
        frame = sys._getframe(1)
        while frame.f_globals["__name__"].startswith(("importlib", "_frozen_importlib")):
            frame = frame.f_back
        if name in ("dask", "distributed", "prefect", "zarr"):
            found[name] = frame.f_globals["__name__"].partition(".")[0]


sys.meta_path.insert(0, Importers())
gb.estimate("s001061a.24o", "orbits.sp3").tec()
found["loaded"] = sorted({"distributed", "prefect", "zarr"}.intersection(sys.modules))
print(json.dumps(found))
"""


def test_importing_and_estimating_leave_the_process_alone(samples):
    environment = {"PYTHONPATH": str(ROOT), "XDG_CACHE_HOME": str(samples.parent / "cache")}
    done = subprocess.run(
        [sys.executable, "-c", _IMPORT], cwd=samples, env=environment, capture_output=True
    )
    assert (done.returncode, done.stderr) == (0, b"")
    found = json.loads(done.stdout)
    assert found["import_s"] < 0.3
    assert not found["numpy"]
    assert found["same_filters"]
    assert found["same_environment"]
    assert found["loaded"] == []
    # With its first Dataset, xarray imports the array type of any Dask that is installed.
    assert found.get("dask", "xarray") == "xarray"


def test_no_module_can_replace_a_public_name():
    modules = {module.name for module in pkgutil.iter_modules(gb.__path__)}
    assert modules.isdisjoint(gb.__all__)


def test_the_names_are_listed_alike_everywhere():
    exported = sorted(name for names in gb._EXPORTS.values() for name in names)
    assert exported == sorted(gb.__all__)
    assert set(gb.__all__) <= set(dir(gb))
    with pytest.raises(AttributeError, match="estimat"):
        gb.estimat  # noqa: B018


def test_the_archive_and_the_flow_are_those_of_their_packages():
    assert gb.open_archive is storage.open_archive
    assert gb.reprocess is flows.reprocess
