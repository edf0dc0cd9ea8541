"""What ``inspect`` says of each kind of file, after reading all of it."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from gnsscore.arrays import Times
from gnsscore.formats.antex import read_antex
from gnsscore.formats.bias_sinex import read_bias_sinex
from gnsscore.formats.clock import read_clock
from gnsscore.formats.code_dcb import read_code_dcb
from gnsscore.formats.fcb import read_fcb
from gnsscore.formats.identify import FileKind
from gnsscore.formats.ionex import read_ionex
from gnsscore.formats.navigation import read_navigation
from gnsscore.formats.observations.dataset import iso_time
from gnsscore.formats.observations.reader import read_observations
from gnsscore.formats.observations.records import INDICATOR
from gnsscore.formats.sinex import read_sinex
from gnsscore.formats.sp3 import read_sp3
from gnsscore.formats.unpack import open_text

Facts = dict[str, Any]


def summarise(data: bytes, name: str) -> Facts:
    stream = open_text(data, name, expand=False)
    facts = _FACTS[stream.kind](data, name)
    return {"file": name, "kind": stream.kind.value, "packing": stream.packing, **facts}


def _observations(data: bytes, name: str) -> Facts:
    obs = read_observations(data, name=name)
    systems, setup = obs["sv"].values.astype("U1"), obs.attrs["setups"][0]
    types: dict[str, list[str]] = {}
    values = 0
    for code in (str(code) for code in obs.data_vars if not str(code).endswith(INDICATOR)):
        counts = np.isfinite(obs[code].values).sum(axis=0)
        values += int(counts.sum())
        for system in np.unique(systems[counts > 0]).tolist():
            types.setdefault(system, []).append(code)
    interval_s = obs.attrs.get("interval")
    epochs = _count(obs.sizes["time"], "epoch") + (f" at {interval_s:g} s" if interval_s else "")
    return _facts(
        obs.attrs,
        obs["time"].values,
        [obs.attrs["station"], epochs, _satellites(obs)],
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


def _navigation(data: bytes, name: str) -> Facts:
    table = read_navigation(data, name=name)
    time = table["time"].values
    parts = [_count(time.size, "record"), _satellites(table)]
    return _facts(table.attrs, time, parts, records=time.size, satellites=_by_system(table))


def _series(read: Callable[..., xr.Dataset]) -> Callable[[bytes, str], Facts]:
    """For a product by time and satellite."""

    def facts(data: bytes, name: str) -> Facts:
        table = read(data, name=name)
        time = table["time"].values
        counts = {"epochs": time.size, "satellites": _by_system(table)}
        parts = [_count(time.size, "epoch"), _satellites(table)]
        for dim, key, noun in (
            ("station", "stations", "station"),
            ("lane", "wide_lanes", "wide lane"),
        ):
            if size := table.sizes.get(dim):
                counts[key] = size
                parts.append(_count(size, noun))
        return _facts(table.attrs, time, parts, **counts)

    return facts


def _sinex(data: bytes, name: str) -> Facts:
    table = read_sinex(data, name=name)
    stations = len(set(table["station"].values))
    return _facts(table.attrs, _span(table), [_count(stations, "station")], stations=stations)


def _antex(data: bytes, name: str) -> Facts:
    calibrations, attrs = read_antex(data, name=name)
    flying = sum(calibration.is_satellite for calibration in calibrations)
    others = len(calibrations) - flying
    parts = [_count(others, "receiver antenna"), _count(flying, "satellite antenna")]
    no_time = np.array([], "datetime64[ns]")
    return _facts(attrs, no_time, parts, receiver_antennas=others, satellite_antennas=flying)


def _biases(read: Callable[..., xr.Dataset]) -> Callable[[bytes, str], Facts]:
    def facts(data: bytes, name: str) -> Facts:
        table = read(data, name=name)
        parts, counts = _bias_counts(table)
        return _facts(table.attrs, _span(table), parts, **counts)

    return facts


def _ionex(data: bytes, name: str) -> Facts:
    table = read_ionex(data, name=name)
    parts, counts = _bias_counts(table)
    maps, height_km = table.sizes["time"], table.attrs["shell_height_km"]
    parts.insert(0, f"{_count(maps, 'map')} at {height_km:g} km")
    time = table["time"].values if maps else _span(table)
    return _facts(table.attrs, time, parts, maps=maps, shell_height_km=height_km, **counts)


_FACTS: dict[FileKind, Callable[[bytes, str], Facts]] = {
    FileKind.OBSERVATIONS: _observations,
    FileKind.NAVIGATION: _navigation,
    FileKind.SP3: _series(read_sp3),
    FileKind.CLOCK: _series(read_clock),
    FileKind.FCB: _series(read_fcb),
    FileKind.SINEX: _sinex,
    FileKind.ANTEX: _antex,
    FileKind.BIAS_SINEX: _biases(read_bias_sinex),
    FileKind.CODE_DCB: _biases(read_code_dcb),
    FileKind.IONEX: _ionex,
}


def _facts(attrs: dict[Any, Any], time: Times, parts: Iterable[str], **more: Any) -> Facts:
    time, version = time[~np.isnat(time)], attrs.get("version")
    return {
        "version": f"{version:.2f}" if isinstance(version, float) else version,
        "first": iso_time(time.min()) if time.size else None,
        "last": iso_time(time.max()) if time.size else None,
        "summary": ", ".join(parts),
        **more,
        "warnings": attrs["warnings"],
    }


def _bias_counts(table: xr.Dataset) -> tuple[list[str], Facts]:
    kinds = dict(Counter(table["kind"].values.tolist()))
    stations = len(set(table["station"].values) - {""})
    flying = table.isel(bias=table["station"].values == "")
    parts = [_count(count, kind) for kind, count in kinds.items()]
    parts += [_satellites(flying), _count(stations, "station")] if kinds else ["no biases"]
    return parts, {"biases": kinds, "satellites": _by_system(flying), "stations": stations}


def _span(table: xr.Dataset) -> Times:
    return np.concatenate([table["start"].values, table["end"].values])


def _by_system(table: xr.Dataset) -> dict[str, int]:
    return dict(Counter(sv[0] for sv in sorted(set(table["sv"].values.tolist()))))


def _satellites(table: xr.Dataset) -> str:
    counts = _by_system(table)
    return _count(sum(counts.values()), "satellite") + (f" ({''.join(counts)})" if counts else "")


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
