"""The ionosphere as a thin spherical shell: pierce points, mapping function and distances."""

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.constants import EARTH_RADIUS_KM, SECONDS_PER_DAY

SUN_DEG_PER_S = 360.0 / SECONDS_PER_DAY


def mapping_factor(elevation_deg: Floats, height_km: float, zenith_scale: float = 1.0) -> Floats:
    """Slant over vertical delay (Wen et al., eq. 9).

    ``zenith_scale`` shrinks the zenith angle, as in CODE's modified single-layer function.
    """
    zenith = zenith_scale * np.radians(90.0 - elevation_deg)
    sine = EARTH_RADIUS_KM / (EARTH_RADIUS_KM + height_km) * np.sin(zenith)
    factor: Floats = 1.0 / np.sqrt(1.0 - sine**2)
    return factor


def central_angle_rad(elevation_deg: Floats, height_km: float) -> Floats:
    """Between a station and its pierce point, seen from the Earth's centre."""
    elevation = np.radians(elevation_deg)
    ratio = EARTH_RADIUS_KM / (EARTH_RADIUS_KM + height_km)
    angle: Floats = np.pi / 2 - elevation - np.arcsin(ratio * np.cos(elevation))
    return angle


def elevation_at_deg(angle_rad: Floats, height_km: float) -> Floats:
    """The inverse of ``central_angle_rad``."""
    ratio = EARTH_RADIUS_KM / (EARTH_RADIUS_KM + height_km)
    elevation_deg: Floats = np.degrees(np.arctan2(np.cos(angle_rad) - ratio, np.sin(angle_rad)))
    return elevation_deg


def pierce_points_deg(
    lat_deg: float, lon_deg: float, azimuth_deg: Floats, elevation_deg: Floats, height_km: float
) -> tuple[Floats, Floats]:
    """Latitude and longitude (−180 to 180) at which a station's rays cross the shell."""
    azimuth, lat = np.radians(azimuth_deg), np.radians(lat_deg)
    central = central_angle_rad(elevation_deg, height_km)
    northward = np.sin(central) * np.cos(azimuth)
    sin_lat = np.sin(lat) * np.cos(central) + np.cos(lat) * northward
    # arctan2 keeps rays that pass over a pole on the right meridian.
    eastward = np.arctan2(
        np.sin(central) * np.sin(azimuth), np.cos(lat) * np.cos(central) - np.sin(lat) * northward
    )
    return np.degrees(np.arcsin(np.clip(sin_lat, -1, 1))), wrap_deg(lon_deg + np.degrees(eastward))


def wrap_deg(angle_deg: Floats) -> Floats:
    """The same angle between −180 and 180."""
    return (angle_deg + 180.0) % 360.0 - 180.0


def unit_vectors(lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Points on the unit sphere, along a new last axis."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    parts = np.broadcast_arrays(np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat))
    return np.stack(parts, axis=-1)


def sun_fixed(lat_deg: Floats, lon_deg: Floats, time_s: Floats | float) -> Floats:
    """Unit vectors in a frame that turns with the mean Sun."""
    return unit_vectors(lat_deg, lon_deg + SUN_DEG_PER_S * time_s)


def chord_km(first: Floats, second: Floats) -> Floats:
    """Straight distance between every pair of unit vectors, scaled to the Earth's radius.

    Any covariance that is valid in three dimensions stays valid on the sphere with this distance.
    """
    return EARTH_RADIUS_KM * np.sqrt(np.maximum(2.0 - 2.0 * first @ second.T, 0.0))
