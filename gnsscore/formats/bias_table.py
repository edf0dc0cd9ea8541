"""Between the rows of a bias file and ``layouts.BIAS_TABLE``."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.layouts import BIAS_TABLE
from gnsscore.netcdf import saveable
from gnsscore.variables import build

OLD_CODES = {
    "G": {"C1": "C1C", "P1": "C1W", "P2": "C2W", "C2": "C2X"},
    "R": {"C1": "C1C", "P1": "C1P", "P2": "C2P", "C2": "C2C"},
}
"""What the RINEX 2 names in bias products stand for."""


class Bias(NamedTuple):
    kind: str
    sv: str
    station: str
    obs1: str
    obs2: str
    start: np.datetime64
    end: np.datetime64
    value_ns: float
    sigma_ns: float = math.nan
    reason: str = ""


def to_table(rows: Iterable[Bias], attrs: Mapping[str, object] | None = None) -> xr.Dataset:
    columns = list(zip(*rows, strict=True)) or [()] * len(Bias._fields)
    return saveable(build(BIAS_TABLE, attrs, **dict(zip(Bias._fields, columns, strict=True))))


def known_rows(table: xr.Dataset) -> list[Bias]:
    """The rows that have a value."""
    known = np.isfinite(table["value_ns"].values)
    names = [name for name in Bias._fields if name != "reason"]
    return [Bias(*row) for row in zip(*(table[name].values[known] for name in names), strict=True)]


def one_per_owner(table: xr.Dataset, system: str, first: str, second: str) -> list[Bias]:
    """DSB(first, second), satellites before stations, for formats with one value for each.

    Rows of single links are left out. Of a station whose equipment changed, the value that held
    longest is taken.
    """
    longest: dict[tuple[str, str], Bias] = {}
    for row in sorted(known_rows(table), key=lambda row: row.end - row.start):
        if row.kind != "DSB" or row.sv[0] != system or (row.station and row.sv != system):
            continue
        if (row.obs1, row.obs2) == (first, second):
            longest[row.station, row.sv] = row
        elif (row.obs2, row.obs1) == (first, second):
            longest[row.station, row.sv] = row._replace(
                obs1=first, obs2=second, value_ns=-row.value_ns
            )
    return [longest[owner] for owner in sorted(longest)]


def partial_rows(table: xr.Dataset, chosen: Iterable[Bias]) -> list[Bias]:
    """Return those of the chosen rows whose owner has another value of that bias at other times."""
    counts = Counter((row.station, row.sv, *sorted(row[3:5])) for row in known_rows(table))
    return [row for row in chosen if counts[row.station, row.sv, *sorted(row[3:5])] > 1]


def change_note(partial: Iterable[Bias], most: int | None = None) -> str:
    """Name the owners of ``partial_rows``, for a file that has only one value for each."""
    names = list(dict.fromkeys(row.station or row.sv for row in partial))
    more = f" and {len(names[most:])} more" if most and names[most:] else ""
    return f"Changed, longest part given: {' '.join(names[:most])}{more}." if names else ""


def station_field(station: str) -> str:
    """Fill a four-character name field and the identifier after it.

    A longer name goes into the identifier alone, so that no reader takes it for its namesake.
    """
    return station if len(station) <= 4 else f"{'':5}{station}"


def station_name(text: str) -> str:
    """The name in a field that may go on with a DOMES number."""
    return text.split()[0].upper() if text.strip() else ""
