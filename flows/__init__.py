"""The Prefect flows, their planning and their settings.

Public: the names in ``__all__``. Every other name and module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flows.main_flow import reprocess
    from flows.summary import RunFailed, RunSummary

__all__ = ["RunFailed", "RunSummary", "reprocess"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that a command which only reads the store never loads Prefect."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(
        import_module("flows.main_flow" if name == "reprocess" else "flows.summary"), name
    )
