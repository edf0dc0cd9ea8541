"""What the readers and writers of products share: lines, fixed-width fields, times, warnings.

A field that cannot be read raises ``ValueError``. A reader catches that for each record, warns
and goes on, so that a damaged line costs only its own record.
"""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.errors import FormatError
from gnsscore.formats.faults import FaultLog
from gnsscore.formats.identify import FileKind
from gnsscore.formats.unpack import Source, load
from gnsscore.gpstime import (
    GPS_MINUS_BEIDOU_S,
    TAI_MINUS_GPS_S,
    day_of,
    full_year,
    gps_minus_utc_s,
)
from gnsscore.notices import Notice

SOFTWARE = "gnssbias"
AGENCY = "GNB"
"""The three characters that stand for the producer unless the user gives their own."""

_SATELLITE = re.compile(r"([A-Z ])([ \d]\d)", re.ASCII)
_YEARS = range(1970, 2200)


class ProductText:
    """The lines of a product file, and what was found wrong with them."""

    def __init__(self, source: Source, name: str | None, kind: FileKind) -> None:
        text = load(source, name, expect=kind)
        self.name, self._kind = text.name, kind
        self.lines = text.data.decode("latin-1").split("\n")
        while len(self.lines) > 1 and not self.lines[-1].strip():
            self.lines.pop()
        self._unpacking = text.warnings
        self._faults = FaultLog(text.name)

    def warn(self, code: str, cause: str, index: int | None = None) -> None:
        """Record a notice. ``index`` counts lines from 0."""
        self._faults.add(code, cause, None if index is None else index + 1)

    def error(self, cause: str, index: int | None = None) -> FormatError:
        return FormatError(self.name, cause, None if index is None else index + 1)

    def body_start(self) -> int:
        """Index of the line after END OF HEADER."""
        for index, line in enumerate(self.lines):
            if "END OF HEADER" in line:
                return index + 1
        raise self.error("the file ends before END OF HEADER")

    def expect_end(self, mark: str) -> bool:
        """Whether the format's closing line is there; a warning if not."""
        whole = any(mark in line for line in reversed(self.lines))
        if not whole:
            cause = f"the file is cut short: it has no {mark} line"
            self.warn("file-cut-short", cause, len(self.lines) - 1)
        return whole

    def attrs(self, **more: object) -> dict[str, object]:
        """Return the attributes that every product has, and those of its own format."""
        common = {"filename": self.name, "kind": self._kind.value, "warnings": self.notices()}
        return common | more

    def notices(self) -> list[Notice]:
        return [*self._unpacking, *self._faults.notices()]


def number(text: str) -> float:
    """A finite number, also with Fortran's ``D`` exponent."""
    try:
        value = float(text)
    except ValueError:
        try:
            value = float(text.upper().replace("D", "E"))
        except ValueError:
            value = math.nan
    if not math.isfinite(value) or "_" in text:
        raise ValueError(f"{text.strip()!r} is not a number")
    return value


def column(line: str, start: int, stop: int, blank: float | None = None) -> float:
    """The right-aligned number in ``line[start:stop]``; ``blank`` stands in for an empty field."""
    text = line[start:stop]
    if blank is not None and not text.strip():
        return blank
    if len(line) < stop:
        raise ValueError("the line is cut short")
    return number(text)


@lru_cache(maxsize=1024)
def satellite(text: str, system: str = "G") -> str:
    """``G05`` from three characters; ``system`` stands in for a blank letter."""
    match = _SATELLITE.fullmatch(text)
    if not match or int(match[2]) == 0:
        raise ValueError(f"{text!r} is not a satellite")
    return f"{match[1].strip() or system}{int(match[2]):02d}"


def calendar_time(text: str, scale: str = "GPS") -> np.datetime64:
    """Read year, month, day, hour, minute and second of the time system ``scale`` as GPS time.

    Hour 24 is the next midnight. Second 60 is a leap second, or else the next minute.
    """
    try:
        *whole, second = text.split()
        year, month, day, hour, minute = map(int, whole)
        seconds = number(second)
        year = full_year(year)
        if not (year in _YEARS and 0 <= hour <= 24 and 0 <= minute < 60 and 0 <= seconds < 61):
            raise ValueError
        midnight = np.datetime64(f"{year}-{month:02d}-{day:02d}", "ns")
    except ValueError:
        raise ValueError(f"{text.strip()!r} is not a date and time") from None
    # UTC's offset is that at the start of the minute, since a leap second ends the minute.
    start = to_gps_time(midnight + np.timedelta64(hour * 60 + minute, "m"), scale)
    return start + np.timedelta64(round(seconds * 1e9), "ns")


def to_gps_time(time: np.datetime64, scale: str) -> np.datetime64:
    """``scale`` is a time system as SP3 and RINEX name it. Their GLO is UTC."""
    if scale == "GPS":
        return time
    if scale in ("UTC", "GLO"):
        offset_s = gps_minus_utc_s(day_of(time))
    else:
        offset_s = {
            "BDT": GPS_MINUS_BEIDOU_S,
            "BDS": GPS_MINUS_BEIDOU_S,
            "TAI": -TAI_MINUS_GPS_S,
        }.get(scale, 0)
    return time + np.timedelta64(offset_s, "s")


def gridded(
    records: Mapping[tuple[np.datetime64, str], tuple[float, float]], times: Sequence[np.datetime64]
) -> tuple[list[str], Floats]:
    """The sorted names, and the values as an array (time, name, 2) with NaN for the absent."""
    names = sorted({name for _, name in records})
    rows = {time: row for row, time in enumerate(times)}
    places = {name: place for place, name in enumerate(names)}
    values = np.full((len(times), len(names), 2), np.nan)
    if records:
        cells = [rows[time] for time, _ in records], [places[name] for _, name in records]
        values[cells] = list(records.values())
    return names, values


def as_datetime(time: np.datetime64) -> datetime:
    return datetime.fromisoformat(str(time.astype("datetime64[us]")))


def now() -> datetime:
    """The creation time that a written file states."""
    return datetime.now(UTC)


def labelled(content: str, label: str) -> str:
    """A header line of the RINEX family: 60 columns of content, then the label."""
    return f"{content:<60.60}{label:<20}"


def encode(lines: list[str]) -> bytes:
    return ("\n".join(lines) + "\n").encode("ascii", "replace")
