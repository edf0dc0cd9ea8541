"""Code bias series under ``series/``: a year of days in a few objects.

They are derived, and each names the manifests it was made from. A reader takes from a series
only the days for which that manifest is still the one it wants, and reads the others itself.
"""

import logging
import secrets
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from gnsscore.series import BiasSeries, Column, attrs
from gnsscore.signals import SYSTEMS
from gnsscore.spacecraft_names import SpacecraftName, SpacecraftNames, spacecraft_names
from storage.catalog import list_entries, newest, read_manifests
from storage.store.groups import METADATA, Group, group_metadata, to_json, write_group
from storage.store.manifest import ManifestEntry
from storage.store.objects import DamagedStoreError, Objects
from storage.store.pin import read_pin

if TYPE_CHECKING:
    import xarray as xr

SERIES = "series"
RECEIVERS = "receivers"
_FIELDS = ("value_ns", "sigma_ns")
_TABLE_COLUMNS = ("station", "sv", "obs1", "obs2", "start", "end", *_FIELDS)
_COLUMNS_PER_CHUNK = 512
_SLOW_DAYS = 100
_log = logging.getLogger("gnssbias")


@dataclass(frozen=True)
class SeriesPart:
    """The part of a series that has to be read."""

    systems: str = SYSTEMS
    """Whose satellites."""
    stations: tuple[str, ...] | None = None
    """Whose receivers; None for all."""

    def __call__(self, column: Column) -> bool:
        if column.station:
            return self.stations is None or column.station in self.stations
        return column.sv[0] in self.systems


class _SpacecraftRecord(TypedDict):
    """An entry of a series' attribute ``spacecraft``: days that share their spacecraft."""

    days: list[str]
    prns: dict[str, list[str]]
    """The SVN and the block of each."""


def _spacecraft_records(series: BiasSeries) -> list[_SpacecraftRecord]:
    records: dict[tuple[tuple[str, SpacecraftName], ...], _SpacecraftRecord] = {}
    for day, names in sorted(series.spacecraft.items()):
        new = _SpacecraftRecord(days=[], prns={sv: list(name) for sv, name in names.items()})
        records.setdefault(tuple(sorted(names.items())), new)["days"].append(str(day))
    return list(records.values())


def _spacecraft(series: Group) -> dict[date, SpacecraftNames]:
    by_day: dict[date, SpacecraftNames] = {}
    records: list[_SpacecraftRecord] = series.attrs.get("spacecraft", [])
    for record in records:
        names = {sv: SpacecraftName(*name) for sv, name in record["prns"].items()}
        by_day |= dict.fromkeys(map(date.fromisoformat, record["days"]), names)
    return by_day


def series_paths(objects: Objects) -> dict[int, list[str]]:
    """Each year's series, finished or not, oldest first."""
    paths = defaultdict(list)
    for name in objects.children(SERIES):
        if name[:4].isdigit():
            paths[int(name[:4])].append(f"{SERIES}/{name}")
    return paths


def latest_series(objects: Objects, paths: list[str]) -> Group | None:
    for path in reversed(paths):
        with suppress(DamagedStoreError):
            if group := Group.find(objects, path):
                return group
    return None


def _manifest_keys(series: Group | None) -> list[str]:
    """Return the manifests from which a series was made, one for each of its days."""
    return list(series.attrs["manifests"]) if series else []


def read_series(
    objects: Objects, current: Mapping[date, ManifestEntry], needed: SeriesPart
) -> BiasSeries:
    """Read the biases that these manifests name, from the series where it is up to date."""
    paths = series_paths(objects)
    by_year = defaultdict(list)
    for day, entry in current.items():
        by_year[day.year].append(entry)
    parts, behind = [], []
    for year, entries in by_year.items():
        covered, others = _from_series(latest_series(objects, paths[year]), entries, needed)
        parts += covered
        behind += others
    if len(behind) > _SLOW_DAYS:
        _log.warning("reading %d days one by one, as no series holds them", len(behind))
    return BiasSeries.join(parts + _from_days(objects, behind, needed))


def _from_series(
    group: Group | None, entries: list[ManifestEntry], needed: SeriesPart
) -> tuple[list[BiasSeries], list[ManifestEntry]]:
    """Return what the series holds of these manifests, and the manifests that it lacks."""
    held = set(_manifest_keys(group))
    days = [entry.day for entry in entries if entry.key in held]
    if group is None or not days:
        return [], entries
    children = group.names("group")
    try:
        parts = [_satellites(group.child(name)) for name in needed.systems if name in children]
        if needed.stations != () and RECEIVERS in children:
            parts.append(_receivers(group.child(RECEIVERS), needed.stations))
    except DamagedStoreError:
        # A run may have replaced the series since it was listed.
        return [], entries
    lacking = [entry for entry in entries if entry.key not in held]
    spacecraft = _spacecraft(group)
    return [replace(p, spacecraft=spacecraft).on_days(days).select(needed) for p in parts], lacking


def _from_days(
    objects: Objects, entries: list[ManifestEntry], needed: SeriesPart
) -> list[BiasSeries]:
    return [
        BiasSeries.from_table(
            Group.open(objects, manifest.products["dcb"]).arrays(_TABLE_COLUMNS),
            spacecraft_names(manifest.conventions),
        ).select(needed)
        for manifest in read_manifests(objects, entries)
        if "dcb" in manifest.products
    ]


def _satellites(group: Group) -> BiasSeries:
    arrays = group.arrays(("time", "sv", "signal", *_FIELDS))
    columns = [Column("", *labels) for labels in product(arrays["sv"], arrays["signal"])]
    fields = {name: arrays[name].reshape(-1, len(columns)) for name in _FIELDS}
    return BiasSeries(arrays["time"], columns, fields)


def _receivers(group: Group, stations: tuple[str, ...] | None) -> BiasSeries:
    spans: dict[str, tuple[int, int]] = group.attrs["stations"]
    wanted = [spans[name] for name in (spans if stations is None else stations) if name in spans]
    if not wanted:
        return BiasSeries.join([])
    span = slice(min(start for start, _ in wanted), max(stop for _, stop in wanted))
    arrays = group.arrays((*Column._fields, *_FIELDS), span)
    columns = list(map(Column, *(arrays[name] for name in Column._fields)))
    return BiasSeries(group.arrays(["time"])["time"], columns, {n: arrays[n] for n in _FIELDS})


def _datasets(series: BiasSeries) -> dict[str, "xr.Dataset"]:
    import xarray as xr

    datasets = {}
    for system in SYSTEMS:
        own = series.select(SeriesPart(system, ()))
        (svs, signals), cubes = own.cubes(lambda column: (column.sv, column.signal), 2)
        variables = {name: (("time", "sv", "signal"), cubes[name], attrs(name)) for name in cubes}
        if own.columns:
            datasets[system] = xr.Dataset(
                variables, {"time": own.time, "sv": svs, "signal": signals}
            )
    own = series.select(SeriesPart(""))
    labels = np.array(own.columns, str).reshape(-1, len(Column._fields))
    names, starts, counts = np.unique(labels[:, 0], return_index=True, return_counts=True)
    datasets[RECEIVERS] = xr.Dataset(
        {name: (("time", "bias"), values, attrs(name)) for name, values in own.fields.items()},
        {"time": own.time} | {n: ("bias", labels[:, i]) for i, n in enumerate(Column._fields)},
        {"stations": dict(zip(names, zip(starts, starts + counts, strict=True), strict=True))},
    )
    return datasets


def is_behind(group: Group | None, entries: list[ManifestEntry]) -> bool:
    return _manifest_keys(group) != [entry.key for entry in entries]


def year_entries(objects: Objects, year: int) -> list[ManifestEntry]:
    """Return the manifests that readers get by default."""
    entries = list_entries(objects, date(year, 1, 1), date(year, 12, 31))
    return list(newest(entries, read_pin(objects)).values())


def update_series(objects: Objects, year: int, *, rebuild: bool = False) -> None:
    """Bring a year's series up to its days. Of two runs that do so at once, one tries again."""
    for _ in range(3):
        paths = series_paths(objects)[year]
        entries = year_entries(objects, year)
        latest = None if rebuild else latest_series(objects, paths)
        if not rebuild and not is_behind(latest, entries):
            return
        parts, behind = _from_series(latest, entries, SeriesPart())
        series = BiasSeries.join(parts + _from_days(objects, behind, SeriesPart()))
        revision = int(paths[-1].split("_")[1]) + 1 if paths else 1
        objects.publish(f"{SERIES}/{METADATA}", to_json(group_metadata({})))
        write_group(
            objects,
            f"{SERIES}/{year}_{revision:06d}_{secrets.token_hex(4)}",
            _datasets(series),
            {
                "manifests": [entry.key for entry in entries],
                "spacecraft": _spacecraft_records(series),
            },
            {"bias": _COLUMNS_PER_CHUNK},
        )
        # The one before stays for those who are reading it.
        for path in paths:
            if int(path.split("_")[1]) < revision - 1:
                objects.delete(path)
        rebuild = False
