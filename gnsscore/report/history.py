"""A range of days, reduced to what the findings and the report need."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.preprocess.attributes import Equipment
from gnsscore.series import BiasSeries, Column
from gnsscore.signals import CLOCK_SIGNALS, SYSTEMS

FindingKind = Literal[
    "failed", "no-product", "step", "outlier", "fix-rate", "tec", "station", "weak-day"
]


class FindingRecord(TypedDict):
    """A ``Finding`` as JSON."""

    day: str
    kind: FindingKind
    subject: str
    text: str


class Finding(NamedTuple):
    """Something that needs an operator's attention."""

    day: date
    kind: FindingKind
    subject: str
    """A satellite or station; empty if it concerns the whole day."""
    text: str

    def __str__(self) -> str:
        return f"{self.day}{f' {self.subject}' * bool(self.subject)}: {self.text}"

    def as_row(self) -> FindingRecord:
        return FindingRecord(
            day=str(self.day), kind=self.kind, subject=self.subject, text=self.text
        )


class StageFigures(TypedDict, total=False):
    """The keys of the stages' summaries that the findings and the report read."""

    residual_sigma_m: float
    wide_lane_fix_rate: float
    narrow_lane_fix_rate: float
    moved: list[str]
    integers_disagree: list[str]
    suspect: list[str]


class StationSummary(NamedTuple):
    """How one station fared on one day."""

    dropped: str | None = None
    """Why the station has no station-day."""
    quality: Mapping[str, float | None] = {}
    """From pre-processing, with ``residual_sigma_m`` and ``weight`` from the code bias solution."""
    equipment: tuple[tuple[str, str], ...] = ()
    """Receiver and antenna, as the headers name them in the course of the day."""
    excluded: Mapping[str, str] = {}
    """By stage, why its network solution left the whole station out."""

    @classmethod
    def of(
        cls,
        dropped: str | None,
        quality: Mapping[str, float | None],
        setups: Iterable[Mapping[str, Any]],
        excluded: Mapping[str, str] | None = None,
    ) -> "StationSummary":
        """``setups`` is the JSON of a station-day's attribute of that name."""
        equipment = map(Equipment.from_json, setups)
        names = ((setup.receiver, " ".join(setup.antenna.split())) for setup in equipment)
        return cls(dropped, quality, tuple(names), excluded or {})

    @property
    def why_unused(self) -> str | None:
        """Why the station has no part in the day's code biases, or None if it has."""
        return self.dropped or self.excluded.get("dcb")


@dataclass(frozen=True)
class DaySummary:
    """What a day's manifest says about its stations and stages."""

    day: date
    stations: Mapping[str, StationSummary] = field(default_factory=dict)
    stages: Mapping[str, StageFigures] = field(default_factory=dict)
    """The summary of each stage that gave products."""
    failures: Mapping[str, str] = field(default_factory=dict)
    """Why a stage gave nothing. Under ``day``: why the day did; ``latest``: a new attempt."""
    left_out: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By stage, what the data did not support."""
    broadcast_orbits: bool = False
    empty_stages: Sequence[str] = ()
    """Those that were asked for and ran, but found the data too few for any product."""

    @property
    def used(self) -> list[str]:
        return [name for name, station in self.stations.items() if not station.why_unused]

    @property
    def state(self) -> Literal["complete", "partial", "failed", "not run"]:
        if self.failures:
            return "partial" if self.stages else "failed"
        return "complete" if self.stages or self.stations else "not run"


class ReferenceDifferences(NamedTuple):
    """Our biases minus those of one published product, on its datum."""

    product: str
    """As ``product_names`` has it."""
    series: BiasSeries
    gap_note: str
    """Says which other day the product is of; empty if it covers these days."""


@dataclass(frozen=True)
class History:
    """The days, biases and published differences from which findings and the report are made."""

    days: list[DaySummary]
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

    @cached_property
    def fix_rates(self) -> dict[str, Floats]:
        """Each day's share of fixed ambiguities in the ``wide`` and the ``narrow`` lane."""
        stages = [day.stages.get("phase", {}) for day in self.days]
        return {
            "wide": np.array([stage.get("wide_lane_fix_rate") for stage in stages], float),
            "narrow": np.array([stage.get("narrow_lane_fix_rate") for stage in stages], float),
        }

    def quality(self, name: str) -> Floats:
        """Return a quality figure (day, station), with NaN where a station was not used."""
        column = {station: index for index, station in enumerate(self.stations)}
        values = np.full((len(self.days), len(column)), np.nan)
        for row, day in enumerate(self.days):
            for station, record in day.stations.items():
                if record.quality.get(name) is not None and not record.why_unused:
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
    """Group the biases. Each system begins with the pair of the IGS clocks."""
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
    """Tell whether the report shows a bias: it shows DSBs, but not those of single links."""
    return "-" in column.signal and not (column.station and len(column.sv) > 1)


def median(values: Floats, axis: int = 0) -> Floats:
    """Return the median of the finite values, or NaN without a warning if there are none."""
    filled = np.isfinite(values).any(axis=axis)
    padded = np.where(np.expand_dims(filled, axis), values, 0.0)
    middle = np.nanmedian(padded, axis=axis) if values.size else 0.0
    return np.where(filled, middle, np.nan)


def runs(days: Iterable[date]) -> list[list[date]]:
    """Split sorted days into runs of consecutive ones."""
    found: list[list[date]] = []
    for day in days:
        if found and (day - found[-1][-1]).days == 1:
            found[-1].append(day)
        else:
            found.append([day])
    return found
