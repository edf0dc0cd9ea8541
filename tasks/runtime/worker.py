"""Loaded by every worker of the local cluster as it starts."""

import gc
import importlib
import signal
from typing import Any

# xarray imports dask.array with its first Dataset.
_MODULES = (
    "dask.array",
    "gnsscore.preprocess.station",
    "gnsscore.ionosphere.solve",
    "tasks.station",
)


def dask_setup(worker: Any) -> None:
    # A terminal sends Ctrl-C to the workers too, but it is the run that ends them, in order.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    import_science()


def import_science() -> None:
    """Import with the garbage collector off, and spare it those objects from then on."""
    gc.disable()
    try:
        for module in _MODULES:
            importlib.import_module(module)
    finally:
        gc.freeze()
        gc.enable()
