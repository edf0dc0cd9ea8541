"""Choose the reader of a file by its content."""

from collections.abc import Mapping
from typing import Protocol

import xarray as xr

from gnsscore.errors import UsageError
from gnsscore.formats.antex_table import read_antex_table
from gnsscore.formats.bias_sinex import read_bias_sinex
from gnsscore.formats.blq import read_blq
from gnsscore.formats.clock import read_clock
from gnsscore.formats.code_dcb import read_code_dcb
from gnsscore.formats.fcb import read_fcb
from gnsscore.formats.identify import FileKind
from gnsscore.formats.ionex import read_ionex
from gnsscore.formats.navigation import read_navigation
from gnsscore.formats.observations.reader import read_observations
from gnsscore.formats.orbex import read_orbex
from gnsscore.formats.satellite_metadata import read_satellite_metadata
from gnsscore.formats.sinex import read_sinex
from gnsscore.formats.sp3 import read_sp3
from gnsscore.formats.unpack import Source, open_text, read_source


class FileReader(Protocol):
    def __call__(self, source: Source, *, name: str | None = None) -> xr.Dataset: ...


READERS: Mapping[FileKind, FileReader] = {
    FileKind.OBSERVATIONS: read_observations,
    FileKind.NAVIGATION: read_navigation,
    FileKind.SP3: read_sp3,
    FileKind.CLOCK: read_clock,
    FileKind.SINEX: read_sinex,
    FileKind.ANTEX: read_antex_table,
    FileKind.BIAS_SINEX: read_bias_sinex,
    FileKind.CODE_DCB: read_code_dcb,
    FileKind.IONEX: read_ionex,
    FileKind.FCB: read_fcb,
    FileKind.SATELLITE_METADATA: read_satellite_metadata,
    FileKind.BLQ: read_blq,
    FileKind.ORBEX: read_orbex,
}


def read_any(source: Source, *, name: str | None = None) -> xr.Dataset:
    """Read a file of any known kind."""
    data, name = read_source(source, name)
    return READERS[open_text(data, name, expand=False).kind](data, name=name)


def kind_of(dataset: xr.Dataset) -> FileKind:
    """Return the kind of file that a Dataset was read from."""
    try:
        return FileKind(dataset.attrs.get("kind", ""))
    except ValueError:
        cause = 'a Dataset that stands for a file needs the attrs["kind"] that gnssbias.read gives'
        raise UsageError(cause) from None
