"""Daily biases side by side over time, on one datum, and their means.

Only NumPy is imported up front: a query that prints a series needs nothing else.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from gnsscore.arrays import Bools, Floats, Strings, Times, run_slices
from gnsscore.gpstime import GPS_ORIGIN, day_of
from gnsscore.spacecraft_names import UNKNOWN, SpacecraftName, SpacecraftNames
from gnsscore.text_table import TableRow

if TYPE_CHECKING:
    import xarray as xr

Period = Literal["week", "month"]

# A satellite that moves by more than both from one day to the next does not carry the datum.
_JUMP_NS = 0.5
_JUMP_MEDIAN_DEVIATIONS = 7.0
_NO_NAMES: SpacecraftNames = {}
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
    spacecraft: Mapping[date, SpacecraftNames] = field(default_factory=dict)
    """Which spacecraft had each PRN at each time, as far as that is known."""

    @property
    def days(self) -> list[date]:
        days: list[date] = self.time.astype("M8[D]").tolist()
        return days

    def spacecraft_of(self, sv: str, day: date) -> SpacecraftName:
        return self.spacecraft.get(day, {}).get(sv, UNKNOWN)

    def names(self, svs: Sequence[str]) -> tuple[Strings, Strings]:
        """Return the SVNs and the blocks of these PRNs, each by time and PRN."""
        # Most days share their table with the day before.
        tables = [self.spacecraft.get(day, _NO_NAMES) for day in self.days]
        distinct = {id(table): table for table in tables}
        rows = {
            key: np.array([table.get(sv, UNKNOWN) for sv in svs], str).reshape(-1, 2)
            for key, table in distinct.items()
        }
        names = np.array([rows[id(table)] for table in tables], str)
        names = names.reshape(len(tables), len(svs), 2)
        return names[..., 0], names[..., 1]

    @classmethod
    def from_table(
        cls, table: Mapping[Any, Any], spacecraft: SpacecraftNames | None = None
    ) -> "BiasSeries":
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
        series = cls(time, list(rows), {name: data.reshape(shape) for name, data in fields.items()})
        return replace(series, spacecraft=dict.fromkeys(series.days, spacecraft or _NO_NAMES))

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
        spacecraft = {day: names for p in parts for day, names in p.spacecraft.items() if names}
        return cls(time, columns, fields, spacecraft)

    def select(self, keep: Callable[[Column], bool]) -> "BiasSeries":
        """Keep the columns that are asked for and hold a value."""
        filled = np.flatnonzero(np.isfinite(self.fields["value_ns"]).any(axis=0))
        taken = [i for i in filled.tolist() if keep(self.columns[i])]
        fields = {name: values[:, taken] for name, values in self.fields.items()}
        return replace(self, columns=[self.columns[i] for i in taken], fields=fields)

    def of_spacecraft(self, svns: Collection[str]) -> "BiasSeries":
        """Keep each PRN's values of the days on which one of these spacecraft had it."""
        svs = [column.sv for column in self.columns]
        of_systems = np.array([len(sv) == 1 for sv in svs], bool)
        kept = np.isin(self.names(svs)[0], list(svns)) | of_systems
        fields = {name: np.where(kept, values, np.nan) for name, values in self.fields.items()}
        return replace(self, fields=fields).select(lambda _: True)

    def on_days(self, days: Iterable[Any]) -> "BiasSeries":
        rows = np.isin(self.time, np.array(list(days), "M8[D]"))
        fields = {name: values[rows] for name, values in self.fields.items()}
        kept = replace(self, time=self.time[rows], fields=fields)
        return replace(kept, spacecraft={d: self.spacecraft.get(d, _NO_NAMES) for d in kept.days})

    def realigned(self) -> "BiasSeries":
        """Put every day on the datum of the first.

        Each day's biases have zero mean over that day's satellites, so one that comes, goes or
        jumps moves all others. That shift is taken from the satellites and given to the
        receivers, which leaves the sum of the two as it was.
        """
        value_ns = self.fields["value_ns"].copy()
        for system in {column.sv[0] for column in self.columns}:
            own = self.select(partial(_is_satellite_of, system))
            (svs, signals), cubes = own.cubes(lambda column: (column.sv, column.signal), 2)
            shifts_ns = datum_shifts_ns(cubes["value_ns"], self.names(svs)[0])
            shift_ns = dict(zip(signals, shifts_ns.T, strict=True))
            for index, (station, sv, signal) in enumerate(self.columns):
                if sv[0] == system and signal in shift_ns:
                    value_ns[:, index] += shift_ns[signal] if station else -shift_ns[signal]
        return replace(self, fields={**self.fields, "value_ns": value_ns})

    def means(self, period: Period) -> "BiasSeries":
        """Average over GPS weeks or calendar months, each dated by its first day.

        A further spacecraft on a PRN gets a mean of its own, dated by its first day in the period.
        """
        if period == "month":
            starts = self.time.astype("M8[M]").astype("M8[ns]")
        else:
            starts = self.time - (self.time - np.datetime64(GPS_ORIGIN)) % np.timedelta64(7, "D")
        svs = [column.sv for column in self.columns]
        (svns, blocks), has_value = self.names(svs), np.isfinite(self.fields["value_ns"])
        means: dict[np.datetime64, dict[str, Floats]] = {}
        spacecraft: dict[date, SpacecraftNames] = {}
        for days in run_slices(starts):
            dated = _dates_of_means(
                self.time[days], starts[days][0], svs, svns[days], has_value[days]
            )
            for time in np.union1d(starts[days][:1], dated[has_value[days]]):
                taken = has_value[days] & (dated == time)
                value_ns, sigma_ns = (self.fields[name][days] for name in ("value_ns", "sigma_ns"))
                means[time] = _mean_fields(value_ns, sigma_ns, taken)
                spacecraft[day_of(time)] = {
                    svs[c]: SpacecraftName(str(svns[days][row, c]), str(blocks[days][row, c]))
                    for c, row in enumerate(taken.argmax(axis=0))
                    if taken[row, c]
                }
        shape = len(means), len(svs)
        fields = {n: np.reshape([own[n] for own in means.values()], shape) for n in _MEANINGS}
        return BiasSeries(np.array(list(means), "M8[ns]"), self.columns, fields, spacecraft)

    def rows(self) -> Iterator[TableRow]:
        """Yield a row for each value, day by day."""
        days = self.days
        cells = np.nonzero(np.isfinite(self.fields["value_ns"]))
        values = {
            name: (data[cells].astype(int) if name == "days" else data[cells]).tolist()
            for name, data in self.fields.items()
        }
        for row, column, *numbers in zip(*cells, *values.values(), strict=True):
            station, sv, signal = self.columns[column]
            labels = {"day": str(days[row]), "sv": sv, "station": station, "signal": signal}
            spacecraft = self.spacecraft_of(sv, days[row]).columns()
            yield {**labels, **dict(zip(values, numbers, strict=True)), **spacecraft}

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
        merged = xr.merge(parts, join="outer", compat="no_conflicts", combine_attrs="override")
        names = zip(SpacecraftName._fields, self.names(merged["sv"].values.tolist()), strict=True)
        return merged.assign_coords({n: (("time", "sv"), own.astype(object)) for n, own in names})


def attrs(name: str) -> dict[str, str]:
    """The CF attributes of a field."""
    return dict(zip(("units", "long_name"), _MEANINGS[name], strict=True))


def _dates_of_means(
    time: Times, start: np.datetime64, svs: Sequence[str], svns: Strings, has_value: Bools
) -> Times:
    """Return the date of the mean that each value (time, column) of one period belongs to."""
    dated, changes = np.full(svns.shape, start), (svns != svns[0]).any(axis=0)
    for sv in {svs[column] for column in np.flatnonzero(changes).tolist()}:
        columns = np.flatnonzero(np.array(svs) == sv)
        firsts: dict[str, np.datetime64] = {}
        for row in np.flatnonzero(has_value[:, columns].any(axis=1)):
            dated[row, columns] = firsts.setdefault(
                svns[row, columns[0]], time[row] if firsts else start
            )
    return dated


def _mean_fields(value_ns: Floats, sigma_ns: Floats, taken: Bools) -> dict[str, Floats]:
    count = taken.sum(axis=0).astype(float)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean_ns = np.sum(value_ns, axis=0, where=taken) / count
        variance = np.sum((value_ns - mean_ns) ** 2, axis=0, where=taken) / (count - 1)
        return {
            "value_ns": mean_ns,
            "sigma_ns": np.sqrt(np.nansum(sigma_ns**2, axis=0, where=taken)) / count,
            "scatter_ns": np.sqrt(np.where(count > 1, variance, np.nan)),
            "days": count,
        }


def _is_satellite_of(system: str, column: Column) -> bool:
    return not column.station and column.sv[0] == system


def _is_kind(kind: str, column: Column) -> bool:
    if not column.station:
        return kind == "satellite"
    return kind == ("receiver" if len(column.sv) == 1 else "link")


def datum_shifts_ns(value_ns: Floats, svns: Strings) -> Floats:
    """Each day's datum (time, signal) against the first day's, from biases (time, sv, signal).

    The shift is the mean difference from each satellite's last realigned value, without those
    that jumped. It is zero while the set stays the same, and a gap leaves no lasting error.
    A PRN whose SVN (time, sv) is not its last known one starts afresh.
    """
    shifts_ns = np.zeros((value_ns.shape[0], value_ns.shape[2]))
    known_ns = np.full(value_ns.shape[1:], np.nan)
    last_svns = np.full(svns.shape[1], "", svns.dtype)
    for day, today_ns in enumerate(value_ns if value_ns.size else []):
        is_named = svns[day] != ""
        known_ns[is_named & (last_svns != "") & (svns[day] != last_svns)] = np.nan
        last_svns[is_named] = svns[day, is_named]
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
