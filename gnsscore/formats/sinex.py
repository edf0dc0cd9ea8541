"""Station coordinates from SINEX 2, and the blocks and times that Bias-SINEX shares with it."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.formats.identify import FileKind
from gnsscore.formats.product_text import ProductText, calendar_time, column
from gnsscore.formats.unpack import Source
from gnsscore.gpstime import from_day_of_year, full_year
from gnsscore.variables import Layout, Variable, build

_ROW, _TIME = ("solution",), "datetime64[ns]"
COORDINATES: Layout = {
    "xyz": Variable(("xyz",), "str", "", "Earth-fixed axis"),
    "station": Variable(_ROW, "str", "", "four-character site code"),
    "point": Variable(_ROW, "str", "", "code of the marker at the site"),
    "domes": Variable(_ROW, "str", "", "IERS number of the marker, if the file gives one"),
    "start": Variable(_ROW, _TIME, "", "first data of the solution"),
    "end": Variable(_ROW, _TIME, "", "last data of the solution"),
    "epoch": Variable(_ROW, _TIME, "", "time at which the position holds"),
    "position_m": Variable((*_ROW, "xyz"), "f8", "m", "marker"),
    "velocity_m_yr": Variable((*_ROW, "xyz"), "f8", "m/year", "NaN if the file has none"),
}

_PARAMETERS = ("STAX", "STAY", "STAZ", "VELX", "VELY", "VELZ")
_TIME_FIELD = re.compile(r"(\d\d|\d{4}):(\d{3}):(\d{5})", re.ASCII)

_Solution = tuple[str, str, str]
"""Site code, point code and solution number."""


def read_sinex(source: Source, *, name: str | None = None) -> xr.Dataset:
    """Read the station coordinates of a SINEX file.

    Parameters
    ----------
    source
        A path or the bytes of the file, plain or packed.
    name
        What messages call the file. By default, the last part of its path.

    Returns
    -------
    xarray.Dataset
        One ``solution`` for each marker and solution number: ``station``, ``point``, ``domes``, the
        Earth-fixed ``position_m`` at ``epoch``, ``velocity_m_yr`` (NaN if the file has none), and
        the ``start`` and ``end`` of its data. ``attrs["warnings"]`` lists what was left out.

    Raises
    ------
    FormatError
        If the file is of another kind, or holds no station coordinates.

    Examples
    --------
    >>> from gnsscore.formats import read_sinex
    >>> coordinates = read_sinex("stations.snx")
    >>> coordinates["station"].values.tolist()
    ['S001', 'S002', 'S003']
    >>> coordinates["position_m"].shape
    (3, 3)
    """
    text = ProductText(source, name, FileKind.SINEX)
    values, epochs = _read_estimates(text)
    whole = [key for key, row in values.items() if np.isfinite(row[:3]).all()]
    for station, *_ in sorted(values.keys() - set(whole)):
        text.warn("damaged-record", f"{station} lacks a coordinate; skipped the station")
    if not whole:
        raise text.error("the file holds no station coordinates (STAX in SOLUTION/ESTIMATE)")
    text.expect_end("-SOLUTION/ESTIMATE")
    spans = _read_spans(text)
    start, end = zip(*(spans.get(key, (epochs[key],) * 2) for key in whole), strict=True)
    #  SITE  A 12345M001 P Description
    domes = {_solution(line[1:8])[:2]: line[9:18].strip() for _, line in block(text, "SITE/ID")}
    table = np.array([values[key] for key in whole])
    return build(
        COORDINATES,
        text.attrs(version=text.lines[0][6:10], agency=text.lines[0][11:14]),
        xyz=list("xyz"),
        station=[key[0] for key in whole],
        point=[key[1] for key in whole],
        domes=[domes.get(key[:2], "") for key in whole],
        start=start,
        end=end,
        epoch=[epochs[key] for key in whole],
        position_m=table[:, :3],
        velocity_m_yr=table[:, 3:],
    )


def _read_estimates(
    text: ProductText,
) -> tuple[dict[_Solution, list[float]], dict[_Solution, np.datetime64]]:
    values: dict[_Solution, list[float]] = {}
    epochs = {}
    for index, line in block(text, "SOLUTION/ESTIMATE"):
        #      1 STAX   SITE  A    1 20:316:43200 m    2 -1.23456789012345e+06 1.23456e-04
        parameter = line[7:13].strip()
        if parameter not in _PARAMETERS:
            continue
        try:
            epoch, value = sinex_time(line[27:39]), column(line, 47, 68)
            if epoch is None:
                raise ValueError("the estimate has no epoch")
        except ValueError as error:
            text.warn("damaged-record", f"{error}; skipped record", index)
            continue
        key = _solution(line[14:26])
        values.setdefault(key, [np.nan] * 6)[_PARAMETERS.index(parameter)] = value
        if parameter == "STAX":
            epochs[key] = epoch
    return values, epochs


def _read_spans(text: ProductText) -> dict[_Solution, tuple[np.datetime64, np.datetime64]]:
    spans = {}
    for index, line in block(text, "SOLUTION/EPOCHS"):
        #  SITE  A    1 P 20:312:75600 20:320:10800 20:316:43200
        try:
            start, end = sinex_time(line[16:28]), sinex_time(line[29:41])
        except ValueError as error:
            text.warn("damaged-record", f"{error}; skipped record", index)
            continue
        spans[_solution(line[1:13])] = (
            EARLIEST if start is None else start,
            LATEST if end is None else end,
        )
    return spans


def _solution(text: str) -> _Solution:
    return text[:4].strip().upper(), text[5:7].strip(), text[8:12].strip()


EARLIEST, LATEST = calendar_time("1980 1 6 0 0 0"), calendar_time("2100 1 1 0 0 0")
"""What stands for a validity that is open at its start or end."""


def block(text: ProductText, title: str) -> Iterator[tuple[int, str]]:
    """Index and text of the data lines between ``+title`` and ``-title``."""
    inside, marks = False, ("+" + title, "-" + title)
    for index, line in enumerate(text.lines):
        if line.startswith(marks):
            inside = line[0] == "+"
        elif inside and line.strip() and not line.startswith(("*", "%")):
            yield index, line


def sinex_time(text: str) -> np.datetime64 | None:
    """``YY:DDD:SSSSS`` or ``YYYY:DDD:SSSSS``; None for the all-zero time that means "open"."""
    match = _TIME_FIELD.fullmatch(text.strip())
    if not match:
        raise ValueError(f"{text.strip()!r} is not a SINEX time")
    year, day_of_year, second = map(int, match.groups())
    if year == day_of_year == 0:
        return None
    if second > SECONDS_PER_DAY:
        raise ValueError(f"{text.strip()!r} is not a SINEX time")
    day = from_day_of_year(full_year(year), day_of_year)
    return calendar_time(f"{day:%Y %m %d} 0 0 0") + np.timedelta64(second, "s")
