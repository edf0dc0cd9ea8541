"""The path of a signal from satellite to station: light time, Earth rotation and relativity."""

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from gnsscore.geometry.vectors import dot, length

_SPIN_RAD_S = EARTH_ROTATION_RAD_S * np.array([[0.0, 1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])


def earth_spin_m_s(position_m: Floats) -> Floats:
    """ω × r: the velocity of a point that turns with the Earth."""
    velocity_m_s: Floats = (_SPIN_RAD_S.T @ position_m.T).T
    return velocity_m_s


def position_at_transmission(station_m: Floats, position_m: Floats, velocity_m_s: Floats) -> Floats:
    """Where the signal left, from the Earth-fixed state at reception (de Jonge, eq. 2.19 to 2.26).

    The orbit is followed back in the inertial frame that matches the Earth-fixed one at reception,
    which takes in the Earth's rotation. Each pass gains five digits of range, from about 100 m.
    """
    inertial_m_s = velocity_m_s + earth_spin_m_s(position_m)
    radius_m = length(position_m)
    gravity_m_s2 = position_m * (-EARTH_GM_M3_S2 / (radius_m**2 * radius_m))[:, None]
    earlier_m = position_m
    for _ in range(2):
        travel_s = length(earlier_m - station_m)[:, None] / SPEED_OF_LIGHT_M_S
        earlier_m = position_m - travel_s * (inertial_m_s - 0.5 * travel_s * gravity_m_s2)
    return earlier_m


def relativity_m(
    station_m: Floats, satellite_m: Floats, velocity_m_s: Floats, range_m: Floats
) -> Floats:
    """The satellite clock's periodic term, and the delay in the Earth's field, as extra range.

    IERS Conventions 2010, eq. 10.11 and 11.17.
    """
    periodic_m = 2.0 * dot(satellite_m, velocity_m_s) / SPEED_OF_LIGHT_M_S
    radii_m = length(station_m) + length(satellite_m)
    schwarzschild_m = 2.0 * EARTH_GM_M3_S2 / SPEED_OF_LIGHT_M_S**2
    return periodic_m + schwarzschild_m * np.log((radii_m + range_m) / (radii_m - range_m))
