"""Reads from a store what a query selects, without loading the rest."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import TYPE_CHECKING, Self

import numpy as np

from gnsscore.errors import DataError, UsageError
from gnsscore.gpstime import day_start
from gnsscore.series import BiasSeries, Period
from gnsscore.spacecraft_names import SpacecraftNames, spacecraft_names
from gnsscore.warn import warn
from storage.catalog import Catalog
from storage.progress import track
from storage.selection import Selection
from storage.stations import absence_notices, exclusions, stored_names, trusted_biases
from storage.store.series import read_series

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class StoreReader:
    """A selection of days, satellites, stations and signals in one state of a store.

    With ``shows_progress``, reading many days shows a progress bar.
    """

    catalog: Catalog
    selection: Selection
    shows_progress: bool = True

    @classmethod
    def of(cls, catalog: Catalog, typed: Selection, shows_progress: bool = True) -> Self:
        """Resolve the typed station names against the store."""
        stations = stored_names(catalog, typed.stations, *typed.span)
        return cls(catalog, replace(typed, stations=stations), shows_progress)

    def days(self) -> Iterable[date]:
        """Return the selected days that have products. That there are none is an error."""
        days = list(self.catalog.require(*self.selection.span))
        return self._seeking_stations(
            track(days, "Reading") if self.shows_progress and len(days) > 1 else days
        )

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
            warn(notice)

    def products(self, product: str) -> Iterator[tuple[date, "xr.Dataset"]]:
        """Yield the product of each day that has it. That none has is an error."""
        found = False
        for day in self.days():
            if (dataset := self.catalog.read(day, product)) is not None:
                found = True
                yield day, dataset
        if not found:
            raise self.catalog.absence(day, product)

    def spacecraft(self, day: date) -> SpacecraftNames:
        return spacecraft_names(self.catalog.conventions(day))

    def no_match(self, what: str, more: str = "") -> DataError:
        """Return the error for a query without a result."""
        if self.selection.svns and not more:
            more = "; a day knows SVNs only if its run had current satellite metadata or ANTEX"
        return DataError(f"{what} matches {self.selection}{more}", code="no-match")

    def code_biases(self, *, realign: bool = True, mean: Period | None = None) -> BiasSeries:
        if mean not in (None, "week", "month"):
            raise UsageError(f"a mean is over a week or a month, not {mean!r}")
        catalog, selection = self.catalog, self.selection
        series = read_series(
            catalog.objects, catalog.require(*selection.span), selection.part_of_series()
        )
        self._warn_of_absent(set(selection.stations) - {each.station for each in series.columns})
        held = series.select(lambda column: bool(column.station) == bool(selection.stations))
        series = selection.oriented(series).select(
            lambda column: selection.has_signal(column.signal)
        )
        series = (series.realigned() if realign else series).select(selection.has_owner)
        series = self._matching(series, held, "no code bias")
        return series.means(mean) if mean else series

    def phase_biases(self) -> BiasSeries:
        parts, held = [], BiasSeries.join([])
        for day, table in self.products("phase"):
            held = BiasSeries.from_table(table, self.spacecraft(day))
            parts.append(held.select(self.selection.has_phase))
        return self._matching(BiasSeries.join(parts), held, "no phase bias")

    def _matching(self, series: BiasSeries, held: BiasSeries, what: str) -> BiasSeries:
        """Keep the wanted spacecraft. If nothing is left, say which signals ``held`` has."""
        if self.selection.svns:
            series, held = (each.of_spacecraft(self.selection.svns) for each in (series, held))
        if not series.columns:
            own = held.select(self.selection.has_owner).columns
            signals = ", ".join(sorted({column.signal for column in own}))
            raise self.no_match(what, f"; there are {signals}" * bool(signals))
        return series

    def vertical_tec(self, lat: float | None, lon: float | None) -> Iterator["xr.Dataset"]:
        """Yield each day's maps, or its series at one place."""
        if (lat is None) != (lon is None):
            raise UsageError("a place needs both its latitude and its longitude")
        if lat is not None and lon is not None and not (abs(lat) <= 90 and -180 <= lon <= 360):
            raise UsageError(f"{lat}, {lon} is no latitude and longitude in degrees")
        # Nothing is yielded until something has a value, so that an error comes without output.
        held, is_covered = [], False
        for day, maps in self.products("maps"):
            values = maps if lat is None or lon is None else _at_place(maps, lat, lon)
            values = _before_midnight(values, day)
            is_covered |= bool(np.isfinite(values["vtec_tecu"].values).any())
            held.append(values)
            if is_covered:
                yield from held
                held.clear()
        if not is_covered:
            extent = [f"{maps[n].values[0]:g}° to {maps[n].values[-1]:g}°" for n in ("lat", "lon")]
            raise DataError(
                f"no data support the maps there; they lie within latitudes {extent[0]} "
                f"and longitudes {extent[1]}",
                code="no-match",
            )

    def slant_tec(self, min_elevation_deg: float | None = None) -> Iterator["xr.Dataset"]:
        """Yield one station-day at a time."""
        from gnsscore.ionosphere.arc_levels import LEVEL_PRODUCTS
        from gnsscore.ionosphere.slant import INPUT_VARIABLES, calibrated_stec

        if min_elevation_deg is not None and not 0 <= min_elevation_deg <= 90:
            raise UsageError(f"an elevation lies between 0° and 90°, not at {min_elevation_deg}°")
        catalog, selection, found = self.catalog, self.selection, False
        for day in self.days():
            manifest = catalog.manifest(day)
            stations = list(filter(selection.has_station, manifest.used_stations))
            biases = catalog.read(day, "dcb") if stations else None
            biases = trusted_biases(biases, exclusions(manifest))
            tables = (catalog.read(day, name) for name in LEVEL_PRODUCTS if stations)
            levels = [table for table in tables if table is not None]
            names = self.spacecraft(day)
            for station in stations:
                station_day = catalog.station_day(day, station, INPUT_VARIABLES)
                stec = calibrated_stec(station_day, biases, levels)
                links = zip(stec["sv"].values, stec["signals"].values, strict=True)
                chosen = np.array([selection.has_link(*link) for link in links], bool)
                if selection.svns:
                    chosen &= [selection.has_spacecraft(sv, names) for sv in stec["sv"].values]
                if min_elevation_deg is not None:
                    chosen &= stec["elevation_deg"].values >= min_elevation_deg
                if chosen.any():
                    found = True
                    yield stec.isel(sample=chosen).set_coords(["time", "station", "sv", "signals"])
        if not found:
            mask = "" if min_elevation_deg is None else f" above {min_elevation_deg:g}°"
            raise self.no_match(f"no slant TEC{mask}")

    def clocks(self) -> list["xr.Dataset"]:
        """Return each day's satellite clocks."""
        days = []
        for day, clocks in self.products("clocks"):
            chosen = np.array(list(map(self.selection.has_satellite, clocks["sv"].values)), bool)
            if chosen.any():
                days.append(_before_midnight(clocks.isel(sv=chosen), day))
        if not days:
            raise self.no_match("no clock")
        return days


def _at_place(maps: "xr.Dataset", lat: float, lon: float) -> "xr.Dataset":
    from gnsscore.ionosphere.maps import interpolate

    series = maps.isel(lat=0, lon=0).assign_coords(lat=float(lat), lon=float(lon))
    time = maps["time"].values
    return series.copy(data={name: interpolate(maps, time, lat, lon, str(name)) for name in maps})


def _before_midnight(product: "xr.Dataset", day: date) -> "xr.Dataset":
    """Leave out the epoch at 24:00, which belongs to the next day."""
    return product.isel(time=product["time"].values < day_start(day + timedelta(days=1)))


def joined_days(days: Iterable["xr.Dataset"]) -> "xr.Dataset":
    """Join the maps or clocks of several days along ``time``."""
    import xarray as xr

    from gnsscore.netcdf import saveable

    joined = xr.concat(list(days), "time", coords="minimal", compat="override", join="outer")
    # These would speak for the first day alone.
    for name in ("provenance", "day"):
        joined.attrs.pop(name, None)
    return saveable(joined)


def joined_samples(station_days: Iterable["xr.Dataset"]) -> "xr.Dataset":
    """Join the slant TEC of several station-days, and keep the attributes that all share."""
    import xarray as xr

    from gnsscore.netcdf import saveable

    return saveable(xr.concat(list(station_days), "sample", combine_attrs="drop_conflicts"))
