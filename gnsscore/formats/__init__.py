"""Readers of GNSS files: a path or bytes in, a labelled Dataset out.

Each takes plain, Hatanaka, gzip, .Z, bzip2 and zipped files, raises ``FormatError`` with the file
and the cause, and lists what it left out or mended in ``attrs["warnings"]``.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gnsscore.errors import FormatError

if TYPE_CHECKING:
    from gnsscore.formats.bias_sinex import read_bias_sinex
    from gnsscore.formats.clock import read_clock
    from gnsscore.formats.code_dcb import read_code_dcb
    from gnsscore.formats.ionex import read_ionex
    from gnsscore.formats.navigation import read_navigation
    from gnsscore.formats.observations.join import join_pieces
    from gnsscore.formats.observations.reader import read_observations
    from gnsscore.formats.observations.standard import standard_signals
    from gnsscore.formats.observations.writer import write_observations
    from gnsscore.formats.sinex import read_sinex
    from gnsscore.formats.sp3 import read_sp3

__all__ = [
    "FormatError",
    "join_pieces",
    "read_bias_sinex",
    "read_clock",
    "read_code_dcb",
    "read_ionex",
    "read_navigation",
    "read_observations",
    "read_sinex",
    "read_sp3",
    "standard_signals",
    "write_observations",
]

_OBSERVATION_MODULES = {
    "join_pieces": "observations.join",
    "read_observations": "observations.reader",
    "standard_signals": "observations.standard",
    "write_observations": "observations.writer",
}


def __getattr__(name: str) -> Any:
    """Import on first use: recognising a file must not wait for xarray."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = _OBSERVATION_MODULES.get(name, name.removeprefix("read_"))
    return getattr(import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
