"""Published products, and the choice of the file to compare a day with."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Ints, Times
from gnsscore.compare.stations import KnownStations, pair_stations
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.errors import FormatError, UsageError
from gnsscore.formats.bias_sinex import read_bias_sinex
from gnsscore.formats.clock import read_clock_wide_lanes
from gnsscore.formats.code_dcb import read_code_dcb
from gnsscore.formats.fcb import read_fcb
from gnsscore.formats.identify import FileKind
from gnsscore.formats.ionex import read_ionex
from gnsscore.formats.navigation import read_navigation
from gnsscore.formats.unpack import open_text
from gnsscore.gpstime import day_of, day_start, days_between, seconds_since
from gnsscore.layouts import BIAS_TABLE, VTEC_MAPS
from gnsscore.notices import Notice, as_notices, file_notice
from gnsscore.orbits.group_delays import group_delay_biases
from gnsscore.variables import check
from gnsscore.words import pluralize

_DAY, _HALF_DAY, _MINUTE = np.timedelta64(1, "D"), np.timedelta64(12, "h"), np.timedelta64(1, "m")
_FURTHEST_DAYS = 100
_MONTH_DAYS = 28
_PACKING = re.compile(r"(\.(gz|z|bz2|zip))+$", re.IGNORECASE)
_DATE_IN_NAME = re.compile(r"(^P[12][PC][12])?\d{4,}|(?<=\.)\d\d(?=[a-z]$)", re.IGNORECASE)
_READERS: dict[FileKind, Callable[..., xr.Dataset]] = {
    FileKind.BIAS_SINEX: read_bias_sinex,
    FileKind.CODE_DCB: read_code_dcb,
    FileKind.IONEX: read_ionex,
    FileKind.FCB: read_fcb,
    FileKind.CLOCK: read_clock_wide_lanes,
    FileKind.NAVIGATION: lambda data, name: group_delay_biases(read_navigation(data, name=name)),
}


class Validity(NamedTuple):
    """A file's distinct spans, each with the number of its rows."""

    first: date
    last: date
    start: Times
    end: Times
    rows: Ints

    @classmethod
    def of(cls, start: Times, end: Times) -> "Validity | None":
        if start.size == 0:
            return None
        spans, rows = np.unique(np.stack([start, end]), axis=1, return_counts=True)
        first, last = day_of(start.min() + _MINUTE), day_of(end.max() - _MINUTE)
        return cls(first, max(first, last), spans[0], spans[1], rows)

    def nearest(self, day: date) -> date:
        return min(max(day, self.first), self.last)

    def rows_on(self, day: date) -> float:
        return float(self.rows @ day_shares(self.start, self.end, day))


@dataclass(frozen=True, eq=False)
class Reference:
    """One published file, read."""

    name: str
    kind: FileKind
    data: xr.Dataset
    """A bias table, maps or wide lanes, or several of them."""
    has_our_names: bool = False
    """Whether its stations are named as ours are."""

    @cached_property
    def series(self) -> str:
        """The name with ``*`` for its date, which the files of one product share."""
        name = _PACKING.sub("", self.name.rpartition("/")[2])
        return _DATE_IN_NAME.sub(lambda match: f"{match[1] or ''}*", name)

    @property
    def antenna_model(self) -> str:
        """The model whose offsets were removed from its biases; empty if it names none."""
        model: str = self.data.attrs.get("description", {}).get("APC_MODEL", [""])[0].upper()
        return "" if model in ("NONE", "NO") else model

    @property
    def p1_c1_kind(self) -> Literal["observations", "clocks"] | None:
        """From what a file of CODE's format has its P1−C1, if its name or title tells."""
        title = self.data.attrs.get("title", "").upper()
        if self.kind != FileKind.CODE_DCB or "P1-C1" not in title:
            return None
        if "_RINEX" in self.name.upper() or "GNSS P1-C1" in title:
            return "observations"
        return "clocks" if title.startswith("CODE") else None

    @cached_property
    def validity(self) -> Validity | None:
        """When its biases are valid, or None if it has none."""
        if "lane_time" in self.data:
            start = self.data["lane_time"].values.astype("datetime64[D]")
            return Validity.of(start, start + _DAY)
        if "start" not in self.data:
            return None
        return Validity.of(self.data["start"].values, self.data["end"].values)

    @cached_property
    def map_days(self) -> frozenset[date]:
        """The days whose noon its maps span."""
        if self.kind != FileKind.IONEX or not self.data.sizes["time"]:
            return frozenset()
        times = self.data["time"].values
        first, last = day_of(times[0] + _HALF_DAY - _MINUTE), day_of(times[-1] - _HALF_DAY)
        return frozenset(days_between(first, last))


class Match(NamedTuple):
    """A reference for a day of ours."""

    reference: Reference
    day: date
    """The day to read from the reference: ours if it covers that, else its nearest."""
    gap_days: int
    """From our day to that one."""

    @property
    def note(self) -> str:
        """The remark for a reference of another day; empty if it covers ours."""
        days = pluralize(abs(self.gap_days), "day")
        side = "earlier" if self.gap_days < 0 else "later"
        note = f"does not cover the day: its values are of {self.day}, {days} {side}"
        return note if self.gap_days else ""


@dataclass(frozen=True)
class References:
    """The published files of a comparison, and the notices from reading them."""

    files: list[Reference] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def __add__(self, other: "References") -> "References":
        return References(self.files + other.files, self.warnings + other.warnings)

    def with_our_names(self, stations: KnownStations) -> "References":
        """Name the published receivers as our stations are named, and leave out all others.

        A name that could stand for several stations is left out too, with a warning.
        """
        files = []
        ambiguous: dict[tuple[str, str], list[str]] = {}
        for file in self.files:
            if "obs1" in file.data and not file.has_our_names:
                listed = [str(name).upper() for name in file.data["station"].values]
                pairs = pair_stations(stations, set(listed) - {""})
                ours = {"": ""} | {theirs: own for own, theirs in pairs.published.items()}
                renamed = np.array([ours.get(name) for name in listed], object)
                data = file.data.assign(station=file.data["station"].copy(data=renamed))
                kept = data.isel(bias=np.array([name in ours for name in listed], bool))
                ambiguous |= {(own, file.series): n for own, n in pairs.ambiguous.items()}
                file = replace(file, data=kept, has_our_names=True)
            files.append(file)
        notices = [
            Notice(
                "ambiguous-station",
                own,
                f"not compared with {product}, whose {' or '.join(names)} may be another station",
            )
            for (own, product), names in ambiguous.items()
        ]
        return References(files, self.warnings + notices)

    def maps(self, day: date) -> list[Reference]:
        """Return one IONEX file of each product that has maps of the day."""
        return list({file.series: file for file in self.files if day in file.map_days}.values())

    def matches(
        self, days: Collection[date], holds: Callable[[Reference], bool], nearest: bool = True
    ) -> dict[date, list[Match]]:
        """Choose for each day one file of each product that ``holds`` what is to be compared.

        With ``nearest``, a product that covers none of the days is taken from its nearest day.
        So is a monthly one for a day that no product covers.
        """
        products: dict[str, dict[Reference, Validity]] = {}
        for file in filter(holds, self.files):
            if file.validity:
                products.setdefault(file.series, {})[file] = file.validity
        best = {day: [_best(files, day) for files in products.values()] for day in days}
        covering = {m.reference.series for found in best.values() for m in found if not m.gap_days}

        def is_substitute(match: Match, others: list[Match]) -> bool:
            validity = products[match.reference.series][match.reference]
            monthly = (validity.last - validity.first).days + 1 >= _MONTH_DAYS
            needed = monthly and all(other.gap_days for other in others)
            near = nearest and abs(match.gap_days) <= _FURTHEST_DAYS
            return near and (needed or match.reference.series not in covering)

        return {
            day: [match for match in found if not match.gap_days or is_substitute(match, found)]
            for day, found in best.items()
        }


def _best(files: Mapping[Reference, Validity], day: date) -> Match:
    """Choose the nearest file, and among equals the one with the most rows for the day."""
    gaps = {file: (validity.nearest(day) - day).days for file, validity in files.items()}
    least = min(map(abs, gaps.values()))
    nearest = (Match(f, files[f].nearest(day), gap) for f, gap in gaps.items() if abs(gap) == least)
    return max(nearest, key=lambda match: files[match.reference].rows_on(match.day))


def day_shares(start: Times, end: Times, day: date) -> Floats:
    """The share of the day that each span covers. Leap seconds do not count as cover."""
    first_s = np.clip(seconds_since(start, day_start(day)), 0, SECONDS_PER_DAY)
    last_s = np.clip(seconds_since(end, day_start(day)), 0, SECONDS_PER_DAY)
    return np.where(last_s - first_s < 60, 0.0, (last_s - first_s) / SECONDS_PER_DAY)


def load_references(files: Iterable[tuple[str, bytes]]) -> References:
    """Read named files. An unreadable one is a warning; SP3, SINEX and ANTEX are ignored."""
    references = References()
    for name, data in sorted(files, key=lambda file: file[0]):
        try:
            kind = open_text(data, name, expand=False).kind
            if kind in _READERS:
                _add(references, Reference(name, kind, _READERS[kind](data, name=name)))
        except FormatError as error:
            cause = f"{error.cause}; not used"
            references.warnings.append(file_notice(error.code, error.name, cause, error.line))
    return references


def references_from(datasets: Iterable[xr.Dataset]) -> References:
    """Take Datasets as the readers return them. Each is named after its file, if it has one."""
    references = References()
    for number, data in enumerate(datasets, start=1):
        name = str(data.attrs.get("filename", f"reference {number}"))
        kind = _kind_of(data, name)
        biases = group_delay_biases(data) if kind == FileKind.NAVIGATION else data
        _add(references, Reference(name, kind, biases))
    return references


def _kind_of(data: xr.Dataset, name: str) -> FileKind:
    """A table of biases or a set of maps serves even if it does not come from a reader."""
    kind = data.attrs.get("kind")
    if kind in _READERS:
        return FileKind(kind)
    if "vtec_tecu" in data and "lat" in data.dims:
        check(data, VTEC_MAPS, "a set of maps", ("time", "lat", "lon"))
        return FileKind.IONEX
    if "obs1" in data:
        check(data, BIAS_TABLE, "a table of biases", set(BIAS_TABLE) - {"reason", "sigma_ns"})
        return FileKind.BIAS_SINEX
    raise UsageError(f"{name}: this Dataset holds no biases, maps, wide lanes or group delays")


def _add(references: References, reference: Reference) -> None:
    references.warnings.extend(as_notices(reference.data.attrs.get("warnings", ())))
    if reference.validity or reference.map_days:
        references.files.append(reference)
    else:
        text = "holds no bias or map to compare with"
        references.warnings.append(file_notice("empty-reference", reference.name, text))
