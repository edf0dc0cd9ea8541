"""Daily biases side by side over time, on one datum.

Only NumPy is imported up front: a query that prints a series needs nothing else.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from enum import IntEnum
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from gnsscore.arrays import Floats, Strings, Times
from gnsscore.formats.observations.identity import ReceiverUnit
from gnsscore.spacecraft_names import UNKNOWN, SpacecraftName, SpacecraftNames
from gnsscore.text_table import TableRow

if TYPE_CHECKING:
    import xarray as xr

Period = Literal["week", "month", "all"]
Kind = Literal["satellite", "receiver", "link"]
_Entry = TypeVar("_Entry")

# A satellite that moves by more than both from one day to the next does not carry the datum.
_JUMP_NS = 0.5
_JUMP_MEDIAN_DEVIATIONS = 7.0
_NO_NAMES: SpacecraftNames = {}
_MEANINGS = {
    "value_ns": ("ns", "bias: true = observed - bias; DSB = first signal - second signal"),
    "sigma_ns": ("ns", "formal standard deviation"),
    "scatter_ns": ("ns", "standard deviation of the daily values about their mean"),
    "days": ("1", "daily values in the mean"),
    "outliers": ("1", "daily values that were left out of the mean"),
    "first_day": ("", "first day for which the mean holds"),
    "last_day": ("", "last day for which the mean holds"),
    "split": ("", "why the mean is set apart from the days before it"),
}
# Rows have these after the spacecraft, so that the earlier columns keep their places.
_LAST_FIELDS = ("outliers", "first_day", "last_day", "split")


class Split(IntEnum):
    """Why a mean is set apart from the days before it."""

    NONE = 0
    SPACECRAFT = 1
    EQUIPMENT = 2
    STEP = 3
    WITHIN_DAY = 4
    """The receiver changed within each of its days, and the longest-lasting values were taken."""


class ReceiverDay(NamedTuple):
    """A station's receiver on one day. What is unknown is empty."""

    receiver: str = ""
    """Its type at the end of the day, in a spelling that converters agree on."""
    antenna: str = ""
    """Likewise, without the radome."""
    changed_at: str = ""
    """The times of day, such as ``12:00:00``, at which its biases changed."""

    @classmethod
    def of(cls, setups: Sequence[Mapping[str, Any]], changes: Iterable[np.datetime64]) -> Self:
        last = setups[-1] if setups else {}
        types = last.get("receiver", ""), last.get("antenna", "")[:16]
        receiver, antenna = map(_plain_type, types)
        return cls(receiver, antenna, " ".join(str(time)[11:19] for time in changes))


Receivers = Mapping[str, ReceiverDay]
"""By station."""
_NO_RECEIVERS: Receivers = {}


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
    receivers: Mapping[date, Receivers] = field(default_factory=dict)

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

    def receiver_states(self, stations: Sequence[str]) -> Strings:
        """Return these stations' ``ReceiverDay``, by field, time and station."""
        names, place = np.unique(np.array(stations, str), return_inverse=True)
        listed, unknown = names.tolist(), ReceiverDay()
        states = np.empty((len(unknown), self.time.size, names.size), object)
        for row, day in enumerate(self.days if listed else ()):
            own = self.receivers.get(day, _NO_RECEIVERS)
            states[:, row] = list(zip(*(own.get(name, unknown) for name in listed), strict=True))
        return states[..., place]

    @classmethod
    def from_table(
        cls,
        table: Mapping[Any, Any],
        spacecraft: SpacecraftNames | None = None,
        setups: Mapping[str, Sequence[Mapping[str, Any]]] | None = None,
    ) -> "BiasSeries":
        """Read a day's bias table. A bias that changes in the day keeps its longest value.

        ``setups`` has the attribute of that name of each station-day.
        """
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
        setups, changes = setups or {}, changes_within(table)
        receivers = {
            name: ReceiverDay.of(setups.get(name, ()), changes.get(name, ()))
            for name in setups.keys() | changes.keys()
        }
        return replace(
            series,
            spacecraft=dict.fromkeys(series.days, spacecraft or _NO_NAMES),
            receivers=dict.fromkeys(series.days, receivers),
        )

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
        names = parts[0].fields if parts else ("value_ns", "sigma_ns")
        fields = {name: np.full(shape, np.nan) for name in names}
        spacecraft: dict[date, SpacecraftNames] = {}
        receivers: dict[date, Receivers] = {}
        for part in parts:
            across = np.array([place[column] for column in part.columns], int)
            cells = np.ix_(np.searchsorted(time, part.time), across)
            for name, values in fields.items():
                values[cells] = part.fields[name]
            _merge_days(spacecraft, part.spacecraft)
            _merge_days(receivers, part.receivers)
        return cls(time, columns, fields, spacecraft, receivers)

    def select(self, keep: Callable[[Column], bool]) -> "BiasSeries":
        """Keep the columns that are asked for and hold a value."""
        filled = np.flatnonzero(np.isfinite(self.fields["value_ns"]).any(axis=0))
        taken = [i for i in filled.tolist() if keep(self.columns[i])]
        fields = {name: values[:, taken] for name, values in self.fields.items()}
        return replace(self, columns=[self.columns[i] for i in taken], fields=fields)

    def of_system(self, system: str) -> "BiasSeries":
        return self.select(lambda column: column.sv[0] == system)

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
        return replace(
            kept,
            spacecraft={day: self.spacecraft.get(day, _NO_NAMES) for day in kept.days},
            receivers={day: self.receivers.get(day, _NO_RECEIVERS) for day in kept.days},
        )

    def datum_shifts(self) -> "BiasSeries":
        """Return each day's datum against the first's, in a column for each system and signal."""
        satellites, parts = self.select(partial(_is_kind, "satellite")), []
        for system in {column.sv[0] for column in satellites.columns}:
            own = satellites.of_system(system)
            (svs, signals), cubes = own.cubes(lambda column: (column.sv, column.signal), 2)
            shifts_ns = datum_shifts_ns(cubes["value_ns"], self.names(svs)[0])
            columns = [Column("", system, signal) for signal in signals]
            parts.append(BiasSeries(self.time, columns, {"value_ns": shifts_ns}))
        return BiasSeries.join(parts)

    def realigned(self, shifts: "BiasSeries | None" = None) -> "BiasSeries":
        """Put every day on the datum of the first, or apply the ``datum_shifts`` of more days.

        Each day's biases have zero mean over that day's satellites, so one that comes, goes or
        jumps moves all others. That shift is taken from the satellites and given to the
        receivers, which leaves the sum of the two as it was.
        """
        shifts = shifts or self.datum_shifts()
        if not shifts.columns:
            return self
        place = {(system, signal): i for i, (_, system, signal) in enumerate(shifts.columns)}
        taken = np.array([place.get((sv[0], signal), -1) for _, sv, signal in self.columns], int)
        sign = np.where(taken < 0, 0, [1 if column.station else -1 for column in self.columns])
        shift_ns = shifts.fields["value_ns"][np.searchsorted(shifts.time, self.time)][:, taken]
        value_ns = self.fields["value_ns"] + sign * shift_ns
        return replace(self, fields={**self.fields, "value_ns": value_ns})

    def rows(self) -> Iterator[TableRow]:
        """Yield a row for each value, day by day."""
        names = sorted(self.fields, key=_LAST_FIELDS.__contains__)
        count = sum(name not in _LAST_FIELDS for name in names)
        for row, day in enumerate(self.days):
            filled = np.flatnonzero(np.isfinite(self.fields["value_ns"][row]))
            values = [_printed(name, self.fields[name][row, filled]) for name in names]
            receivers = self.receivers.get(day, _NO_RECEIVERS)
            for column, *cells in zip(filled.tolist(), *values, strict=True):
                station, sv, signal = self.columns[column]
                own = list(zip(names, cells, strict=True))
                last = dict(own[count:]) or {
                    "changed_at": receivers.get(station, ReceiverDay()).changed_at
                }
                labels = {"day": str(day), "sv": sv, "station": station, "signal": signal}
                spacecraft = self.spacecraft_of(sv, day).columns()
                yield {**labels, **dict(own[:count]), **spacecraft, **last}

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

    def of_kind(self, kind: Kind) -> "xr.Dataset":
        """Return the variables of the satellites, the receivers or the single links."""
        import xarray as xr

        dims, labels = KINDS[kind]
        axes, cubes = self.select(partial(_is_kind, kind)).cubes(labels, len(dims))
        coords = {dim: np.array(axis, object) for dim, axis in zip(dims, axes, strict=True)}
        variables = {
            f"{kind}_{name.removeprefix('value_')}": (
                ("time", *dims),
                _decoded(name, cube),
                attrs(name),
            )
            for name, cube in cubes.items()
        }
        return xr.Dataset(variables, {"time": self.time, **coords})

    def labelled(self, dataset: "xr.Dataset") -> "xr.Dataset":
        """Add the spacecraft of each PRN, and for daily values the changes of each receiver."""
        names = zip(SpacecraftName._fields, self.names(dataset["sv"].values.tolist()), strict=True)
        coords = {name: (("time", "sv"), own.astype(object)) for name, own in names}
        if "split" not in self.fields:
            changed_at = self.receiver_states(dataset["station"].values.tolist())[-1]
            coords["changed_at"] = ("time", "station"), changed_at
        return dataset.assign_coords(coords)

    def to_dataset(self) -> "xr.Dataset":
        """``satellite_ns``, ``receiver_ns`` and, for single links, ``link_ns``, with their σ."""
        import xarray as xr

        parts = [self.of_kind(kind) for kind in KINDS]
        parts = [part for part in parts if part.sizes.get("link") != 0]
        merged = xr.merge(parts, join="outer", compat="no_conflicts", combine_attrs="override")
        return self.labelled(merged)


KINDS: dict[Kind, tuple[tuple[str, ...], Callable[[Column], tuple[str, ...]]]] = {
    "satellite": (("sv", "signal"), lambda c: (c.sv, c.signal)),
    "receiver": (("station", "system", "signal"), tuple),
    "link": (("link", "signal"), lambda c: (f"{c.station} {c.sv}", c.signal)),
}
"""The dimensions of each kind of bias in a Dataset, and a column's labels along them."""


def attrs(name: str) -> dict[str, Any]:
    """The CF attributes of a field."""
    units, meaning = _MEANINGS[name]
    described: dict[str, Any] = {"units": units} if units else {}
    if name == "split":
        described["flag_values"] = [float(split) for split in Split]
        described["flag_meanings"] = " ".join(split.name.lower() for split in Split)
    return described | {"long_name": meaning}


def _decoded(name: str, values: Floats) -> NDArray[Any]:
    """Fields hold dates as days since 1970."""
    if not name.endswith("_day"):
        return values
    days = np.nan_to_num(values).astype(int).astype("M8[D]").astype("M8[ns]")
    return np.where(np.isfinite(values), days, np.datetime64("NaT", "ns"))


def _printed(name: str, values: Floats) -> Any:
    if name == "split":
        return [Split(code).name.lower().replace("_", "-") if code else "" for code in values]
    if name.endswith("_day"):
        return np.datetime_as_string(_decoded(name, values), "D").tolist()
    return (values if name.endswith("_ns") else values.astype(int)).tolist()


def changes_within(table: Mapping[Any, Any]) -> dict[str, list[np.datetime64]]:
    """Return by station the times at which a receiver's new biases take over from earlier ones."""
    station, sv, start, end = (np.asarray(table[n]) for n in ("station", "sv", "start", "end"))
    first_end: dict[tuple[str, str], np.datetime64] = {}
    for row in np.flatnonzero((end <= np.sort(start)[-1:]) & (station != "")):
        owner = station[row], sv[row]
        first_end[owner] = min(end[row], first_end.get(owner, end[row]))
    changes: dict[str, set[np.datetime64]] = {}
    for row in np.flatnonzero(start >= min(first_end.values())) if first_end else ():
        if start[row] >= first_end.get((station[row], sv[row]), end[row]):
            changes.setdefault(str(station[row]), set()).add(start[row])
    return {name: sorted(changes[name]) for name in sorted(changes)}


@lru_cache(maxsize=1024)
def _plain_type(name: str) -> str:
    return ReceiverUnit.of(name, "").model


def _merge_days(
    merged: dict[date, Mapping[str, _Entry]], more: Mapping[date, Mapping[str, _Entry]]
) -> None:
    """Add to each day's entries. Tables that days share stay shared."""
    for day, entries in more.items():
        if entries and (known := merged.setdefault(day, entries)) is not entries:
            merged[day] = {**known, **entries}


def kind_of(column: Column) -> Kind:
    if not column.station:
        return "satellite"
    return "receiver" if len(column.sv) == 1 else "link"


def _is_kind(kind: Kind, column: Column) -> bool:
    return kind_of(column) == kind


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
