"""Independent jobs. The science names them, and its caller decides where they run.

Unless a caller has chosen a runner with ``jobs_run_by``, they run in turn in this process.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar

T = TypeVar("T")
R = TypeVar("R")


class Runner(Protocol):
    def __call__(self, function: Callable[[T], R], items: Sequence[T], /) -> Iterator[R]:
        """Yield the function's result for each item, in the order of the items."""


_runner: ContextVar[Runner | None] = ContextVar("runner", default=None)


def run_jobs(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Return ``function(item)`` for each item, or raise the error of the first that fails.

    The calls may run at the same time in other processes. So the function, the items and the
    results must be picklable, and the function must not change its arguments. What all jobs
    share goes into a ``functools.partial``. A job should take a tenth of a second or more.
    Jobs that a job starts run in turn.
    """
    items, runner = list(items), _runner.get()
    if runner is None or len(items) < 2:
        return [function(item) for item in items]
    with jobs_run_by(None):
        return list(runner(function, items))


@contextmanager
def jobs_run_by(runner: Runner | None) -> Iterator[None]:
    """Hand the jobs that this thread starts within the block to a runner."""
    token = _runner.set(runner)
    try:
        yield
    finally:
        _runner.reset(token)
