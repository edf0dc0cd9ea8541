"""The attitude records of ORBEX 0.09 files."""

import math

import numpy as np
import xarray as xr

from gnsscore.formats.identify import FileKind
from gnsscore.formats.product_text import ProductText, calendar_time, number, satellite
from gnsscore.formats.sinex import block
from gnsscore.formats.unpack import Source
from gnsscore.variables import Layout, Variable, build

ATTITUDE_TABLE: Layout = {
    "time": Variable(("time",), "datetime64[ns]", "", "GPS time"),
    "sv": Variable(("sv",), "str", "", "satellite"),
    "part": Variable(("part",), "str", "", "part of the quaternion, the scalar first"),
    "quaternion": Variable(("time", "sv", "part"), "f8", "", "from Earth-fixed to body axes"),
}
"""With the quaternion q, a vector v has the body coordinates q·v·q*. NaN marks a missing record."""

_Epoch = dict[str, list[float]]


def read_orbex(source: Source, *, name: str | None = None) -> xr.Dataset:
    """Read the ``ATT`` records of an ORBEX file into the layout ``ATTITUDE_TABLE``."""
    text = ProductText(source, name, FileKind.ORBEX)
    header = {line[:20].strip(): line[20:].strip() for _, line in block(text, "FILE/DESCRIPTION")}
    if (frame := header.get("FRAME_TYPE", "ECEF")) != "ECEF":
        raise text.error(f"the attitude refers to the frame {frame}; only ECEF is read")
    epochs = _read_epochs(text, header.get("TIME_SYSTEM", "GPS")[:3])
    satellites = {sv: n for n, sv in enumerate(sorted({sv for at in epochs.values() for sv in at}))}
    if not satellites:
        raise text.error("the file holds no attitude (ATT records)")
    text.expect_end("%END_ORBEX")
    times = sorted(epochs)
    quaternion = np.full((len(times), len(satellites), 4), np.nan)
    for row, time in enumerate(times):
        if records := epochs[time]:
            quaternion[row, [satellites[sv] for sv in records]] = list(records.values())
    return build(
        ATTITUDE_TABLE,
        text.attrs(version=text.lines[0][7:13].strip(), frame=header.get("COORD_SYSTEM", "")),
        time=times,
        sv=list(satellites),
        part=list("wxyz"),
        quaternion=quaternion,
    )


def _read_epochs(text: ProductText, scale: str) -> dict[np.datetime64, _Epoch]:
    epochs: dict[np.datetime64, _Epoch] = {}
    records: _Epoch | None = None
    for index, line in block(text, "EPHEMERIS/DATA"):
        try:
            if line.startswith("#"):
                # ## 2021 07 29 00 15 00.000000000000 117
                records = None
                time = calendar_time(" ".join(line.split()[1:7]), scale)
                records = epochs.setdefault(time, {})
            elif line.startswith(" ATT") and records is not None:
                sv = satellite(line[5:8])
                if sv in records:
                    records = None
                    raise ValueError(f"{sv} comes twice, so an epoch line is missing")
                records[sv] = _quaternion(line)
        except ValueError as error:
            lost = "record" if records is not None else "up to the next epoch"
            text.warn("damaged-record", f"{error}; skipped {lost}", index)
    return epochs


def _quaternion(line: str) -> list[float]:
    #  ATT G01              4  0.1961293486178373  0.2190406670962120 -0.8923297663338255  0.34...
    parts = [number(word) for word in line[23:].split()]
    if len(parts) != 4 or abs(math.hypot(*parts) - 1) > 1e-4:
        raise ValueError("the record is no unit quaternion")
    return parts
