"""One real Prefect server for the whole session, with its scheduler and recorder running."""

import pytest

from tasks.runtime.prefect_api import EmbeddedServer, flush


@pytest.fixture(scope="session")
def prefect_server():
    server = EmbeddedServer(schedules=True)
    try:
        yield server.wait()
        flush()
    finally:
        server.close()


@pytest.fixture
def prefect_url(prefect_server, monkeypatch):
    """The server's API, with this process and its children pointed at it."""
    from prefect.settings import temporary_settings

    monkeypatch.setenv("PREFECT_API_URL", prefect_server)
    with temporary_settings({"api.url": prefect_server}):
        yield prefect_server
