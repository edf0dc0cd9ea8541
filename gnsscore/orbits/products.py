"""The orbits, coordinates and antenna calibrations that one day is processed with."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.errors import DataError, FormatError
from gnsscore.formats.antex import Calibration, read_antex
from gnsscore.formats.antex_table import calibrations_of
from gnsscore.formats.identify import FileKind
from gnsscore.formats.navigation_layouts import EPHEMERIDES
from gnsscore.formats.readers import READERS, kind_of
from gnsscore.formats.sinex import COORDINATES
from gnsscore.formats.sp3 import ORBIT_TABLE
from gnsscore.formats.unpack import open_text
from gnsscore.notices import Notice, as_notices
from gnsscore.orbits.antennas import Antennas
from gnsscore.orbits.choice import choose_orbits
from gnsscore.orbits.orbits import Orbits
from gnsscore.orbits.stations import MarkerClues, SinexMarker, markers_on_day, own_marker
from gnsscore.signals import SYSTEMS
from gnsscore.variables import check

ProductFile = tuple[str, bytes] | xr.Dataset
"""A name with the bytes of a file, or what a reader has made of them."""

_LAYOUTS = {
    FileKind.SP3: ORBIT_TABLE,
    FileKind.NAVIGATION: EPHEMERIDES,
    FileKind.SINEX: COORDINATES,
}


@dataclass(frozen=True)
class DayProducts:
    orbits: Orbits
    antennas: Antennas | None = None
    warnings: list[Notice] = field(default_factory=list)
    positions_m: Mapping[str, Floats] = field(default_factory=dict)
    """Markers whose station is beyond doubt, such as simulated ones, by the station's name."""
    broadcast: Orbits | None = None
    """The orbits of the navigation files alone, if there are any."""
    markers: Mapping[str, Sequence[SinexMarker]] = field(default_factory=dict)
    """The markers of the SINEX files on the day, by four-character site code."""

    def station_position(self, station: str, obs: xr.Dataset | None = None) -> Floats | None:
        """Return the position of the station's marker on the day, if the products have it.

        The header of the station's observations ``obs`` tells its marker from a neighbour's.
        """
        if station in self.positions_m:
            return self.positions_m[station]
        clues = MarkerClues() if obs is None else MarkerClues.of(obs)
        marker = own_marker(station, self.markers.get(station[:4].upper(), ()), clues)
        return None if marker is None else marker.position_m


@dataclass
class _Contents:
    """What the files hold."""

    tables: dict[FileKind, list[xr.Dataset]]
    calibrations: list[Calibration] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def add_file(self, name: str, data: bytes) -> None:
        kind = open_text(data, name, expand=False).kind
        if kind in _LAYOUTS:
            self.add_dataset(READERS[kind](data, name=name))
        elif kind == FileKind.ANTEX:
            antex = read_antex(data, name=name)
            self._add_calibrations(antex.calibrations, antex.attrs["warnings"])

    def add_dataset(self, dataset: xr.Dataset) -> None:
        kind, warnings = kind_of(dataset), as_notices(dataset.attrs.get("warnings", []))
        if kind in _LAYOUTS:
            self.tables[kind].append(check(dataset, _LAYOUTS[kind], f"the table of {kind.phrase}"))
            self.warnings += warnings
        elif kind == FileKind.ANTEX:
            self._add_calibrations(calibrations_of(dataset), warnings)

    def _add_calibrations(self, calibrations: list[Calibration], warnings: list[Notice]) -> None:
        # The later name comes first and wins: igs20.atx over igs14.atx.
        self.calibrations = calibrations + self.calibrations
        self.warnings += warnings


def load_products(files: Iterable[ProductFile], day: date, systems: str = SYSTEMS) -> DayProducts:
    """Read files in any order. An unreadable one is a warning, and other kinds are ignored.

    Only ``systems`` get orbits, or warnings about theirs.
    """
    contents = _Contents({kind: [] for kind in _LAYOUTS})
    unreadable: list[Notice] = []
    for file in sorted(files, key=_name):
        try:
            if isinstance(file, xr.Dataset):
                contents.add_dataset(file)
            else:
                contents.add_file(*file)
        except FormatError as error:
            unreadable.append(error.notice())

    tables, navigation = contents.tables[FileKind.SP3], contents.tables[FileKind.NAVIGATION]
    choice = choose_orbits(tables, navigation, day, systems)
    if not choice.orbits.tracks:
        offered = len(tables) + len(navigation)
        cause = (
            f"none of the {offered} SP3 and navigation files covers it"
            + f" for the systems {systems}" * (set(systems) != set(SYSTEMS))
            if offered
            else "no readable SP3 or navigation file is among the products"
        )
        # A file that is damaged, or holds only other messages, may be why.
        hints = {notice.code: notice for notice in reversed(contents.warnings)}.values()
        causes = [f"no orbits for {day}: {cause}", *unreadable, *hints]
        raise DataError("; ".join(causes), code="no-orbit")
    markers, stale = markers_on_day(contents.tables[FileKind.SINEX], day)
    return DayProducts(
        orbits=choice.orbits,
        antennas=Antennas(contents.calibrations) if contents.calibrations else None,
        warnings=[
            *(Notice(each.code, each.subject, f"{each.text}; not used") for each in unreadable),
            *contents.warnings,
            *choice.warnings,
            *stale,
        ],
        broadcast=choice.broadcast if choice.broadcast.tracks else None,
        markers=markers,
    )


def _name(file: ProductFile) -> str:
    return str(file.attrs.get("filename", "")) if isinstance(file, xr.Dataset) else file[0]
