"""Runs jobs on this machine's cores, without Dask.

The calling process works through the jobs itself, and helper processes take those that it has not
reached. They are loky's, which need no main guard in a script and work in a notebook.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any, Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_log = logging.getLogger("gnssbias")
# A helper needs about this long to start, so less work than this is done without any.
_START_S = 1.5
_IDLE_S = 60
_MOST_PROCESSES = 16
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Cores:
    """A ``gnsscore.jobs.Runner``. ``processes`` counts this one, and is by default one per core."""

    def __init__(self, processes: int | None = None, start_after_s: float = _START_S) -> None:
        import loky

        self._helpers = (processes or min(loky.cpu_count(), _MOST_PROCESSES)) - 1
        self._alone_s = start_after_s

    def __call__(self, function: Callable[[T], R], items: Sequence[T], /) -> Iterator[R]:
        batch, start_s = _Batch(function, items), time.monotonic()
        for _ in range(min(self._helpers, len(items) - 1)):
            arguments = self._helpers, max(self._alone_s, 0.0)
            threading.Thread(target=batch.feed_helper, args=arguments, daemon=True).start()
        try:
            yield from map(batch.result, range(len(items)))
        finally:
            batch.close()
            self._alone_s -= time.monotonic() - start_s


class _Batch(Generic[T, R]):
    def __init__(self, function: Callable[[T], R], items: Sequence[T]) -> None:
        self._function, self._items = function, items
        self._named = getattr(function, "func", function)
        self._waiting = deque(range(1, len(items)))
        self._results: list[Future[R]] = [Future() for _ in items]
        self._results[0].cancel()
        self._closed = threading.Event()

    def result(self, index: int) -> R:
        """Work on the waiting jobs until this one is done. A cancelled one is this process's."""
        wanted = self._results[index]
        while not wanted.done() and (other := self._take()) is not None:
            try:
                self._results[other].set_result(self._run(other))
            except Exception as error:
                self._results[other].set_exception(error)
        done = threading.Event()
        wanted.add_done_callback(lambda _: done.set())
        done.wait()
        # The caller keeps a result for as long as it wants, and the batch no longer.
        self._results[index] = Future()
        return self._run(index) if wanted.cancelled() else wanted.result()

    def feed_helper(self, helpers: int, delay_s: float) -> None:
        """Give one helper job after job. A job that fails there, for any cause, goes back."""
        import loky

        if self._closed.wait(delay_s):
            return
        try:
            pool = loky.get_reusable_executor(helpers, timeout=_IDLE_S, env=_ONE_THREAD)
            # Take no job until the helper has imported what it needs.
            while self._waiting and pool.submit(_load, self._named).result():
                if (index := self._take()) is not None:
                    self._hand_over(pool, index)
        except Exception:
            _log.debug("A helper process cannot be used.", exc_info=True)

    def _hand_over(self, pool: Executor, index: int) -> None:
        try:
            self._results[index].set_result(
                pool.submit(self._function, self._items[index]).result()
            )
        except BaseException:
            _log.debug("A job failed in a helper process, and is run again here.", exc_info=True)
            self._results[index].cancel()

    def close(self) -> None:
        self._waiting.clear()
        self._closed.set()

    def _take(self) -> int | None:
        with suppress(IndexError):
            return self._waiting.popleft()
        return None

    def _run(self, index: int) -> R:
        return self._function(self._items[index])


def _load(function: Any) -> bool:
    """Answer that the helper is ready: to receive a function is to import its module."""
    return True
