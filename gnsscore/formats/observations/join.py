"""Join a station's files into one day."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from typing import TYPE_CHECKING, NamedTuple, TypedDict, cast

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Ints, Times
from gnsscore.errors import DataError
from gnsscore.formats.observations.copies import file_name, without_copies
from gnsscore.formats.observations.dataset import iso_time, observation_dataset, typical_interval_s
from gnsscore.formats.observations.identity import SAME_SITE_M, ReceiverUnit, identity_of
from gnsscore.formats.observations.overlap import SAME_EPOCH
from gnsscore.formats.observations.records import INDICATOR
from gnsscore.gpstime import day_start
from gnsscore.netcdf import saveable
from gnsscore.notices import Notice

if TYPE_CHECKING:
    from gnsscore.formats.observations.header import HeaderState

_RENAMED_MARKER_M = 1.0


class _JoinedSetup(TypedDict):
    start: str
    receiver: str
    antenna: str
    antenna_delta_hen_m: list[float]


class _Occupation(NamedTuple):
    """The epochs of one piece under one setup."""

    piece: int
    setup: "HeaderState"
    rows: Ints


def join_pieces(pieces: Sequence[xr.Dataset], day: date, *, one_site: bool = False) -> xr.Dataset:
    """Join daily, hourly or shorter files of a station into one day, with each epoch once.

    Where pieces overlap, RINEX 3 goes before RINEX 2, and then the piece that covers more time.
    A copy that agrees fills the gaps of that piece, and one that disagrees gets a warning. Epochs
    of a moving antenna, of another site or of a second receiver are left out with a warning.

    Parameters
    ----------
    pieces
        Observations in any order, as ``standard_signals`` returns them.
    day
        The day to keep, in GPS time.
    one_site
        Whether the pieces are known to come from one place, whatever their headers say.

    Returns
    -------
    xarray.Dataset
        Observations laid out as the pieces are. ``attrs["setups"]`` lists the changes of
        equipment, ``attrs["filename"]`` the files used, and ``attrs["warnings"]`` what was left
        out. Raises ``DataError`` if no epoch remains.

    Examples
    --------
    >>> from datetime import date
    >>> from gnsscore.formats import join_pieces, read_observations, standard_signals
    >>> hours = [standard_signals(read_observations(f"s001061{hour}.24o")) for hour in "ba"]
    >>> day = join_pieces(hours, date(2024, 3, 1))
    >>> day.sizes["time"], day.attrs["filename"]
    (120, 's001061a.24o, s001061b.24o')
    """
    if not pieces:
        raise DataError(f"no observation files for {day}", code="no-file")
    pieces = sorted(pieces, key=lambda piece: (-piece.sizes["time"], file_name(piece)))
    warnings = [text for piece in pieces for text in piece.attrs.get("warnings", [])]
    parts, copies = without_copies(_at_the_station(pieces, day, one_site, warnings))
    stretches = [each for n, part in enumerate(parts) for each in _occupations(part, n, day)]
    tags = [parts[each.piece]["time"].values[each.rows] for each in stretches]
    time, destinations, origin = _merged_times(tags)
    attrs = {
        **parts[0].attrs,
        "filename": ", ".join(sorted(set(map(file_name, parts)))),
        "version": max(part.attrs.get("version", 3.05) for part in parts),
        "position": next(filter(None, (each.setup["position_m"] for each in stretches)), None),
        "interval": typical_interval_s(time) or parts[0].attrs.get("interval"),
        "glonass_channels": {
            sv: channel
            for part in reversed(parts)
            for sv, channel in part.attrs.get("glonass_channels", {}).items()
        },
        "setups": _setups(stretches, time, origin),
        "power_failures": _union(parts, "power_failures"),
        "dcbs_applied": _union(parts, "dcbs_applied"),
        "skipped_systems": _union(parts, "skipped_systems") or None,
        "warnings": list(dict.fromkeys([*warnings, *copies])),
    }
    attrs = {key: value for key, value in attrs.items() if value is not None}
    if len(parts) == 1 and parts[0].sizes["time"] == time.size:
        joined = parts[0].copy()
        joined.attrs = attrs
        return saveable(joined)
    satellites = sorted({sv for part in parts for sv in part["sv"].values.tolist()})
    tables = _tables(parts, stretches, destinations, time.size, satellites)
    return observation_dataset(time, satellites, tables, attrs)


def _union(pieces: list[xr.Dataset], key: str) -> list[str]:
    return sorted({item for piece in pieces for item in piece.attrs.get(key, [])})


def _occupations(piece: xr.Dataset, index: int, day: date) -> Iterator[_Occupation]:
    """An epoch tagged a moment before midnight is the first of the next day."""
    time = piece["time"].values
    of_day = (time + SAME_EPOCH).astype("datetime64[D]") == day_start(day)
    setups = piece.attrs.get("setups") or [{}]
    starts = np.array([setup["start"] for setup in setups[1:]], "datetime64[ns]")
    in_force = np.searchsorted(starts, time, side="right")
    defaults: HeaderState = {
        "receiver": "",
        "receiver_number": "",
        "antenna": "",
        "antenna_delta_hen_m": [0.0, 0.0, 0.0],
        "marker": "",
        "position_m": piece.attrs.get("position"),
        "moving": False,
    }
    for number, setup in enumerate(setups):
        if (rows := np.flatnonzero(of_day & (in_force == number))).size:
            yield _Occupation(index, cast("HeaderState", {**defaults, **setup}), rows)


def _at_the_station(
    pieces: Sequence[xr.Dataset], day: date, one_site: bool, warnings: list[Notice]
) -> list[xr.Dataset]:
    """Cut the pieces to the day, and to the static epochs of the site that has the most."""
    stretches = [each for n, piece in enumerate(pieces) for each in _occupations(piece, n, day)]
    if not stretches:
        names = ", ".join(map(file_name, pieces))
        raise DataError(f"{names}: no epochs on {day}", code="other-day")
    static = [each for each in stretches if not each.setup["moving"]]
    if not static:
        cause = f"{file_name(pieces[0])}: the antenna is moving (event flag 2)"
        raise DataError(cause, code="moving-receiver")
    scopes = [[each for each in static if each.piece == n] for n in range(len(pieces))]
    kept = [
        each
        for scope in (scopes if one_site else [static])
        for each in _largest_site(scope, pieces)
    ]
    warnings += [
        _left_out(each, pieces[each.piece])
        for each in stretches
        if not any(each is other for other in kept)
    ]
    cut = []
    for number, piece in enumerate(pieces):
        if own := [each.rows for each in kept if each.piece == number]:
            rows = np.concatenate(own)
            is_run = (np.diff(rows) == 1).all()
            cut.append(piece.isel(time=slice(rows[0], rows[-1] + 1) if is_run else rows))
        elif not any(each.piece == number for each in stretches):
            text = f"not used, because it has no epoch of {day}"
            warnings.append(Notice("other-day", file_name(piece), text))
    return cut


def _left_out(occupation: _Occupation, piece: xr.Dataset) -> Notice:
    setup, rows = occupation.setup, occupation.rows
    why = "a moving antenna" if setup["moving"] else f"another site ({setup['marker']!r})"
    start = iso_time(piece["time"].values[rows[0]])
    text = f"{rows.size} epoch(s) from {start} are of {why} and are left out"
    return Notice("moving-receiver" if setup["moving"] else "another-site", file_name(piece), text)


def _largest_site(stretches: list[_Occupation], pieces: Sequence[xr.Dataset]) -> list[_Occupation]:
    identities = {each.piece: identity_of(pieces[each.piece]) for each in stretches}
    sites = [
        [
            each
            for each in stretches
            if _same_site(each.setup, one.setup)
            and not identities[each.piece].has_other_name(identities[one.piece])
        ]
        for one in stretches
    ]
    return max(sites, key=lambda site: sum(each.rows.size for each in site), default=[])


def _same_site(one: "HeaderState", other: "HeaderState") -> bool:
    """A header position may be a receiver's own fix, so under one name it may wander."""
    same_name = one["marker"][:4].upper() == other["marker"][:4].upper()
    if one["position_m"] is None or other["position_m"] is None:
        return same_name
    apart_m = math.dist(one["position_m"], other["position_m"])
    return apart_m < (SAME_SITE_M if same_name else _RENAMED_MARKER_M)


def _merged_times(tags: list[Times]) -> tuple[Times, list[Ints], Ints]:
    """Return the day's epochs, each tag's row among them, and the stretch that gives each."""
    every = np.concatenate(tags)
    order = np.argsort(every, kind="stable")
    row = np.empty(every.size, int)
    row[order] = np.concatenate([[0], np.cumsum(np.diff(every[order]) > SAME_EPOCH)])
    first = np.unique(row, return_index=True)[1]
    ends = np.cumsum([part.size for part in tags])
    # Values belong to their time tag, so those of a differently tagged copy are not mixed in.
    row = np.where(every == every[first][row], row, -1)
    return every[first], np.split(row, ends[:-1]), np.searchsorted(ends, first, side="right")


def _setups(stretches: list[_Occupation], time: Times, origin: Ints) -> list[_JoinedSetup]:
    """Another receiver of the same type has other biases, so it begins a setup too."""
    setups: list[_JoinedSetup] = []
    unit = ReceiverUnit("", "")
    for row in [0, *(np.flatnonzero(np.diff(origin)) + 1).tolist()]:
        setup = stretches[origin[row]].setup
        joined = _JoinedSetup(
            start=iso_time(time[row]),
            receiver=setup["receiver"],
            antenna=setup["antenna"],
            antenna_delta_hen_m=setup["antenna_delta_hen_m"],
        )
        own = ReceiverUnit.of("", setup["receiver_number"])
        if (
            not setups
            or {**setups[-1], "start": joined["start"]} != joined
            or own.differs_from(unit)
        ):
            setups.append(joined)
        unit = own if own.serial else unit
    return setups


def _tables(
    pieces: Sequence[xr.Dataset],
    stretches: list[_Occupation],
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
