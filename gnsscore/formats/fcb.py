"""The .fcb files of Wuhan University's SGG: wide- and narrow-lane biases of the satellites."""

import math

import numpy as np
import xarray as xr

from gnsscore.formats.identify import FileKind
from gnsscore.formats.product_text import (
    ProductText,
    calendar_time,
    column,
    gridded,
    number,
    satellite,
)
from gnsscore.formats.unpack import Source
from gnsscore.formats.wide_lanes import WideLane, read_wide_lanes, usual_bands
from gnsscore.variables import Layout, Variable, build

NARROW_LANES: Layout = {
    "time": Variable(("time",), "datetime64[ns]", "", "GPS time"),
    "sv": Variable(("sv",), "str", "", "satellite"),
    "narrow_lane_cycles": Variable(("time", "sv"), "f8", "cycle", "bias, with the named clocks"),
    "narrow_lane_sigma_cycles": Variable(("time", "sv"), "f8", "cycle", "standard deviation"),
}


def read_fcb(source: Source, *, name: str | None = None) -> xr.Dataset:
    """The day's wide-lane biases by ``lane``, and the narrow-lane biases by ``time`` and ``sv``."""
    text = ProductText(source, name, FileKind.FCB)
    records = _read_narrow_lanes(text)
    if not records:
        raise text.error("the file holds no epoch, so its day is not known")
    times = sorted({time for time, _ in records})
    satellites, values = gridded(records, times)

    def read_row(words: list[str]) -> WideLane:
        # G05  2    -0.123     0.006
        if len(words) < 4:
            raise ValueError("the line is cut short")
        sv = satellite(words[0])
        return WideLane(sv, usual_bands(sv), times[len(times) // 2], number(words[2]))

    wide_lanes = read_wide_lanes(text, read_row)
    narrow_lanes = build(
        NARROW_LANES,
        text.attrs(version=text.lines[0][:10].strip()),
        time=times,
        sv=satellites,
        narrow_lane_cycles=values[..., 0],
        narrow_lane_sigma_cycles=values[..., 1],
    )
    return narrow_lanes.assign(wide_lanes.data_vars)


def _read_narrow_lanes(text: ProductText) -> dict[tuple[np.datetime64, str], tuple[float, float]]:
    records: dict[tuple[np.datetime64, str], tuple[float, float]] = {}
    time = None
    for index in range(text.body_start(), len(text.lines)):
        line = text.lines[index]
        try:
            if line.startswith("*"):
                time = None
                time = calendar_time(line[1:])
            elif line.startswith("P") and time is not None:
                # PG05                   -0.1234                        0.0120
                key = time, satellite(line[1:4])
                if key in records:
                    time = None
                    raise ValueError(f"{key[1]} comes twice, so an epoch line is missing")
                records[key] = column(line, 4, 30), column(line, 30, 60, math.nan)
            elif line.strip() and not line.startswith(("P", "EOF")):
                time = None
                raise ValueError("not an FCB record")
        except ValueError as error:
            text.warn(
                "damaged-record",
                f"{error}; skipped {'up to the next epoch' if time is None else 'record'}",
                index,
            )
    return records
