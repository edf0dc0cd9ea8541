"""Writing the attitude records of ORBEX 0.09."""

import textwrap
from collections.abc import Iterable

import numpy as np
import xarray as xr

from gnsscore.errors import DataError
from gnsscore.formats.product_text import AGENCY, SOFTWARE, as_datetime, encode, now
from gnsscore.gpstime import seconds_since


def write_orbex(
    attitude: xr.Dataset, *, frame: str = "", agency: str = AGENCY, comments: Iterable[str] = ()
) -> bytes:
    """Write the quaternions of an ``ATTITUDE_TABLE`` with even epochs. A NaN gives no record."""
    times, satellites = attitude["time"].values, attitude["sv"].values
    quaternions = attitude["quaternion"].values
    known = np.isfinite(quaternions).all(axis=2)
    filled = np.flatnonzero(known.any(axis=1))
    if filled.size < 2:
        raise DataError("there is no attitude to write")
    description = {
        "DESCRIPTION": "Attitude quaternions of GNSS satellites",
        "CREATED_BY": f"{agency} with {SOFTWARE}",
        "CREATION_DATE": f"{now():%Y %m %d %H %M %S}",
        "INPUT_DATA": "u+U",
        "CONTACT": agency,
        "TIME_SYSTEM": "GPS",
        "START_TIME": _format_time(times[filled[0]]),
        "END_TIME": _format_time(times[filled[-1]]),
        "EPOCH_INTERVAL": f"{float(seconds_since(times[1], times[0])):8.3f}",
        "COORD_SYSTEM": frame or "UNDEF",
        "FRAME_TYPE": "ECEF",
        "LIST_OF_REC_TYPES": "ATT",
    }
    lines = [
        "%=ORBEX  0.09",
        "%%",
        "+FILE/DESCRIPTION",
        *(f" {key:<19} {value}" for key, value in description.items()),
        "-FILE/DESCRIPTION",
        "+SATELLITE/ID_AND_DESCRIPTION",
        *(f" {sv}" for sv in satellites[known.any(axis=0)]),
        "-SATELLITE/ID_AND_DESCRIPTION",
        "+EPHEMERIS/DATA",
        *(f"*{line}" for comment in comments for line in textwrap.wrap(comment, 79)),
        "*The quaternions turn Earth-fixed into body coordinates; the scalar is first.",
    ]
    for row in filled:
        lines.append(f"## {_format_time(times[row])} {known[row].sum():3d}")
        records = zip(satellites[known[row]], quaternions[row, known[row]].tolist(), strict=True)
        lines += [
            f" ATT {sv}{4:15d} {w:19.16f} {x:19.16f} {y:19.16f} {z:19.16f}"
            for sv, (w, x, y, z) in records
        ]
    return encode([*lines, "-EPHEMERIS/DATA", "%END_ORBEX"])


def _format_time(time: np.datetime64) -> str:
    return f"{as_datetime(time):%Y %m %d %H %M %S.%f}000000"
