"""Join a station's files into one day."""

import itertools
import math
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Ints, Times
from gnsscore.errors import DataError
from gnsscore.formats.observations.dataset import iso_time, observation_dataset, typical_interval_s
from gnsscore.formats.observations.records import INDICATOR
from gnsscore.gpstime import day_start
from gnsscore.notices import Notice

# Receivers tag epochs up to some milliseconds off the grid; 50 Hz data still stay apart.
_SAME_EPOCH = np.timedelta64(9, "ms")
_EQUIPMENT = ("receiver", "antenna", "antenna_delta_hen_m")
_SAME_MARKER_M, _RENAMED_MARKER_M = 1000.0, 1.0


class _Stretch(NamedTuple):
    """The epochs of one piece under one setup."""

    piece: int
    setup: dict[str, Any]
    rows: Ints


def join_pieces(pieces: Sequence[xr.Dataset], day: date) -> xr.Dataset:
    """The epochs of ``day`` from daily, hourly or shorter files, in order and each once.

    Where pieces overlap, the one with more epochs comes first and the others fill its gaps.
    Epochs of a moving antenna or of another site are left out, with a warning.
    """
    if not pieces:
        raise DataError(f"no observation files for {day}")
    pieces = sorted(pieces, key=lambda piece: (-piece.sizes["time"], _name(piece)))
    warnings = [text for piece in pieces for text in piece.attrs.get("warnings", [])]
    stretches = [part for n, piece in enumerate(pieces) for part in _stretches(piece, n, day)]
    if not stretches:
        raise DataError(f"{', '.join(map(_name, pieces))}: no epochs on {day}")
    stretches = _of_one_site(stretches, pieces, warnings)

    tags = [pieces[part.piece]["time"].values[part.rows] for part in stretches]
    time, destinations, origin = _merged_times(tags)
    used = [pieces[n] for n in dict.fromkeys(part.piece for part in stretches)]
    attrs = {
        **used[0].attrs,
        "filename": ", ".join(sorted(map(_name, used))),
        "version": max(piece.attrs.get("version", 3.05) for piece in used),
        "position": next(filter(None, (part.setup["position_m"] for part in stretches)), None),
        "interval": typical_interval_s(time) or used[0].attrs.get("interval"),
        "glonass_channels": {
            sv: channel
            for piece in reversed(used)
            for sv, channel in piece.attrs.get("glonass_channels", {}).items()
        },
        "setups": _setups(stretches, time, origin),
        "power_failures": _union(used, "power_failures"),
        "dcbs_applied": _union(used, "dcbs_applied"),
        "warnings": list(dict.fromkeys(warnings)),
    }
    attrs = {key: value for key, value in attrs.items() if value is not None}
    if len(used) == 1 and (np.diff(rows := np.concatenate([s.rows for s in stretches])) == 1).all():
        joined = used[0].isel(time=slice(rows[0], rows[-1] + 1))
        joined.attrs = attrs
        if joined.sizes["time"] == time.size:
            return joined
    satellites = sorted({sv for piece in used for sv in piece["sv"].values.tolist()})
    tables = _tables(pieces, stretches, destinations, time.size, satellites)
    return observation_dataset(time, satellites, tables, attrs)


def _name(piece: xr.Dataset) -> str:
    return str(piece.attrs.get("filename", "observations"))


def _union(pieces: list[xr.Dataset], key: str) -> list[str]:
    return sorted({item for piece in pieces for item in piece.attrs.get(key, [])})


def _stretches(piece: xr.Dataset, index: int, day: date) -> Iterator[_Stretch]:
    """An epoch tagged a moment before midnight is the first of the next day."""
    time = piece["time"].values
    of_day = (time + _SAME_EPOCH).astype("datetime64[D]") == day_start(day)
    setups = piece.attrs.get("setups") or [{}]
    starts = np.array([setup["start"] for setup in setups[1:]], "datetime64[ns]")
    in_force = np.searchsorted(starts, time, side="right")
    defaults: dict[str, Any] = {
        "receiver": "",
        "antenna": "",
        "antenna_delta_hen_m": [0.0, 0.0, 0.0],
    }
    defaults |= {"marker": "", "position_m": piece.attrs.get("position"), "moving": False}
    for number, setup in enumerate(setups):
        if (rows := np.flatnonzero(of_day & (in_force == number))).size:
            yield _Stretch(index, defaults | setup, rows)


def _of_one_site(
    stretches: list[_Stretch], pieces: Sequence[xr.Dataset], warnings: list[Notice]
) -> list[_Stretch]:
    """Those of the site with the most epochs."""
    static = [part for part in stretches if not part.setup["moving"]]
    if not static:
        raise DataError(f"{_name(pieces[0])}: the antenna is moving (event flag 2)")
    sites = [[part for part in static if _same_site(part.setup, one.setup)] for one in static]
    kept = max(sites, key=lambda site: sum(part.rows.size for part in site))
    for part in stretches:
        if not any(part is other for other in kept):
            piece, setup = pieces[part.piece], part.setup
            why = "a moving antenna" if setup["moving"] else f"another site ({setup['marker']!r})"
            start = iso_time(piece["time"].values[part.rows[0]])
            cause = f"{part.rows.size} epoch(s) from {start} are of {why} and are left out"
            warnings.append(
                Notice(
                    "moving-receiver" if setup["moving"] else "another-site", _name(piece), cause
                )
            )
    return kept


def _same_site(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """A header position may be a receiver's own fix, so under one name it may wander."""
    same_name = bool(one["marker"][:4].upper() == other["marker"][:4].upper())
    if one["position_m"] is None or other["position_m"] is None:
        return same_name
    apart_m = math.dist(one["position_m"], other["position_m"])
    return apart_m < (_SAME_MARKER_M if same_name else _RENAMED_MARKER_M)


def _merged_times(tags: list[Times]) -> tuple[Times, list[Ints], Ints]:
    """The day's epochs, the row of each tag among them, and the stretch that each is taken from."""
    every = np.concatenate(tags)
    order = np.argsort(every, kind="stable")
    row = np.empty(every.size, int)
    row[order] = np.concatenate([[0], np.cumsum(np.diff(every[order]) > _SAME_EPOCH)])
    first = np.unique(row, return_index=True)[1]
    ends = np.cumsum([part.size for part in tags])
    # Values belong to their time tag, so those of a differently tagged copy are not mixed in.
    row = np.where(every == every[first][row], row, -1)
    return every[first], np.split(row, ends[:-1]), np.searchsorted(ends, first, side="right")


def _setups(stretches: list[_Stretch], time: Times, origin: Ints) -> list[dict[str, Any]]:
    changes = [0, *(np.flatnonzero(np.diff(origin)) + 1).tolist()]
    held = [(row, {k: stretches[origin[row]].setup[k] for k in _EQUIPMENT}) for row in changes]
    return [
        {"start": iso_time(time[next(run)[0]]), **setup}
        for setup, run in itertools.groupby(held, key=lambda item: item[1])
    ]


def _tables(
    pieces: Sequence[xr.Dataset],
    stretches: list[_Stretch],
    destinations: list[Ints],
    epochs: int,
    satellites: list[str],
) -> Iterator[tuple[str, Floats]]:
    """A phase and its indicator are taken from the same piece."""
    names = dict.fromkeys(str(name) for part in stretches for name in pieces[part.piece].data_vars)
    places = [
        (part.rows[rows >= 0], np.ix_(rows[rows >= 0], np.searchsorted(satellites, piece["sv"])))
        for part, rows in zip(stretches, destinations, strict=True)
        for piece in [pieces[part.piece]]
    ]
    for code in (name for name in names if not name.endswith(INDICATOR)):
        tables = {
            name: np.full((epochs, len(satellites)), np.nan, dtype)
            for name, dtype in ((code, "f8"), (code + INDICATOR, "f4"))
            if name in names
        }
        for part, (rows, cells) in zip(stretches, places, strict=True):
            variables = pieces[part.piece].variables
            if code in variables:
                empty = np.isnan(tables[code][cells])
                for name, table in tables.items():
                    values = variables[name].values[rows] if name in variables else np.nan
                    table[cells] = np.where(empty, values, table[cells])
        yield from tables.items()
