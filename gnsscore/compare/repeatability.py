"""How much our own biases scatter from day to day (Wen et al., section 2)."""

import statistics
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from gnsscore.compare.day_biases import DayBiases, SignalPair, excluded_rows
from gnsscore.compare.rows import (
    CodeScatter,
    CodeScatterSummary,
    Repeatability,
    ScatterLabel,
    WideLaneScatter,
    WideLaneScatterSummary,
)
from gnsscore.compare.summaries import by_name, mean
from gnsscore.compare.wide_lanes import common_offset, lanes_of, wide_lane_cycles, wrapped
from gnsscore.series import BiasSeries
from gnsscore.signals import SYSTEMS

_Scatter = TypeVar("_Scatter", CodeScatter, WideLaneScatter)


class _ScatterGroup(NamedTuple, Generic[_Scatter]):
    """The satellites or the receivers of one pair of signals, and statistics of their scatter."""

    label: ScatterLabel
    members: list[_Scatter]
    mean: float
    median: float
    worst: str
    largest: float


def code_repeatability(
    estimates: Mapping[date, xr.Dataset], exclude: Iterable[str] = ()
) -> Repeatability[CodeScatterSummary, CodeScatter]:
    """Return the standard deviation of every DSB with two days or more, all on one datum."""
    exclude = list(exclude)
    tables = (
        table.isel(bias=(table["kind"].values == "DSB") & ~excluded_rows(table, exclude))
        for table in estimates.values()
    )
    series = BiasSeries.from_tables(tables).realigned()
    owners: list[CodeScatter] = []
    fields = series.fields["value_ns"].T, series.fields["sigma_ns"].T
    for (station, sv, signals), value_ns, sigma_ns in zip(series.columns, *fields, strict=True):
        known = np.isfinite(value_ns)
        if known.sum() > 1 and not (station and len(sv) > 1):
            owners.append(
                {
                    "system": sv[0],
                    "signals": signals,
                    "sv": "" if station else sv,
                    "station": station,
                    "days": int(known.sum()),
                    "mean_ns": float(value_ns[known].mean()),
                    "scatter_ns": float(value_ns[known].std(ddof=1)),
                    "formal_sigma_ns": float(np.sqrt(np.mean(sigma_ns[known] ** 2))),
                }
            )
    groups = _grouped(owners, lambda row: (row["sv"] or row["station"], row["scatter_ns"]))
    summary: list[CodeScatterSummary] = [
        {
            **group.label,
            "mean_scatter_ns": group.mean,
            "median_scatter_ns": group.median,
            "worst": group.worst,
            "worst_scatter_ns": group.largest,
        }
        for group in sorted(groups, key=_order)
    ]
    return Repeatability(summary, [row for group in groups for row in group.members])


def wide_lane_repeatability(
    estimates: Mapping[date, xr.Dataset], exclude: Iterable[str] = ()
) -> Repeatability[WideLaneScatterSummary, WideLaneScatter]:
    """Return the same for the satellites' wide lanes, from tables of code and phase OSBs."""
    exclude = list(exclude)
    lanes: dict[tuple[str, SignalPair], list[dict[str, float]]] = {}
    for day in sorted(estimates):
        biases = DayBiases.of(estimates[day], day, exclude)
        for system, codes in lanes_of(biases):
            lanes.setdefault((system, codes), []).append(wide_lane_cycles(biases, system, codes))
    owners: list[WideLaneScatter] = [
        {
            "system": system,
            "signals": "-".join(codes),
            "sv": sv,
            "days": len(cycles),
            "mean_cycles": wrapped(mean(cycles)),
            "scatter_cycles": statistics.stdev(cycles),
        }
        for (system, codes), days in lanes.items()
        for sv, cycles in by_name(unwrapped(days)).items()
        if len(cycles) > 1
    ]
    groups = _grouped(owners, lambda row: (row["sv"], row["scatter_cycles"]))
    summary: list[WideLaneScatterSummary] = [
        {
            **group.label,
            "mean_scatter_cycles": group.mean,
            "median_scatter_cycles": group.median,
            "worst": group.worst,
            "worst_scatter_cycles": group.largest,
        }
        for group in sorted(groups, key=_order)
    ]
    return Repeatability(summary, [row for group in groups for row in group.members])


def unwrapped(days: Iterable[Mapping[str, float]]) -> list[dict[str, float]]:
    """Move each day by one offset, and each value by whole cycles, to follow the days before."""
    last: dict[str, float] = {}
    aligned = []
    for day in days:
        changes = [value - last[sv] for sv, value in day.items() if sv in last]
        offset = common_offset(changes) if changes else 0.0
        moved = {sv: value - offset for sv, value in day.items()}
        aligned.append({sv: v - round(v - last.get(sv, 0.0)) for sv, v in moved.items()})
        last |= aligned[-1]
    return aligned


def _grouped(
    owners: list[_Scatter], scatter_of: Callable[[_Scatter], tuple[str, float]]
) -> list[_ScatterGroup[_Scatter]]:
    """Group the rows. ``scatter_of`` returns a row's satellite or station, and its scatter."""
    by_label: dict[tuple[str, str, str], list[_Scatter]] = {}
    for owner in owners:
        kind = "satellites" if owner["sv"] else "receivers"
        by_label.setdefault((owner["system"], owner["signals"], kind), []).append(owner)
    groups = []
    for (system, signals, kind), members in by_label.items():
        scatter = dict(map(scatter_of, members))
        days = max(row["days"] for row in members)
        label = ScatterLabel(system=system, signals=signals, of=kind, count=len(members), days=days)
        values, worst = list(scatter.values()), max(scatter, key=scatter.__getitem__)
        middle = mean(values), statistics.median(values)
        groups.append(_ScatterGroup(label, members, *middle, worst, scatter[worst]))
    return groups


def _order(group: _ScatterGroup[_Scatter]) -> tuple[int, str]:
    return SYSTEMS.find(group.label["system"]), group.label["signals"]
