"""RINEX 2, 3 and 4 navigation files: broadcast orbits of the five systems."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats
from gnsscore.constants import SECONDS_PER_WEEK
from gnsscore.formats.identify import FileKind
from gnsscore.formats.navigation_layouts import (
    EPHEMERIDES,
    FIELD_WIDTH,
    LEGACY_LAYOUTS,
    MODERN_LAYOUTS,
    PARAMETERS,
    RecordLayout,
)
from gnsscore.formats.product_text import ProductText, calendar_time, column, number, satellite
from gnsscore.formats.unpack import Source
from gnsscore.gpstime import GPS_ORIGIN, day_start, seconds_since
from gnsscore.netcdf import saveable
from gnsscore.variables import build

_TIME_SCALES = {"R": "UTC", "C": "BDT"}
_LEGACY_MESSAGES = ("", "LNAV", "FDMA", "INAV", "FNAV", "D1", "D2")
_RINEX2_TYPES = {"G": "R", "E": "E", "L": "E", "J": "J", "C": "C", "H": "S"}
_RINEX2_TITLES = {"GAL": "E", "QZS": "J", "BDS": "C", "BEIDOU": "C", "COMPASS": "C"}
# A geosynchronous orbit has √a = 6493 √m and a medium one at most 5441. The inclined ones have 55°.
_GEOSYNCHRONOUS_SQRT_A = 6000.0
_GEOSTATIONARY_INCLINATION_RAD = 0.5

_time_of_clock = lru_cache(maxsize=4096)(calendar_time)


class _RecordText(NamedTuple):
    first_line: int
    message: str
    """Empty before RINEX 4."""
    lines: list[str]
    """In the columns of RINEX 3."""


class _Ephemeris(NamedTuple):
    sv: str
    time: np.datetime64
    message: str
    values: list[float]


def read_navigation(source: Source, *, name: str | None = None) -> xr.Dataset:
    """Read the broadcast ephemerides of a RINEX 2, 3 or 4 navigation file.

    Parameters
    ----------
    source
        A path or the bytes of the file, plain or packed.
    name
        What messages call the file. By default, the last part of its path.

    Returns
    -------
    xarray.Dataset
        One ``record`` for each ephemeris of GPS, GLONASS, Galileo, BeiDou and QZSS, in the order
        of the file: ``sv``, ``time`` (of clock, in GPS time), ``message`` (such as ``LNAV`` or
        ``CNV1``), and the parameters, whose names end in their units. What a message does not
        send is NaN. ``attrs["passed_over"]`` counts the other records by system or type, and
        ``attrs["warnings"]`` lists the damaged ones.

    Raises
    ------
    FormatError
        If the file is of another kind, or its header cannot be read.

    Examples
    --------
    >>> from gnsscore.formats import read_navigation
    >>> records = read_navigation("brdc.rnx")
    >>> first = records.isel(record=0)
    >>> first["sv"].item(), first["message"].item(), round(first["sqrt_a"].item() ** 2 / 1e3)
    ('G05', 'LNAV', 26560)
    """
    text = ProductText(source, name, FileKind.NAVIGATION)
    try:
        version = number(text.lines[0][:9])
    except ValueError as error:
        raise text.error(f"the RINEX version cannot be read: {error}", 0) from None
    if not 2 <= version < 5:
        raise text.error(f"RINEX {version:g} navigation files are not supported", 0)
    ephemerides = []
    passed_over: Counter[str] = Counter()
    for record in _records(text, version):
        system, message = record.lines[0][0], record.message
        if message not in _LEGACY_MESSAGES and (system, message) not in MODERN_LAYOUTS:
            passed_over[message] += 1
        elif system in "SI":
            passed_over[system] += 1
        else:
            try:
                ephemerides.append(_read_record(record, len(text.lines)))
            except ValueError as error:
                text.warn("damaged-record", f"{error}; skipped record", record.first_line)
    if passed_over and not ephemerides:
        cause = f"it holds only records that are not read: {', '.join(passed_over)}"
        text.warn("unsupported-record", cause)
    table = _table(ephemerides)
    return saveable(table.assign_attrs(text.attrs(version=version, passed_over=dict(passed_over))))


def is_fnav(data_source: Floats) -> Bools:
    """Test bit 1 of the data source of Galileo records."""
    return np.asarray(data_source // 2 % 2 == 1)


def is_geostationary(sqrt_a: Floats, inclination_rad: Floats) -> Bools:
    """Tell geostationary orbits by their elements, since PRNs move between kinds of orbit."""
    is_flat = np.abs(inclination_rad) < _GEOSTATIONARY_INCLINATION_RAD
    return np.asarray((sqrt_a > _GEOSYNCHRONOUS_SQRT_A) & is_flat)


def _table(ephemerides: list[_Ephemeris]) -> xr.Dataset:
    """Gather the records, and add what their lines only imply."""
    rows = np.reshape([each.values for each in ephemerides], (len(ephemerides), len(PARAMETERS)))
    columns = dict(zip(PARAMETERS, rows.T, strict=True))
    sv = np.array([each.sv for each in ephemerides], "U3")
    time = np.array([each.time for each in ephemerides], "datetime64[ns]")
    stated, system = np.array([each.message for each in ephemerides], "U4"), sv.astype("U1")
    geostationary = is_geostationary(columns["sqrt_a"], columns["inclination_rad"])
    message = np.select(
        [stated != "", system == "R", system == "E", system == "C"],
        [
            stated,
            "FDMA",
            np.where(is_fnav(columns["data_source"]), "FNAV", "INAV"),
            np.where(geostationary, "D2", "D1"),
        ],
        "LNAV",
    )
    # The CNAV of GPS and QZSS has one reference time for clock and orbit.
    shared = np.isnan(columns["toe_s"]) & (system != "R")
    columns["toe_s"][shared] = seconds_since(time[shared], day_start(GPS_ORIGIN)) % SECONDS_PER_WEEK
    return build(EPHEMERIDES, sv=sv, time=time, message=message, **columns)


def _records(text: ProductText, version: float) -> Iterator[_RecordText]:
    """Split the body into records.

    A record is known by its unindented first line, so one that is too long or short harms no other.
    """
    system = _rinex2_system(text.lines[0]) if version < 3 else ""
    indent = "  " if system else " "
    start, message = 0, ""
    lines: list[str] = []
    for index in range(text.body_start(), len(text.lines)):
        line = text.lines[index]
        if not line.strip():
            lines += [""] * bool(lines)
            continue
        if lines and not line.startswith(indent):
            yield _RecordText(start, message, _from_rinex2(lines, system) if system else lines)
            lines, message = [], ""
        if line[0] == ">":
            message = line[10:14].strip() if line[2:5] == "EPH" else line[2:5]
        else:
            start = start if lines else index
            lines.append(line)
    if lines:
        yield _RecordText(start, message, _from_rinex2(lines, system) if system else lines)


def _rinex2_system(first_line: str) -> str:
    """The system of records without a letter: from the file's type, its system or its title."""
    if first_line[20:21] in _RINEX2_TYPES:
        return _RINEX2_TYPES[first_line[20]]
    if named := re.match(r"[RECJSI]\b", first_line[40:60]):
        return named[0]
    title = first_line[20:60].upper()
    return next((system for word, system in _RINEX2_TITLES.items() if word in title), "G")


def _from_rinex2(lines: list[str], system: str) -> list[str]:
    """Move a record to the columns of RINEX 3.

    Version 2.12 puts the system's letter before the number. Its further lines are then moved right
    by a column too, though not by every program.
    """
    head, *rest = lines
    lettered = head[0].isalpha()
    if not lettered:
        head = (system if head[:2].strip() else " ") + head
    if not lettered or all(line[18:19].upper() in ("D", "E") for line in rest if line):
        rest = [line and " " + line for line in rest]
    return [head, *rest]


def _read_record(record: _RecordText, lines_in_file: int) -> _Ephemeris:
    head = record.lines[0]
    sv = satellite(head[:3])
    if sv[0] not in LEGACY_LAYOUTS or head[0] == " ":
        raise ValueError("not the start of a navigation record")
    layout = MODERN_LAYOUTS.get((sv[0], record.message), LEGACY_LAYOUTS[sv[0]])
    lines = _own_lines(record.lines, layout)
    if len(lines) not in layout.line_counts:
        is_last = record.first_line + len(record.lines) >= lines_in_file
        cause = "the file ends within" if is_last else f"{len(lines)} lines in"
        raise ValueError(f"{cause} the record of {sv}")
    time = _time_of_clock(head[3:23], _TIME_SCALES.get(sv[0], "GPS"))
    values = [math.nan] * len(PARAMETERS)
    for parameter, line, start, blank in layout.fields:
        values[parameter] = column(lines[line], start, start + FIELD_WIDTH, blank)
    return _Ephemeris(sv, time, record.message, values)


def _own_lines(lines: list[str], layout: RecordLayout) -> list[str]:
    """Drop blank lines, unless the record needs them: a line of unknown delays is blank too."""
    filled = [line for line in lines if line]
    if len(filled) in layout.line_counts:
        return filled
    return "\n".join(lines).rstrip("\n").split("\n")
