"""Background maps, which are taken from the delays before a fit and added to its maps."""

from dataclasses import replace
from datetime import date

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.constants import L1_M_PER_TECU
from gnsscore.errors import DataError
from gnsscore.geometry.shell import SUN_DEG_PER_S
from gnsscore.gpstime import add_seconds, day_start
from gnsscore.ionosphere.maps import interpolate
from gnsscore.ionosphere.problem import SlantDelays


def less_background(delays: SlantDelays, background: xr.Dataset | None, day: date) -> SlantDelays:
    """Return the delays less those of the background, if there is one."""
    if background is None:
        return delays
    known_m = background_m(background, day, delays.time_s, delays.lat_deg, delays.lon_deg)
    if not np.isfinite(known_m).all():
        raise DataError(f"the background maps do not cover the pierce points of {day}")
    return replace(delays, delay_m=delays.delay_m - delays.mapping * known_m)


def background_m(
    background: xr.Dataset, day: date, time_s: Floats, lat_deg: Floats, lon_deg: Floats
) -> Floats:
    """Return the vertical delay on GPS L1 that the background maps give.

    Older IONEX files end hours before midnight. Their last map then turns with the Sun.
    """
    time, last = add_seconds(day_start(day), time_s), background["time"].values[-1]
    beyond_s = np.clip((time - last) / np.timedelta64(1, "s"), 0.0, 7200.0)
    lon_deg = lon_deg + SUN_DEG_PER_S * beyond_s
    return L1_M_PER_TECU * interpolate(background, add_seconds(time, -beyond_s), lat_deg, lon_deg)
