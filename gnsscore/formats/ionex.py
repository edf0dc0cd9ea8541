"""Reading IONEX 1.0 and 1.1 (Schaer, Gurtner and Feltens 1998): TEC maps and their DCBs."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.formats.bias_table import Bias, station_name, to_table
from gnsscore.formats.identify import FileKind
from gnsscore.formats.product_text import ProductText, calendar_time, column, number, satellite
from gnsscore.formats.unpack import Source
from gnsscore.gpstime import day_of, day_start
from gnsscore.layouts import VTEC_MAPS
from gnsscore.signals import CLOCK_SIGNALS, SYSTEM_NAMES
from gnsscore.variables import build

NO_VALUE = 9999
VALUES_PER_LINE = 16
_VALUE_WIDTH = 5
_MOST_NODES = 5_000_000
_OBSERVABLES = re.compile(r"Reference observables for (.*?) *: *(C\d\w) *- *(C\d\w)", re.IGNORECASE)
_SYSTEM_LETTERS = {name.upper(): letter for letter, name in SYSTEM_NAMES.items()}


class _Header(NamedTuple):
    first: np.datetime64
    last: np.datetime64
    lat_deg: Floats
    lon_deg: Floats
    height_km: float
    exponent: float


def read_ionex(source: Source, *, name: str | None = None) -> xr.Dataset:
    """Read the TEC maps and the DCBs of an IONEX file.

    The epochs are taken as they stand: the seconds between UT and GPS time are not applied.

    Parameters
    ----------
    source
        A path or the bytes of the file, plain or packed.
    name
        What messages call the file. By default, the last part of its path.

    Returns
    -------
    xarray.Dataset
        ``vtec_tecu`` and ``rms_tecu`` by ``time``, ``lat`` and ``lon`` (degrees, ascending), with
        NaN where the file has no value. The header's DCBs lie along ``bias``, as in
        ``read_bias_sinex``. ``attrs["shell_height_km"]`` is the height of the maps, and
        ``attrs["warnings"]`` lists what was left out.

    Raises
    ------
    FormatError
        If the file is of another kind, or its grid is unreadable or three-dimensional.

    Examples
    --------
    >>> from gnsscore.formats import read_ionex
    >>> maps = read_ionex("maps.inx")
    >>> maps["vtec_tecu"].dims
    ('time', 'lat', 'lon')
    >>> maps["time"].dt.hour.values[:3].tolist()
    [0, 1, 2]
    """
    text = ProductText(source, name, FileKind.IONEX)
    labels = [line[60:80].strip() for line in text.lines]
    body = next((n for n, label in enumerate(labels) if label.endswith("TEC MAP")), len(labels))
    header = _read_header(text, labels[:body])
    biases = to_table(_read_biases(text, labels[:body], header))
    maps = _read_maps(text, labels, body, header)
    times = sorted(time for kind, time in maps if kind == "TEC")
    if not text.expect_end("END OF FILE") and not times:
        text.warn("file-cut-short", "the file holds no map")
    empty = np.full((header.lat_deg.size, header.lon_deg.size), np.nan)

    def stacked(kind: str) -> Floats:
        layers = [maps.get((kind, time), empty) for time in times]
        return np.reshape(layers, (len(times), *empty.shape))

    if unused := sum(kind not in ("TEC", "RMS") or time not in times for kind, time in maps):
        cause = f"{unused} map(s) of heights, or of RMS without a TEC map, are not read"
        text.warn("unsupported-record", cause)
    attrs = text.attrs(
        version=text.lines[0][:8].strip(), shell_height_km=header.height_km, zenith_scale=1.0
    )
    dataset = build(
        VTEC_MAPS,
        attrs,
        time=times,
        lat=header.lat_deg,
        lon=header.lon_deg,
        vtec_tecu=stacked("TEC"),
        rms_tecu=stacked("RMS"),
    )
    return dataset.sortby(["lat", "lon"]).assign(biases.data_vars)


def _read_header(text: ProductText, labels: list[str]) -> _Header:
    def record(label: str) -> str:
        if label not in labels:
            raise text.error(f"the header has no {label} line")
        return text.lines[labels.index(label)]

    try:
        height_km, top_km, _ = _triple(record("HGT1 / HGT2 / DHGT"), 2)
        if top_km != height_km:
            raise text.error("three-dimensional maps are not supported")
        header = _Header(
            first=calendar_time(record("EPOCH OF FIRST MAP")[:60]),
            last=calendar_time(record("EPOCH OF LAST MAP")[:60]),
            lat_deg=_axis_deg(*_triple(record("LAT1 / LAT2 / DLAT"), 2)),
            lon_deg=_axis_deg(*_triple(record("LON1 / LON2 / DLON"), 2)),
            height_km=height_km,
            exponent=_exponent(record("EXPONENT")) if "EXPONENT" in labels else -1,
        )
    except ValueError as error:
        raise text.error(f"the header cannot be read: {error}") from None
    if header.lat_deg.size * header.lon_deg.size > _MOST_NODES:
        raise text.error(f"the grid has more than {_MOST_NODES} nodes")
    return header


def _triple(line: str, start: int) -> tuple[float, float, float]:
    first, second, third = (column(line, n, n + 6) for n in range(start, start + 18, 6))
    return first, second, third


def _axis_deg(first: float, last: float, step: float) -> Floats:
    steps = (last - first) / step if step else 0.0
    if not 0 <= steps <= 3600 or abs(first + round(steps) * step - last) > 1e-6:
        raise ValueError(f"steps of {step:g}° do not lead from {first:g}° to {last:g}°")
    return np.linspace(first, last, round(steps) + 1)


def _exponent(line: str) -> float:
    exponent = number(line[:60])
    if abs(exponent) > 9:
        raise ValueError(f"{exponent:g} is no exponent of TEC values")
    return exponent


def _read_biases(text: ProductText, labels: list[str], header: _Header) -> Iterator[Bias]:
    """A row is of P1−P2, unless a comment ahead of it names other signals."""
    start = day_start(day_of(header.first))
    end = max(start, day_start(day_of(header.last - np.timedelta64(1, "s")))) + np.timedelta64(
        1, "D"
    )
    pairs = {("", system): pair for system, pair in CLOCK_SIGNALS.items()}
    for index, label in enumerate(labels):
        line = text.lines[index]
        if named := _OBSERVABLES.search(line):
            pairs[_observables_owner(named[1])] = (named[2].upper(), named[3].upper())
        if label not in ("PRN / BIAS / RMS", "STATION / BIAS / RMS"):
            continue
        try:
            sv, station, value_ns, sigma_ns = _bias_row(line, label)
            pair = pairs.get((station, sv[0])) or pairs.get(("", sv[0]))
            if pair is None:
                raise ValueError(f"the signals of system {sv[0]!r} are not known")
        except ValueError as error:
            text.warn("damaged-record", f"{error}; skipped record", index)
            continue
        yield Bias("DSB", sv, station, *pair, start, end, value_ns, sigma_ns)


def _observables_owner(text: str) -> tuple[str, str]:
    """Station and system of ``SITE 12345M001 (G)``, or the system alone of ``GPS``."""
    if station := re.fullmatch(r"(.+)\((\w)\w*\)", text):
        return station_name(station[1]), station[2]
    return "", _SYSTEM_LETTERS.get(text.upper(), text)


def _bias_row(line: str, label: str) -> tuple[str, str, float, float]:
    #    G05    -1.234     0.012
    #    G  SITE 12345M001          12.345     0.123
    if label.startswith("PRN"):
        return satellite(line[3:6]), "", column(line, 6, 16), column(line, 16, 26, math.nan)
    sv = satellite(line[3:6]) if line[4:6].strip() else line[3].strip() or "G"
    if not (station := station_name(line[6:26])):
        raise ValueError("the record names no station")
    return sv, station, column(line, 26, 36), column(line, 36, 46, math.nan)


def _read_maps(
    text: ProductText, labels: list[str], body: int, header: _Header
) -> dict[tuple[str, np.datetime64], Floats]:
    """By kind (TEC, RMS) and epoch. A row that cannot be read stays NaN."""
    maps: dict[tuple[str, np.datetime64], Floats] = {}
    kind, exponent = "", header.exponent
    grid: Floats | None = None
    rows_left = 0
    for index in range(body, len(labels)):
        label, line = labels[index], text.lines[index]
        try:
            if label.startswith(("START OF", "END OF")):
                if grid is not None and rows_left:
                    text.warn("damaged-record", f"the map lacks {rows_left} latitudes", index)
                kind, grid = label[9:12] if label.startswith("START") else "", None
            elif label == "EXPONENT":
                exponent = _exponent(line)
            elif label == "EPOCH OF CURRENT MAP":
                if not kind or grid is not None:
                    grid = None
                    raise ValueError("the map has no START line")
                grid = np.full((header.lat_deg.size, header.lon_deg.size), np.nan)
                if (key := (kind, calendar_time(line[:60]))) in maps:
                    cause = f"two {kind} maps have the same epoch; the later one is used"
                    text.warn("repeated-record", cause, index)
                maps[key] = grid
                rows_left = header.lat_deg.size
            elif label.startswith("LAT/LON1") and grid is not None:
                rows_left -= 1
                row, values = _read_row(text.lines, index, header)
                grid[row] = np.where(values == NO_VALUE, np.nan, values * 10.0**exponent)
            elif label.startswith("LAT/LON1") and kind:
                kind = ""
                raise ValueError("the map has no epoch")
        except ValueError as error:
            text.warn(
                "damaged-record",
                f"{error}; skipped {'latitude' if 'LAT/' in label and kind else 'map'}",
                index,
            )
    return maps


def _read_row(lines: list[str], index: int, header: _Header) -> tuple[int, Floats]:
    """Values are five columns wide and may touch, and their lines run through the label's place."""
    rows = np.flatnonzero(np.abs(header.lat_deg - column(lines[index], 2, 8)) < 0.051)
    west, east, _ = _triple(lines[index], 8)
    if rows.size == 0 or (west, east) != (header.lon_deg[0], header.lon_deg[-1]):
        raise ValueError("the row is not on the header's grid")
    count = math.ceil(header.lon_deg.size / VALUES_PER_LINE)
    fields = "".join(line.rstrip() for line in lines[index + 1 : index + 1 + count])
    try:
        values = np.frombuffer(fields.encode("latin-1"), f"S{_VALUE_WIDTH}").astype(int)
    except ValueError:
        raise ValueError("a value is not a number") from None
    if values.size != header.lon_deg.size:
        raise ValueError(f"{values.size} values for {header.lon_deg.size} longitudes")
    return int(rows[0]), values.astype(float)
