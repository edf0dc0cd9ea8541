"""What ``inspect`` says of each kind of file, after reading all of it."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, Required, TypedDict, cast

import numpy as np
import xarray as xr

from gnsscore.arrays import Times
from gnsscore.errors import FormatError, GnssBiasError
from gnsscore.formats.antex_table import calibrations_of
from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.dataset import iso_time
from gnsscore.formats.observations.records import INDICATOR
from gnsscore.formats.readers import READERS
from gnsscore.formats.unpack import Source, open_text, read_source
from gnsscore.formats.zips import ZIP_MARKS, members
from gnsscore.words import pluralize


class FileDetails(TypedDict, total=False):
    """The keys that only some kinds of file have."""

    station: str
    receiver: str
    antenna: str
    position_ecef_m: list[float] | None
    interval_s: float | None
    epochs: int
    satellites: dict[str, int]
    types: dict[str, list[str]]
    values: int
    records: int
    messages: dict[str, int]
    stations: int
    wide_lanes: int
    receiver_antennas: int
    satellite_antennas: int
    antenna_model: str
    spacecraft: int
    issued: str
    tide_model: str
    biases: dict[str, int]
    maps: int
    shell_height_km: float
    passed_over: dict[str, int]


class FileSummary(FileDetails, total=False):
    """One entry of the JSON output of ``inspect``. A file that cannot be read has ``error``."""

    file: Required[str]
    kind: str | None
    packing: list[str]
    version: str | None
    first: str | None
    last: str | None
    summary: str
    warnings: list[str]
    notices: Required[list[dict[str, str]]]
    error: str


class _Contents(NamedTuple):
    times: Times
    phrases: list[str]
    details: FileDetails


def describe(source: Source, name: str | None = None) -> list[FileSummary]:
    """Read a file in full and sum it up: one entry, or for a zip of several one for each member.

    A member that cannot be read gets an entry with ``error``; a single file raises instead.
    """
    data, name = read_source(source, name)
    found = list(members(data, name)) if data.startswith(ZIP_MARKS) else []
    if len(found) < 2:
        return [_summarise(data, name)]
    entries = []
    for member in found:
        try:
            entries.append(_summarise(member.read(), member.name))
        except FormatError as error:
            entry = failure(member.name, error)
            entry.update({"kind": None, "first": None, "last": None})
            entry.update({"summary": error.cause, "warnings": []})
            entries.append(entry)
    return entries


def failure(name: str, error: GnssBiasError) -> FileSummary:
    """Return the entry of a file that cannot be read."""
    return {"file": name, "error": str(error), "notices": [error.notice(name).as_record()]}


def _summarise(data: bytes, name: str) -> FileSummary:
    stream = open_text(data, name, expand=False)
    table = READERS[stream.kind](data, name=name)
    times, phrases, details = _CONTENTS[stream.kind](table)
    if passed_over := table.attrs.get("passed_over"):
        details["passed_over"] = dict(passed_over)
    times, version = times[~np.isnat(times)], table.attrs.get("version")
    entry = {
        "file": name,
        "kind": stream.kind.value,
        "packing": stream.packing,
        "version": f"{version:.2f}" if isinstance(version, float) else version,
        "first": iso_time(times.min()) if times.size else None,
        "last": iso_time(times.max()) if times.size else None,
        "summary": ", ".join(phrases),
        **details,
        "warnings": table.attrs["warnings"],
        "notices": [notice.as_record() for notice in table.attrs["warnings"]],
    }
    return cast("FileSummary", entry)


def _observations(obs: xr.Dataset) -> _Contents:
    systems, setup = obs["sv"].values.astype("U1"), obs.attrs["setups"][0]
    types: dict[str, list[str]] = {}
    values = 0
    for code in (str(code) for code in obs.data_vars if not str(code).endswith(INDICATOR)):
        counts = np.isfinite(obs[code].values).sum(axis=0)
        values += int(counts.sum())
        for system in np.unique(systems[counts > 0]).tolist():
            types.setdefault(system, []).append(code)
    interval_s = obs.attrs.get("interval")
    epochs = pluralize(obs.sizes["time"], "epoch") + (f" at {interval_s:g} s" if interval_s else "")
    details = FileDetails(
        station=obs.attrs["station"],
        receiver=setup["receiver"],
        antenna=setup["antenna"],
        position_ecef_m=obs.attrs.get("position"),
        interval_s=interval_s,
        epochs=obs.sizes["time"],
        satellites=_by_system(obs),
        types=dict(sorted(types.items())),
        values=values,
    )
    return _Contents(obs["time"].values, [obs.attrs["station"], epochs, _satellites(obs)], details)


def _navigation(table: xr.Dataset) -> _Contents:
    time, messages = table["time"].values, dict(Counter(table["message"].values.tolist()))
    details = FileDetails(records=time.size, satellites=_by_system(table), messages=messages)
    return _Contents(time, [pluralize(time.size, "record"), _satellites(table)], details)


def _series(table: xr.Dataset) -> _Contents:
    """Sum up a product that is laid out by time and satellite."""
    time = table["time"].values
    details = FileDetails(epochs=time.size, satellites=_by_system(table))
    phrases = [pluralize(time.size, "epoch"), _satellites(table)]
    if stations := table.sizes.get("station"):
        details["stations"] = stations
        phrases.append(pluralize(stations, "station"))
    if lanes := table.sizes.get("lane"):
        details["wide_lanes"] = lanes
        phrases.append(pluralize(lanes, "wide lane"))
    return _Contents(time, phrases, details)


def _sinex(table: xr.Dataset) -> _Contents:
    stations = len(set(table["station"].values))
    return _Contents(_validities(table), [pluralize(stations, "station")], {"stations": stations})


def _antex(table: xr.Dataset) -> _Contents:
    counts = Counter(calibration.is_satellite for calibration in calibrations_of(table))
    return _Contents(
        np.array([], "datetime64[ns]"),
        [
            pluralize(counts[False], "receiver antenna"),
            pluralize(counts[True], "satellite antenna"),
        ],
        FileDetails(
            receiver_antennas=counts[False],
            satellite_antennas=counts[True],
            antenna_model=table.attrs["model"],
        ),
    )


def _metadata(table: xr.Dataset) -> _Contents:
    count, issued = len(set(table["svn"].values)), table.attrs["issued"]
    times = np.array([table["start"].values.min(), issued], "datetime64[ns]")
    details = FileDetails(spacecraft=count, satellites=_by_system(table), issued=issued)
    return _Contents(times, [f"{count} spacecraft", f"issued on {issued}"], details)


def _loading(table: xr.Dataset) -> _Contents:
    count, model = table.sizes["site"], table.attrs["tide_model"]
    phrases = [pluralize(count, "station"), *([model] if model else [])]
    details = FileDetails(stations=count, tide_model=model)
    return _Contents(np.array([], "datetime64[ns]"), phrases, details)


def _biases(table: xr.Dataset) -> _Contents:
    kinds = dict(Counter(table["kind"].values.tolist()))
    stations = len(set(table["station"].values) - {""})
    of_satellites = table.isel(bias=table["station"].values == "")
    phrases = [pluralize(count, kind) for kind, count in kinds.items()]
    phrases += [_satellites(of_satellites), pluralize(stations, "station")]
    details = FileDetails(biases=kinds, satellites=_by_system(of_satellites), stations=stations)
    return _Contents(_validities(table), phrases if kinds else ["no biases"], details)


def _ionex(table: xr.Dataset) -> _Contents:
    biases = _biases(table)
    maps, height_km = table.sizes["time"], table.attrs["shell_height_km"]
    details = FileDetails(maps=maps, shell_height_km=height_km)
    details.update(biases.details)
    phrases = [f"{pluralize(maps, 'map')} at {height_km:g} km", *biases.phrases]
    return _Contents(table["time"].values if maps else biases.times, phrases, details)


_CONTENTS: dict[FileKind, Callable[[xr.Dataset], _Contents]] = {
    FileKind.OBSERVATIONS: _observations,
    FileKind.NAVIGATION: _navigation,
    FileKind.SP3: _series,
    FileKind.CLOCK: _series,
    FileKind.FCB: _series,
    FileKind.SINEX: _sinex,
    FileKind.ANTEX: _antex,
    FileKind.BIAS_SINEX: _biases,
    FileKind.CODE_DCB: _biases,
    FileKind.IONEX: _ionex,
    FileKind.SATELLITE_METADATA: _metadata,
    FileKind.BLQ: _loading,
    FileKind.ORBEX: _series,
}


def _validities(table: xr.Dataset) -> Times:
    return np.concatenate([table["start"].values, table["end"].values])


def _by_system(table: xr.Dataset) -> dict[str, int]:
    return dict(Counter(sv[0] for sv in sorted(set(table["sv"].values.tolist()))))


def _satellites(table: xr.Dataset) -> str:
    counts = _by_system(table)
    letters = f" ({''.join(counts)})" if counts else ""
    return pluralize(sum(counts.values()), "satellite") + letters
