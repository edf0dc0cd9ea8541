"""The archive: a store as its readers see it."""

import os
from datetime import date
from typing import TYPE_CHECKING

from gnsscore.errors import GnssBiasError, UsageError
from gnsscore.series import Period
from gnsscore.words import pluralize
from storage.bias_queries import with_datum
from storage.catalog import Catalog
from storage.display import facts_html, facts_text, some_names
from storage.queries import StoreReader
from storage.selection import DayLike, Names, Selection
from storage.settings import StorageSettings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def open_archive(
    url: str | os.PathLike[str],
    *,
    campaign: str | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> "Archive":
    """Open a store for reading.

    Parameters
    ----------
    url
        The store: a folder or an ``s3://`` URL.
    campaign
        The campaign or run whose results are read. By default each day's newest result is.
    endpoint_url
        The S3 server. By default that of ``AWS_ENDPOINT_URL``, or else Amazon's.
    anonymous
        Whether requests go unsigned, as suits a public bucket.

    Returns
    -------
    Archive

    Examples
    --------
    >>> import gnssbias as gb
    >>> gb.open_archive("sim.zarr")
    <gnssbias.Archive of 2 days, 2024-03-01 to 2024-03-02>
      store:    .../sim.zarr
      campaign: simulated
      stations: S001, S002, S003 (on the last day)
      products: dcb, maps, ...
    """
    settings = StorageSettings(endpoint_url=endpoint_url, anonymous=anonymous)
    return Archive(Catalog.open(os.fspath(url), settings, campaign))


class Archive:
    """The results in a store, by day, satellite, station and signal. ``open_archive`` makes one.

    Each query sees the store as it is at that moment. A query that matches nothing raises
    ``DataError``, and days of its range that lack the product are named in a ``NoticeWarning``.
    Time is GPS time.

    Parameters
    ----------
    catalog
        The store's list of days, which ``open_archive`` supplies.

    Examples
    --------
    >>> import gnssbias as gb
    >>> archive = gb.open_archive("sim.zarr")
    >>> archive.dcb(station="S001", signals="C1W-C2W").receiver_ns.shape
    (2, 1, 1, 1)
    """

    def __init__(self, catalog: Catalog) -> None:
        self._opened = catalog

    def __repr__(self) -> str:
        return facts_text(*self._facts())

    def _repr_html_(self) -> str:
        return facts_html(*self._facts())

    def _facts(self) -> tuple[str, dict[str, str]]:
        catalog = catalog_of(self)
        facts = {"store": catalog.objects.url}
        try:
            current = catalog.current()
            if not current:
                return "gnssbias.Archive without products", facts
            latest = catalog.manifest(max(current))
        except GnssBiasError as error:
            return "gnssbias.Archive that cannot be read", facts | {"error": str(error)}
        span = " to ".join(map(str, sorted({min(current), latest.day})))
        return f"gnssbias.Archive of {pluralize(len(current), 'day')}, {span}", facts | {
            "campaign": some_names(sorted({entry.campaign for entry in current.values()})),
            "stations": some_names(latest.used_stations)
            + " (on the last day)" * (len(current) > 1),
            "products": ", ".join(latest.products),
        }

    def _reader(
        self,
        first: DayLike,
        last: DayLike,
        sat: Names = None,
        station: Names = None,
        signals: Names = None,
        svn: Names = None,
    ) -> StoreReader:
        selection = Selection.of(first, last, sat, station, signals, svn)
        return StoreReader.of(catalog_of(self), selection)

    def days(self) -> list[date]:
        """List the days that have products.

        Returns
        -------
        list of datetime.date
            In ascending order.

        Examples
        --------
        >>> import gnssbias as gb
        >>> gb.open_archive("sim.zarr").days()
        [datetime.date(2024, 3, 1), datetime.date(2024, 3, 2)]
        """
        return catalog_of(self).days()

    def dcb(
        self,
        first: DayLike = None,
        last: DayLike = None,
        *,
        sat: Names = None,
        station: Names = None,
        signals: Names = None,
        svn: Names = None,
        realign: bool = True,
        mean: Period | None = None,
        lazy: bool | None = None,
    ) -> "xr.Dataset":
        """Read daily code biases, in ns.

        True = observed − bias, and a DSB is the bias of its first signal minus that of its second.

        Parameters
        ----------
        first, last
            The range of days, both included: dates, or text such as ``2024-03-01`` or
            ``2024-061``. An end that is not given is open. An end may have a time of day, as
            in ``2024-03-01T06:30``: it limits epochs and arcs, while biases are of whole days.
        sat
            Satellites such as ``G05``, or the letters of systems: one name or a list.
        station
            Stations, by their stored or their long names. ``sat`` alone gives only satellites,
            ``station`` alone only receivers, and neither gives both.
        signals
            Pairs such as ``C1W-C2W`` choose DSBs, and single signals such as ``C1W`` choose OSBs.
            By default every DSB is returned.
        svn
            Spacecraft such as ``G063``. Each is followed through the PRNs that it had.
        realign
            Whether all days, or all means, are put on the datum of the first. Otherwise each keeps
            its own zero mean, which moves when a satellite comes or goes.
        mean
            ``week``, ``month`` or ``all``, for one robust, weighted solution of each GPS week,
            each calendar month, or the whole range. A new spacecraft, new equipment or a lasting
            step begins a further mean, which is dated by its first day.
        lazy
            Whether values are read only when they are used, as from a file that xarray has opened.
            By default they are if the result is larger than 256 MB. ``load()`` reads them all.

        Returns
        -------
        xarray.Dataset
            ``satellite_ns`` (time, sv, signal) and ``receiver_ns`` (time, station, system,
            signal), and ``link_ns`` (time, link, signal) where a receiver's bias differs between
            satellites. Each has a ``…_sigma_ns``, and a mean also ``…_scatter_ns``, ``…_days``,
            ``…_outliers``, ``…_first_day``, ``…_last_day`` and ``…_split``. Daily values have the
            coordinate ``changed_at`` (time, station): where it is not empty, the receiver changed
            at those times of the day, and the value is the one that held longest.
            The coordinates ``svn`` and ``block`` (time, sv) are empty where they are unknown.

        Examples
        --------
        >>> import gnssbias as gb
        >>> biases = gb.open_archive("sim.zarr").dcb(signals="C1W-C2W", realign=False)
        >>> biases.satellite_ns.dims
        ('time', 'sv', 'signal')
        >>> abs(biases.satellite_ns.mean("sv")).round(3).values.ravel()  # the datum
        array([0., 0.])
        """
        reader = self._reader(first, last, sat, station, signals, svn)
        biases = reader.code_biases(realign=realign, mean=mean).to_dataset(lazy)
        return with_datum(biases, realign, mean)

    def phase(
        self,
        first: DayLike = None,
        last: DayLike = None,
        *,
        sat: Names = None,
        station: Names = None,
        signals: Names = None,
        svn: Names = None,
        lazy: bool | None = None,
    ) -> "xr.Dataset":
        """Read daily phase OSBs, in ns. A day's hold only with that day's code OSBs and clocks.

        Parameters
        ----------
        first, last, sat, station, svn, lazy
            As in ``dcb``.
        signals
            Phases such as ``L1C``. By default all.

        Returns
        -------
        xarray.Dataset
            Laid out as the result of ``dcb``.

        Examples
        --------
        >>> import gnssbias as gb
        >>> gb.open_archive("sim.zarr").phase(sat="G", signals="L1C").satellite_ns.dims
        ('time', 'sv', 'signal')
        """
        return self._reader(first, last, sat, station, signals, svn).phase_biases().to_dataset(lazy)

    def vtec(
        self,
        first: DayLike = None,
        last: DayLike = None,
        *,
        lat: float | None = None,
        lon: float | None = None,
        station: str | None = None,
        lazy: bool | None = None,
    ) -> "xr.Dataset":
        """Read maps of vertical TEC, or interpolate them to one place.

        Parameters
        ----------
        first, last, lazy
            As in ``dcb``.
        lat, lon
            The latitude and longitude of a place, in degrees. Give both or neither.
        station
            A station, whose place is taken instead.

        Returns
        -------
        xarray.Dataset
            ``vtec_tecu`` and its standard deviation ``rms_tecu``, by (time, lat, lon) or at a
            place by time. They are NaN where no data support them. All days are on one grid: a day
            that was made on another is interpolated, with a ``NoticeWarning``.

        Examples
        --------
        >>> import gnssbias as gb
        >>> archive = gb.open_archive("sim.zarr")
        >>> archive.vtec().vtec_tecu.dims, archive.vtec(lat=52, lon=5).vtec_tecu.dims
        (('time', 'lat', 'lon'), ('time',))
        """
        return self._reader(first, last, station=station).joined_vertical_tec(lat, lon, lazy)

    def stec(
        self,
        first: DayLike = None,
        last: DayLike = None,
        *,
        sat: Names = None,
        station: Names = None,
        signals: Names = None,
        min_elevation_deg: float | None = None,
        lazy: bool | None = None,
    ) -> "xr.Dataset":
        """Read the TEC along each ray, calibrated with the biases of its day.

        Parameters
        ----------
        first, last, sat, station, lazy
            As in ``dcb``.
        signals
            The pairs of codes to which the arcs are levelled, such as ``C1W-C2W``. By default all.
        min_elevation_deg
            Samples below this elevation, in degrees, are left out.

        Returns
        -------
        xarray.Dataset
            The variables of ``gnssbias.tec`` along ``sample``, labelled by ``time``, ``station``,
            ``sv`` and ``signals``. The calibrated ``stec_tecu`` is NaN where a bias is unknown,
            and for data that the network solution excluded.

        Examples
        --------
        >>> import gnssbias as gb
        >>> rays = gb.open_archive("sim.zarr").stec(station="S001", min_elevation_deg=30)
        >>> rays.stec_tecu.dims, bool(rays.elevation_deg.min() >= 30)
        (('sample',), True)
        """
        reader = self._reader(first, last, sat, station, signals)
        return reader.joined_slant_tec(min_elevation_deg, lazy)

    def clocks(
        self,
        first: DayLike = None,
        last: DayLike = None,
        *,
        sat: Names = None,
        lazy: bool | None = None,
    ) -> "xr.Dataset":
        """Read the satellite clocks with which the phase biases hold.

        Each day is solved by itself, so the clocks may jump at midnight.

        Parameters
        ----------
        first, last, sat, lazy
            As in ``dcb``.

        Returns
        -------
        xarray.Dataset
            ``clock_s`` and ``clock_sigma_s`` by (time, sv), in seconds and without the periodic
            relativistic term. They are NaN while no station saw the satellite.

        Examples
        --------
        >>> import gnssbias as gb
        >>> clocks = gb.open_archive("sim.zarr").clocks(sat="G")
        >>> clocks.clock_s.dims, clocks.clock_s.units
        (('time', 'sv'), 's')
        """
        return self._reader(first, last, sat).clocks(lazy)

    def stations(
        self, first: DayLike = None, last: DayLike = None, *, station: Names = None
    ) -> "pd.DataFrame":
        """Tabulate each station's state, equipment, position and data quality by day.

        Parameters
        ----------
        first, last, station
            As in ``dcb``.

        Returns
        -------
        pandas.DataFrame
            One row for each ``day`` and ``station``. ``state`` is ``used``, ``excluded`` by a
            network solution, or ``dropped`` before it, with the ``reason``. ``receiver`` and
            ``antenna`` are those at the end of the day. The marker is at ``lat_deg``, ``lon_deg``
            and ellipsoidal ``height_m``, or Earth-fixed at ``x_m``, ``y_m`` and ``z_m``. Where
            ``position_estimated`` is true, that is the phase stage's estimate, with ``sigma_x_m``
            and so on; elsewhere it is the position from SINEX, the header or the codes. The
            remaining columns are the quality figures of pre-processing and of the solutions.

        Examples
        --------
        >>> import gnssbias as gb
        >>> stations = gb.open_archive("sim.zarr").stations(last="2024-03-01")
        >>> stations[["day", "station", "state", "epochs"]]
                 day station state  epochs
        0 2024-03-01    S001  used     240
        1 2024-03-01    S002  used     240
        2 2024-03-01    S003  used     240
        """
        from storage.day_tables import station_table

        return station_table(self._reader(first, last, station=station))

    def station_day(self, day: DayLike, station: str) -> "xr.Dataset":
        """Return a station's pre-processed observations: its arcs, codes, phases and delays.

        Parameters
        ----------
        day
            The day.
        station
            The station's name.

        Returns
        -------
        xarray.Dataset
            The samples, sorted by arc. ``epoch`` and ``arc_index`` lead to their ``time`` and to
            their arc's ``sv`` and signals. ``code_m``, ``phase_m`` and the uncalibrated
            ``slant_delay_m`` are in metres.

        Examples
        --------
        >>> import gnssbias as gb
        >>> day = gb.open_archive("sim.zarr").station_day("2024-03-01", "S001")
        >>> day["code_m"].dims, day.sizes["time"]
        (('sample', 'slot'), 240)
        """
        from gnsscore.netcdf import saveable

        reader = self._reader(day, day, station=station)
        (found, *_), names = reader.days(), reader.selection.stations
        if day is None or len(names) != 1:
            raise UsageError(f"name one day and one station, not {day} and {station!r}")
        return saveable(reader.catalog.station_day(found, names[0]))

    def ambiguities(
        self,
        first: DayLike = None,
        last: DayLike = None,
        *,
        sat: Names = None,
        station: Names = None,
    ) -> "pd.DataFrame":
        """Tabulate the integer ambiguities of each arc.

        The integers hold up to one whole number for each receiver and one for each pass of a
        satellite, so the double differences of simultaneous arcs are the true ones.

        Parameters
        ----------
        first, last, sat, station
            As in ``dcb``.

        Returns
        -------
        pandas.DataFrame
            One row for each arc, with its ``day``, ``station``, ``sv``, ``bands``, ``start`` and
            ``end``. ``wide_lane`` (N1 − N2), ``narrow_lane`` (N1) and ``extra_wide_lane``
            (N2 − N3) are in cycles, and NaN if they were not fixed. Each has a
            ``…_residual_cycles``, which is the float value minus the nearest integer.

        Examples
        --------
        >>> import gnssbias as gb
        >>> arcs = gb.open_archive("sim.zarr").ambiguities(station="S001")
        >>> list(arcs.columns[:7])
        ['day', 'station', 'sv', 'bands', 'start', 'end', 'wide_lane']
        >>> bool((arcs.wide_lane.dropna() % 1 == 0).all())
        True
        """
        from storage.day_tables import ambiguity_table

        return ambiguity_table(self._reader(first, last, sat, station))


def catalog_of(archive: Archive) -> Catalog:
    """Return a new view of an archive's store, which shows it as it is now."""
    opened = archive._opened
    return Catalog(opened.objects, opened.campaign, opened.settings)
