"""Real Prefect servers on loopback."""

from contextlib import contextmanager
from functools import lru_cache
from importlib import import_module

import pytest

from tasks.runtime.prefect_api import EmbeddedServer, flush


def _serve(request, schedules):
    server = EmbeddedServer(schedules=schedules)
    try:
        # Prefect's console keeps the stream that it finds, which must not be that of one test.
        with request.config.pluginmanager.getplugin("capturemanager").global_and_fixture_disabled():
            import_module("prefect.context")
        yield server.wait()
        flush()
    finally:
        server.close()


@pytest.fixture(scope="session")
def prefect_server(request):
    """As a run starts it: it records flow runs, logs and artifacts, but no task runs."""
    yield from _serve(request, schedules=False)


@pytest.fixture(scope="module")
def prefect_server_with_services(request):
    """With its scheduler and its recorder of task runs, which cost CPU time even when idle."""
    yield from _serve(request, schedules=True)


@lru_cache(maxsize=1)
def _turn_to(url):
    """Prefect sends its events to the first server that it met, until they are flushed."""
    flush()


@contextmanager
def pointed_at(url):
    """Point this process and its children at a Prefect API."""
    from prefect.settings import temporary_settings

    _turn_to(url)
    with pytest.MonkeyPatch.context() as patch, temporary_settings({"api.url": url}):
        patch.setenv("PREFECT_API_URL", url)
        yield url


@pytest.fixture
def prefect_url(request):
    """The API in use. The marker ``prefect_services`` chooses the server with services."""
    has_services = request.node.get_closest_marker("prefect_services")
    server = "prefect_server_with_services" if has_services else "prefect_server"
    with pointed_at(request.getfixturevalue(server)) as url:
        yield url
