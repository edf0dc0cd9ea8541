"""Real Prefect servers on loopback."""

from contextlib import contextmanager

import pytest

from tasks.runtime.prefect_api import EmbeddedServer, flush


def _serve(schedules):
    server = EmbeddedServer(schedules=schedules)
    try:
        yield server.wait()
        flush()
    finally:
        server.close()


@pytest.fixture(scope="session")
def prefect_server():
    """As a run starts it: it records flow runs, logs and artifacts, but no task runs."""
    yield from _serve(schedules=False)


@pytest.fixture(scope="module")
def prefect_server_with_services():
    """With its scheduler and its recorder of task runs, which cost CPU time even when idle."""
    yield from _serve(schedules=True)


@contextmanager
def pointed_at(url):
    """Point this process and its children at a Prefect API."""
    from prefect.settings import temporary_settings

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
