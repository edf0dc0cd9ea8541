"""``gnssbias.query``: the tables of ``gnssbias query``, and their files and pictures."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import NDArray

from gnssbias.stores import StoreLike, open_store, store_settings
from gnsscore.errors import UsageError
from gnsscore.series import Column, Period
from gnsscore.spacecraft_names import UNKNOWN
from gnsscore.text_table import TableRow
from storage.bias_queries import Biases, with_datum
from storage.output import (
    image_format,
    is_netcdf,
    write_blocks,
    write_dataset,
    write_file,
    write_rows,
)
from storage.queries import StoreReader
from storage.selection import DayLike, Names, Selection, as_day_or_time
from storage.stations import station_places_deg
from storage.tables import column_rows, data_frame, dataset_columns, frame_dataset

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

QueryKind = Literal["dcb", "phase", "vtec", "stec", "baselines", "ephemeris"]
_DRAWN = ("dcb", "phase", "vtec", "stec")
_TEC_DIMENSIONS = {"vtec": "time", "stec": "sample"}
"""Along which the days or station-days of these queries follow each other."""
_LINK_FLAGS = {"sat", "svn", "station", "signals"}
_FLAGS = {
    "dcb": _LINK_FLAGS | {"mean", "as-stored"},
    "phase": _LINK_FLAGS | {"as-stored"},
    "vtec": {"lat", "lon", "station"},
    "stec": _LINK_FLAGS | {"min-elevation"},
    "baselines": {"station"},
    "ephemeris": {"sat"},
}


@dataclass(frozen=True)
class QueryRequest:
    """What is asked for, apart from the store and the days. Making one checks it."""

    kind: QueryKind
    sat: Names = None
    station: Names = None
    signals: Names = None
    lat: float | None = None
    lon: float | None = None
    mean: Period | None = None
    min_elevation_deg: float | None = None
    as_stored: bool = False
    out: str | None = None
    plot: str | None = None
    svn: Names = None

    def __post_init__(self) -> None:
        if self.kind not in _FLAGS:
            raise UsageError(f"{self.kind!r} is no kind of query: they are {', '.join(_FLAGS)}")
        given = {name: getattr(self, name) for name in ("sat", "station", "signals", "lat", "lon")}
        given |= {"mean": self.mean, "as-stored": self.as_stored or None}
        given |= {"min-elevation": self.min_elevation_deg, "svn": self.svn}
        for flag, value in given.items():
            if value is not None and flag not in _FLAGS[self.kind]:
                raise UsageError(f"--{flag} does not apply to `query {self.kind}`")
        if self.as_stored and (self.mean or self.plot):
            raise UsageError("--as-stored goes with neither --mean nor --plot")
        if self.plot and self.kind not in _DRAWN:
            raise UsageError(f"--plot draws {', '.join(_DRAWN)} into a .png, .svg or .pdf file")
        # These raise for a name that they do not know, which must not wait for the work.
        if self.plot is not None:
            image_format(self.plot)
        if self.out is not None:
            is_netcdf(self.out)


class PreparedQuery:
    """A request to one state of a store. Its rows come one by one, however many there are."""

    def __init__(
        self,
        store: StoreLike,
        request: QueryRequest,
        first: DayLike = None,
        last: DayLike = None,
        shows_progress: bool = True,
        **settings: Any,
    ) -> None:
        ends = as_day_or_time(first), as_day_or_time(last)
        chosen = store_settings(store, settings, first=ends[0], last=ends[1])
        names = request.sat, request.station, request.signals, request.svn
        selection = Selection.of(first or chosen.first, last or chosen.last, *names)
        self._request = request
        self._reader = StoreReader.of(open_store(store, chosen), selection, shows_progress)

    def rows(self) -> Iterator[TableRow]:
        """Yield rows of plain values. A query that matches nothing raises before its first."""
        request = self._request
        if request.kind in _TEC_DIMENSIONS:
            return chain.from_iterable(map(column_rows, self._tec_columns()))
        if request.kind in ("dcb", "phase") and not request.as_stored:
            return chain.from_iterable(piece.rows() for piece in self._biases.pieces())
        others = {"baselines": self._baseline_rows, "ephemeris": self._ephemeris_rows}
        rows = others.get(request.kind, self._stored_rows)()
        if first := next(rows, None):
            return chain([first], rows)
        raise self._reader.selection.no_match("nothing")

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        if self._request.kind in _TEC_DIMENSIONS:
            return pd.concat(map(pd.DataFrame, self._tec_columns()), ignore_index=True)
        return data_frame(self.rows(), times=("day", "start", "end", "first_day", "last_day"))

    def dataset(self) -> "xr.Dataset":
        """Return what the archive's method of that name does, or else the table along ``row``."""
        request, reader = self._request, self._reader
        if request.kind == "vtec":
            return reader.joined_vertical_tec(request.lat, request.lon)
        if request.kind == "stec":
            return reader.joined_slant_tec(request.min_elevation_deg, lazy=False)
        if request.kind not in _DRAWN or request.as_stored:
            return frame_dataset(self.frame())
        biases = self._biases.to_dataset()
        return with_datum(biases, True, request.mean) if request.kind == "dcb" else biases

    def write(self) -> list[str]:
        """Write the table and the picture that were asked for, and return their names."""
        request, storage = self._request, self._reader.catalog.settings
        if request.out and is_netcdf(request.out) and request.kind in _TEC_DIMENSIONS:
            write_blocks(request.out, self._tec_blocks(), _TEC_DIMENSIONS[request.kind], storage)
        elif request.out and is_netcdf(request.out):
            write_dataset(request.out, self.dataset(), settings=storage)
        elif request.out:
            write_rows(request.out, self.rows(), storage)
        if request.plot:
            from gnsscore.report.query_plot import plot_query

            drawn, places_deg = self.dataset(), {}
            if request.kind == "vtec" and self._reader.selection.stations:
                drawn = drawn.assign_coords(station=self._reader.selection.stations[0])
            elif "lat" in drawn.dims:
                places_deg = self._station_places_deg()
            image = plot_query(request.kind, drawn, image_format(request.plot), places_deg)
            write_file(request.plot, image, storage)
        return list(filter(None, (request.out, request.plot)))

    def _station_places_deg(self) -> dict[str, list[float]]:
        manifests = self._reader.catalog.manifests(*self._reader.selection.span)
        return {name: at for each in manifests for name, at in station_places_deg(each).items()}

    @cached_property
    def _biases(self) -> Biases:
        if self._request.kind == "phase":
            return self._reader.phase_biases()
        return self._reader.code_biases(mean=self._request.mean)

    def _tec_blocks(self) -> Iterator["xr.Dataset"]:
        request, reader = self._request, self._reader
        if request.kind == "stec":
            return reader.slant_tec(request.min_elevation_deg)
        return reader.vertical_tec(request.lat, request.lon)

    def _tec_columns(self) -> Iterator[dict[str, NDArray[Any]]]:
        for block in self._tec_blocks():
            if self._request.kind == "stec":
                yield dataset_columns(block, ("time", "station", "sv"))
            else:
                filled = "vtec_tecu" if "lat" in block.dims else None
                yield dataset_columns(block, ("time", "lat", "lon"), filled)

    def _stored_rows(self) -> Iterator[TableRow]:
        kind, selection = self._request.kind, self._reader.selection
        for day, table in self._reader.products(kind):
            names = self._reader.spacecraft(day)
            for row in column_rows(dataset_columns(table)):
                signal = "-".join(filter(None, (row["obs1"], row["obs2"])))
                is_asked = selection.has_phase(Column(row["station"], row["sv"], signal))
                is_asked &= selection.has_spacecraft(row["sv"], names)
                if is_asked and (kind == "phase" or selection.has_signal(signal)):
                    yield {**row, **names.get(row["sv"], UNKNOWN).columns()}

    def _baseline_rows(self) -> Iterator[TableRow]:
        from gnsscore.baseline.check import daily_rows

        is_asked = self._reader.selection.has_station
        days = ((str(day), table) for day, table in self._reader.products("baselines"))
        for row in daily_rows(days):
            if is_asked(row["station_a"]) or is_asked(row["station_b"]):
                yield row

    def _ephemeris_rows(self) -> Iterator[TableRow]:
        for day, check in self._reader.products("ephemeris"):
            columns = dataset_columns(check[["range_rms_m", "suspect"]], ("sv",), "range_rms_m")
            for row in column_rows(columns):
                if self._reader.selection.has_satellite(row["sv"]):
                    yield {"day": str(day)} | row


def query(
    store: StoreLike,
    kind: QueryKind,
    *,
    first: DayLike = None,
    last: DayLike = None,
    sat: Names = None,
    svn: Names = None,
    station: Names = None,
    signals: Names = None,
    lat: float | None = None,
    lon: float | None = None,
    mean: Period | None = None,
    min_elevation_deg: float | None = None,
    as_stored: bool = False,
    out: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> "pd.DataFrame":
    """Return a table from a store, with one row for each value, as ``gnssbias query`` prints it.

    The methods of ``Archive`` return the same values as Datasets.

    Parameters
    ----------
    store
        An archive, or the path or URL of a store.
    kind
        ``dcb`` or ``phase`` for biases in ns, ``vtec`` or ``stec`` for TEC in TECU, ``baselines``
        or ``ephemeris`` for the results of the optional stages.
    first, last, sat, svn, station, signals, mean
        As in ``Archive.dcb``. Code biases are on the datum of the first day, or of the first mean.
    lat, lon
        For ``vtec``: a place in degrees, instead of the maps' nodes. So is one ``station``.
    min_elevation_deg
        For ``stec``: samples below this elevation, in degrees, are left out.
    as_stored
        For biases: each day's own rows and datum, with the reason for each missing value.
    out
        A ``.csv`` or ``.nc`` file in which the result is saved too.
    plot
        A ``.png``, ``.svg`` or ``.pdf`` file in which it is drawn.
    **settings
        ``config`` (a TOML file), ``campaign``, and the settings of ``storage``.

    Returns
    -------
    pandas.DataFrame
        The columns of the command. Days and times are ``datetime64``, in GPS time.

    Examples
    --------
    >>> import gnssbias as gb
    >>> table = gb.query("sim.zarr", "dcb", station="S001", signals="C1W-C2W")
    >>> table[["day", "sv", "station", "signal"]]
             day sv station   signal
    0 2024-03-01  G    S001  C1W-C2W
    1 2024-03-02  G    S001  C1W-C2W
    """
    out, plot = (None if path is None else os.fspath(path) for path in (out, plot))
    request = QueryRequest(
        kind, sat, station, signals, lat, lon, mean, min_elevation_deg, as_stored, out, plot, svn
    )
    prepared = PreparedQuery(store, request, first, last, **settings)
    prepared.write()
    return prepared.frame()
