"""Daily biases side by side over time, on one datum, and their means.

Only NumPy is imported up front: a query that prints a series needs nothing else.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Times, run_slices
from gnsscore.gpstime import GPS_ORIGIN
from gnsscore.text_table import TableRow

if TYPE_CHECKING:
    import xarray as xr

Period = Literal["week", "month"]

# A satellite that moves by more than both from one day to the next does not carry the datum.
_JUMP_NS = 0.5
_JUMP_MEDIAN_DEVIATIONS = 7.0
_MEANINGS = {
    "value_ns": ("ns", "bias: true = observed - bias; DSB = first signal - second signal"),
    "sigma_ns": ("ns", "formal standard deviation"),
    "scatter_ns": ("ns", "standard deviation of the daily values about their mean"),
    "days": ("1", "daily values in the mean"),
}


class Column(NamedTuple):
    """Names one bias: whose it is, and of which signal."""

    station: str
    """Empty for a satellite's bias."""
    sv: str
    """As in a bias table: the system's letter if a receiver's bias holds for all its links."""
    signal: str
    """``C1W-C2W`` for a DSB, ``C1W`` for an OSB."""


@dataclass(frozen=True)
class BiasSeries:
    time: Times
    columns: Sequence[Column]
    fields: Mapping[str, Floats]
    """Arrays (time, column) with NaN for no value: at least ``value_ns`` and ``sigma_ns``."""

    @classmethod
    def from_table(cls, table: Mapping[Any, Any]) -> "BiasSeries":
        """Read a day's bias table. A bias that changes in the day keeps its longest value."""
        start, end, value_ns = (np.asarray(table[name]) for name in ("start", "end", "value_ns"))
        labels = (np.asarray(table[name]).tolist() for name in ("station", "sv", "obs1", "obs2"))
        columns = [
            Column(station, sv, f"{obs1}-{obs2}" if obs2 else obs1)
            for station, sv, obs1, obs2 in zip(*labels, strict=True)
        ]
        by_duration = np.argsort(end - start, kind="stable")
        rows = {columns[row]: row for row in by_duration[np.isfinite(value_ns[by_duration])]}
        taken = np.fromiter(rows.values(), int)
        time = np.sort(start)[:1].astype("M8[D]").astype("M8[ns]")
        fields = {name: np.asarray(table[name])[taken] for name in ("value_ns", "sigma_ns")}
        shape = (time.size, taken.size)
        return cls(time, list(rows), {name: data.reshape(shape) for name, data in fields.items()})

    @classmethod
    def from_tables(cls, tables: Iterable[Mapping[Any, Any]]) -> "BiasSeries":
        return cls.join([cls.from_table(table) for table in tables])

    @classmethod
    def join(cls, parts: Sequence["BiasSeries"]) -> "BiasSeries":
        """Join parts that differ in their days or in their columns, and sort by both."""
        time = np.unique(np.concatenate([np.empty(0, "M8[ns]"), *(part.time for part in parts)]))
        columns = sorted({column for part in parts for column in part.columns})
        place = {column: index for index, column in enumerate(columns)}
        shape = (time.size, len(columns))
        fields = {name: np.full(shape, np.nan) for name in ("value_ns", "sigma_ns")}
        for part in parts:
            across = np.array([place[column] for column in part.columns], int)
            cells = np.ix_(np.searchsorted(time, part.time), across)
            for name, values in fields.items():
                values[cells] = part.fields[name]
        return cls(time, columns, fields)

    def select(self, keep: Callable[[Column], bool]) -> "BiasSeries":
        """Keep the columns that are asked for and hold a value."""
        filled = np.flatnonzero(np.isfinite(self.fields["value_ns"]).any(axis=0))
        taken = [i for i in filled.tolist() if keep(self.columns[i])]
        fields = {name: values[:, taken] for name, values in self.fields.items()}
        return BiasSeries(self.time, [self.columns[i] for i in taken], fields)

    def on_days(self, days: Iterable[Any]) -> "BiasSeries":
        rows = np.isin(self.time, np.array(list(days), "M8[D]"))
        fields = {name: values[rows] for name, values in self.fields.items()}
        return BiasSeries(self.time[rows], self.columns, fields)

    def realigned(self) -> "BiasSeries":
        """Put every day on the datum of the first.

        Each day's biases have zero mean over that day's satellites, so one that comes, goes or
        jumps moves all others. That shift is taken from the satellites and given to the
        receivers, which leaves the sum of the two as it was.
        """
        value_ns = self.fields["value_ns"].copy()
        for system in {column.sv[0] for column in self.columns}:
            own = self.select(partial(_is_satellite_of, system))
            (_, signals), cubes = own.cubes(lambda column: (column.sv, column.signal), 2)
            shift_ns = dict(zip(signals, datum_shifts_ns(cubes["value_ns"]).T, strict=True))
            for index, (station, sv, signal) in enumerate(self.columns):
                if sv[0] == system and signal in shift_ns:
                    value_ns[:, index] += shift_ns[signal] if station else -shift_ns[signal]
        return replace(self, fields={**self.fields, "value_ns": value_ns})

    def means(self, period: Period) -> "BiasSeries":
        """Average over GPS weeks or calendar months, each dated by its first day."""
        if period == "month":
            starts = self.time.astype("M8[M]").astype("M8[ns]")
        else:
            starts = self.time - (self.time - np.datetime64(GPS_ORIGIN)) % np.timedelta64(7, "D")
        runs = run_slices(starts)
        fields = {name: np.empty((len(runs), len(self.columns))) for name in _MEANINGS}
        for row, days in enumerate(runs):
            value_ns, sigma_ns = self.fields["value_ns"][days], self.fields["sigma_ns"][days]
            count = np.isfinite(value_ns).sum(axis=0)
            with np.errstate(invalid="ignore", divide="ignore"):
                mean_ns = np.nansum(value_ns, axis=0) / count
                variance = np.nansum((value_ns - mean_ns) ** 2, axis=0) / (count - 1)
                fields["sigma_ns"][row] = np.sqrt(np.nansum(sigma_ns**2, axis=0)) / count
            fields["value_ns"][row], fields["days"][row] = mean_ns, count
            fields["scatter_ns"][row] = np.sqrt(np.where(count > 1, variance, np.nan))
        return BiasSeries(np.unique(starts), self.columns, fields)

    def rows(self) -> Iterator[TableRow]:
        """Yield a row for each value, day by day."""
        days = self.time.astype("M8[D]").astype(str).tolist()
        cells = np.nonzero(np.isfinite(self.fields["value_ns"]))
        values = {
            name: (field[cells].astype(int) if name == "days" else field[cells]).tolist()
            for name, field in self.fields.items()
        }
        for row, column, *numbers in zip(*cells, *values.values(), strict=True):
            station, sv, signal = self.columns[column]
            labels = {"day": days[row], "sv": sv, "station": station, "signal": signal}
            yield labels | dict(zip(values, numbers, strict=True))

    def cubes(
        self, labels: Callable[[Column], tuple[str, ...]], count: int
    ) -> tuple[list[list[str]], dict[str, Floats]]:
        """Spread the fields over ``count`` axes after time, and return those axes' labels too."""
        labelled = np.array([labels(column) for column in self.columns], str).reshape(-1, count)
        axes = [np.unique(labelled[:, axis], return_inverse=True) for axis in range(count)]
        cells: tuple[Any, ...] = (slice(None), *(index for _, index in axes))
        cubes = {}
        for name, values in self.fields.items():
            cubes[name] = np.full((self.time.size, *(names.size for names, _ in axes)), np.nan)
            cubes[name][cells] = values
        return [names.tolist() for names, _ in axes], cubes

    def to_dataset(self) -> "xr.Dataset":
        """``satellite_ns``, ``receiver_ns`` and, for single links, ``link_ns``, with their σ."""
        import xarray as xr

        kinds: dict[str, tuple[tuple[str, ...], Callable[[Column], tuple[str, ...]]]] = {
            "satellite": (("sv", "signal"), lambda c: (c.sv, c.signal)),
            "receiver": (("station", "system", "signal"), tuple),
            "link": (("link", "signal"), lambda c: (f"{c.station} {c.sv}", c.signal)),
        }
        parts = []
        for kind, (dims, labels) in kinds.items():
            own = self.select(partial(_is_kind, kind))
            if own.columns or kind != "link":
                axes, cubes = own.cubes(labels, len(dims))
                coords = {dim: np.array(axis, object) for dim, axis in zip(dims, axes, strict=True)}
                variables = {
                    f"{kind}_{name.removeprefix('value_')}": (("time", *dims), cube, attrs(name))
                    for name, cube in cubes.items()
                }
                parts.append(xr.Dataset(variables, {"time": self.time, **coords}))
        return xr.merge(parts, join="outer", compat="no_conflicts", combine_attrs="override")


def attrs(field: str) -> dict[str, str]:
    """The CF attributes of a field."""
    return dict(zip(("units", "long_name"), _MEANINGS[field], strict=True))


def _is_satellite_of(system: str, column: Column) -> bool:
    return not column.station and column.sv[0] == system


def _is_kind(kind: str, column: Column) -> bool:
    if not column.station:
        return kind == "satellite"
    return kind == ("receiver" if len(column.sv) == 1 else "link")


def datum_shifts_ns(value_ns: Floats) -> Floats:
    """Each day's datum (time, signal) against the first day's, from biases (time, sv, signal).

    The shift is the mean difference from each satellite's last realigned value, without those
    that jumped. It is zero while the set stays the same, and a gap leaves no lasting error.
    """
    shifts_ns = np.zeros((value_ns.shape[0], value_ns.shape[2]))
    known_ns = np.full(value_ns.shape[1:], np.nan)
    for day, today_ns in enumerate(value_ns if value_ns.size else []):
        change_ns = today_ns - known_ns
        deviation_ns = np.abs(change_ns - _lower_median(change_ns))
        limit_ns = np.maximum(_JUMP_NS, _JUMP_MEDIAN_DEVIATIONS * _lower_median(deviation_ns))
        steady = deviation_ns <= limit_ns
        shifts_ns[day] = change_ns.sum(axis=0, where=steady) / np.maximum(steady.sum(axis=0), 1)
        known_ns = np.where(np.isnan(today_ns), known_ns, today_ns - shifts_ns[day])
    return shifts_ns


def _lower_median(values: Floats) -> Floats:
    """Return each column's median, as ``np.nanmedian`` is too slow for a loop over years."""
    middle = (np.isfinite(values).sum(axis=0) - 1) // 2
    median: Floats = np.sort(values, axis=0)[middle, np.arange(values.shape[1])]
    return median
