"""The true ionosphere and wet troposphere, as functions of place and time.

The ionosphere is a sum of shapes, and so no draw from any covariance that an estimator assumes.
"""

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.constants import EARTH_RADIUS_KM, L1_M_PER_TECU, SECONDS_PER_DAY, SECONDS_PER_HOUR
from gnsscore.geometry.shell import unit_vectors
from gnsscore.simulate.rng import Wave, sine_of_cycles, stream, waves
from gnsscore.simulate.scenario import Scenario, Station

_MAGNETIC_POLE = unit_vectors(np.array(80.7), np.array(-72.7))
_NIGHT_SHARE = 0.12
# Relative amplitudes. The weather makes each day differ; the disturbances travel.
_WEATHER = (Wave(0.10, 30_000, 67 * SECONDS_PER_HOUR), Wave(0.06, 12_000, 19 * SECONDS_PER_HOUR))
_DISTURBANCES = (
    Wave(0.030, 4000, 3.7 * SECONDS_PER_HOUR),
    Wave(0.020, 1700, 1.3 * SECONDS_PER_HOUR),
    Wave(0.008, 600, 0.7 * SECONDS_PER_HOUR),
    Wave(0.004, 240, 0.4 * SECONDS_PER_HOUR),
)
# Height in units of the shell's, and share of the electrons: bottomside, topside, plasmasphere.
_LAYERS = ((0.73, 0.4), (1.15, 0.4), (3.3, 0.2))
# Amplitudes for an RMS of one.
_WATER_VAPOUR = (
    Wave(1.1, 3000, 83 * SECONDS_PER_HOUR),
    Wave(0.8, 900, 21 * SECONDS_PER_HOUR),
    Wave(0.35, 250, 7 * SECONDS_PER_HOUR),
    Wave(0.1, 70, 1.9 * SECONDS_PER_HOUR),
)


def vertical_tecu(scenario: Scenario, time_s: Floats, lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Return vertical TEC. ``time_s`` counts from the start of the scenario's first day."""
    return _vertical_tecu(scenario, time_s, unit_vectors(lat_deg, lon_deg), lon_deg)


def _vertical_tecu(scenario: Scenario, time_s: Floats, place: Floats, lon_deg: Floats) -> Floats:
    kind = scenario.ionosphere.kind
    # 1 on the equator at 14 h local time, −1 at 2 h.
    afternoon = np.sqrt(place[..., 0] ** 2 + place[..., 1] ** 2) * sine_of_cycles(
        time_s / SECONDS_PER_DAY + lon_deg / 360.0 - 8.0 / 24.0
    )
    year = (scenario.first_day.timetuple().tm_yday - 80 + time_s / SECONDS_PER_DAY) / 365.25
    bulge = np.exp(2.0 * (afternoon + 0.2 * sine_of_cycles(year) * place[..., 2] - 1.0))
    shape = _NIGHT_SHARE + (1.0 - _NIGHT_SHARE) * bulge
    magnetic = np.abs(place @ _MAGNETIC_POLE)
    if kind == "structured":
        crests = 0.6 * bulge * np.exp(-(((magnetic - 0.26) / 0.12) ** 2))
        trough = 0.25 * (1.0 - afternoon) * np.exp(-(((magnetic - 0.88) / 0.035) ** 2))
        shape = (shape + crests) * (1.0 - trough)
    moving = _WEATHER + _DISTURBANCES if kind == "structured" else _WEATHER
    shape = shape * (1.0 + waves(stream(scenario.seed, "ionosphere"), moving, place, time_s))
    vertical: Floats = shape * (0.0 if kind == "none" else scenario.ionosphere.peak_tecu)
    return vertical


def slant_delay_m(
    scenario: Scenario, station: Station, time_s: Floats, azimuth_deg: Floats, elevation_deg: Floats
) -> Floats:
    """Return the delay on GPS L1. A ray crosses each layer at its own point and angle."""
    lat_deg, lon_deg = np.array(station.lat_deg), np.array(station.lon_deg)
    up, north = unit_vectors(lat_deg, lon_deg), unit_vectors(lat_deg + 90.0, lon_deg)
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    sine, cosine = np.sin(elevation), np.cos(elevation)
    local = [cosine * np.sin(azimuth), cosine * np.cos(azimuth), sine]
    ray = np.array([np.cross(north, up), north, up]).T @ local
    slant_tecu = np.zeros(time_s.size)
    for height, share in _LAYERS if scenario.ionosphere.kind == "structured" else ((1.0, 1.0),):
        # Lengths are in units of the layer's radius.
        radius = 1.0 / (1.0 + height * scenario.ionosphere.shell_height_km / EARTH_RADIUS_KM)
        cos_zenith = np.sqrt(1.0 - (radius * cosine) ** 2)
        pierce = radius * up[:, None] + (cos_zenith - radius * sine) * ray
        pierce_lon_deg = np.degrees(np.arctan2(pierce[1], pierce[0]))
        vertical = _vertical_tecu(scenario, time_s, pierce.T, pierce_lon_deg)
        slant_tecu += share / cos_zenith * vertical
    return L1_M_PER_TECU * slant_tecu


def zenith_wet_m(scenario: Scenario, station: Station, time_s: Floats) -> Floats:
    """Return the zenith delay beyond the standard atmosphere's, which close stations share."""
    place = unit_vectors(np.array(station.lat_deg), np.array(station.lon_deg))
    vapour = waves(stream(scenario.seed, "troposphere"), _WATER_VAPOUR, place, time_s)
    return scenario.zenith_wet_m * vapour
