"""Keeps every test off the network, and finds the real data."""

import atexit
import gc
import os
import shutil
import tempfile
from contextlib import suppress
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
    # For the processes that this one starts: glibc keeps freed arrays, which spares page faults.
    MALLOC_TRIM_THRESHOLD_=str(2**27),
    MALLOC_MMAP_THRESHOLD_=str(2**25),
)
gc.set_threshold(20_000)

_SHARE_REAL_NETWORKS = {"ionosphere", "phase", "preprocess", "products"}
_LONGEST_FIRST = ["pipeline", "real-networks", "operations"]

pytest_plugins = [
    f"tests.support.{name}" for name in ("dask_cluster", "http", "prefect_server", "s3")
]


@pytest.fixture(scope="session")
def data() -> Path:
    if not (DATA / "networks").is_dir():
        pytest.skip(f"no real data in {DATA}: set GNSSBIAS_TEST_DATA")
    return DATA


def pytest_configure():
    """A store waits for the disk after every day, so the tests' files lie in memory if they can."""
    with suppress(OSError):
        memory = os.statvfs("/dev/shm")
        is_roomy = memory.f_bavail * memory.f_frsize > 4e9
        if is_roomy and not memory.f_flag & (os.ST_NOEXEC | os.ST_RDONLY):
            os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", "/dev/shm")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail the run if a test is skipped")


def _group(item):
    folder = item.path.parent.name
    return "real-networks" if folder in _SHARE_REAL_NETWORKS else folder


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share results go to one worker. Short groups come last, to even out the end."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_group(item)))
    items.sort(key=lambda item: [*_LONGEST_FIRST, _group(item)].index(_group(item)))


def pytest_sessionfinish(session):
    if hasattr(session.config, "workerinput"):
        return
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter.stats.get("skipped"):
        reporter.write_line("\nA skipped test counts as a failure under --no-skips.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
