"""A range of days, reduced to what the findings and the report need."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.series import BiasSeries, Column
from gnsscore.signals import CLOCK_SIGNALS, SYSTEMS

Kind = Literal["failed", "step", "outlier", "station", "weak-day"]


class Finding(NamedTuple):
    day: date
    kind: Kind
    subject: str
    """A satellite or station; empty if it concerns the whole day."""
    text: str

    def __str__(self) -> str:
        return f"{self.day}{f' {self.subject}' * bool(self.subject)}: {self.text}"

    def as_row(self) -> dict[str, str]:
        return {**self._asdict(), "day": self.day.isoformat()}


class StationDay(NamedTuple):
    dropped: str | None = None
    """Why the station was not used."""
    quality: Mapping[str, Any] = {}
    """From pre-processing, with ``residual_sigma_m`` and ``weight`` from the code bias solution."""
    equipment: tuple[tuple[str, str], ...] = ()
    """Receiver and antenna, as the headers name them in the course of the day."""

    @classmethod
    def of(
        cls, dropped: str | None, quality: Mapping[str, Any], setups: Iterable[Mapping[str, Any]]
    ) -> "StationDay":
        names = ((setup["receiver"], " ".join(setup["antenna"].split())) for setup in setups)
        return cls(dropped, quality, tuple(names))


@dataclass(frozen=True)
class Day:
    day: date
    stations: Mapping[str, StationDay] = field(default_factory=dict)
    stages: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The summary of each stage that gave products."""
    failures: Mapping[str, str] = field(default_factory=dict)
    """Why a stage gave nothing. Under ``day``: why the day did; ``latest``: a new attempt."""
    left_out: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By stage, what the data did not support."""
    broadcast_orbits: bool = False

    @property
    def used(self) -> list[str]:
        return [name for name, station in self.stations.items() if not station.dropped]

    @property
    def state(self) -> Literal["complete", "partial", "failed", "not run"]:
        if self.failures:
            return "partial" if self.stages else "failed"
        return "complete" if self.stages or self.stations else "not run"


class ReferenceDifferences(NamedTuple):
    """Our biases less one published product's, on its datum."""

    product: str
    series: BiasSeries
    stands_in: str
    """Empty if the product is of these very days; else of which it is."""


@dataclass(frozen=True)
class History:
    days: list[Day]
    """Every day of the range, in order."""
    biases: BiasSeries
    """DSBs of satellites and receivers, all days on one datum."""
    published: list[ReferenceDifferences] = field(default_factory=list)

    @cached_property
    def stations(self) -> list[str]:
        return sorted({name for day in self.days for name in day.stations})

    @cached_property
    def main_pair(self) -> "Peers | None":
        """The satellites of the pair by which the days are judged."""
        return next((group for group in peers(self.biases) if not group.of_receivers), None)

    def quality(self, name: str) -> Floats:
        """One figure of the stations' quality (day, station); NaN where there is none."""
        column = {station: index for index, station in enumerate(self.stations)}
        values = np.full((len(self.days), len(column)), np.nan)
        for row, day in enumerate(self.days):
            for station, record in day.stations.items():
                if record.quality.get(name) is not None:
                    values[row, column[station]] = record.quality[name]
        return values


class Peers(NamedTuple):
    """The satellites, or the receivers, of one system and pair of signals."""

    system: str
    signals: str
    of_receivers: bool
    owners: list[str]
    days: list[date]
    value_ns: Floats
    """(day, owner)."""
    sigma_ns: Floats


def peers(series: BiasSeries) -> list[Peers]:
    """By system; in each first the pair of the IGS clocks, then others of two bands."""
    columns: dict[tuple[str, str, bool], list[int]] = {}
    for index, (station, sv, signals) in enumerate(series.columns):
        columns.setdefault((sv[0], signals, bool(station)), []).append(index)
    days = series.time.astype("M8[D]").tolist()
    groups = [
        Peers(
            *key,
            [series.columns[index].station or series.columns[index].sv for index in taken],
            days,
            *(series.fields[name][:, taken] for name in ("value_ns", "sigma_ns")),
        )
        for key, taken in columns.items()
    ]
    return sorted(groups, key=_rank)


def _rank(group: Peers) -> tuple[int, bool, bool, bool, int]:
    first, second = group.signals.split("-")
    return (
        SYSTEMS.find(group.system),
        (first, second) != CLOCK_SIGNALS[group.system],
        first[1] == second[1],
        group.of_receivers,
        -int(np.isfinite(group.value_ns).sum()),
    )


def is_shown(column: Column) -> bool:
    """DSBs, without those of single links."""
    return "-" in column.signal and not (column.station and len(column.sv) > 1)


def median(values: Floats, axis: int = 0) -> Floats:
    """Of the finite values; NaN, and no warning, where there are none."""
    filled = np.isfinite(values).any(axis=axis)
    padded = np.where(np.expand_dims(filled, axis), values, 0.0)
    middle = np.nanmedian(padded, axis=axis) if values.size else 0.0
    return np.where(filled, middle, np.nan)


def runs(days: Iterable[date]) -> list[list[date]]:
    """Sorted days, split where one is missing."""
    found: list[list[date]] = []
    for day in days:
        if found and (day - found[-1][-1]).days == 1:
            found[-1].append(day)
        else:
            found.append([day])
    return found
