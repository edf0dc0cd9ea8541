"""Reads from a store what a query selects, without loading the rest."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import TYPE_CHECKING, Self, get_args

import numpy as np

from gnsscore.arrays import Bools
from gnsscore.errors import DataError, UsageError
from gnsscore.gpstime import day_start
from gnsscore.notices import Notice
from gnsscore.series import Period
from gnsscore.spacecraft_names import SpacecraftNames, spacecraft_names
from gnsscore.warn import warn
from gnsscore.words import day_ranges
from storage.bias_queries import LARGE_BYTES, Biases, DailyBiases, Matcher, MeanBiases, stored_means
from storage.catalog import Catalog
from storage.last_result import LastResult
from storage.progress import track
from storage.selection import Selection
from storage.stations import absence_notices, exclusions, stored_names, trusted_biases
from storage.store.manifest import ManifestEntry
from storage.store.series import StoredSeries

if TYPE_CHECKING:
    import xarray as xr

    from gnsscore.ionosphere.common_grid import GridAxes

_BYTES_PER_RAY = 120


@dataclass(frozen=True)
class StoreReader:
    """A selection of days, satellites, stations and signals in one state of a store.

    With ``shows_progress``, reading many days shows a progress bar.
    """

    catalog: Catalog
    selection: Selection
    shows_progress: bool = True
    _told: set[Notice] = field(default_factory=set)

    @classmethod
    def of(cls, catalog: Catalog, typed: Selection, shows_progress: bool = True) -> Self:
        """Resolve the typed station names against the store."""
        stations = stored_names(catalog, typed.stations, *typed.span)
        return cls(catalog, replace(typed, stations=stations), shows_progress)

    def days(self) -> Iterator[date]:
        """Yield the selected days that have products, and then warn of those that have none."""
        days = []
        for day in self._stored_days():
            days.append(day)
            yield day
        self._warn_of_gaps("", days)

    def _stored_days(self) -> Iterable[date]:
        days = list(self.catalog.require(*self.selection.span))
        return self._seeking_stations(
            track(days, "Reading") if self.shows_progress and len(days) > 1 else days
        )

    def _warn(self, notice: Notice) -> None:
        """Warn once, though a result that is both saved and drawn is read twice."""
        if notice not in self._told:
            self._told.add(notice)
            warn(notice)

    def _warn_of_gaps(self, product: str, found: Collection[date]) -> None:
        """That no day has the product is an error."""
        if not found:
            first, *others = self.catalog.days(*self.selection.span)
            error = self.catalog.absence(first, product)
            rest = f"; nor has any later day up to {others[-1]}" if others else ""
            raise DataError(f"{error}{rest}", code=error.code)
        for notice in self.catalog.gaps(*self.selection.span, product, found):
            self._warn(notice)

    def _seeking_stations(self, days: Iterable[date]) -> Iterator[date]:
        """Yield the days, and then warn of the selected stations that none of them has."""
        absent = set(self.selection.stations)
        for day in days:
            if absent:
                absent.difference_update(self.catalog.manifest(day).used_stations)
            yield day
        self._warn_of_absent(absent)

    def _warn_of_absent(self, stations: Collection[str]) -> None:
        for notice in absence_notices(self.catalog, stations, *self.selection.span):
            self._warn(notice)

    def products(
        self, product: str, variables: Iterable[str] | None = None
    ) -> Iterator[tuple[date, "xr.Dataset"]]:
        """Yield the product of each day that has it, and then warn of the others."""
        found = []
        for day in self._stored_days():
            if (dataset := self.catalog.read(day, product, variables)) is not None:
                found.append(day)
                yield day, dataset
        self._warn_of_gaps(product, found)

    def spacecraft(self, day: date) -> SpacecraftNames:
        return spacecraft_names(self.catalog.conventions(day))

    def code_biases(self, *, realign: bool = True, mean: Period | None = None) -> Biases:
        check_period(mean)
        current, part = self.catalog.require(*self.selection.span), self.selection.part_of_series()
        stored = StoredSeries.open(self.catalog.objects, current, part)
        matcher = self._matcher(stored, "dcb")
        if mean:
            for notice in mixed_campaigns(current.values()):
                self._warn(notice)
            return MeanBiases(stored_means(stored, mean, realign), matcher)
        return DailyBiases(stored, matcher, realign)

    def phase_biases(self) -> Biases:
        entries = self.catalog.require(*self.selection.span).values()
        part = self.selection.part_of_series()
        stored = StoredSeries(self.catalog.objects, entries, part, (), "phase", self.shows_progress)
        return DailyBiases(stored, self._matcher(stored, "phase"), realign=False)

    def _matcher(self, stored: StoredSeries, product: str) -> Matcher:
        self._warn_of_gaps(product, stored.satellites.days)
        if stations := set(self.selection.stations):
            self._warn_of_absent(stations - stored.stations_with_values())
        return Matcher(stored, self.selection, is_phase=product == "phase")

    def vertical_tec(self, lat: float | None, lon: float | None) -> Iterator["xr.Dataset"]:
        """Yield each day's maps, all on one grid, or its series at a place or above a station."""
        if not (place := self._place(lat, lon)):
            days = self._maps()
            return map(days.read, days.axes)
        series = []
        for day, maps in self.products("maps"):
            series.append(_undated(self.within(_at_place(maps, *place), day)))
        if not any(each.sizes["time"] for each in series):
            raise self.selection.no_match("no map")
        if not any(np.isfinite(each["vtec_tecu"].values).any() for each in series):
            extent = [f"{maps[n].values[0]:g}° to {maps[n].values[-1]:g}°" for n in ("lat", "lon")]
            raise DataError(
                f"no data support the maps there; they lie within latitudes {extent[0]} "
                f"and longitudes {extent[1]}",
                code="no-match",
            )
        labels = {"station": self.selection.stations[0]} if self.selection.stations else {}
        return (each.assign_coords(labels) for each in series)

    def joined_vertical_tec(
        self, lat: float | None, lon: float | None, lazy: bool | None = None
    ) -> "xr.Dataset":
        if lat is None and lon is None and not self.selection.stations:
            return self._maps().joined(lazy)
        return _joined_days(self.vertical_tec(lat, lon))

    def _place(self, lat: float | None, lon: float | None) -> tuple[float, float] | None:
        stations = self.selection.stations
        if stations and (len(stations) > 1 or lat is not None or lon is not None):
            raise UsageError("vertical TEC is of one place: give one station, or --lat and --lon")
        if stations:
            return self._place_of(stations[0])
        if lat is None and lon is None:
            return None
        if lat is None or lon is None:
            raise UsageError("a place needs both its latitude and its longitude")
        if not (abs(lat) <= 90 and -180 <= lon <= 360):
            raise UsageError(f"{lat}, {lon} is no latitude and longitude in degrees")
        return lat, lon

    def _place_of(self, station: str) -> tuple[float, float]:
        """Return where a station was on the first selected day that has its position."""
        from gnsscore.geometry.frames import geodetic

        for day in self.catalog.require(*self.selection.span):
            record = self.catalog.manifest(day).stations.get(station)
            if record and record.position_ecef_m:
                return geodetic(np.array(record.position_ecef_m))[:2]
        (notice,) = absence_notices(self.catalog, [station], *self.selection.span)
        raise DataError(notice, code="no-match")

    def within(self, product: "xr.Dataset", day: date) -> "xr.Dataset":
        """Keep the selected epochs of a day. That at 24:00 belongs to the next day."""
        time, midnight = product["time"].values, day_start(day + timedelta(days=1))
        return product.isel(time=(time < midnight) & self.selection.has_times(time))

    def _axes(self, product: str, names: Iterable[str]) -> dict[date, "xr.Dataset"]:
        """Read only the coordinates, of the days that have selected epochs."""
        axes = {day: self.within(own, day) for day, own in self.products(product, names)}
        return {day: own for day, own in axes.items() if own.sizes["time"]}

    def _maps(self) -> "_DailyProduct":
        from gnsscore.ionosphere.common_grid import GridAxes, regridded

        if not (axes := self._axes("maps", ("time", "lat", "lon"))):
            raise self.selection.no_match("no map")
        grid = shared_grid({day: GridAxes.of(own) for day, own in axes.items()}, self._warn)
        return _DailyProduct(self, "maps", axes, lambda maps: regridded(maps, grid))

    def clocks(self, lazy: bool | None = None) -> "xr.Dataset":
        """Return the satellite clocks of all days."""
        axes, satellites = {}, set[str]()
        for day, own in self._axes("clocks", ("time", "sv")).items():
            if chosen := set(filter(self.selection.has_satellite, own["sv"].values)):
                axes[day], satellites = own, satellites | chosen
        if not axes:
            raise self.selection.no_match("no clock")
        sv = np.array(sorted(satellites), object)
        return _DailyProduct(self, "clocks", axes, lambda own: own.reindex(sv=sv)).joined(lazy)

    def slant_tec(self, min_elevation_deg: float | None = None) -> Iterator["xr.Dataset"]:
        """Yield one station-day at a time."""
        rays, found = _Rays(self, min_elevation_deg), False
        for day in self.days():
            for station in self._stations(day):
                if (stec := rays.read(day, station)).sizes["sample"]:
                    found = True
                    yield stec
        if not found:
            raise rays.no_match()

    def joined_slant_tec(
        self, min_elevation_deg: float | None = None, lazy: bool | None = None
    ) -> "xr.Dataset":
        """Return the slant TEC of all station-days."""
        import xarray as xr

        from gnsscore.netcdf import saveable
        from storage.lazy import joined_lazily

        if not (self._are_rays_many() if lazy is None else lazy):
            station_days = list(self.slant_tec(min_elevation_deg))
            return saveable(xr.concat(station_days, "sample"))
        rays = _Rays(self, min_elevation_deg)
        counts = {(d, s): rays.count(d, s) for d in self.days() for s in self._stations(d)}
        if not (blocks := [block for block, count in counts.items() if count]):
            raise rays.no_match()
        sizes = [counts[block] for block in blocks]
        joined = joined_lazily("sample", sizes, lambda number: rays.read(*blocks[number]))
        return saveable(joined)

    def _stations(self, day: date) -> list[str]:
        return list(filter(self.selection.has_station, self.catalog.manifest(day).used_stations))

    def _are_rays_many(self) -> bool:
        """Judge by all samples of the stations, whatever share of them is selected."""
        samples = 0
        for day in self.catalog.require(*self.selection.span):
            records = self.catalog.manifest(day).stations
            samples += sum(records[name].quality.get("samples", 0) for name in self._stations(day))
            if samples * _BYTES_PER_RAY > LARGE_BYTES:
                return True
        return False


def check_period(mean: str | None) -> None:
    if mean not in (None, *get_args(Period)):
        raise UsageError(f"a mean is over a week, a month or all days, not {mean!r}")


def mixed_campaigns(entries: Iterable[ManifestEntry]) -> list[Notice]:
    """A mean over a trial's day and the others is seldom what is wanted."""
    days = defaultdict(list)
    for entry in entries:
        days[entry.campaign].append(entry.day)
    each = "; ".join(f"{name} on {day_ranges(own)}" for name, own in days.items())
    text = f"the days are of several campaigns ({each}); --campaign chooses one"
    return [Notice("mixed-campaigns", "", text)] if len(days) > 1 else []


def shared_grid(grids: dict[date, "GridAxes"], tell: Callable[[Notice], None] = warn) -> "GridAxes":
    """Return one grid for these days, and warn of those that must be interpolated to it."""
    from gnsscore.ionosphere.common_grid import common_grid

    grid = common_grid(list(grids.values()))
    if others := [day for day, own in grids.items() if not own.shares_nodes_with(grid)]:
        steps = "{:g}° by {:g}°".format(*grid.steps_deg)
        text = f"the maps of {day_ranges(others)} are interpolated to the other days' {steps} grid"
        tell(Notice("maps-regridded", "", text))
    return grid


@dataclass(frozen=True)
class _DailyProduct:
    """Maps or clocks of several days, of which so far only the ``axes`` have been read."""

    reader: StoreReader
    name: str
    axes: dict[date, "xr.Dataset"]
    on_common_axes: Callable[["xr.Dataset"], "xr.Dataset"]

    def read(self, day: date) -> "xr.Dataset":
        if (product := self.reader.catalog.read(day, self.name)) is None:
            raise self.reader.catalog.absence(day, self.name)
        return _undated(self.on_common_axes(self.reader.within(product, day)))

    def joined(self, lazy: bool | None) -> "xr.Dataset":
        from gnsscore.netcdf import saveable
        from storage.lazy import joined_lazily

        days, read = list(self.axes), LastResult(self.read)
        if not (read(days[0]).nbytes * len(days) > LARGE_BYTES if lazy is None else lazy):
            return _joined_days(map(read, days))
        times = [own["time"].values for own in self.axes.values()]
        sizes, labels = [time.size for time in times], {"time": np.concatenate(times)}
        return saveable(joined_lazily("time", sizes, lambda number: read(days[number]), labels))


class _Rays:
    """Reads the selected slant TEC of one station-day after another."""

    def __init__(self, reader: StoreReader, min_elevation_deg: float | None) -> None:
        if min_elevation_deg is not None and not 0 <= min_elevation_deg <= 90:
            raise UsageError(f"an elevation lies between 0° and 90°, not at {min_elevation_deg}°")
        self._reader, self._min_elevation_deg = reader, min_elevation_deg
        self._calibration = LastResult(self._read_calibration)

    def _read_calibration(self, day: date) -> tuple["xr.Dataset | None", list["xr.Dataset"]]:
        """Return the day's code biases, and the arcs' levels."""
        from gnsscore.ionosphere.arc_levels import LEVEL_PRODUCTS

        catalog = self._reader.catalog
        biases = trusted_biases(catalog.read(day, "dcb"), exclusions(catalog.manifest(day)))
        tables = (catalog.read(day, name) for name in LEVEL_PRODUCTS)
        return biases, [table for table in tables if table is not None]

    def _chosen(self, day: date, station_day: "xr.Dataset") -> Bools:
        selection, names = self._reader.selection, self._reader.spacecraft(day)
        arcs = zip(station_day["sv"].values, station_day["code_signal"].values, strict=True)
        is_asked = [
            selection.has_link(sv, "-".join(codes[:2])) and selection.has_spacecraft(sv, names)
            for sv, codes in arcs
        ]
        chosen: Bools = np.array(is_asked, bool)[station_day["arc_index"].values]
        chosen &= selection.has_times(station_day["time"].values)[station_day["epoch"].values]
        if self._min_elevation_deg is not None:
            chosen &= station_day["elevation_deg"].values >= self._min_elevation_deg
        return chosen

    def count(self, day: date, station: str) -> int:
        needed = ("time", "epoch", "sv", "code_signal", "arc_index", "elevation_deg")
        return int(self._chosen(day, self._reader.catalog.station_day(day, station, needed)).sum())

    def read(self, day: date, station: str) -> "xr.Dataset":
        from gnsscore.ionosphere.slant import INPUT_VARIABLES, calibrated_stec

        station_day = self._reader.catalog.station_day(day, station, INPUT_VARIABLES)
        stec = calibrated_stec(station_day, *self._calibration(day))
        stec = stec.isel(sample=self._chosen(day, station_day))
        return stec.set_coords(["time", "station", "sv", "signals"])

    def no_match(self) -> DataError:
        mask = "" if self._min_elevation_deg is None else f" above {self._min_elevation_deg:g}°"
        return self._reader.selection.no_match(f"no slant TEC{mask}")


def _at_place(maps: "xr.Dataset", lat: float, lon: float) -> "xr.Dataset":
    from gnsscore.ionosphere.maps import interpolate

    series = maps.isel(lat=0, lon=0).assign_coords(lat=float(lat), lon=float(lon))
    time = maps["time"].values
    return series.copy(data={name: interpolate(maps, time, lat, lon, str(name)) for name in maps})


def _undated(product: "xr.Dataset") -> "xr.Dataset":
    """Drop the attributes that would speak for one day alone."""
    kept = {name: own for name, own in product.attrs.items() if name not in ("provenance", "day")}
    return product.drop_attrs(deep=False).assign_attrs(kept)


def _joined_days(days: Iterable["xr.Dataset"]) -> "xr.Dataset":
    """Join the maps or clocks of several days along ``time``."""
    import xarray as xr

    from gnsscore.netcdf import saveable

    joined = xr.concat(list(days), "time", coords="minimal", compat="override", join="exact")
    return saveable(joined)
