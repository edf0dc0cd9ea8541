"""Keeps every test off the network, and finds the real data."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from tests.support.data import DATA

_CACHE = tempfile.mkdtemp(prefix="gnssbias-test-cache-")
atexit.register(shutil.rmtree, _CACHE, ignore_errors=True)
os.environ.update(
    XDG_CACHE_HOME=_CACHE,
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    OPENBLAS_NUM_THREADS="1",
)

pytest_plugins = ["tests.support.http", "tests.support.prefect_server", "tests.support.s3"]


@pytest.fixture(scope="session")
def data() -> Path:
    if not (DATA / "networks").is_dir():
        pytest.skip(f"no real data in {DATA}: set GNSSBIAS_TEST_DATA")
    return DATA


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail the run if a test is skipped")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Two halves of like length for two cores. Each makes its own servers and shared results."""
    for item in items:
        folder = item.path.parent.name
        is_pipeline = folder in {"operations", "pipeline", "sources"}
        half = "pipeline" if is_pipeline and item.path.stem != "test_installed" else "library"
        item.add_marker(pytest.mark.xdist_group(half))


def pytest_sessionfinish(session):
    if hasattr(session.config, "workerinput"):
        return
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter.stats.get("skipped"):
        reporter.write_line("\nA skipped test counts as a failure under --no-skips.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
