"""GNSS code biases, phase biases and TEC from your own station network.

Public: the names in ``__all__``. Each is imported when it is first used, so that importing the
package is instant and loads neither NumPy nor Prefect.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flows import RunFailed, RunSummary, reprocess
    from gnssbias.ambiguities import AmbiguityFix, fix_ambiguities
    from gnssbias.baselines import BaselineSolution, baseline
    from gnssbias.carrier_combinations import Combinations, combinations
    from gnssbias.comparing import compare
    from gnssbias.comparison import Comparison
    from gnssbias.estimation import estimate
    from gnssbias.exporting import ExportIncomplete, export
    from gnssbias.querying import query
    from gnssbias.reading import inspect, read
    from gnssbias.reporting import report
    from gnssbias.simulation import SimulatedFiles, simulate
    from gnssbias.slant_tec import tec
    from gnssbias.solution import Solution
    from gnssbias.store_status import Status, status
    from gnssbias.upkeep import CheckResult, check, clean, pin, prune
    from gnssbias.validation import Validation, validate_maps, validate_phase
    from gnsscore.errors import DataError, FormatError, GnssBiasError, UsageError
    from gnsscore.notices import Notice
    from gnsscore.warn import NoticeWarning
    from storage import Archive, open_archive

__all__ = [
    "AmbiguityFix",
    "Archive",
    "BaselineSolution",
    "CheckResult",
    "Combinations",
    "Comparison",
    "DataError",
    "ExportIncomplete",
    "FormatError",
    "GnssBiasError",
    "Notice",
    "NoticeWarning",
    "RunFailed",
    "RunSummary",
    "SimulatedFiles",
    "Solution",
    "Status",
    "UsageError",
    "Validation",
    "baseline",
    "check",
    "clean",
    "combinations",
    "compare",
    "estimate",
    "export",
    "fix_ambiguities",
    "inspect",
    "open_archive",
    "pin",
    "prune",
    "query",
    "read",
    "report",
    "reprocess",
    "simulate",
    "status",
    "tec",
    "validate_maps",
    "validate_phase",
]

# No module may have the name of a function: importing it would replace the function.
_EXPORTS = {
    "flows": ("RunFailed", "RunSummary", "reprocess"),
    "gnssbias.ambiguities": ("AmbiguityFix", "fix_ambiguities"),
    "gnssbias.baselines": ("BaselineSolution", "baseline"),
    "gnssbias.carrier_combinations": ("Combinations", "combinations"),
    "gnssbias.comparing": ("compare",),
    "gnssbias.comparison": ("Comparison",),
    "gnssbias.estimation": ("estimate",),
    "gnssbias.exporting": ("ExportIncomplete", "export"),
    "gnssbias.querying": ("query",),
    "gnssbias.reporting": ("report",),
    "gnssbias.simulation": ("SimulatedFiles", "simulate"),
    "gnssbias.slant_tec": ("tec",),
    "gnssbias.reading": ("inspect", "read"),
    "gnssbias.solution": ("Solution",),
    "gnssbias.store_status": ("Status", "status"),
    "gnssbias.upkeep": ("CheckResult", "check", "clean", "pin", "prune"),
    "gnssbias.validation": ("Validation", "validate_maps", "validate_phase"),
    "gnsscore.errors": ("DataError", "FormatError", "GnssBiasError", "UsageError"),
    "gnsscore.notices": ("Notice",),
    "gnsscore.warn": ("NoticeWarning",),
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
