"""The orbits, coordinates and antenna calibrations that one day is processed with."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.errors import DataError, FormatError
from gnsscore.formats.antex import Antex, read_antex
from gnsscore.formats.antex_table import antex_of
from gnsscore.formats.blq import LOADING_COEFFICIENTS
from gnsscore.formats.identify import FileKind
from gnsscore.formats.navigation_layouts import EPHEMERIDES
from gnsscore.formats.orbex import ATTITUDE_TABLE
from gnsscore.formats.readers import READERS, kind_of
from gnsscore.formats.satellite_metadata import SPACECRAFT_HISTORY
from gnsscore.formats.sinex import COORDINATES
from gnsscore.formats.sp3 import ORBIT_TABLE
from gnsscore.formats.unpack import open_text
from gnsscore.geometry.ocean_loading import OceanLoading
from gnsscore.notices import Notice, as_notices
from gnsscore.orbits import antenna_choice
from gnsscore.orbits.antennas import Antennas
from gnsscore.orbits.attitude import Attitude, yaw_records
from gnsscore.orbits.choice import choose_orbits
from gnsscore.orbits.histories import PrnHistory, spacecraft_on_day
from gnsscore.orbits.orbits import Orbits
from gnsscore.orbits.stations import MarkerClues, SinexMarker, markers_on_day, own_marker
from gnsscore.signals import SYSTEMS, bands
from gnsscore.spacecraft import Conventions
from gnsscore.variables import check

ProductFile = tuple[str, bytes] | xr.Dataset
"""A name with the bytes of a file, or what a reader has made of them."""

_LAYOUTS = {
    FileKind.SP3: ORBIT_TABLE,
    FileKind.NAVIGATION: EPHEMERIDES,
    FileKind.SINEX: COORDINATES,
    FileKind.SATELLITE_METADATA: SPACECRAFT_HISTORY,
    FileKind.BLQ: LOADING_COEFFICIENTS,
    FileKind.ORBEX: ATTITUDE_TABLE,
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
    conventions: Conventions = field(default_factory=Conventions)
    """The spacecraft behind each PRN, the antenna models and the frame."""
    loading: OceanLoading | None = None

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
class _ReadProducts:
    """What the files hold."""

    tables: dict[FileKind, list[xr.Dataset]]
    antex: list[Antex] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def add_file(self, name: str, data: bytes) -> None:
        kind = open_text(data, name, expand=False).kind
        if kind in _LAYOUTS:
            self.add_dataset(READERS[kind](data, name=name))
        elif kind == FileKind.ANTEX:
            self._add_antex(read_antex(data, name=name))

    def add_dataset(self, dataset: xr.Dataset) -> None:
        kind, warnings = kind_of(dataset), as_notices(dataset.attrs.get("warnings", []))
        if kind in _LAYOUTS:
            self.tables[kind].append(check(dataset, _LAYOUTS[kind], f"the table of {kind.phrase}"))
            self.warnings += warnings
        elif kind == FileKind.ANTEX:
            self._add_antex(antex_of(dataset))

    def _add_antex(self, antex: Antex) -> None:
        self.antex.append(antex)
        self.warnings += antex.attrs["warnings"]


def load_products(files: Iterable[ProductFile], day: date, systems: str = SYSTEMS) -> DayProducts:
    """Read files in any order. An unreadable one is a warning, and other kinds are ignored.

    Only ``systems`` get orbits, or warnings about theirs.
    """
    contents = _ReadProducts({kind: [] for kind in _LAYOUTS})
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
    antennas, conventions, doubts = _spacecraft_and_antennas(contents, choice.orbits, day)
    records, unoriented = yaw_records(contents.tables[FileKind.ORBEX], choice.orbits.tracks, day)
    blocks = {sv: own.block for sv, own in conventions.spacecraft.items()}
    loading = contents.tables[FileKind.BLQ]
    tide_models = (table.attrs["tide_model"] or table.attrs["filename"] for table in loading)
    conventions = replace(
        conventions,
        ocean_tide_model=", ".join(dict.fromkeys(tide_models)),
        attitude_files=tuple(sorted({own.file for own in records.values()})),
    )
    return DayProducts(
        orbits=replace(choice.orbits, attitude=Attitude(blocks, records)),
        antennas=antennas,
        warnings=[
            *(Notice(each.code, each.subject, f"{each.text}; not used") for each in unreadable),
            *contents.warnings,
            *choice.warnings,
            *stale,
            *doubts,
            *unoriented,
            *_geocentre_warnings(loading),
        ],
        broadcast=choice.broadcast if choice.broadcast.tracks else None,
        markers=markers,
        conventions=conventions,
        loading=OceanLoading(loading) if loading else None,
    )


def _geocentre_warnings(loading: Sequence[xr.Dataset]) -> list[Notice]:
    cause = (
        "its coefficients include the motion of the geocentre (CMC: YES), which SP3 orbits have "
        "had taken out; ranges may be up to a centimetre off"
    )
    names = [table.attrs["filename"] for table in loading if table.attrs["centre_of_mass"]]
    return [Notice("loading-frame-mismatch", name, cause) for name in names]


def _spacecraft_and_antennas(
    contents: _ReadProducts, orbits: Orbits, day: date
) -> tuple[Antennas | None, Conventions, list[Notice]]:
    headers = {table.attrs["filename"]: table.attrs for table in contents.tables[FileKind.SP3]}
    # The sources are in the order of the systems, so the orbits of GPS lead.
    names = [source["name"] for source in orbits.sources.values() if source["precise"]]
    models = {name: headers[name].get("antenna_model", "") for name in names}
    models = {name: model for name, model in models.items() if model}
    ranked = antenna_choice.rank_antex(contents.antex, models, day)
    metadata = map(PrnHistory.of_metadata, contents.tables[FileKind.SATELLITE_METADATA])
    histories = sorted(metadata, key=lambda each: each.issued, reverse=True)
    histories += map(PrnHistory.of_antex, ranked)
    week = antenna_choice.release_week(models)
    spacecraft, warnings = spacecraft_on_day(histories, orbits.satellites, day, week)
    conventions = Conventions(
        frame=headers[names[0]].get("frame", "") if names else "",
        orbit_antenna_model=next(iter(models.values()), ""),
        spacecraft=spacecraft,
        broadcast_satellites=tuple(sv for sv in orbits.satellites if not orbits.is_precise(sv)),
    )
    if not ranked:
        return None, conventions, warnings
    antennas, replaced = antenna_choice.antennas_of_spacecraft(ranked, spacecraft, day)
    sending = {sv: own for sv in orbits.satellites if (own := antennas.satellite(sv, day))}
    in_use = antenna_choice.files_in_use(ranked, (own.calibration for own in sending.values()))
    leading = (in_use or ranked)[0]
    conventions = replace(
        conventions,
        antenna_model=leading.attrs["model"],
        antenna_file=leading.attrs["filename"],
        z_offsets_m={
            sv: {band: round(float(antenna.offset_m(sv[0], band)[2]), 5) for band in bands(sv[0])}
            for sv, antenna in sending.items()
        },
    )
    for file in in_use:
        warnings += antenna_choice.model_warnings(file, models, day)
    return antennas, conventions, warnings + replaced


def _name(file: ProductFile) -> str:
    return str(file.attrs.get("filename", "")) if isinstance(file, xr.Dataset) else file[0]
