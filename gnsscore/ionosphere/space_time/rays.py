"""The covariance of the delays along any two rays.

The ionosphere is a sum of independent layers. A ray meets each at its own pierce point and with
its own mapping factor, so the thickness of the ionosphere and the plasmasphere above it are part
of the covariance instead of an error of the thin shell. Each layer has a Matérn 3/2 correlation,
(1 + r) exp(−r), in a distance r that joins space and time.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.constants import EARTH_RADIUS_KM
from gnsscore.geometry.shell import central_angle_rad, mapping_factor, sun_fixed, unit_vectors
from gnsscore.geometry.vectors import dot, unit
from gnsscore.ionosphere.problem import SlantDelays


class Layer(NamedTuple):
    name: str
    height_km: float | None
    """None for the shell of the settings, in a frame that turns with the Sun."""
    east_km: float
    north_km: float
    time_h: float
    activity_power: float
    """How the layer's amplitude follows the local activity."""
    typical_sigma_m: float
    """Where the day's fit starts."""


# Heights and scales are those with the highest likelihood on five real networks. Only the daily
# bulge follows the Sun: the smaller structures turn with the Earth.
LAYERS = (
    Layer("waves", 270.0, 200.0, 200.0, 0.3, 1.0, 0.035),
    Layer("peak", 370.0, 700.0, 350.0, 1.2, 1.0, 0.12),
    Layer("topside", 800.0, 1000.0, 500.0, 3.0, 0.5, 0.18),
    Layer("plasmasphere", 2500.0, 1500.0, 750.0, 6.0, 0.0, 0.25),
    Layer("daily_bulge", None, 4000.0, 2700.0, 24.0, 0.0, 0.7),
)
TYPICAL_NUGGET_M = 0.02
# The mean vertical delay is as good as unknown, which makes this ordinary Kriging.
MEAN_SIGMA_M = 10.0


class Rays(NamedTuple):
    position: Floats
    """(layer, ray, 4): place and time in units of the layer's scales."""
    gain: Floats
    """(layer, ray): mapping factor times local amplitude."""
    mapping: Floats
    nugget_gain: Floats
    noise_m2: Floats

    def take(self, index: Ints | Bools | slice) -> "Rays":
        layered = (self.position[:, index], self.gain[:, index])
        return Rays(*layered, self.mapping[index], self.nugget_gain[index], self.noise_m2[index])


def slant_rays(delays: SlantDelays, activity: Floats, noise_m2: Floats) -> Rays:
    on_shell = unit_vectors(delays.lat_deg, delays.lon_deg)
    up = delays.station_up[delays.arc_station[delays.arc]]
    # The small vector keeps the direction defined for a ray through the zenith.
    outward = unit(on_shell - up * dot(on_shell, up)[:, np.newaxis] + 1e-12)
    points, mappings = [], []
    for layer in LAYERS:
        if layer.height_km is None:
            points.append(sun_fixed(delays.lat_deg, delays.lon_deg, delays.time_s))
            mappings.append(delays.mapping)
        else:
            angle = central_angle_rad(delays.elevation_deg, layer.height_km)[:, np.newaxis]
            points.append(up * np.cos(angle) + outward * np.sin(angle))
            mappings.append(mapping_factor(delays.elevation_deg, layer.height_km))
    return _rays(points, delays.time_s, np.array(mappings), delays.mapping, activity, noise_m2)


def vertical_rays(lat_deg: Floats, lon_deg: Floats, time_s: float, activity: Floats) -> Rays:
    above, turned = unit_vectors(lat_deg, lon_deg), sun_fixed(lat_deg, lon_deg, time_s)
    points = [turned if layer.height_km is None else above for layer in LAYERS]
    ones = np.ones(lat_deg.size)
    return _rays(points, time_s * ones, np.ones((len(LAYERS), 1)), ones, activity, 0.0 * ones)


def _rays(
    points: list[Floats],
    time_s: Floats,
    mappings: Floats,
    mapping: Floats,
    activity: Floats,
    noise_m2: Floats,
) -> Rays:
    position = np.empty((len(LAYERS), time_s.size, 4))
    for index, layer in enumerate(LAYERS):
        # Shrinking the polar axis stretches the structures along the parallels.
        scale_km = np.array([layer.east_km, layer.east_km, layer.north_km])
        position[index, :, :3] = points[index] * (EARTH_RADIUS_KM / scale_km)
        position[index, :, 3] = time_s / (3600.0 * layer.time_h)
    gain = mappings * np.array([activity**layer.activity_power for layer in LAYERS])
    return Rays(position, gain, mapping, mapping * activity, noise_m2)


def layer_covariance(layer: int, first: Rays, second: Rays) -> Floats:
    """For a layer of unit variance."""
    covariance: Floats = cdist(first.position[layer], second.position[layer])
    decay = np.exp(-covariance)
    covariance += 1.0
    covariance *= decay
    covariance *= first.gain[layer][:, np.newaxis]
    covariance *= second.gain[layer]
    return covariance


class Covariance(NamedTuple):
    """The day's variances."""

    layer_m2: Floats
    nugget_m2: float

    def between(self, first: Rays, second: Rays) -> Floats:
        """For two sets of distinct rays."""
        total_m2: Floats = np.outer(MEAN_SIGMA_M**2 * first.mapping, second.mapping)
        scaled = first._replace(gain=first.gain * self.layer_m2[:, np.newaxis])
        for layer in range(len(LAYERS)):
            total_m2 += layer_covariance(layer, scaled, second)
        return total_m2

    def within(self, rays: Rays) -> Floats:
        total_m2 = self.between(rays, rays)
        np.fill_diagonal(total_m2, self.variance_m2(rays))
        return total_m2

    def variance_m2(self, rays: Rays) -> Floats:
        field_m2: Floats = self.layer_m2 @ rays.gain**2 + (MEAN_SIGMA_M * rays.mapping) ** 2
        return field_m2 + self.nugget_m2 * rays.nugget_gain**2 + rays.noise_m2
