"""Tells faults of the data from those of the machinery, and words both for the user."""

import traceback
from concurrent.futures import CancelledError
from pathlib import Path
from typing import TYPE_CHECKING

from gnsscore.errors import GnssBiasError
from gnsscore.notices import Notice
from storage.sources.errors import UnreachableError
from storage.store.objects import StoreUnavailableError

if TYPE_CHECKING:
    from tenacity import Retrying

# Named rather than imported, so that a command which only reads the store never loads Dask.
_LOST_WORK = {"KilledWorker", "CommClosedError"}


def is_transient(error: BaseException) -> bool:
    """Whether trying again may help."""
    passing = UnreachableError | StoreUnavailableError | CancelledError
    return isinstance(error, passing) or type(error).__name__ in _LOST_WORK


def retrying(attempts: int, delay_s: float) -> "Retrying":
    """Calls a function, and again after a transient fault, for work outside a Prefect task."""
    import tenacity

    return tenacity.Retrying(
        retry=tenacity.retry_if_exception(is_transient),
        stop=tenacity.stop_after_attempt(attempts),
        wait=tenacity.wait_exponential(delay_s),
        reraise=True,
    )


def explain(error: BaseException) -> Notice:
    """Return the cause in one line. For an error that nobody foresaw, it says where to look."""
    if isinstance(error, GnssBiasError):
        return error.notice()
    if type(error).__name__ == "KilledWorker":
        text = "every Dask worker that took on the work died, perhaps for lack of memory"
        return Notice("work-lost", "", text)
    if is_transient(error):
        return Notice("work-lost", "", "the Dask cluster lost the work")
    if isinstance(error, MemoryError):
        return Notice("out-of-memory", "", "out of memory")
    if isinstance(error, OSError) and error.strerror:
        return Notice("system-error", str(error.filename or ""), error.strerror)
    frames = traceback.extract_tb(error.__traceback__)
    place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    text = f"unexpected {type(error).__name__}{place}: {' '.join(str(error).split())}"
    return Notice("unexpected-error", "", text)
