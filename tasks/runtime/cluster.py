"""The Dask cluster of a run: a local one, a running scheduler, or a cluster class."""

import importlib
import logging
import sys
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from importlib.machinery import ModuleSpec
from typing import TYPE_CHECKING, Any, TypeVar

from gnsscore.errors import GnssBiasError, UsageError
from tasks.runtime import preflight
from tasks.runtime.futures import WithFutures
from tasks.runtime.settings import ClusterSettings
from tasks.stage import Pending

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

_MAX_LOCAL_WORKERS = 16
MAX_DAYS_IN_FLIGHT = 32
_CONNECT_TIMEOUT_S = 30
LOCAL_CONFIG = {
    # Dask's self-observation costs a tenth of a core per process at its default rates.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.cycle": "5s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.work-stealing-interval": "100ms",
    "distributed.scheduler.active-memory-manager.start": False,
    # Its logs of the last thousand messages would hold on to the jobs of hundreds of days.
    "distributed.admin.low-level-log-length": 10,
    # Dask makes glibc return every freed array at once, and NumPy then faults the pages in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
    # Each thread that takes over from a waiting one would keep freed memory of its own.
    "distributed.nanny.pre-spawn-environ.MALLOC_ARENA_MAX": 1,
}


class StoppedError(GnssBiasError):
    """The run is ending, and takes no more work."""

    code = "run-stopped"

    def __str__(self) -> str:
        return "the run was stopped"


class Cluster:
    """Starts when it is first needed, so a run with nothing to do starts none."""

    def __init__(self, scheduler: str | None, settings: ClusterSettings) -> None:
        self._scheduler, self._settings = scheduler, settings
        self._stack = ExitStack()
        self._client: Client | None = None
        self._futures: weakref.WeakSet[Any] = weakref.WeakSet()
        self._lock = threading.Lock()
        self._seen_worker = time.monotonic()
        self._visible: set[str] = set()
        self.stopped = False

    @property
    def is_local(self) -> bool:
        return not (self._scheduler or self._settings.class_name)

    def start(self) -> "Client":
        if self._client is None:
            from distributed import Client

            # The import sets INFO, and Prefect's console would show each worker come and go.
            logging.getLogger("distributed").setLevel(logging.WARNING)
            target = self._scheduler or self._stack.enter_context(self._make())
            try:
                client = Client(target, set_as_default=False, timeout=_CONNECT_TIMEOUT_S)
            except (OSError, ValueError) as error:
                raise GnssBiasError(f"no Dask scheduler answers at {target}: {error}") from None
            self._stack.callback(client.close)
            self._client, self._seen_worker = client, time.monotonic()
            while not self.threads():
                time.sleep(0.5)
            if not self.is_local:
                preflight.check_software(client)
        return self._client

    def _make(self) -> Any:
        settings = self._settings
        if not settings.class_name:
            return self._make_local()
        module, _, name = settings.class_name.replace(":", ".").rpartition(".")
        try:
            cluster = getattr(importlib.import_module(module), name)(**settings.options)
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            raise UsageError(f"cluster.class_name = {settings.class_name!r}: {error}") from None
        if settings.workers or not getattr(cluster, "worker_spec", True):
            cluster.scale(settings.workers or 1)
        return cluster

    def _make_local(self) -> Any:
        import dask
        from dask.system import CPU_COUNT
        from distributed import LocalCluster

        self._stack.enter_context(dask.config.set(LOCAL_CONFIG))
        # Workers need nothing of the calling script, and with this name they do not run it again.
        main = sys.modules["__main__"]
        self._stack.callback(setattr, main, "__spec__", getattr(main, "__spec__", None))
        main.__spec__ = ModuleSpec("__main__", None)
        options = {
            "n_workers": self._settings.workers or min(CPU_COUNT, _MAX_LOCAL_WORKERS),
            "threads_per_worker": 1,
            "processes": True,
            "host": "127.0.0.1",
            "dashboard_address": "127.0.0.1:0",
            "worker_dashboard_address": "127.0.0.1:0",
            # A day's network solution may need more than an equal share of the memory.
            "memory_limit": 0,
            "silence_logs": logging.CRITICAL,
            "preload": ["tasks.runtime.worker"],
        }
        try:
            return LocalCluster(**(options | self._settings.options))
        except (TypeError, ValueError, RuntimeError) as error:
            raise GnssBiasError(f"the local Dask cluster did not start: {error}") from error

    def threads(self) -> int:
        """Count the workers' threads. Raise if the scheduler is gone or has long had no worker."""
        assert self._client is not None
        try:
            count = sum(self._client.nthreads().values())
        except Exception as error:
            raise GnssBiasError("the connection to the Dask scheduler was lost") from error
        if count:
            self._seen_worker = time.monotonic()
        elif time.monotonic() - self._seen_worker > self._settings.wait_s:
            raise GnssBiasError(
                f"the Dask cluster has had no worker for {self._settings.wait_s:g} s "
                "(the setting cluster.wait_s)"
            )
        return int(count)

    def days_in_flight(self) -> int:
        """Return how many days may be open at once: one, until a day has needed the workers."""
        if self._client is None:
            return 1
        return self._settings.days_in_flight or min(self.threads() + 1, MAX_DAYS_IN_FLIGHT)

    def check_alive(self) -> None:
        """Raise if the cluster was started, and has lost its scheduler or all its workers."""
        if self._client is not None:
            self.threads()

    def require_visible(self, paths: set[str]) -> None:
        """Raise unless every worker sees these local paths."""
        client = self.start()
        if not self.is_local and paths - self._visible:
            preflight.check_paths(client, sorted(paths - self._visible))
            self._visible = paths

    def submit(self, function: Callable[..., T], args: Sequence[Any], priority: int) -> Pending[T]:
        """Call a function on a worker. Higher priorities come first."""
        with self._lock:
            if self.stopped:
                raise StoppedError
            future = self.start().submit(
                WithFutures(function), *args, pure=False, priority=priority
            )
            self._futures.add(future)
        pending: Pending[T] = future
        return pending

    def stop(self) -> None:
        """Cancel this run's work, which wakes all who wait for it. Other clients' goes on."""
        with self._lock:
            self.stopped = True
            futures = list(self._futures)
        if self._client is not None and self._client.status == "running":
            self._client.cancel(futures)

    def close(self) -> None:
        self._stack.close()
