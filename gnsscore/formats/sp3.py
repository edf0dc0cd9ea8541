"""SP3 orbit files, versions a to d (Hilla 2016)."""

import math
import re
from datetime import date

import numpy as np
import xarray as xr

from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.formats.identify import FileKind
from gnsscore.formats.product_text import (
    AGENCY,
    ProductText,
    as_datetime,
    calendar_time,
    column,
    encode,
    satellite,
)
from gnsscore.formats.unpack import Source
from gnsscore.gpstime import day_of, day_start, gps_week, seconds_since
from gnsscore.variables import Layout, Variable, build

_TABLE = ("time", "sv")
ORBIT_TABLE: Layout = {
    "time": Variable(("time",), "datetime64[ns]", "", "GPS time"),
    "sv": Variable(("sv",), "str", "", "satellite"),
    "xyz": Variable(("xyz",), "str", "", "Earth-fixed axis"),
    "position_m": Variable((*_TABLE, "xyz"), "f8", "m", "centre of mass"),
    "clock_s": Variable(_TABLE, "f8", "s", "satellite time minus GPS time"),
    "manoeuvre": Variable(_TABLE, "bool", "", "the orbit changed since the epoch before"),
    "predicted": Variable(_TABLE, "bool", "", "the position is a prediction"),
}

_MISSING_CLOCK_US = 999999.999999
_IDS_PER_LINE = 17
_HEADER_LINES = 200
_MJD_ORIGIN = date(1858, 11, 17)

_Epoch = dict[str, tuple[float, ...]]


def read_sp3(source: Source, *, name: str | None = None) -> xr.Dataset:
    """Read the precise orbits and clocks of an SP3 file, versions a to d.

    Parameters
    ----------
    source
        A path or the bytes of the file, plain or packed.
    name
        What messages call the file. By default, the last part of its path.

    Returns
    -------
    xarray.Dataset
        ``position_m`` (the Earth-fixed centre of mass), ``clock_s``, and the flags ``manoeuvre``
        and ``predicted``, by ``time`` (GPS time) and ``sv``. What the file marks as missing is NaN.
        Velocity and correlation records are not kept. ``attrs`` has the ``frame`` and the
        ``antenna_model`` that the header names, and ``warnings`` for what was left out.

    Raises
    ------
    FormatError
        If the file is of another kind, or holds no position.

    Examples
    --------
    >>> from gnsscore.formats import read_sp3
    >>> orbits = read_sp3("orbits.sp3")
    >>> orbits["position_m"].dims
    ('time', 'sv', 'xyz')
    >>> radius_m = (orbits["position_m"] ** 2).sum("xyz") ** 0.5
    >>> round(radius_m.mean().item() / 1e6)
    27
    """
    text = ProductText(source, name, FileKind.SP3)
    epochs = _read_epochs(text)
    satellites = {sv: n for n, sv in enumerate(sorted({sv for at in epochs.values() for sv in at}))}
    if not satellites:
        raise text.error("the file holds no position")
    text.expect_end("EOF")
    times = sorted(epochs)
    values = np.full((len(times), len(satellites), 6), np.nan)
    for row, time in enumerate(times):
        if records := epochs[time]:
            values[row, [satellites[sv] for sv in records]] = list(records.values())
    position_km, clock_us = values[..., :3], values[..., 3]
    absent = (position_km == 0).all(axis=-1, keepdims=True)
    head = text.lines[0]
    return build(
        ORBIT_TABLE,
        text.attrs(
            version=head[1:2],
            frame=head[46:51].strip(),
            agency=head[56:60].strip(),
            antenna_model=named_antenna_model("\n".join(text.lines[:_HEADER_LINES])),
        ),
        time=times,
        sv=list(satellites),
        xyz=list("xyz"),
        position_m=np.where(absent, np.nan, position_km * 1e3),
        clock_s=np.where(np.abs(clock_us) >= 999999, np.nan, clock_us * 1e-6),
        manoeuvre=values[..., 4] == 1,
        predicted=values[..., 5] == 1,
    )


def named_antenna_model(head: str) -> str:
    """Return the model in the IGS's comment ``/* PCV:IGS14_2136``, or an empty string."""
    match = re.search(r"^/\* *PCV:([A-Za-z]\w*\d)\b", head, re.MULTILINE | re.ASCII)
    return match[1].upper() if match else ""


def _read_epochs(text: ProductText) -> dict[np.datetime64, _Epoch]:
    scale = next((line[9:12] for line in text.lines if line.startswith("%c")), "GPS")
    epochs: dict[np.datetime64, _Epoch] = {}
    records: _Epoch | None = None
    reported = False
    for index, line in enumerate(text.lines):
        try:
            if line.startswith("*"):
                records = None
                records = epochs.setdefault(calendar_time(line[1:31], scale), {})
            elif line.startswith("P") and records is not None:
                sv = satellite(line[1:4])
                if sv in records:
                    records = None
                    raise ValueError(f"{sv} comes twice, so an epoch line is missing")
                records[sv] = _position_record(line)
            elif line.startswith("P") and not epochs and not reported:
                raise ValueError("a position comes before the first epoch line")
            elif epochs and line.strip() and not line.startswith(("P", "V", "E", "/*")):
                records = None
                raise ValueError("not an SP3 record")
        except ValueError as error:
            reported = True
            lost = "record" if records is not None else "up to the next epoch"
            text.warn("damaged-record", f"{error}; skipped {lost}", index)
    return epochs


def _position_record(line: str) -> tuple[float, ...]:
    # PG05 -12345.678901  12345.678901  12345.678901    123.456789  7  8  6 101 EP  MP
    return (
        column(line, 4, 18),
        column(line, 18, 32),
        column(line, 32, 46),
        column(line, 46, 60, math.nan),
        line[78:79] == "M",
        line[79:80] == "P",
    )


def write_sp3(table: xr.Dataset, *, agency: str = AGENCY) -> bytes:
    """SP3-d from ``position_m`` and ``clock_s``, as ``read_sp3`` gives them."""
    satellites = [str(sv) for sv in table["sv"].values]
    position_km = np.nan_to_num(table["position_m"].transpose("time", "sv", ...).values / 1e3)
    clock_us = table["clock_s"].transpose("time", "sv").values * 1e6
    clock_us = np.nan_to_num(clock_us, nan=_MISSING_CLOCK_US)
    lines = _header(table, satellites, agency)
    for time, positions, clocks in zip(table["time"].values, position_km, clock_us, strict=True):
        lines.append(f"*  {_format_time(time)}")
        lines += [
            f"P{sv}{x:14.6f}{y:14.6f}{z:14.6f}{clock:14.6f}"
            for sv, (x, y, z), clock in zip(satellites, positions.tolist(), clocks, strict=True)
        ]
    return encode([*lines, "EOF"])


def _format_time(time: np.datetime64) -> str:
    at = as_datetime(time)
    second = at.second + at.microsecond / 1e6
    return f"{at.year:4d} {at.month:2d} {at.day:2d} {at.hour:2d} {at.minute:2d} {second:11.8f}"


def _header(table: xr.Dataset, satellites: list[str], agency: str) -> list[str]:
    times = table["time"].values
    day = day_of(times[0])
    week, weekday = gps_week(day)
    second = float(seconds_since(times[0], day_start(day)))
    step_s = float(seconds_since(times[1], times[0])) if times.size > 1 else 0.0
    systems = {sv[0] for sv in satellites}
    frame = table.attrs.get("frame", "ITRF")
    rows = max(5, math.ceil(len(satellites) / _IDS_PER_LINE))
    ids = np.reshape(satellites + ["  0"] * (rows * _IDS_PER_LINE - len(satellites)), (rows, -1))
    return [
        f"#dP{_format_time(times[0])} {times.size:7d} ORBIT {frame:<5.5} FIT {agency:>4.4}",
        f"## {week:4d} {weekday * SECONDS_PER_DAY + second:15.8f} {step_s:14.8f}"
        f" {(day - _MJD_ORIGIN).days:5d} {second / SECONDS_PER_DAY:15.13f}",
        *(f"+  {'' if n else len(satellites):>3}   {''.join(row)}" for n, row in enumerate(ids)),
        *["++       " + "  0" * _IDS_PER_LINE] * rows,
        f"%c {systems.pop() if len(systems) == 1 else 'M'}  cc GPS ccc"
        + " cccc" * 4
        + " ccccc" * 4,
        "%c cc cc ccc ccc" + " cccc" * 4 + " ccccc" * 4,
        *["%f  0.0000000  0.000000000  0.00000000000  0.000000000000000"] * 2,
        *["%i" + "    0" * 4 + "      0" * 4 + "         0"] * 2,
        *["/* "] * 4,
    ]
