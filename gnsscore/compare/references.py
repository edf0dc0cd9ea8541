"""Published products, and which of them speaks for a day."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Times
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.errors import FormatError, located
from gnsscore.formats.bias_sinex import read_bias_sinex
from gnsscore.formats.clock import read_clock_wide_lanes
from gnsscore.formats.code_dcb import read_code_dcb
from gnsscore.formats.fcb import read_fcb
from gnsscore.formats.identify import FileKind
from gnsscore.formats.ionex import read_ionex
from gnsscore.formats.navigation import read_navigation
from gnsscore.formats.unpack import open_text
from gnsscore.gpstime import day_of, day_start, seconds_since
from gnsscore.orbits.group_delays import group_delay_biases

Row = dict[str, Any]
"""Plain values under column names; None where there is no value."""

_DAY = np.timedelta64(1, "D")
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


@dataclass(frozen=True, eq=False)
class Reference:
    name: str
    kind: FileKind
    data: xr.Dataset
    """A bias table, maps or wide lanes, or several of them."""

    @property
    def series(self) -> str:
        """The name with ``*`` for its date, which the files of one product share."""
        name = _PACKING.sub("", self.name.rpartition("/")[2])
        return _DATE_IN_NAME.sub(lambda match: f"{match[1] or ''}*", name)

    def spans(self) -> tuple[Times, Times]:
        """Start and end of each bias, or of the maps if there are no biases."""
        if self.data.sizes.get("bias") or self.kind == FileKind.NAVIGATION:
            return self.data["start"].values, self.data["end"].values
        times = self.data["lane_time" if "lane_time" in self.data else "time"].values
        start = times.astype("datetime64[D]").astype("datetime64[ns]")
        last = start[:-1] if "lat" in self.data and start.size > 1 else start
        return last, last + _DAY


class Match(NamedTuple):
    """A reference for a day of ours."""

    reference: Reference
    day: date
    """The day to read from the reference: ours if it covers that, else its nearest."""
    note: str
    """Empty if it covers our day."""


@dataclass(frozen=True)
class References:
    files: list[Reference] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def maps(self, day: date) -> list[Reference]:
        """The IONEX files whose maps span the day's noon."""
        noon = day_start(day) + np.timedelta64(12, "h")
        spanning = (
            file
            for file in self.files
            if "vtec_tecu" in file.data
            and (file.data["time"].values <= noon).any()
            and (file.data["time"].values >= noon).any()
        )
        return list({file.series: file for file in spanning}.values())

    def matches(
        self, days: Collection[date], holds: Callable[[Reference], bool], nearest: bool = True
    ) -> dict[date, list[Match]]:
        """For each day one file of each product that ``holds`` what is to be compared.

        With ``nearest``, a product that covers none of the days is taken from its nearest day.
        So is a monthly one for a day that no product covers.
        """
        products: dict[str, list[_Dated]] = {}
        for file in filter(holds, self.files):
            products.setdefault(file.series, []).append(_Dated.of(file))
        found = {
            day: {series: _best(files, day) for series, files in products.items()} for day in days
        }
        covering = {s for best in found.values() for s, at in best.items() if not at.gap_days}
        matches = {}
        for day, best in found.items():
            bare = all(at.gap_days for at in best.values())
            matches[day] = [
                at.match(day)
                for series, at in best.items()
                if not at.gap_days
                or (
                    nearest
                    and abs(at.gap_days) <= _FURTHEST_DAYS
                    and (series not in covering or (bare and at.monthly))
                )
            ]
        return matches


class _Dated(NamedTuple):
    """A file's distinct spans, each with the number of its rows."""

    reference: Reference
    start: Times
    end: Times
    rows: Floats

    @classmethod
    def of(cls, reference: Reference) -> "_Dated":
        spans, rows = np.unique(np.stack(reference.spans()), axis=1, return_counts=True)
        return cls(reference, spans[0], spans[1], rows.astype(float))

    def weight(self, day: date) -> float:
        """How many rows hold on the day."""
        return float(self.rows @ day_shares(self.start, self.end, day))


class _Candidate(NamedTuple):
    reference: Reference
    gap_days: int
    """From our day to the nearest that the file covers."""
    weight: float
    monthly: bool

    def match(self, day: date) -> Match:
        used = day_of(day_start(day) + self.gap_days * _DAY)
        days = f"{abs(self.gap_days)} day{'s' * (abs(self.gap_days) > 1)}"
        side = "earlier" if self.gap_days < 0 else "later"
        note = f"does not cover the day: its values are of {used}, {days} {side}"
        return Match(self.reference, used, note if self.gap_days else "")


def _best(files: list[_Dated], day: date) -> _Candidate:
    def candidates() -> Iterator[_Candidate]:
        for file in files:
            first = day_of(file.start.min() + np.timedelta64(1, "m"))
            last = day_of(file.end.max() - np.timedelta64(1, "m"))
            used = min(max(day, first), max(first, last))
            monthly = (last - first).days + 1 >= _MONTH_DAYS
            yield _Candidate(file.reference, (used - day).days, file.weight(used), monthly)

    return min(candidates(), key=lambda at: (abs(at.gap_days), -at.weight))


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
            if kind not in _READERS:
                continue
            reference = Reference(name, kind, _READERS[kind](data, name=name))
        except FormatError as error:
            references.warnings.append(f"{error}; not used")
            continue
        references.warnings.extend(reference.data.attrs["warnings"])
        if reference.spans()[0].size:
            references.files.append(reference)
        else:
            references.warnings.append(located(name, "holds no bias or map to compare with"))
    return references
