"""How much our own biases scatter from day to day (Wen et al., section 2)."""

import statistics
from collections.abc import Iterable, Mapping
from datetime import date

import numpy as np
import xarray as xr

from gnsscore.compare.day_biases import DayBiases, Pair, excluded_rows
from gnsscore.compare.references import Row
from gnsscore.compare.rows import Repeatability, by_name, mean
from gnsscore.compare.wide_lanes import common_offset, lanes_of, wide_lane_cycles, wrapped
from gnsscore.series import BiasSeries
from gnsscore.signals import SYSTEMS


def code_repeatability(
    estimates: Mapping[date, xr.Dataset], exclude: Iterable[str] = ()
) -> Repeatability:
    """The standard deviation of every DSB with two days or more, all days on one datum."""
    exclude = list(exclude)
    tables = (
        table.isel(bias=(table["kind"].values == "DSB") & ~excluded_rows(table, exclude))
        for table in estimates.values()
    )
    series = BiasSeries.from_tables(tables).realigned()
    owners = []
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
    return _summarised(owners, "ns")


def wide_lane_repeatability(
    estimates: Mapping[date, xr.Dataset], exclude: Iterable[str] = ()
) -> Repeatability:
    """The same for the satellites' wide lanes, from tables of code and phase OSBs."""
    exclude = list(exclude)
    lanes: dict[tuple[str, Pair], list[dict[str, float]]] = {}
    for day in sorted(estimates):
        biases = DayBiases.of(estimates[day], day, exclude)
        for system, codes in lanes_of(biases):
            lanes.setdefault((system, codes), []).append(wide_lane_cycles(biases, system, codes))
    owners = [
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
    return _summarised(owners, "cycles")


def unwrapped(days: Iterable[Mapping[str, float]]) -> list[dict[str, float]]:
    """Each day moved by one offset, and each value by whole cycles, to follow the days before."""
    last: dict[str, float] = {}
    aligned = []
    for day in days:
        changes = [value - last[sv] for sv, value in day.items() if sv in last]
        offset = common_offset(changes) if changes else 0.0
        moved = {sv: value - offset for sv, value in day.items()}
        aligned.append({sv: v - round(v - last.get(sv, 0.0)) for sv, v in moved.items()})
        last |= aligned[-1]
    return aligned


def _summarised(owners: list[Row], unit: str) -> Repeatability:
    groups: dict[tuple[str, str, str], list[Row]] = {}
    for owner in owners:
        kind = "satellites" if owner["sv"] else "receivers"
        groups.setdefault((owner["system"], owner["signals"], kind), []).append(owner)
    summary = []
    for (system, signals, kind), members in groups.items():
        scatter = {row["sv"] or row["station"]: row[f"scatter_{unit}"] for row in members}
        name, largest = max(scatter.items(), key=lambda item: item[1])
        summary.append(
            {
                "system": system,
                "signals": signals,
                "of": kind,
                "count": len(members),
                "days": max(row["days"] for row in members),
                f"mean_scatter_{unit}": mean(list(scatter.values())),
                f"median_scatter_{unit}": statistics.median(scatter.values()),
                "worst": name,
                f"worst_scatter_{unit}": largest,
            }
        )
    summary.sort(key=lambda row: (SYSTEMS.find(row["system"]), row["signals"]))
    return Repeatability(summary, [row for members in groups.values() for row in members])
