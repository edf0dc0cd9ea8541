"""RINEX clock files, versions 2.00 to 3.04, with the wide-lane biases in CNES's headers."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.errors import DataError
from gnsscore.formats.bias_table import station_field
from gnsscore.formats.identify import FileKind
from gnsscore.formats.product_text import (
    AGENCY,
    SOFTWARE,
    ProductText,
    as_datetime,
    calendar_time,
    encode,
    gridded,
    labelled,
    now,
    number,
    satellite,
)
from gnsscore.formats.unpack import Source
from gnsscore.formats.wide_lanes import WideLane, read_wide_lanes, usual_bands
from gnsscore.netcdf import saveable
from gnsscore.variables import Layout, Variable, build

_SATELLITE, _STATION = ("time", "sv"), ("time", "station")
CLOCK_TABLE: Layout = {
    "time": Variable(("time",), "datetime64[ns]", "", "GPS time"),
    "sv": Variable(("sv",), "str", "", "satellite"),
    "station": Variable(("station",), "str", "", "station"),
    "clock_s": Variable(_SATELLITE, "f8", "s", "satellite clock offset"),
    "clock_sigma_s": Variable(_SATELLITE, "f8", "s", "standard deviation"),
    "receiver_clock_s": Variable(_STATION, "f8", "s", "receiver clock offset"),
    "receiver_clock_sigma_s": Variable(_STATION, "f8", "s", "standard deviation"),
}
_SATELLITES_PER_LINE = 15

_Records = dict[tuple[np.datetime64, str], tuple[float, float]]


class ClockConventions(NamedTuple):
    """What a header says that the clocks refer to. What is empty is left out."""

    frame: str = ""
    antenna_files: Mapping[str, str] = {}
    """By system, in the order in which they are written."""
    bias_file: str = ""
    reference_clocks: Sequence[str] = ()


def read_clock(source: Source, *, name: str | None = None) -> xr.Dataset:
    """Read the satellite and station clocks of a RINEX clock file.

    Parameters
    ----------
    source
        A path or the bytes of the file, plain or packed.
    name
        What messages call the file. By default, the last part of its path.

    Returns
    -------
    xarray.Dataset
        ``clock_s`` by ``time`` (GPS time) and ``sv``, ``receiver_clock_s`` by ``time`` and
        ``station``, and their standard deviations. Wide-lane biases in the header are
        ``wide_lane_cycles``, by ``lane``. ``attrs["passed_over"]`` counts the records of other
        types, and ``attrs["warnings"]`` lists what was left out.

    Raises
    ------
    FormatError
        If the file is of another kind, or holds neither clocks nor wide-lane biases.

    Examples
    --------
    >>> from gnsscore.formats import read_clock
    >>> clocks = read_clock("clocks.clk")
    >>> clocks["clock_s"].sel(sv="G01").values[0].item()
    0.000125
    >>> clocks["station"].values.tolist()
    ['SITE']
    """
    text = ProductText(source, name, FileKind.CLOCK)
    wide_lanes = read_wide_lanes(text, _read_wide_lane)
    records, passed_over = _read_records(text)
    times = sorted({time for kind in records.values() for time, _ in kind})
    if not times and not wide_lanes.sizes["lane"]:
        raise text.error("the file holds no clock of a satellite or station (AS, AR)")
    satellites, sent = gridded(records["AS"], times)
    stations, received = gridded(records["AR"], times)
    clocks = build(
        CLOCK_TABLE,
        text.attrs(version=text.lines[0][:9].strip(), passed_over=passed_over),
        time=times,
        sv=satellites,
        station=stations,
        clock_s=sent[..., 0],
        clock_sigma_s=sent[..., 1],
        receiver_clock_s=received[..., 0],
        receiver_clock_sigma_s=received[..., 1],
    )
    return saveable(clocks.assign(wide_lanes.data_vars))


def read_clock_wide_lanes(source: Source, *, name: str | None = None) -> xr.Dataset:
    """The wide-lane biases alone, without the time that the clocks take."""
    text = ProductText(source, name, FileKind.CLOCK)
    return read_wide_lanes(text, _read_wide_lane).assign_attrs(text.attrs())


def _read_wide_lane(words: list[str]) -> WideLane:
    # G05  2020  1  2 12  0  0.000000  1   -0.123000E+01  0102
    if len(words) < 9:
        raise ValueError("the line is cut short")
    sv = satellite(words[0])
    bands = words[9][1::2] if words[9:] and len(words[9]) == 4 else usual_bands(sv)
    # CNES gives what is added to the observations, the opposite of the bias that is in them.
    return WideLane(sv, bands, calendar_time(" ".join(words[1:7])), -_exponential(words[8]))


def _read_records(text: ProductText) -> tuple[dict[str, _Records], dict[str, int]]:
    """Return the clocks by record type, and the count of each other type of record."""
    body = text.body_start()
    scale = next((line[:60].strip() for line in text.lines[:body] if "TIME SYSTEM ID" in line), "")

    @cache
    def epoch(*fields: str) -> np.datetime64:
        return calendar_time(" ".join(fields), scale)

    satellite_name = cache(satellite)
    records: dict[str, _Records] = {"AS": {}, "AR": {}}
    passed_over: Counter[str] = Counter()
    for index in range(body, len(text.lines)):
        # AS G05  2020  1  2  0  0  0.000000  2    0.123456789012E-03  0.123456789012E-10
        line = text.lines[index]
        if line[:2] not in records:
            if line[:2] in ("CR", "DR", "MS"):
                passed_over[line[:2]] += 1
            elif line.strip(" +-.0123456789EeDd"):
                text.warn("damaged-record", "not a clock record; skipped record", index)
            continue
        words = line.split()
        try:
            if len(words) < 10 or (words[8] != "1" and len(words) < 11):
                raise ValueError("the line is cut short")
            owner = satellite_name(words[1]) if words[0] == "AS" else words[1].upper()
            sigma_s = math.nan if words[8] == "1" else _exponential(words[10])
            key, clock_s = (epoch(*words[2:8]), owner), _exponential(words[9])
            earlier = records[line[:2]].get(key)
            if earlier and abs(earlier[0] - clock_s) > 0:
                cause = f"{owner} has two different clocks at one epoch; the later line is used"
                text.warn("repeated-record", cause, index)
            records[line[:2]][key] = clock_s, sigma_s
        except ValueError as error:
            text.warn("damaged-record", f"{error}; skipped record", index)
    return records, dict(passed_over)


def _exponential(word: str) -> float:
    """A number that ends in its exponent. One that does not was cut, and is far off."""
    if word[-4:-2].upper() in ("E+", "E-", "D+", "D-"):
        return number(word)
    if word.lower().lstrip("-") == "nan":
        return math.nan
    raise ValueError(f"{word!r} is not a number with an exponent")


def write_clock(
    clocks: xr.Dataset,
    *,
    stations_m: Mapping[str, Floats] | None = None,
    agency: str = AGENCY,
    comments: Iterable[str] = (),
    conventions: ClockConventions | None = None,
) -> bytes:
    """RINEX clock 3.00 from ``clock_s`` and, if it is there, ``clock_sigma_s``, by time and sv.

    ``stations_m`` are the Earth-fixed positions of the stations behind the clocks.
    """
    clocks = clocks.transpose("time", "sv", ...)
    clock_s = clocks["clock_s"].values
    sigma_s = clocks["clock_sigma_s"].values if "clock_sigma_s" in clocks else clock_s * np.nan
    known = np.isfinite(clock_s)
    if not known.any():
        raise DataError("there is no clock with a value to write")
    satellites = clocks["sv"].values
    listed = satellites[known.any(axis=0)].tolist()
    lines = _header(listed, stations_m or {}, agency, comments, conventions or ClockConventions())
    for row, time in enumerate(clocks["time"].values):
        at = as_datetime(time)
        epoch = f"{at:%Y %m %d %H %M}{at.second + at.microsecond / 1e6:10.6f}"
        for place in np.flatnonzero(known[row]):
            values = [v for v in (clock_s[row, place], sigma_s[row, place]) if math.isfinite(v)]
            numbers = " ".join(f"{value:19.12E}" for value in values)
            lines.append(f"AS {satellites[place]:<4} {epoch}{len(values):3d}   {numbers}")
    return encode(lines)


def _header(
    satellites: list[str],
    stations_m: Mapping[str, Floats],
    agency: str,
    comments: Iterable[str],
    conventions: ClockConventions,
) -> list[str]:
    systems = sorted({sv[0] for sv in satellites})
    system = systems[0] if len(systems) == 1 else "M"
    references, frame = conventions.reference_clocks, conventions.frame or "The frame of the orbits"
    return [
        labelled(f"{3.0:9.2f}{'':11}{'CLOCK DATA':20}{system}", "RINEX VERSION / TYPE"),
        labelled(f"{SOFTWARE:20}{agency:20.20}{now():%Y%m%d %H%M%S} UTC", "PGM / RUN BY / DATE"),
        *(labelled(line, "COMMENT") for note in comments for line in textwrap.wrap(note, 60)),
        labelled("   GPS", "TIME SYSTEM ID"),
        *(
            labelled(f"{letter} {SOFTWARE:17} {conventions.bias_file}", "SYS / DCBS APPLIED")
            for letter in systems
            if conventions.bias_file
        ),
        *(
            labelled(f"{letter} {SOFTWARE:17} {name}", "SYS / PCVS APPLIED")
            for letter, name in conventions.antenna_files.items()
        ),
        labelled(f"{1:6d}    AS", "# / TYPES OF DATA"),
        labelled(f"{agency:<3.3}  {SOFTWARE}", "ANALYSIS CENTER"),
        *([labelled(f"{len(references):6d}", "# OF CLK REF")] if references else []),
        *(labelled(name, "ANALYSIS CLK REF") for name in references),
        labelled(f"{len(stations_m):6d}    {frame}", "# OF SOLN STA / TRF"),
        *(
            labelled(
                f"{station_field(name):25}{x * 1e3:11.0f} {y * 1e3:11.0f} {z * 1e3:11.0f}",
                "SOLN STA NAME / NUM",
            )
            for name, (x, y, z) in stations_m.items()
        ),
        labelled(f"{len(satellites):6d}", "# OF SOLN SATS"),
        *(
            labelled(" ".join(satellites[start : start + _SATELLITES_PER_LINE]), "PRN LIST")
            for start in range(0, len(satellites), _SATELLITES_PER_LINE)
        ),
        labelled("", "END OF HEADER"),
    ]
