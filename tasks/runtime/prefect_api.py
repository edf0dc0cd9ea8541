"""Exactly one Prefect API for a run: the user's, else an embedded server."""

import logging
import os
import subprocess
import sys
import tempfile
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

import tasks.runtime.no_telemetry  # noqa: F401
from gnsscore.errors import GnssBiasError
from storage.credentials import withhold

_START_TIMEOUT_S = 300


class EmbeddedServer:
    """Starts at once. ``wait`` returns when it answers."""

    def __init__(self, *, schedules: bool = False) -> None:
        self._errors: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115
        # -P keeps a flows/ in the current folder from shadowing ours. In a session of its own,
        # the server outlives a Ctrl-C for long enough to be told how the run ended.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "tasks.runtime.embedded_server", *["--schedules"] * schedules],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            start_new_session=True,
        )
        assert self._process.stdout is not None
        self.url = self._process.stdout.readline().decode().strip()

    def wait(self) -> None:
        """Its socket listens from the start, so one request waits for the rest."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            direct.open(f"{self.url}/health", timeout=_START_TIMEOUT_S).close()
        except (OSError, ValueError) as error:
            self._errors.seek(0)
            lines = self._errors.read().decode(errors="replace").splitlines() or [str(error)]
            cause = next((line for line in reversed(lines) if "Error: " in line), lines[-1])
            raise GnssBiasError(f"the embedded Prefect server did not start: {cause}") from None

    def close(self) -> None:
        self._process.communicate()
        self._errors.close()


@contextmanager
def prefect_api(
    *, schedules: bool = False, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[str]:
    """Yield the address of the API that flows within will use.

    ``meanwhile`` is called while an embedded server starts. Only with ``schedules`` does such a
    server run the services that deployments need and that record task runs.
    """
    with ExitStack() as stack:
        server = None
        if not os.environ.get("PREFECT_API_URL"):
            # Started before the slow import that tells whether a profile names an API.
            server = EmbeddedServer(schedules=schedules)
            stack.callback(server.close)

        from prefect.settings import get_current_settings

        url = get_current_settings().api.url
        if url or server is None:
            stack.close()
            _check_reachable(str(url))
            meanwhile()
        else:
            meanwhile()
            server.wait()
            url = stack.enter_context(_pointed_at(server.url))
        yield str(url)


@contextmanager
def _pointed_at(url: str) -> Iterator[str]:
    from prefect.settings import temporary_settings

    exempt = os.environ.get("no_proxy", os.environ.get("NO_PROXY", "")).split(",")
    if "127.0.0.1" not in exempt:
        os.environ["no_proxy"] = ",".join([*filter(None, exempt), "127.0.0.1"])
    with temporary_settings({"api.url": url}):
        try:
            yield url
        finally:
            flush()


def flush() -> None:
    """Send the logs and events that Prefect still holds, before their server goes."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all()
    EventsWorker.drain_all()


def _check_reachable(url: str) -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        error = client.api_healthcheck()
    if error is not None:
        raise GnssBiasError(
            f"the Prefect API at {withhold(url)} does not answer ({error}); start it, "
            "or unset PREFECT_API_URL to run with an embedded server"
        )


def silence_console() -> None:
    """Keep Prefect's own lines and tracebacks off the terminal. Its API still gets them."""
    from prefect.logging.configuration import setup_logging
    from prefect.logging.handlers import PrefectConsoleHandler

    setup_logging()
    for logger in [logging.getLogger(), *logging.Logger.manager.loggerDict.values()]:
        for handler in getattr(logger, "handlers", []):
            if isinstance(handler, PrefectConsoleHandler):
                handler.addFilter(lambda _: False)
