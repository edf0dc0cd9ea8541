"""The phase stage and the baselines, as the report shows them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple, TypedDict

import numpy as np
import xarray as xr

from gnsscore.arrays import rms
from gnsscore.baseline.check import daily_rows
from gnsscore.compare.repeatability import unwrapped
from gnsscore.constants import SECONDS_PER_HOUR
from gnsscore.gpstime import day_start, seconds_since
from gnsscore.phase.solution import LONG_ARC_S
from gnsscore.report.history import median
from gnsscore.report.packing import Numbers, numbers

AMBIGUITY_VARIABLES = ("start", "end", "wide_lane_residual_cycles", "narrow_lane_residual_cycles")
_EDGES_CYCLES = np.linspace(-0.5, 0.5, 41)


class LaneSeries(TypedDict):
    """One system's lane biases (satellite, day), in cycles."""

    owners: list[str]
    wide: Numbers
    narrow: Numbers


class WideLaneChanges(TypedDict):
    hours: Numbers
    change: dict[str, Numbers]


class LaneHistograms(TypedDict):
    x: Numbers
    wide: list[int]
    narrow: list[int]


class PhaseCharts(TypedDict):
    series: dict[str, LaneSeries]
    within: dict[str, WideLaneChanges]
    histograms: LaneHistograms


class BaselineHistory(NamedTuple):
    """One baseline over all days. Vectors are east, north and up."""

    name: str
    length_km: float
    days: int
    fixed: int
    scatter_mm: list[float]
    misfit_mm: list[float]
    differing: int
    moved: list[str]
    uncalibrated_days: int
    """On these the antennas were of different types, and not both calibrated."""
    given_by: list[str]
    """Where the positions of ``misfit_mm`` come from."""


def phase_series(days: list[date], lanes: Mapping[date, xr.Dataset]) -> dict[str, LaneSeries]:
    """Return, by system, each satellite's lane biases over the days.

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
        wide_cycles, narrow_cycles = (
            numbers([[day.get(sv, np.nan) for day in values] for sv in owners], 3)
            for values in (wide, by_day["narrow"])
        )
        series[system] = LaneSeries(owners=owners, wide=wide_cycles, narrow=narrow_cycles)
    return series


def wide_lane_scatter_cycles(series: Mapping[str, LaneSeries]) -> float:
    """Return the median of the satellites' standard deviations over the days, or NaN."""
    days = (np.array(own, float) for lanes in series.values() for own in lanes["wide"])
    known = (own[np.isfinite(own)] for own in days)
    return float(median(np.array([own.std(ddof=1) for own in known if own.size > 1])))


def wide_lanes_within(day: date, lanes: xr.Dataset) -> WideLaneChanges:
    """Each satellite's wide-lane bias in the course of a day, less its daily value."""
    change = lanes["wide_lane_series_cycles"].values - lanes["wide_lane_cycles"].values
    return {
        "hours": numbers(seconds_since(lanes["time"].values, day_start(day)) / SECONDS_PER_HOUR, 2),
        "change": dict(
            zip(lanes["sv"].values, numbers((change - np.rint(change)).T, 3), strict=True)
        ),
    }


def lane_histograms(ambiguities: Iterable[xr.Dataset]) -> LaneHistograms:
    """Count the long arcs by their distance from the nearest integer."""
    counts = {lane: np.zeros(_EDGES_CYCLES.size - 1, int) for lane in ("wide", "narrow")}
    for table in ambiguities:
        is_long = seconds_since(table["end"].values, table["start"].values) >= LONG_ARC_S
        for lane, total in counts.items():
            cycles = table[f"{lane}_lane_residual_cycles"].values[is_long]
            total += np.histogram(cycles[np.isfinite(cycles)], _EDGES_CYCLES)[0]
    centres = numbers((_EDGES_CYCLES[1:] + _EDGES_CYCLES[:-1]) / 2, 4)
    return {"x": centres, "wide": counts["wide"].tolist(), "narrow": counts["narrow"].tolist()}


def baseline_rows(tables: Iterable[tuple[date, xr.Dataset]]) -> list[BaselineHistory]:
    """Summarise each baseline over all days."""
    by_name = defaultdict(list)
    for row in daily_rows((day.isoformat(), table) for day, table in tables):
        by_name[f"{row['station_a']} – {row['station_b']}"].append(row)
    histories = []
    for name, days in sorted(by_name.items()):
        vector_m = np.array([day["vector_enu_m"] for day in days])
        scatter_mm = [1e3 * rms(axis) for axis in (vector_m - median(vector_m)).T]
        histories.append(
            BaselineHistory(
                name=name,
                length_km=days[-1]["length_m"] / 1e3,
                days=len(days),
                fixed=sum(day["fixed"] for day in days),
                scatter_mm=scatter_mm if len(days) > 1 else [],
                misfit_mm=(1e3 * median(np.array([day["misfit_enu_m"] for day in days]))).tolist(),
                differing=sum(day["integers_differing"] for day in days),
                moved=sorted({station for day in days for station in day["moved"]}),
                uncalibrated_days=sum(not day["calibrated"] for day in days),
                given_by=sorted({day["expected_from"] for day in days}),
            )
        )
    return histories
