"""Sun, Moon and sidereal time, from ERFA. UT1 is taken for UTC, and the pole stands still."""

from typing import NamedTuple

import erfa
import numpy as np

from gnsscore.arrays import Floats, Times
from gnsscore.constants import EARTH_ROTATION_RAD_S, SECONDS_PER_DAY
from gnsscore.geometry.frames import rotate_with_earth
from gnsscore.gpstime import TAI_MINUS_GPS_S, day_of, day_start, gps_minus_utc_s, seconds_since

_NODE_INTERVAL_S = 3600.0


class Sky(NamedTuple):
    sun_m: Floats
    moon_m: Floats
    sidereal_rad: Floats
    """Greenwich mean sidereal time."""


def sky_at(time: Times) -> Sky:
    """Earth-fixed Sun and Moon at one or more epochs.

    The series are slow to evaluate and the bodies slow to move, so they are evaluated hourly and
    interpolated in a frame that does not turn with the Earth.
    """
    day = day_of(time.min())
    elapsed_s = seconds_since(time, day_start(day))
    node_s = _NODE_INTERVAL_S * np.unique(np.floor(elapsed_s / _NODE_INTERVAL_S)[:, None] + [0, 1])
    midnight_jd = sum(erfa.cal2jd(day.year, day.month, day.day))
    terrestrial = (node_s + TAI_MINUS_GPS_S + erfa.TTMTAI) / SECONDS_PER_DAY
    universal = -gps_minus_utc_s(day) / SECONDS_PER_DAY
    to_midnight_frame = erfa.c2t00b(midnight_jd, terrestrial, midnight_jd, universal, 0.0, 0.0)

    def follow(celestial_au: Floats) -> Floats:
        nodes_m = erfa.rxp(to_midnight_frame, celestial_au) * erfa.DAU
        at_rest_m = np.stack([np.interp(elapsed_s, node_s, axis) for axis in nodes_m.T], axis=-1)
        return rotate_with_earth(at_rest_m, elapsed_s)

    heliocentric_earth, _ = erfa.epv00(midnight_jd, terrestrial)
    return Sky(
        follow(-heliocentric_earth["p"]),
        follow(erfa.moon98(midnight_jd, terrestrial)["p"]),
        erfa.gmst82(midnight_jd, universal) + EARTH_ROTATION_RAD_S * elapsed_s,
    )
