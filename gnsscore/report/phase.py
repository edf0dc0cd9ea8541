"""The phase stage and the baselines, as the report shows them."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from gnsscore.arrays import rms
from gnsscore.baseline.check import daily_rows
from gnsscore.compare.repeatability import unwrapped
from gnsscore.constants import SECONDS_PER_HOUR
from gnsscore.gpstime import day_start, seconds_since
from gnsscore.phase.solution import LONG_ARC_S
from gnsscore.report.history import median
from gnsscore.report.packing import numbers

AMBIGUITY_VARIABLES = ("start", "end", "wide_lane_residual_cycles", "narrow_lane_residual_cycles")
_EDGES_CYCLES = np.linspace(-0.5, 0.5, 41)


def phase_series(days: list[date], lanes: Mapping[date, xr.Dataset]) -> dict[str, Any]:
    """By system, each satellite's lane biases over the days.

    A day's wide lanes hold up to whole cycles and one offset, and are moved to follow the days
    before. Narrow lanes hold only with that day's clocks, and are left as they are.
    """
    by_day = {
        name: [
            dict(
                zip(lanes[day]["sv"].values, lanes[day][f"{name}_lane_cycles"].values, strict=True)
            )
            if day in lanes
            else {}
            for day in days
        ]
        for name in ("wide", "narrow")
    }
    satellites = sorted({sv for day in by_day["wide"] for sv in day})
    series = {}
    for system in dict.fromkeys(sv[0] for sv in satellites):
        owners = [sv for sv in satellites if sv[0] == system]
        wide = unwrapped(
            {sv: day[sv] for sv in owners if np.isfinite(day.get(sv, np.nan))}
            for day in by_day["wide"]
        )
        series[system] = {"owners": owners} | {
            name: numbers([[day.get(sv, np.nan) for day in values] for sv in owners], 3)
            for name, values in (("wide", wide), ("narrow", by_day["narrow"]))
        }
    return series


def wide_lanes_within(day: date, lanes: xr.Dataset) -> dict[str, Any]:
    """Each satellite's wide-lane bias in the course of a day, less its daily value."""
    change = lanes["wide_lane_series_cycles"].values - lanes["wide_lane_cycles"].values
    return {
        "hours": numbers(seconds_since(lanes["time"].values, day_start(day)) / SECONDS_PER_HOUR, 2),
        "change": dict(
            zip(lanes["sv"].values, numbers((change - np.rint(change)).T, 3), strict=True)
        ),
    }


def lane_histograms(ambiguities: Iterable[xr.Dataset]) -> dict[str, Any]:
    """Of the long arcs' distances from the nearest integer."""
    counts = {lane: np.zeros(_EDGES_CYCLES.size - 1, int) for lane in ("wide", "narrow")}
    for table in ambiguities:
        is_long = seconds_since(table["end"].values, table["start"].values) >= LONG_ARC_S
        for lane, total in counts.items():
            cycles = table[f"{lane}_lane_residual_cycles"].values[is_long]
            total += np.histogram(cycles[np.isfinite(cycles)], _EDGES_CYCLES)[0]
    centres = numbers((_EDGES_CYCLES[1:] + _EDGES_CYCLES[:-1]) / 2, 4)
    return {"x": centres} | {lane: total.tolist() for lane, total in counts.items()}


def baseline_rows(tables: Iterable[tuple[date, xr.Dataset]]) -> list[dict[str, Any]]:
    """One for each baseline, over all days. Vectors are east, north and up in mm."""
    days: dict[str, list[tuple[Any, ...]]] = {}
    names = ("fixed", "length_m", "vector_enu_m", "misfit_enu_m", "integers_differing")
    for row in daily_rows((day.isoformat(), table) for day, table in tables):
        name = f"{row['station_a']} – {row['station_b']}"
        days.setdefault(name, []).append((*(row[key] for key in names), row["moved"]))
    rows = []
    for name, found in sorted(days.items()):
        fixed, length_m, vector_m, misfit_m, differing, moved = zip(*found, strict=True)
        about_middle_m = np.array(vector_m) - median(np.array(vector_m))
        rows.append(
            {
                "name": name,
                "length_km": length_m[-1] / 1e3,
                "days": len(found),
                "fixed": sum(fixed),
                "scatter_mm": [1e3 * rms(axis) for axis in about_middle_m.T] * (len(found) > 1),
                "misfit_mm": (1e3 * median(np.array(misfit_m))).tolist(),
                "differing": sum(differing),
                "moved": sorted({station for stations in moved for station in stations}),
            }
        )
    return rows
