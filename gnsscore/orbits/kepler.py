"""Broadcast Keplerian orbits of GPS, Galileo, BeiDou and QZSS (IS-GPS-200, Table 20-IV).

The CNAV messages add rates of the semi-major axis and of the mean motion (Table 30-II).
"""

from collections.abc import Mapping

import numpy as np

from gnsscore.arrays import Bools, Floats
from gnsscore.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S
from gnsscore.formats.navigation import is_geostationary

# Each system's orbits are fitted with the constants of its own interface document.
_GPS_GM_M3_S2 = 3.986005e14
_BEIDOU_ROTATION_RAD_S = 7.2921150e-5
_BEIDOU_GEOSTATIONARY_TILT_RAD = np.radians(-5.0)

Elements = Mapping[str, Floats]
"""Variables of ``read_navigation``, one row for each epoch. Only CNAV has the rates."""


def is_tilted(sv: str, elements: Elements) -> Bools:
    """For each record, whether it is that of a geostationary BeiDou satellite."""
    if sv[0] != "C":
        return np.zeros(elements["health"].shape, bool)
    return is_geostationary(elements["sqrt_a"], elements["inclination_rad"])


def kepler_position_m(sv: str, elements: Elements, since_toe_s: Floats) -> Floats:
    """Earth-fixed position of the antenna's phase centre."""
    gm_m3_s2 = _GPS_GM_M3_S2 if sv[0] in "GJ" else EARTH_GM_M3_S2
    spin_rad_s = _BEIDOU_ROTATION_RAD_S if sv[0] == "C" else EARTH_ROTATION_RAD_S
    along_m, across_m, inclination = _in_orbital_plane(elements, since_toe_s, gm_m3_s2)
    node = (
        elements["node_rad"]
        + elements["node_rate_rad_s"] * since_toe_s
        - spin_rad_s * elements["toe_s"]
    )
    y, z = across_m * np.cos(inclination), across_m * np.sin(inclination)
    x, y = _turn(along_m, y, -node)
    if (tilted := is_tilted(sv, elements)).any():
        # Their elements refer to a tilted plane (BDS-SIS-ICD-B1I 3.0, 5.2.4.12).
        y, z = _turn(y, z, tilted * _BEIDOU_GEOSTATIONARY_TILT_RAD)
    x, y = _turn(x, y, spin_rad_s * since_toe_s)
    return np.stack([x, y, z], axis=-1)


def _in_orbital_plane(
    elements: Elements, since_toe_s: Floats, gm_m3_s2: float
) -> tuple[Floats, Floats, Floats]:
    """Coordinates along and across the line of nodes, and the inclination."""
    axis_m, eccentricity = elements["sqrt_a"] ** 2, elements["eccentricity"]
    motion_rad_s = np.sqrt(gm_m3_s2 / axis_m**3) + elements["delta_n_rad_s"]
    if "axis_rate_m_s" in elements:
        motion_rad_s = motion_rad_s + elements["delta_n_rate_rad_s2"] * since_toe_s / 2
        axis_m = axis_m + elements["axis_rate_m_s"] * since_toe_s
    anomaly = _eccentric_anomaly(elements["m0_rad"] + motion_rad_s * since_toe_s, eccentricity)
    cosine = np.cos(anomaly)
    true_anomaly = np.arctan2(np.sqrt(1 - eccentricity**2) * np.sin(anomaly), cosine - eccentricity)
    latitude = true_anomaly + elements["perigee_rad"]
    sin2, cos2 = np.sin(2 * latitude), np.cos(2 * latitude)
    latitude = latitude + elements["cus_rad"] * sin2 + elements["cuc_rad"] * cos2
    radius_m = (
        axis_m * (1 - eccentricity * cosine) + elements["crs_m"] * sin2 + elements["crc_m"] * cos2
    )
    inclination = (
        elements["inclination_rad"]
        + elements["inclination_rate_rad_s"] * since_toe_s
        + elements["cis_rad"] * sin2
        + elements["cic_rad"] * cos2
    )
    return radius_m * np.cos(latitude), radius_m * np.sin(latitude), inclination


def _eccentric_anomaly(mean_anomaly: Floats, eccentricity: Floats) -> Floats:
    """Kepler's equation by Newton's method; three steps reach rounding for e up to 0.2."""
    anomaly = mean_anomaly + eccentricity * np.sin(mean_anomaly)
    for _ in range(3):
        misfit = anomaly - eccentricity * np.sin(anomaly) - mean_anomaly
        anomaly = anomaly - misfit / (1 - eccentricity * np.cos(anomaly))
    return anomaly


def _turn(first: Floats, second: Floats, angle: Floats) -> tuple[Floats, Floats]:
    """Coordinates in axes that are turned by ``angle`` from the first toward the second."""
    cos, sin = np.cos(angle), np.sin(angle)
    return cos * first + sin * second, cos * second - sin * first
