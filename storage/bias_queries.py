"""The biases that a query selects, in pieces of bounded size."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from gnsscore.errors import DataError
from gnsscore.series import KINDS, BiasSeries, Column, Kind, Period, kind_of
from storage.selection import Selection
from storage.store.series import StoredSeries

if TYPE_CHECKING:
    import xarray as xr

    from gnsscore.means.solution import MeanSolution

LARGE_BYTES = 256_000_000
"""A larger result is lazy unless the caller says otherwise."""
_VALUES_AT_ONCE = 1_000_000


class Biases(Protocol):
    """The result of a query. Either method raises if nothing matches."""

    def pieces(self) -> Iterator[BiasSeries]:
        """Yield series that follow each other in time."""

    def to_dataset(self, lazy: bool | None = None) -> "xr.Dataset": ...


class Matcher:
    """Picks what is asked for, and says what there is instead if that is nothing."""

    def __init__(self, stored: StoredSeries, selection: Selection, is_phase: bool) -> None:
        self._stored, self._selection, self._is_phase = stored, selection, is_phase

    def is_asked(self, column: Column) -> bool:
        """Of a column whose signals are in the order that is asked for."""
        selection = self._selection
        if self._is_phase:
            return selection.has_phase(column)
        return selection.has_signal(column.signal) and selection.has_owner(column)

    def columns(self) -> list[Column]:
        """Return the receivers' columns that are asked for, without reading their values."""
        return list(filter(self.is_asked, map(self._selection.turned, self._stored.columns)))

    def __call__(self, series: BiasSeries) -> BiasSeries:
        series = self._selection.oriented(series).select(self.is_asked)
        return series.of_spacecraft(self._selection.svns) if self._selection.svns else series

    def no_match(self) -> DataError:
        selection, satellites = self._selection, self._stored.satellites
        if selection.svns:
            satellites = satellites.of_spacecraft(selection.svns)
        held = self._stored.columns if selection.stations else satellites.columns
        signals = ", ".join(sorted({each.signal for each in held if selection.has_owner(each)}))
        what = "no phase bias" if self._is_phase else "no code bias"
        return selection.no_match(what, f"; there are {signals}" * bool(signals))


def with_datum(biases: "xr.Dataset", realign: bool, mean: Period | None) -> "xr.Dataset":
    """Say in the attribute ``datum`` whose datum the code biases have."""
    unit = "period" if mean else "day"
    return biases.assign_attrs(datum=f"first {unit}" if realign else f"each {unit}'s own")


def _station_spans(stored: StoredSeries, days: int) -> list[slice]:
    return stored.station_spans(_VALUES_AT_ONCE // max(days, 1))


def stored_means(stored: StoredSeries, period: Period, realign: bool) -> list["MeanSolution"]:
    """Solve each period, reading a few stations at a time."""
    from gnsscore.means.solution import mean_solutions

    receivers = map(stored.receivers, _station_spans(stored, stored.satellites.time.size))
    return mean_solutions(stored.satellites, receivers, period, realign)


class MeanBiases:
    def __init__(self, solutions: list["MeanSolution"], matcher: Matcher) -> None:
        matched = (matcher(part) for solution in solutions for part in solution.parts)
        self._parts = [part for part in matched if part.columns]
        if not self._parts:
            raise matcher.no_match()

    def pieces(self) -> Iterator[BiasSeries]:
        return iter(self._parts)

    def to_dataset(self, lazy: bool | None = None) -> "xr.Dataset":
        columns = sorted({column for part in self._parts for column in part.columns})
        no_columns = BiasSeries.join([part.select(lambda _: False) for part in self._parts])

        def read(keep: Callable[[Column], bool]) -> BiasSeries:
            return BiasSeries.join([no_columns, *(part.select(keep) for part in self._parts)])

        satellites = read(lambda column: not column.station)
        receivers = [column for column in columns if column.station]
        if not _is_lazy(lazy, satellites, receivers):
            return BiasSeries.join(self._parts).to_dataset()
        return _lazy_dataset(
            satellites, receivers, lambda first, last: read(lambda c: first <= c.station <= last)
        )


class DailyBiases:
    def __init__(self, stored: StoredSeries, matcher: Matcher, realign: bool) -> None:
        self._stored, self._matcher = stored, matcher
        self._shifts = stored.satellites.datum_shifts() if realign else None

    def _chosen(self, series: BiasSeries) -> BiasSeries:
        return self._matcher(series.realigned(self._shifts) if self._shifts else series)

    @cached_property
    def _satellites(self) -> BiasSeries:
        return self._chosen(self._stored.satellites)

    def _on(self, days: slice) -> BiasSeries:
        stored, satellites = self._stored, self._satellites
        fields = {name: values[days] for name, values in satellites.fields.items()}
        satellites = replace(satellites, time=satellites.time[days], fields=fields)
        spans = _station_spans(stored, stored.satellites.time.size)
        receivers = (self._chosen(stored.receivers(span, days)) for span in spans)
        return BiasSeries.join([satellites, *receivers])

    def pieces(self) -> Iterator[BiasSeries]:
        columns = len(self._satellites.columns) + len(self._matcher.columns())
        step, found = max(4 * _VALUES_AT_ONCE // max(columns, 1), 1), False
        for start in range(0, self._satellites.time.size if columns else 0, step):
            if (piece := self._on(slice(start, start + step))).columns:
                found = True
                yield piece
        if not found:
            raise self._matcher.no_match()

    def to_dataset(self, lazy: bool | None = None) -> "xr.Dataset":
        stored, columns = self._stored, self._matcher.columns()
        if _is_lazy(lazy, self._satellites, columns):
            return _lazy_dataset(
                self._satellites,
                columns,
                lambda first, last: self._chosen(stored.receivers(stored.span_of(first, last))),
            )
        if not (series := self._on(slice(None))).columns:
            raise self._matcher.no_match()
        return series.to_dataset()


def _axes(kind: Kind, columns: list[Column]) -> dict[str, list[str]]:
    dims, labels = KINDS[kind]
    labelled = [labels(column) for column in columns if kind_of(column) == kind]
    return {dim: sorted({own[axis] for own in labelled}) for axis, dim in enumerate(dims)}


def _is_lazy(lazy: bool | None, satellites: BiasSeries, receivers: list[Column]) -> bool:
    """Only the receivers are ever left in the store: the satellites are needed for the datum."""
    if lazy is not None or not receivers:
        return bool(lazy and receivers)
    axes, links = _axes("receiver", receivers), _axes("link", receivers)["link"]
    owners = len(axes["station"]) * len(axes["system"]) + len(links)
    signals = len({column.signal for column in receivers})
    return 8 * len(satellites.fields) * satellites.time.size * owners * signals > LARGE_BYTES


def _lazy_dataset(
    satellites: BiasSeries, receivers: list[Column], read: Callable[[str, str], BiasSeries]
) -> "xr.Dataset":
    """``read`` returns the receivers from one station to another."""
    import xarray as xr

    from storage.lazy import joined_lazily

    signals = np.array(sorted({c.signal for c in (*satellites.columns, *receivers)}), object)

    def lazily(kind: Kind) -> xr.Dataset:
        axes = {dim: np.array(own, object) for dim, own in _axes(kind, receivers).items()}
        axes["signal"] = signals
        dim, *others = axes
        per_owner = satellites.time.size * np.prod([axes[other].size for other in others])
        if not axes[dim].size:
            return satellites.of_kind(kind).reindex(axes)
        step = max(_VALUES_AT_ONCE // int(per_owner), 1)
        blocks = [axes[dim][start : start + step] for start in range(0, axes[dim].size, step)]

        def load(number: int) -> xr.Dataset:
            stations = [owner.partition(" ")[0] for owner in blocks[number]]
            own = read(min(stations), max(stations)).of_kind(kind)
            return own.reindex({**axes, dim: blocks[number]})

        return joined_lazily(dim, [block.size for block in blocks], load, {dim: axes[dim]})

    parts = [satellites.of_kind("satellite").reindex(signal=signals), lazily("receiver")]
    parts += [lazily("link")] if any(kind_of(column) == "link" for column in receivers) else []
    return satellites.labelled(xr.merge(parts, join="exact", compat="override"))
