"""Queries of a store: by time, satellite, station and signal, without loading the rest."""

import os
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import TYPE_CHECKING

import numpy as np

from gnsscore.errors import DataError, UsageError
from gnsscore.gpstime import day_start
from gnsscore.series import BiasSeries, Column, Period
from storage.catalog import Catalog
from storage.selection import Day, Names, Selection
from storage.settings import StorageSettings
from storage.store.series import read_series

if TYPE_CHECKING:
    import xarray as xr


def open_archive(
    url: str | os.PathLike[str],
    *,
    campaign: str | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> "Archive":
    """Open a store for reading: each day's newest result, or that of a campaign or run."""
    settings = StorageSettings(endpoint_url=endpoint_url, anonymous=anonymous)
    return Archive(Catalog.open(os.fspath(url), settings, campaign))


class Archive:
    """Days are dates or text as on the command line, both ends included; names may be lists.

    Each query sees the store as it is then. One that matches nothing raises ``DataError``.
    """

    def __init__(self, catalog: Catalog) -> None:
        self._objects, self._campaign = catalog.objects, catalog.campaign

    def _catalog(self) -> Catalog:
        return Catalog(self._objects, self._campaign)

    def days(self) -> list[date]:
        """The days that have products."""
        return self._catalog().days()

    def dcb(
        self,
        first: Day = None,
        last: Day = None,
        *,
        sat: Names = None,
        station: Names = None,
        signals: Names = None,
        realign: bool = True,
        mean: Period | None = None,
    ) -> "xr.Dataset":
        """Daily code biases: ``satellite_ns`` (time, sv, signal), ``receiver_ns`` (time, station,
        system, signal), and ``link_ns`` where a receiver's bias differs between satellites.

        ``signals`` such as ``C1W-C2W`` choose DSBs, and such as ``C1W`` OSBs. With ``realign``
        all days have the datum of the first. A ``mean`` comes with its scatter and count of days.
        """
        selection = Selection.of(first, last, sat, station, signals)
        series = code_biases(self._catalog(), selection, realign=realign, mean=mean)
        return series.to_dataset().assign_attrs(datum="first day" if realign else "each day's own")

    def phase(
        self,
        first: Day = None,
        last: Day = None,
        *,
        sat: Names = None,
        station: Names = None,
        signals: Names = None,
    ) -> "xr.Dataset":
        """Daily phase OSBs, laid out as in ``dcb``. Each day's hold with that day's clocks."""
        selection = Selection.of(first, last, sat, station, signals)
        return phase_biases(self._catalog(), selection).to_dataset()

    def vtec(
        self,
        first: Day = None,
        last: Day = None,
        *,
        lat: float | None = None,
        lon: float | None = None,
    ) -> "xr.Dataset":
        """``vtec_tecu`` and ``rms_tecu``: maps (time, lat, lon), or a series at one place."""
        return _joined(list(daily_vtec(self._catalog(), Selection.of(first, last), lat, lon)))

    def stec(
        self,
        first: Day = None,
        last: Day = None,
        *,
        sat: Names = None,
        station: Names = None,
        signals: Names = None,
    ) -> "xr.Dataset":
        """Calibrated slant TEC along ``sample``, labelled by time, station and satellite."""
        import xarray as xr

        selection = Selection.of(first, last, sat, station, signals)
        return xr.concat(list(slant_tec(self._catalog(), selection)), "sample")


def code_biases(
    catalog: Catalog, selection: Selection, *, realign: bool, mean: Period | None
) -> BiasSeries:
    if mean not in (None, "week", "month"):
        raise UsageError(f"a mean is over a week or a month, not {mean!r}")
    series = read_series(catalog.objects, catalog.require(*selection.span), selection.needed())
    held = series.select(lambda column: bool(column.station) == bool(selection.stations))
    series = selection.turned(series).select(lambda column: selection.has_signal(column.signal))
    series = (series.realigned() if realign else series).select(selection.has_owner)
    _require_match(series, held, selection, "code bias")
    return series.means(mean) if mean else series


def phase_biases(catalog: Catalog, selection: Selection) -> BiasSeries:
    parts, held = [], BiasSeries.join([])
    for _, table in dated_products(catalog, "phase", selection):
        held = BiasSeries.from_table(table)
        parts.append(held.select(selection.has_phase))
    series = BiasSeries.join(parts)
    _require_match(series, held, selection, "phase bias")
    return series


def _require_match(series: BiasSeries, held: BiasSeries, selection: Selection, what: str) -> None:
    if not series.columns:
        own: Iterable[Column] = held.select(selection.has_owner).columns
        signals = ", ".join(sorted({column.signal for column in own}))
        raise DataError(f"no {what} matches {selection}" + f"; there are {signals}" * bool(signals))


def dated_products(
    catalog: Catalog, product: str, selection: Selection
) -> Iterator[tuple[date, "xr.Dataset"]]:
    """The product of each day that has it. That none has is an error."""
    days, found = list(catalog.require(*selection.span)), False
    for day in days:
        if (dataset := catalog.read(day, product)) is not None:
            found = True
            yield day, dataset
    if not found:
        raise catalog.absence(days[-1], product)


def daily_vtec(
    catalog: Catalog, selection: Selection, lat: float | None, lon: float | None
) -> Iterator["xr.Dataset"]:
    """Each day's maps or series, without the closing map, which belongs to the next day."""
    if (lat is None) != (lon is None):
        raise UsageError("a place needs both its latitude and its longitude")
    if lat is not None and lon is not None and not (abs(lat) <= 90 and -180 <= lon <= 360):
        raise UsageError(f"{lat}, {lon} is no latitude and longitude in degrees")
    # Nothing is handed out until something has a value, so that an error comes without output.
    held, is_covered = [], False
    for day, maps in dated_products(catalog, "maps", selection):
        values = maps if lat is None or lon is None else _at_place(maps, lat, lon)
        values = values.isel(time=values["time"].values < day_start(day + timedelta(days=1)))
        is_covered |= bool(np.isfinite(values["vtec_tecu"].values).any())
        held.append(values)
        if is_covered:
            yield from held
            held.clear()
    if not is_covered:
        extent = [f"{maps[n].values[0]:g}° to {maps[n].values[-1]:g}°" for n in ("lat", "lon")]
        raise DataError(
            f"no data support the maps there; they lie within latitudes {extent[0]} "
            f"and longitudes {extent[1]}"
        )


def _at_place(maps: "xr.Dataset", lat: float, lon: float) -> "xr.Dataset":
    from gnsscore.ionosphere.maps import interpolate

    series = maps.isel(lat=0, lon=0).assign_coords(lat=float(lat), lon=float(lon))
    time = maps["time"].values
    return series.copy(data={name: interpolate(maps, time, lat, lon, str(name)) for name in maps})


def _joined(days: list["xr.Dataset"]) -> "xr.Dataset":
    import xarray as xr

    joined = xr.concat(days, "time", coords="minimal", compat="override", join="outer")
    # It would speak for the first day alone, and netCDF cannot hold it.
    joined.attrs.pop("provenance", None)
    return joined


def slant_tec(catalog: Catalog, selection: Selection) -> Iterator["xr.Dataset"]:
    """One station-day at a time."""
    from gnsscore.ionosphere.slant import INPUT_VARIABLES, calibrated_stec

    found = False
    for day in catalog.require(*selection.span):
        stations = [n for n in catalog.manifest(day).used_stations if selection.has_station(n)]
        biases = catalog.read(day, "dcb") if stations else None
        for station in stations:
            stec = calibrated_stec(catalog.station_day(day, station, INPUT_VARIABLES), biases)
            links = zip(stec["sv"].values, stec["signals"].values, strict=True)
            chosen = stec.isel(sample=np.array([selection.has_link(*link) for link in links], bool))
            if chosen.sizes["sample"]:
                found = True
                yield chosen.set_coords(["time", "station", "sv", "signals"])
    if not found:
        raise DataError(f"no slant TEC matches {selection}")
