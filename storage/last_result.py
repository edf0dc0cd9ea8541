"""A cache of one result that, unlike ``lru_cache``, can be sent to a Dask worker."""

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Generic, TypeVar

K = TypeVar("K")
T = TypeVar("T")


class LastResult(Generic[K, T]):
    """Calls a function for one thread at a time, and keeps its last result."""

    def __init__(self, function: Callable[[K], T]) -> None:
        self._cached, self._lock = lru_cache(1)(function), threading.Lock()

    def __call__(self, key: K) -> T:
        with self._lock:
            return self._cached(key)

    def __reduce__(self) -> tuple[Any, ...]:
        return LastResult, (self._cached.__wrapped__,)
