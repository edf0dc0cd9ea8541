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


# Heights and scales were chosen on five real networks (docs/methods/code-biases.md). Only the
# daily bulge follows the Sun: the smaller structures turn with the Earth.
LAYERS = (
    Layer("waves", 270.0, 200.0, 200.0, 0.3, 1.0, 0.035),
    Layer("peak", 380.0, 700.0, 350.0, 1.2, 0.7, 0.12),
    Layer("topside", 650.0, 900.0, 450.0, 2.5, 0.3, 0.18),
    Layer("plasmasphere", 1500.0, 1200.0, 600.0, 5.0, 0.0, 0.25),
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


class Paths(NamedTuple):
    """Rays without their times: where they start, and where they cross the shell."""

    up: Floats
    lat_deg: Floats
    lon_deg: Floats
    elevation_deg: Floats
    mapping: Floats


def trace(paths: Paths, time_s: Floats, activity: Floats, noise_m2: Floats) -> Rays:
    """Follow each path through the layers."""
    on_shell = unit_vectors(paths.lat_deg, paths.lon_deg)
    # The small vector keeps the direction defined for a ray through the zenith.
    outward = unit(on_shell - paths.up * dot(on_shell, paths.up)[:, np.newaxis] + 1e-12)
    position, gain = np.empty((len(LAYERS), time_s.size, 4)), np.empty((len(LAYERS), time_s.size))
    for index, layer in enumerate(LAYERS):
        if layer.height_km is None:
            points, mapping = sun_fixed(paths.lat_deg, paths.lon_deg, time_s), paths.mapping
        else:
            angle = central_angle_rad(paths.elevation_deg, layer.height_km)[:, np.newaxis]
            points = paths.up * np.cos(angle) + outward * np.sin(angle)
            mapping = mapping_factor(paths.elevation_deg, layer.height_km)
        # A shorter scale along the polar axis stretches the structures along the parallels.
        scale_km = np.array([layer.east_km, layer.east_km, layer.north_km])
        position[index, :, :3] = points * (EARTH_RADIUS_KM / scale_km)
        position[index, :, 3] = time_s / (3600.0 * layer.time_h)
        gain[index] = mapping * activity**layer.activity_power
    return Rays(position, gain, paths.mapping, paths.mapping * activity, noise_m2)


def sample_paths(delays: SlantDelays) -> Paths:
    up = delays.station_up[delays.arc_station[delays.arc]]
    return Paths(up, delays.lat_deg, delays.lon_deg, delays.elevation_deg, delays.mapping)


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
