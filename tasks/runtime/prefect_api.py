"""Provides exactly one Prefect API for a run: the user's, or else an embedded server."""

import logging
import os
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import IO

import tasks.runtime.no_telemetry  # noqa: F401
from gnsscore.errors import GnssBiasError
from storage.credentials import withhold

_START_TIMEOUT_S = 300
_POLL_S = 0.2
_log = logging.getLogger("gnssbias")


class EmbeddedServer:
    """A private Prefect server, which begins to start at once. ``wait`` returns its address.

    Only with ``schedules`` does it run the services that deployments need and that record tasks.
    """

    def __init__(self, *, schedules: bool = False) -> None:
        self._flags = ["--schedules"] if schedules else []
        self._launch(is_public=False)

    def _launch(self, is_public: bool) -> None:
        self.is_public = is_public
        self._errors: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115
        # -P keeps a tasks.py in the current folder from shadowing ours. In a session of its own,
        # the server outlives a Ctrl-C for long enough to be told how the run ended.
        command = [sys.executable, "-P", "-m", "tasks.runtime.embedded_server", *self._flags]
        self._process = subprocess.Popen(
            [*command, "--public"] if is_public else command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            start_new_session=True,
        )
        assert self._process.stdout is not None
        self.url = self._process.stdout.readline().decode().strip()

    def wait(self) -> str:
        """Wait until the server answers. If the fast start fails, start it in the public way."""
        try:
            self._wait_for_answer()
        except GnssBiasError as error:
            if self.is_public:
                raise
            _log.debug("%s; trying `prefect server start`", error)
            self.close()
            self._launch(is_public=True)
            self._wait_for_answer()
        return self.url

    def _wait_for_answer(self) -> None:
        """The request reads the database, so that a wrong schema shows here too."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        deadline = time.monotonic() + _START_TIMEOUT_S
        while True:
            try:
                request = urllib.request.Request(f"{self.url}/flow_runs/filter", method="POST")
                direct.open(request, timeout=_START_TIMEOUT_S).close()
                return
            except (OSError, ValueError) as error:
                is_starting = (
                    self.is_public
                    and not isinstance(error, urllib.error.HTTPError)
                    and self._process.poll() is None
                )
                if not is_starting or time.monotonic() > deadline:
                    cause = self._last_error() or error
                    raise GnssBiasError(
                        f"the embedded Prefect server did not start: {cause}"
                    ) from None
            time.sleep(_POLL_S)

    def _last_error(self) -> str:
        """The line of the server's output that names the exception, or else its last one."""
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").splitlines() or [""]
        return next((line for line in reversed(lines) if "Error: " in line), lines[-1])

    def close(self) -> None:
        if not self._errors.closed:
            self._process.communicate()
            self._errors.close()


@contextmanager
def prefect_api(*, schedules: bool = False, preload: tuple[str, ...] = ()) -> Iterator[str]:
    """Yield the address of the API that the flows within will use.

    The modules named in ``preload`` are imported while an embedded server starts.
    """
    with ExitStack() as stack:
        server = None
        if not os.environ.get("PREFECT_API_URL") and "prefect.settings" not in sys.modules:
            # Started before the slow import that tells whether a profile names an API.
            server = EmbeddedServer(schedules=schedules)
            stack.callback(server.close)

        from prefect.settings import get_current_settings

        if url := get_current_settings().api.url:
            stack.close()
            _check_reachable(url)
        else:
            server = server or EmbeddedServer(schedules=schedules)
            stack.callback(server.close)
            for module in preload:
                import_module(module)
            url = stack.enter_context(_pointed_at(server.wait()))
        yield url


@contextmanager
def _pointed_at(url: str) -> Iterator[str]:
    from prefect.settings import temporary_settings

    exempt = os.environ.get("no_proxy", os.environ.get("NO_PROXY", "")).split(",")
    if "127.0.0.1" not in exempt:
        os.environ["no_proxy"] = ",".join([*filter(None, exempt), "127.0.0.1"])
    # The server is discarded with all that it holds, and has no UI, so it is spared the logs.
    with temporary_settings({"api.url": url, "logging.to_api.enabled": False}):
        try:
            yield url
        finally:
            flush()


def flush() -> None:
    """Send the logs and events that Prefect still holds, before their server goes.

    Prefect has no public call for this. Without it, it complains at exit of the lost server.
    """

    def drain() -> None:
        with suppress(ImportError, AttributeError):
            from prefect.events.worker import EventsWorker
            from prefect.logging.handlers import APILogWorker

            APILogWorker.drain_all()
            EventsWorker.drain_all()

    # In a thread with a running event loop, as in a notebook, Prefect would not wait.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(drain).result()


def _check_reachable(url: str) -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        error = client.api_healthcheck()
    if error is not None:
        raise GnssBiasError(
            f"the Prefect API at {withhold(url)} does not answer ({error}); start it, "
            "or unset PREFECT_API_URL to run with an embedded server"
        )


@contextmanager
def quiet_console() -> Iterator[None]:
    """Keep Prefect's own lines and tracebacks off the terminal, unless we are debugging.

    Its API still gets them. Prefect must have been imported, which sets up its logging.
    """
    from prefect.logging.handlers import PrefectConsoleHandler

    def is_shown(record: logging.LogRecord) -> bool:
        return _log.isEnabledFor(logging.DEBUG)

    loggers = [logging.getLogger(), *logging.Logger.manager.loggerDict.values()]
    handlers = {handler for logger in loggers for handler in getattr(logger, "handlers", [])}
    with ExitStack() as stack:
        for handler in handlers:
            if isinstance(handler, PrefectConsoleHandler):
                handler.addFilter(is_shown)
                stack.callback(handler.removeFilter, is_shown)
        yield
