"""How much our own biases scatter from day to day (Wen et al., section 2)."""

import statistics
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from gnsscore.compare.day_biases import DayBiases, SignalPair, conventions_of, excluded_rows
from gnsscore.compare.rows import (
    CodeScatter,
    CodeScatterSummary,
    Repeatability,
    ScatterLabel,
    WideLaneScatter,
    WideLaneScatterSummary,
)
from gnsscore.compare.summaries import Name, Tenant, by_name, by_spacecraft, mean
from gnsscore.compare.wide_lanes import common_offset, lanes_of, wide_lane_cycles, wrapped
from gnsscore.series import BiasSeries
from gnsscore.signals import SYSTEMS
from gnsscore.spacecraft_names import spacecraft_names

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
    days = [BiasSeries.from_table(t, spacecraft_names(conventions_of(t))) for t in tables]
    series = BiasSeries.join(days).realigned()
    svns, blocks = series.names([column.sv for column in series.columns])
    owners: list[CodeScatter] = []
    for index, (station, sv, signals) in enumerate(series.columns):
        value_ns, sigma_ns = (series.fields[name][:, index] for name in ("value_ns", "sigma_ns"))
        for svn in dict.fromkeys(svns[:, index].tolist()):
            known = np.isfinite(value_ns) & (svns[:, index] == svn)
            if known.sum() < 2 or (station and len(sv) > 1):
                continue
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
                    "svn": svn,
                    "block": str(blocks[known, index][0]),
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
    lanes: dict[tuple[str, SignalPair], list[dict[Tenant, float]]] = {}
    for day in sorted(estimates):
        biases = DayBiases.of(estimates[day], day, exclude)
        for system, codes in lanes_of(biases):
            own = by_spacecraft(wide_lane_cycles(biases, system, codes), biases.spacecraft)
            lanes.setdefault((system, codes), []).append(own)
    owners: list[WideLaneScatter] = [
        {
            "system": system,
            "signals": "-".join(codes),
            "sv": sv,
            "days": len(cycles),
            "mean_cycles": wrapped(mean(cycles)),
            "scatter_cycles": statistics.stdev(cycles),
            **spacecraft.columns(),
        }
        for (system, codes), days in lanes.items()
        for (sv, spacecraft), cycles in by_name(unwrapped(days)).items()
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


def unwrapped(days: Iterable[Mapping[Name, float]]) -> list[dict[Name, float]]:
    """Move each day by one offset, and each value by whole cycles, to follow the days before."""
    last: dict[Name, float] = {}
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
        scatter = list(map(scatter_of, members))
        days = max(row["days"] for row in members)
        label = ScatterLabel(system=system, signals=signals, of=kind, count=len(members), days=days)
        values, worst = [value for _, value in scatter], max(scatter, key=lambda each: each[1])
        middle = mean(values), statistics.median(values)
        groups.append(_ScatterGroup(label, members, *middle, *worst))
    return groups


def _order(group: _ScatterGroup[_Scatter]) -> tuple[int, str]:
    return SYSTEMS.find(group.label["system"]), group.label["signals"]
