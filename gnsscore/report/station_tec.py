"""TEC at a station, and two checks of its level that need no reference.

Electron content cannot be negative, and the ionosphere knows nothing of midnight. Either fault
therefore shows an error in the biases or in the levelling, whatever the formal σ says.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple, TypedDict

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, group_median, rms
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.gpstime import add_seconds, day_start, seconds_since
from gnsscore.ionosphere.maps import interpolate
from gnsscore.report.history import Finding
from gnsscore.report.packing import Numbers, numbers

HIGH_DEG = 30.0
"""Above this elevation slant TEC is least, so that a level which is too low shows first."""
MOST_NEGATIVE_SHARE = 0.02
LARGEST_JUMP_TECU = 3.0
"""About 1 ns of DSB, and twice what arcs show that are levelled by their codes alone."""
BIN_S = 600
_LOWEST_AT_MIDNIGHT_DEG = 15.0
_LONGEST_BRIDGE_S = 300.0
_RATE_WINDOW_S = 300.0
_FEWEST_JUMPS = 3


class RayEnd(NamedTuple):
    """A satellite's sample nearest to midnight."""

    time_s: float
    """From midnight."""
    stec_tecu: float
    rate_tecu_s: float


class TecCheck(NamedTuple):
    """One station on one day. What cannot be told is NaN."""

    day: date
    station: str
    negative_share: float
    """Of the slant TEC above ``HIGH_DEG``, how much is at or below zero."""
    lowest_tecu: float
    jump_tecu: float
    """The RMS jump of the satellites' slant TEC at the midnight with which the day begins."""


class TecCurves(TypedDict):
    """Vertical TEC at a station for each ``BIN_S`` of a day."""

    rays: Numbers
    """The median of the rays above ``HIGH_DEG``; ``lowest`` and ``highest`` are their extremes."""
    lowest: Numbers
    highest: Numbers
    maps: dict[str, Numbers]


def ray_ends(samples: xr.Dataset, midnight: date) -> dict[str, RayEnd]:
    """Take from a station-day's ``SLANT_TEC`` the rays at the midnight that begins a day."""
    time_s = seconds_since(samples["time"].values, day_start(midnight))
    stec_tecu, arc = samples["stec_tecu"].values, samples["arc_index"].values
    is_near = (np.abs(time_s) <= _LONGEST_BRIDGE_S + _RATE_WINDOW_S) & np.isfinite(stec_tecu)
    near = np.flatnonzero(is_near & (samples["elevation_deg"].values >= _LOWEST_AT_MIDNIGHT_DEG))
    near = near[np.argsort(np.abs(time_s[near]), kind="stable")]
    ends, satellites = {}, samples["sv"].values[near]
    for sv in set(satellites):
        rows = near[satellites == sv]
        end = rows[0]
        rows = rows[
            (arc[rows] == arc[end]) & (np.abs(time_s[rows] - time_s[end]) <= _RATE_WINDOW_S)
        ]
        if rows.size > 1:
            rate = (stec_tecu[end] - stec_tecu[rows[-1]]) / (time_s[end] - time_s[rows[-1]])
            ends[str(sv)] = RayEnd(float(time_s[end]), float(stec_tecu[end]), float(rate))
    return ends


def jumps_tecu(before: Mapping[str, RayEnd], after: Mapping[str, RayEnd]) -> Floats:
    """Return each ray's change across midnight, less what its rate on both sides explains."""
    return np.array(
        [
            b.stec_tecu - a.stec_tecu - (a.rate_tecu_s + b.rate_tecu_s) / 2 * (b.time_s - a.time_s)
            for a, b in ((before[sv], after[sv]) for sv in sorted(before.keys() & after.keys()))
            if b.time_s - a.time_s <= _LONGEST_BRIDGE_S
        ]
    )


def check_tec(
    day: date, station: str, samples: xr.Dataset, before: Mapping[str, RayEnd]
) -> TecCheck:
    """Check a station-day's ``SLANT_TEC``. ``before`` are the ends of the day before."""
    high_tecu = samples["stec_tecu"].values[samples["elevation_deg"].values >= HIGH_DEG]
    high_tecu = high_tecu[np.isfinite(high_tecu)]
    jumps = jumps_tecu(before, ray_ends(samples, day))
    return TecCheck(
        day,
        station,
        float(np.mean(high_tecu <= 0)) if high_tecu.size else np.nan,
        float(high_tecu.min()) if high_tecu.size else np.nan,
        rms(jumps) if jumps.size >= _FEWEST_JUMPS else np.nan,
    )


def tec_curves(
    day: date, samples: xr.Dataset, place_deg: Sequence[float], maps: Mapping[str, xr.Dataset]
) -> TecCurves:
    """Bin a station-day's rays, and read the named maps at the station's latitude and longitude."""
    count = int(SECONDS_PER_DAY // BIN_S)
    is_high = samples["elevation_deg"].values >= HIGH_DEG
    time_s = seconds_since(samples["time"].values[is_high], day_start(day))
    bins = np.clip(time_s // BIN_S, 0, count - 1).astype(int)
    vtec_tecu = samples["vtec_tecu"].values[is_high].astype(float)
    lowest, highest = np.full((2, count), np.nan)
    np.fmin.at(lowest, bins, vtec_tecu)
    np.fmax.at(highest, bins, vtec_tecu)
    time = add_seconds(day_start(day), BIN_S * (np.arange(count) + 0.5))
    lat_deg, lon_deg = place_deg
    return {
        "rays": numbers(group_median(bins, vtec_tecu, count), 1),
        "lowest": numbers(lowest, 1),
        "highest": numbers(highest, 1),
        "maps": {n: numbers(interpolate(m, time, lat_deg, lon_deg), 1) for n, m in maps.items()},
    }


class TecSummary(NamedTuple):
    """The checks of all stations and days. What none of them could tell is None or NaN."""

    worst_negative: TecCheck | None
    jump_rms_tecu: float


def summarise(checks: Sequence[TecCheck]) -> TecSummary:
    known = [check for check in checks if np.isfinite(check.negative_share)]
    return TecSummary(
        max(known, key=lambda check: check.negative_share, default=None),
        rms(np.array([check.jump_tecu for check in checks])),
    )


def tec_findings(checks: Iterable[TecCheck]) -> Iterator[Finding]:
    """Yield one finding for each station and fault, dated by its worst day."""
    by_station: dict[str, list[TecCheck]] = {}
    for check in checks:
        by_station.setdefault(check.station, []).append(check)
    for station, own in by_station.items():
        if found := _worst_beyond(own, lambda check: check.negative_share, MOST_NEGATIVE_SHARE):
            worst, how_often = found
            text = (
                f"{worst.negative_share:.1%} of its slant TEC above {HIGH_DEG:.0f}° is negative, "
                f"down to {worst.lowest_tecu:.1f} TECU"
            )
            yield Finding(worst.day, "tec", station, text + how_often)
        if found := _worst_beyond(own, lambda check: check.jump_tecu, LARGEST_JUMP_TECU):
            worst, how_often = found
            text = f"its slant TEC jumps by {worst.jump_tecu:.1f} TECU RMS as the day begins"
            yield Finding(worst.day, "tec", station, text + how_often)


def _worst_beyond(
    checks: Sequence[TecCheck], figure: Callable[[TecCheck], float], limit: float
) -> tuple[TecCheck, str] | None:
    """Return the worst day beyond a limit, with a remark if there are others."""
    known = [check for check in checks if np.isfinite(figure(check))]
    bad = [check for check in known if figure(check) > limit]
    how_often = f" (the worst of {len(bad)} such days in {len(known)} checked)" * (len(bad) > 1)
    return (max(bad, key=figure), how_often) if bad else None
