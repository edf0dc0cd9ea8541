"""Which stage runs when, for which days; the settings; the command line.

Public: the names in ``__all__``. Every other name and module is private.
"""

import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flows.main_flow import reprocess
    from flows.summary import RunFailed, RunSummary

__all__ = ["RunFailed", "RunSummary", "reprocess"]

# Prefect reads these when it is imported.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "300")


def __getattr__(name: str) -> Any:
    """Import on first use, so that a command which only reads the store never loads Prefect."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from flows import main_flow, summary

    return getattr(main_flow if name == "reprocess" else summary, name)
