"""Runs the jobs that a function starts on a Dask worker as futures of the same cluster."""

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from operator import call
from typing import TYPE_CHECKING, Any, Generic, TypeVar
from uuid import uuid4

from gnsscore.jobs import jobs_run_by

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")
R = TypeVar("R")


class WithFutures(Generic[R]):
    """A function for a worker, whose jobs become futures."""

    def __init__(self, function: Callable[..., R]) -> None:
        self._function, self.__name__ = function, _name(function)

    def __call__(self, *args: Any) -> R:
        with jobs_run_by(_from_worker):
            return self._function(*args)


def _from_worker(function: Callable[[T], R], items: Sequence[T], /) -> Iterator[R]:
    from distributed import worker_client

    # This gives up the worker's thread while it waits, so even a single worker gets through.
    with worker_client() as client:
        yield from as_futures(client, function, items)


def as_futures(client: "Client", function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Yield the results of jobs that run as futures.

    The data go from worker to worker, not through the scheduler. The default priority is above
    that of any day, so work that has begun is finished first.
    """
    name = f"{_name(function)}-{uuid4().hex}"
    shared, *own = client.scatter([function, *items], hash=False)
    # Dask would queue every job where its data are. Dealt out, they can still be stolen.
    threads = [worker for worker, count in client.nthreads().items() for _ in range(count)]
    futures = [
        client.submit(call, shared, item, key=(name, n), workers=worker, allow_other_workers=True)
        for n, (item, worker) in enumerate(zip(own, cycle(threads)))
    ]
    del own
    futures.reverse()
    while futures:
        yield futures.pop().result()


def _name(function: Callable[..., Any]) -> str:
    named = getattr(function, "func", function)
    return str(getattr(named, "__name__", type(named).__name__))
