"""Marker positions on one day, from SINEX solutions."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.gpstime import day_start, seconds_since
from gnsscore.notices import Notice

_SECONDS_PER_YEAR = 365.25 * SECONDS_PER_DAY


def marker_positions(
    files: Iterable[xr.Dataset], day: date
) -> tuple[dict[str, Floats], list[Notice]]:
    """For each station the solution whose data lie nearest to the day, moved by its velocity."""
    noon = day_start(day) + np.timedelta64(12, "h")
    best: dict[str, tuple[tuple[float, float], Floats, str | None]] = {}
    for file in files:
        age_yr = seconds_since(noon, file["epoch"].values) / _SECONDS_PER_YEAR
        nearest = np.clip(noon, file["start"].values, file["end"].values)
        outside_s = np.abs(seconds_since(noon, nearest))
        velocity_m_yr = file["velocity_m_yr"].values
        position_m = file["position_m"].values + np.nan_to_num(velocity_m_yr) * age_yr[:, None]
        stale = (np.abs(age_yr) > 1) & np.isnan(velocity_m_yr).any(axis=1)
        for row, station in enumerate(file["station"].values):
            distance = (float(outside_s[row]), abs(float(age_yr[row])))
            if station not in best or distance < best[station][0]:
                stale_file = file.attrs["filename"] if stale[row] else None
                best[station] = (distance, position_m[row], stale_file)
    cause = f"its coordinates are more than a year from {day}, and it has no velocities"
    stale_files = sorted({name for _, _, name in best.values() if name})
    positions = {station: position for station, (_, position, _) in best.items()}
    return positions, [Notice("stale-coordinates", name, cause) for name in stale_files]
