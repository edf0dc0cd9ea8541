"""The orbits, coordinates and antenna calibrations that one day is processed with."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.errors import DataError, FormatError
from gnsscore.formats.antex import Calibration, read_antex
from gnsscore.formats.identify import FileKind
from gnsscore.formats.navigation import read_navigation
from gnsscore.formats.sinex import read_sinex
from gnsscore.formats.sp3 import read_sp3
from gnsscore.formats.unpack import open_text
from gnsscore.notices import Notice
from gnsscore.orbits.antennas import Antennas
from gnsscore.orbits.choice import choose_orbits
from gnsscore.orbits.orbits import Orbits
from gnsscore.orbits.stations import marker_positions
from gnsscore.signals import SYSTEMS

_READERS = {
    FileKind.SP3: read_sp3,
    FileKind.NAVIGATION: read_navigation,
    FileKind.SINEX: read_sinex,
}


@dataclass(frozen=True)
class DayProducts:
    orbits: Orbits
    antennas: Antennas | None = None
    warnings: list[Notice] = field(default_factory=list)
    positions_m: Mapping[str, Floats] = field(default_factory=dict)
    """Markers on the day, by four-character station name."""
    broadcast: Orbits | None = None
    """The orbits of the navigation files alone, if there are any."""

    def station_position(self, station: str) -> Floats | None:
        """The marker's position on the day. SINEX knows a station by four characters only."""
        return self.positions_m.get(station[:4].upper())


def load_products(
    files: Iterable[tuple[str, bytes]], day: date, systems: str = SYSTEMS
) -> DayProducts:
    """Read named files in any order. An unreadable one is a warning; other kinds are ignored.

    Only ``systems`` get orbits, or warnings about theirs.
    """
    read: dict[FileKind, list[xr.Dataset]] = {kind: [] for kind in _READERS}
    calibrations: list[Calibration] = []
    warnings: list[Notice] = []
    unreadable: list[Notice] = []
    for name, data in sorted(files, key=lambda file: file[0]):
        try:
            kind = open_text(data, name, expand=False).kind
            if kind in _READERS:
                read[kind].append(_READERS[kind](data, name=name))
                warnings += read[kind][-1].attrs["warnings"]
            elif kind == FileKind.ANTEX:
                antex = read_antex(data, name=name)
                # The later name comes first and wins: igs20.atx over igs14.atx.
                calibrations = antex.calibrations + calibrations
                warnings += antex.attrs["warnings"]
        except FormatError as error:
            unreadable.append(error.notice())

    choice = choose_orbits(read[FileKind.SP3], read[FileKind.NAVIGATION], day, systems)
    if not choice.orbits.tracks:
        offered = len(read[FileKind.SP3]) + len(read[FileKind.NAVIGATION])
        cause = (
            f"none of the {offered} SP3 and navigation files covers it"
            + f" for the systems {systems}" * (set(systems) != set(SYSTEMS))
            if offered
            else "no readable SP3 or navigation file is among the products"
        )
        raise DataError("; ".join([f"no orbits for {day}: {cause}", *unreadable]), code="no-orbit")
    positions_m, stale = marker_positions(read[FileKind.SINEX], day)
    return DayProducts(
        orbits=choice.orbits,
        antennas=Antennas(calibrations) if calibrations else None,
        warnings=[
            *(Notice(each.code, each.subject, f"{each.text}; not used") for each in unreadable),
            *warnings,
            *choice.warnings,
            *stale,
        ],
        positions_m=positions_m,
        broadcast=choice.broadcast if choice.broadcast.tracks else None,
    )
