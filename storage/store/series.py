"""Code bias series under ``series/``: a year of days in a few objects.

They are derived, and each names the manifests it was made from. A reader takes from a series
only the days for which that manifest is still the one it wants, and reads the others itself.
"""

import logging
import secrets
import sys
from bisect import bisect, bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain
from operator import attrgetter

import numpy as np

from gnsscore.arrays import Floats, Ints, Times, run_slices
from gnsscore.series import BiasSeries, Column, ReceiverDay
from gnsscore.signals import SYSTEMS
from gnsscore.spacecraft_names import spacecraft_names
from storage.catalog import list_entries, newest, read_manifests
from storage.progress import track
from storage.store.day_spool import DaySpool
from storage.store.groups import METADATA, Group, group_metadata, to_json
from storage.store.manifest import ManifestEntry
from storage.store.objects import DamagedStoreError, Objects, StoreError
from storage.store.pin import read_pin
from storage.store.series_group import (
    COLUMNS_PER_BLOCK,
    FIELDS,
    YearSeries,
    has_equipment,
    manifest_keys,
    write_year,
)

SERIES = "series"
_TABLE_COLUMNS = ("station", "sv", "obs1", "obs2", "start", "end", *FIELDS)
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


class StoredSeries:
    """The biases that some manifests name. The receivers' stay in the store until they are read.

    Attributes
    ----------
    satellites
        On all days that have the product, with the spacecraft and the state of the receivers.
    columns
        Of the receivers, sorted. Some may have no value on these days.
    """

    def __init__(
        self,
        objects: Objects,
        entries: Iterable[ManifestEntry],
        needed: SeriesPart,
        groups: Iterable[Group | None] = (),
        product: str = "dcb",
        shows_progress: bool = False,
    ) -> None:
        self._objects, self._needed, self._product = objects, needed, product
        self._spool = DaySpool()
        self._states: dict[ReceiverDay, ReceiverDay] = {}
        self._years: dict[YearSeries, list[ManifestEntry]] = {}
        behind = dict.fromkeys(entries)
        for group in filter(None, groups):
            keys = set(manifest_keys(group))
            held = [entry for entry in behind if entry.key in keys]
            if held and (needed.stations == () or has_equipment(group)):
                # A run may have replaced the series since it was listed.
                with suppress(DamagedStoreError):
                    days = (entry.day for entry in held)
                    self._years[YearSeries(group, days, needed.systems, needed.stations)] = held
                    behind = {entry: None for entry in behind if entry.key not in keys}
        self.days_read_singly = len(behind)
        singly = track(behind, "Reading") if shows_progress and len(behind) > 1 else behind
        parts = [*(year.satellites for year in self._years), *self._spooled(singly)]
        self.satellites = BiasSeries.join(parts).select(needed)
        columns = set(self._spool.numbers).union(*(year.columns for year in self._years))
        self.columns = sorted(columns)
        self._place = {column: index for index, column in enumerate(self.columns)}
        self._year_places = {year: self._places(year.columns) for year in self._years}
        self._spool_places = self._places(self._spool.numbers)

    @classmethod
    def open(
        cls, objects: Objects, current: Mapping[date, ManifestEntry], needed: SeriesPart
    ) -> "StoredSeries":
        """Take from each year's series what is up to date in it, and the rest from the days."""
        paths, years = series_paths(objects), {day.year for day in current}
        groups = [latest_series(objects, paths[year]) for year in sorted(years)]
        series = cls(objects, current.values(), needed, groups)
        if (count := series.days_read_singly) > _SLOW_DAYS:
            _log.warning("%d days were read one by one, as no series holds them", count)
        return series

    def _places(self, columns: Iterable[Column]) -> Ints:
        return np.array([self._place.get(column, -1) for column in columns], int)

    def _spooled(self, entries: Iterable[ManifestEntry]) -> list[BiasSeries]:
        """Put these days' receivers into the spool, and return the rest of each day."""
        days = []
        columns: dict[Column, Column] = {}
        for entry in entries:
            # One at a time, as the manifest of a large network has megabytes.
            (manifest,) = read_manifests(self._objects, [entry])
            if self._product not in manifest.products:
                continue
            stations, path = self._needed.stations, manifest.products[self._product]
            day = BiasSeries.from_table(
                Group.open(self._objects, path).arrays(_TABLE_COLUMNS),
                spacecraft_names(manifest.conventions),
                {name: record.setups for name, record in manifest.stations.items()},
            )
            self._spool.add(
                day.select(lambda column: bool(column.station) and self._needed(column))
            )
            # Days share their names, states and columns, which saves most of their memory.
            states = {
                sys.intern(name): self._states.setdefault(state, state)
                for name, state in day.receivers.get(entry.day, {}).items()
                if stations is None or name in stations
            }
            satellites = day.select(lambda column: not column.station)
            shared = [columns.setdefault(column, column) for column in satellites.columns]
            days.append(replace(satellites, columns=shared, receivers={entry.day: states}))
        return days

    def receivers(self, columns: slice = slice(None), days: slice = slice(None)) -> BiasSeries:
        """Read a span of the ``columns`` on a span of the days."""
        start, stop, _ = columns.indices(len(self.columns))
        time = self.satellites.time[days]
        fields = {name: np.full((time.size, stop - start), np.nan) for name in FIELDS}
        for year, entries in list(self._years.items()):
            try:
                self._fill(fields, year, start, stop, time)
            except DamagedStoreError:
                del self._years[year]
                self._spooled(entries)
                self._spool_places = self._places(self._spool.numbers)
        if stop > start:
            stations = self.columns[start].station, self.columns[stop - 1].station
            for row, records in self._spool.records(*stations, time):
                places = self._spool_places[records["column"]]
                is_wanted = (places >= start) & (places < stop)
                for name, values in fields.items():
                    values[row, places[is_wanted] - start] = records[name][is_wanted]
        return replace(self.satellites, time=time, columns=self.columns[columns], fields=fields)

    def _fill(
        self, fields: Mapping[str, Floats], year: YearSeries, start: int, stop: int, time: Times
    ) -> None:
        places, rows = self._year_places[year], np.flatnonzero(np.isin(time, year.time))
        own = slice(*np.searchsorted(places, [start, stop]).tolist())
        for span, arrays in year.values(own, time) if rows.size else ():
            for name, values in zip(FIELDS, arrays, strict=True):
                fields[name][np.ix_(rows, places[own][span] - start)] = values

    def stations_with_values(self) -> set[str]:
        blocks = map(self.receivers, self.station_spans(COLUMNS_PER_BLOCK))
        return {column.station for block in blocks for column in block.select(bool).columns}

    def span_of(self, first: str, last: str) -> slice:
        """Return the ``columns`` from one station to another."""
        key = attrgetter("station")
        return slice(bisect_left(self.columns, first, key=key), bisect(self.columns, last, key=key))

    def station_spans(self, most_columns: int) -> list[slice]:
        """Split the ``columns`` into spans of about this length, but never within a station."""
        stations = run_slices(np.array([column.station for column in self.columns], object))
        starts = np.array([own.start for own in stations], int)
        return [
            slice(stations[run.start].start, stations[run.stop - 1].stop)
            for run in run_slices(starts // max(most_columns, 1))
        ]


def read_series(
    objects: Objects,
    current: Mapping[date, ManifestEntry],
    needed: SeriesPart,
    keep: Callable[[Column], bool] = bool,
) -> BiasSeries:
    """Read into memory the biases that these manifests name, as far as they are to be kept."""
    stored = StoredSeries.open(objects, current, needed)
    blocks = map(stored.receivers, stored.station_spans(COLUMNS_PER_BLOCK))
    return BiasSeries.join([part.select(keep) for part in chain([stored.satellites], blocks)])


def is_behind(group: Group | None, entries: list[ManifestEntry]) -> bool:
    is_of_first_release = group is not None and not has_equipment(group)
    return is_of_first_release or manifest_keys(group) != [entry.key for entry in entries]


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
        stored = StoredSeries(objects, entries, SeriesPart(), [latest])
        revision = int(paths[-1].split("_")[1]) + 1 if paths else 1
        objects.publish(f"{SERIES}/{METADATA}", to_json(group_metadata({})))
        write_year(
            objects,
            f"{SERIES}/{year}_{revision:06d}_{secrets.token_hex(4)}",
            [entry.key for entry in entries],
            stored.satellites,
            stored.columns,
            _blocks(stored),
        )
        # The one before stays for those who are reading it.
        _delete(objects, [path for path in paths if int(path.split("_")[1]) < revision - 1])
        rebuild = False


def _blocks(stored: StoredSeries) -> Iterator[BiasSeries]:
    for start in range(0, max(len(stored.columns), 1), COLUMNS_PER_BLOCK):
        yield stored.receivers(slice(start, start + COLUMNS_PER_BLOCK))


def _delete(objects: Objects, paths: Iterable[str]) -> None:
    """A writer need not have the permission to delete: an old series only takes space."""
    try:
        for path in paths:
            objects.delete(path)
    except StoreError as error:
        _log.warning("an outdated series stays in the store: %s", error)
