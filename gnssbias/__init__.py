"""GNSS code biases, phase biases and TEC from your own station network.

Public: the names in ``__all__``. Each is imported when it is first used, so that importing the
package is instant and loads neither NumPy nor Prefect.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flows import RunFailed, RunSummary, reprocess
    from gnssbias.solution import Solution
    from gnssbias.warn import NoticeWarning
    from gnsscore.errors import DataError, FormatError, GnssBiasError, UsageError
    from gnsscore.notices import Notice
    from storage import Archive, open_archive

__all__ = [
    "Archive",
    "DataError",
    "FormatError",
    "GnssBiasError",
    "Notice",
    "NoticeWarning",
    "RunFailed",
    "RunSummary",
    "Solution",
    "UsageError",
    "open_archive",
    "reprocess",
]

# No module may have the name of a function: importing it would replace the function.
_EXPORTS = {
    "flows": ("RunFailed", "RunSummary", "reprocess"),
    "gnssbias.solution": ("Solution",),
    "gnssbias.warn": ("NoticeWarning",),
    "gnsscore.errors": ("DataError", "FormatError", "GnssBiasError", "UsageError"),
    "gnsscore.notices": ("Notice",),
    "storage": ("Archive", "open_archive"),
}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.

    def __getattr__(name):
        if name == "__version__":
            return _import_module("importlib.metadata").version("gnssbias")
        for module, names in _EXPORTS.items():
            if name in names:
                return getattr(_import_module(module), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
