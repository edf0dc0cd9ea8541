"""The solid Earth tide, to about 3 mm (IERS Conventions 2010, section 7.1.1).

The permanent part is included, as the conventional tide-free coordinates of the IGS require.
"""

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.geometry.sky import Sky
from gnsscore.geometry.vectors import dot, length, unit

# IERS Conventions 2010, Table 1.1.
_EQUATORIAL_RADIUS_M = 6_378_136.6
_SUN_OVER_EARTH_MASS = 332_946.0487
_MOON_OVER_EARTH_MASS = 0.0123000371
# IERS Conventions 2010, Table 7.3a.
_K1_RESONANCE_M = 0.0120


def solid_tide_m(position_m: Floats, sky: Sky) -> Floats:
    """Earth-fixed displacement of one station at each epoch of ``sky``."""
    up = unit(position_m)
    sin_2lat = 2.0 * up[2] * np.hypot(up[0], up[1])
    hour_angle = sky.sidereal_rad + np.arctan2(up[1], up[0])
    resonance_m: Floats = np.outer(-_K1_RESONANCE_M * sin_2lat * np.sin(hour_angle), up)
    return (
        _raised_by(sky.sun_m, _SUN_OVER_EARTH_MASS, up)
        + _raised_by(sky.moon_m, _MOON_OVER_EARTH_MASS, up)
        + resonance_m
    )


def _raised_by(body_m: Floats, mass_ratio: float, up: Floats) -> Floats:
    """Degrees 2 and 3 (IERS Conventions 2010, eq. 7.2, 7.5 and 7.6)."""
    legendre = 1.5 * up[2] ** 2 - 0.5
    h2, l2, h3, l3 = 0.6078 - 0.0006 * legendre, 0.0847 + 0.0002 * legendre, 0.292, 0.015
    nearness = (_EQUATORIAL_RADIUS_M / length(body_m))[:, None]
    towards = unit(body_m)
    x = dot(towards, up)[:, None]
    sideways = towards - x * up
    second = h2 * (1.5 * x**2 - 0.5) * up + 3.0 * l2 * x * sideways
    third = h3 * (2.5 * x**3 - 1.5 * x) * up + l3 * (7.5 * x**2 - 1.5) * sideways
    shift_m: Floats = mass_ratio * _EQUATORIAL_RADIUS_M * nearness**3 * (second + nearness * third)
    return shift_m
