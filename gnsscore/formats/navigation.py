"""RINEX 2, 3 and 4 navigation files: broadcast orbits of the five systems."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.formats.identify import FileKind
from gnsscore.formats.product_text import (
    ProductText,
    calendar_time,
    column,
    number,
    satellite,
)
from gnsscore.formats.unpack import Source
from gnsscore.netcdf import saveable
from gnsscore.variables import Layout, Variable, build

_RECORD = ("record",)
_PARAMETERS = {
    "clock_s": ("s", "clock offset; −τ for GLONASS"),
    "clock_rate": ("s/s", "clock drift; γ for GLONASS"),
    "clock_acceleration": ("s/s2", "clock drift rate"),
    "health": ("", "health bits, 0 if healthy"),
    "iode": ("", "issue or age of data"),
    "crs_m": ("m", "sine correction to the radius"),
    "delta_n_rad_s": ("rad/s", "correction to the mean motion"),
    "m0_rad": ("rad", "mean anomaly"),
    "cuc_rad": ("rad", "cosine correction to the argument of latitude"),
    "eccentricity": ("", "eccentricity"),
    "cus_rad": ("rad", "sine correction to the argument of latitude"),
    "sqrt_a": ("m^0.5", "root of the semi-major axis"),
    "toe_s": ("s", "time of ephemeris, in the week of the system's own time"),
    "cic_rad": ("rad", "cosine correction to the inclination"),
    "node_rad": ("rad", "longitude of the ascending node at the start of the week"),
    "cis_rad": ("rad", "sine correction to the inclination"),
    "inclination_rad": ("rad", "inclination"),
    "crc_m": ("m", "cosine correction to the radius"),
    "perigee_rad": ("rad", "argument of perigee"),
    "node_rate_rad_s": ("rad/s", "rate of the right ascension"),
    "inclination_rate_rad_s": ("rad/s", "rate of the inclination"),
    "data_source": ("", "Galileo: bits that tell I/NAV from F/NAV"),
    "tgd_s": ("s", "TGD; BGD E5a/E1 for Galileo; TGD1 for BeiDou"),
    "tgd2_s": ("s", "BGD E5b/E1 for Galileo; TGD2 for BeiDou"),
    "channel": ("", "GLONASS frequency number"),
    **{f"{axis}_km": ("km", "GLONASS position") for axis in "xyz"},
    **{f"v{axis}_km_s": ("km/s", "GLONASS velocity") for axis in "xyz"},
    **{f"a{axis}_km_s2": ("km/s2", "GLONASS lunisolar acceleration") for axis in "xyz"},
}
EPHEMERIDES: Layout = {
    "sv": Variable(_RECORD, "str", "", "satellite"),
    "time": Variable(_RECORD, "datetime64[ns]", "", "time of clock, GPS time"),
    **{name: Variable(_RECORD, "f8", *declared) for name, declared in _PARAMETERS.items()},
}

# The fields of a record, line by line. "-" is not kept, and a
# field that ends in "?" may be blank. Lines after those listed are not needed.
_KEPLER = """- clock_s clock_rate clock_acceleration
    iode crs_m delta_n_rad_s m0_rad
    cuc_rad eccentricity cus_rad sqrt_a
    toe_s cic_rad node_rad cis_rad
    inclination_rad crc_m perigee_rad node_rate_rad_s"""
_GPS = f"{_KEPLER}\n inclination_rate_rad_s\n - health tgd_s?"
_LINES = {
    "G": _GPS,
    "J": _GPS,
    "E": f"{_KEPLER}\n inclination_rate_rad_s data_source?\n - health tgd_s? tgd2_s?",
    "C": f"{_KEPLER}\n inclination_rate_rad_s\n - health tgd_s? tgd2_s?",
    "R": """- clock_s clock_rate
        x_km vx_km_s ax_km_s2 health
        y_km vy_km_s ay_km_s2 channel?
        z_km vz_km_s az_km_s2""",
}
# RINEX 3.05 gave GLONASS a fifth line.
_LINE_COUNTS = {"G": (8,), "J": (8,), "E": (8,), "C": (8,), "R": (4, 5)}
_TIME_SCALES = {"R": "UTC", "C": "BDT"}
_MESSAGES = {"LNAV", "FDMA", "INAV", "FNAV", "D1", "D2"}
_RINEX2_SYSTEMS = {"N": "G", "G": "R", "E": "E", "L": "E", "J": "J", "C": "C", "H": "S"}
_FIELD_WIDTH = 19


class _Field(NamedTuple):
    slot: int
    line: int
    start: int
    blank: float | None


_FIELDS = {
    system: [
        _Field(
            list(_PARAMETERS).index(name.rstrip("?")),
            line,
            place * _FIELD_WIDTH,
            math.nan if name.endswith("?") else None,
        )
        for line, names in enumerate(lines.splitlines())
        for place, name in enumerate(names.split())
        if name != "-"
    ]
    for system, lines in _LINES.items()
}


def read_navigation(source: Source, *, name: str | None = None) -> xr.Dataset:
    """One row for each record, in the order of the file; NaN for what a system does not send.

    The attribute ``passed_over`` counts records of other systems, and RINEX 4's other messages.
    """
    text = ProductText(source, name, FileKind.NAVIGATION)
    try:
        version = number(text.lines[0][:9])
    except ValueError as error:
        raise text.error(f"the RINEX version cannot be read: {error}", 0) from None
    if not 2 <= version < 5:
        raise text.error(f"RINEX {version:g} navigation files are not supported", 0)
    records = []
    passed_over: Counter[str] = Counter()
    for index, message, lines in _records(text, version):
        system = lines[0][0]
        if message and message not in _MESSAGES:
            passed_over[message] += 1
        elif system in "SI":
            passed_over[system] += 1
        else:
            try:
                records.append(_read_record(lines, last=index + len(lines) >= len(text.lines)))
            except ValueError as error:
                text.warn("damaged-record", f"{error}; skipped record", index)
    values = np.reshape([record[2] for record in records], (len(records), len(_PARAMETERS)))
    table = build(
        EPHEMERIDES,
        text.attrs(version=version, passed_over=dict(passed_over)),
        sv=[record[0] for record in records],
        time=[record[1] for record in records],
        **dict(zip(_PARAMETERS, values.T, strict=True)),
    )
    return saveable(table)


def _records(text: ProductText, version: float) -> Iterator[tuple[int, str, list[str]]]:
    """Index, RINEX 4 message type and lines of each record, in the columns of RINEX 3.

    A record is known by its unindented first line, so one that is too long or short harms no other.
    """
    system = _rinex2_system(text.lines[0]) if version < 3 else ""
    start, message = 0, ""
    lines: list[str] = []
    for index in range(text.body_start(), len(text.lines)):
        line = text.lines[index]
        if not line.strip():
            continue
        if system:
            line = (system if line[:2].strip() else " ") + line
        if line[0] != " " and lines:
            yield start, message, lines
            lines, message = [], ""
        if line[0] == ">":
            message = line[10:14].strip() if line[2:5] == "EPH" else line[2:5]
        else:
            start = start if lines else index
            lines.append(line)
    if lines:
        yield start, message, lines


def _rinex2_system(first_line: str) -> str:
    named = first_line[40:41]
    if first_line[20:21] == "N" and named in ("E", "J", "C"):
        return named
    return _RINEX2_SYSTEMS.get(first_line[20:21], "G")


def _read_record(lines: list[str], last: bool) -> tuple[str, np.datetime64, list[float]]:
    sv = satellite(lines[0][:3])
    system = sv[0]
    if system not in _FIELDS or lines[0][0] == " ":
        raise ValueError("not the start of a navigation record")
    if len(lines) not in _LINE_COUNTS[system]:
        cause = "the file ends within" if last else f"{len(lines)} lines in"
        raise ValueError(f"{cause} the record of {sv}")
    time = calendar_time(lines[0][3:23], _TIME_SCALES.get(system, "GPS"))
    values = [math.nan] * len(_PARAMETERS)
    for slot, line, start, blank in _FIELDS[system]:
        values[slot] = column(lines[line], 4 + start, 4 + start + _FIELD_WIDTH, blank)
    return sv, time, values
