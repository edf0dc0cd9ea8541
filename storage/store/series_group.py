"""The group that holds one year's series: how it is laid out, read and written."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import product
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from gnsscore.arrays import Floats, Ints, Times, run_slices
from gnsscore.series import BiasSeries, Column, ReceiverDay, Receivers, attrs
from gnsscore.signals import SYSTEMS
from gnsscore.spacecraft_names import SpacecraftName, SpacecraftNames
from storage.store.groups import Group, write_group, write_in_blocks
from storage.store.objects import Objects

if TYPE_CHECKING:
    import xarray as xr

FIELDS = ("value_ns", "sigma_ns")
COLUMNS_PER_BLOCK = 1024
"""So many of the receivers' biases are read or written at a time. They fill whole chunks."""
_SPLIT = {"bias": 512}
_RECEIVERS, _EQUIPMENT = "receivers", "equipment"


class _SpacecraftRecord(TypedDict):
    """An entry of a series' attribute ``spacecraft``: days that share their spacecraft."""

    days: list[str]
    prns: dict[str, list[str]]
    """The SVN and the block of each."""


def manifest_keys(series: Group | None) -> list[str]:
    """Return the manifests from which a series was made, one for each of its days."""
    return list(series.attrs["manifests"]) if series else []


def has_equipment(series: Group) -> bool:
    """The series of the first release do not tell when a receiver changed."""
    return f"{_EQUIPMENT}/receiver" in series.members


class YearSeries:
    """Some days, systems and stations of a year's group. The receivers are read on demand."""

    def __init__(
        self, group: Group, days: Iterable[date], systems: str, stations: Sequence[str] | None
    ) -> None:
        self._group = group.child(_RECEIVERS)
        parts = [_satellites(group.child(name)) for name in systems if name in group.members]
        time: Times = parts[0].time if parts else self._group.arrays(["time"])["time"]
        self._rows = np.isin(time, np.array(list(days), "M8[D]"))
        self.time = time[self._rows]
        self.columns: list[Column] = []
        """Of the stations' receivers, sorted."""
        self._places = self._places_of(stations)
        for span in self._spans(self._places):
            labels = self._read(Column._fields, self._places[span])
            self.columns += map(Column, *labels)
        receivers = _receivers(group.child(_EQUIPMENT), stations) if self.columns else {}
        fields = {name: np.empty((time.size, 0)) for name in FIELDS}
        described = BiasSeries(time, [], fields, _spacecraft(group), receivers)
        self.satellites = BiasSeries.join([described, *parts]).on_days(self.time)
        """With the spacecraft, and the state of the stations' receivers."""

    def _places_of(self, stations: Sequence[str] | None) -> Ints:
        spans: dict[str, tuple[int, int]] = self._group.attrs["stations"]
        names = spans if stations is None else spans.keys() & stations
        return np.array([place for name in sorted(names) for place in range(*spans[name])], int)

    @staticmethod
    def _spans(places: Ints) -> Iterator[slice]:
        """Split places into runs that lie in one block, with no unwanted chunk between them."""
        gaps = np.cumsum(np.diff(places // _SPLIT["bias"], prepend=0) > 1)
        yield from run_slices(gaps + places // COLUMNS_PER_BLOCK)

    def _read(self, names: Sequence[str], places: Ints) -> list[Floats]:
        arrays = self._group.arrays(names, slice(places[0], places[-1] + 1))
        return [arrays[name][..., places - places[0]] for name in names]

    def values(self, columns: slice, days: Times) -> Iterator[tuple[slice, list[Floats]]]:
        """Yield runs of these ``columns``, counted from the first, with the fields on ``days``."""
        places = self._places[columns]
        rows = np.flatnonzero(self._rows)[np.isin(self.time, days)]
        for span in self._spans(places):
            yield span, [values[rows] for values in self._read(FIELDS, places[span])]


def _satellites(group: Group) -> BiasSeries:
    arrays = group.arrays(("time", "sv", "signal", *FIELDS))
    columns = [Column("", *labels) for labels in product(arrays["sv"], arrays["signal"])]
    fields = {name: arrays[name].reshape(-1, len(columns)) for name in FIELDS}
    return BiasSeries(arrays["time"], columns, fields)


def _spacecraft(series: Group) -> dict[date, SpacecraftNames]:
    by_day: dict[date, SpacecraftNames] = {}
    records: list[_SpacecraftRecord] = series.attrs.get("spacecraft", [])
    for record in records:
        names = {sv: SpacecraftName(*name) for sv, name in record["prns"].items()}
        by_day |= dict.fromkeys(map(date.fromisoformat, record["days"]), names)
    return by_day


def _receivers(group: Group, stations: Sequence[str] | None) -> dict[date, Receivers]:
    arrays = group.arrays(("time", "station", "state_index", *ReceiverDay._fields))
    states = list(map(ReceiverDay, *(arrays[name] for name in ReceiverDay._fields)))
    taken = slice(None) if stations is None else np.isin(arrays["station"], stations)
    names = arrays["station"][taken].tolist()
    return {
        day: {name: states[index] for name, index in zip(names, row.tolist(), strict=True) if index}
        for day, row in zip(
            arrays["time"].astype("M8[D]").tolist(), arrays["state_index"][:, taken], strict=True
        )
    }


def write_year(
    objects: Objects,
    path: str,
    manifests: Sequence[str],
    satellites: BiasSeries,
    columns: Sequence[Column],
    blocks: Iterable[BiasSeries],
) -> None:
    """Write a year. ``blocks`` hold the receivers' ``columns``, ``COLUMNS_PER_BLOCK`` each."""
    import xarray as xr

    time, datasets = satellites.time, {}
    for system in SYSTEMS:
        own = satellites.of_system(system)
        (svs, signals), cubes = own.cubes(lambda column: (column.sv, column.signal), 2)
        variables = {name: (("time", "sv", "signal"), cubes[name], attrs(name)) for name in cubes}
        if own.columns:
            datasets[system] = xr.Dataset(variables, {"time": time, "sv": svs, "signal": signals})
    labels = np.array(columns, object).reshape(-1, len(Column._fields))
    spans = {labels[own.start, 0]: (own.start, own.stop) for own in run_slices(labels[:, 0])}
    datasets[_RECEIVERS] = xr.Dataset(
        coords={"time": time} | {n: ("bias", labels[:, i]) for i, n in enumerate(Column._fields)},
        attrs={"stations": spans},
    )
    datasets[_EQUIPMENT] = _equipment_dataset(satellites, list(spans))
    values = (
        xr.Dataset({name: (("time", "bias"), block.fields[name], attrs(name)) for name in FIELDS})
        for block in blocks
    )
    written = {_RECEIVERS: write_in_blocks(objects, f"{path}/{_RECEIVERS}", values, _SPLIT)}
    described = {"manifests": manifests, "spacecraft": _spacecraft_records(satellites)}
    write_group(objects, path, datasets, described, _SPLIT, written)


def _equipment_dataset(series: BiasSeries, stations: Sequence[str]) -> "xr.Dataset":
    import xarray as xr

    unknown = ReceiverDay()
    states = {unknown: 0}
    index = np.zeros((series.time.size, len(stations)), np.int32)
    for row, day in enumerate(series.days):
        own = series.receivers.get(day, {})
        index[row] = [states.setdefault(own.get(name, unknown), len(states)) for name in stations]
    receiver, antenna, changed_at = np.array(list(states), object).T
    return xr.Dataset(
        {
            "state_index": (("time", "station"), index, {"long_name": "index into state"}),
            "receiver": ("state", receiver, {"long_name": "type of the receiver"}),
            "antenna": ("state", antenna, {"long_name": "type of the antenna"}),
            "changed_at": ("state", changed_at, {"long_name": "times at which biases changed"}),
        },
        {"time": series.time, "station": np.array(stations, object)},
    )


def _spacecraft_records(series: BiasSeries) -> list[_SpacecraftRecord]:
    records: dict[tuple[tuple[str, SpacecraftName], ...], _SpacecraftRecord] = {}
    for day, names in sorted(series.spacecraft.items()):
        new = _SpacecraftRecord(days=[], prns={sv: list(name) for sv, name in names.items()})
        records.setdefault(tuple(sorted(names.items())), new)["days"].append(str(day))
    return list(records.values())
