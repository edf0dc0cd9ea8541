"""The covariance of the delays along any two rays.

The ionosphere is a sum of independent layers. A ray meets each at its own pierce point and with
its own mapping factor, so the thickness of the ionosphere and the plasmasphere above it are part
of the covariance instead of an error of the thin shell. Each layer has a Matérn 3/2 correlation,
(1 + r) exp(−r), in a distance r that joins space and time.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.constants import EARTH_RADIUS_KM
from gnsscore.geometry.shell import central_angle_rad, mapping_factor, sun_fixed, unit_vectors
from gnsscore.geometry.vectors import dot, unit
from gnsscore.ionosphere.kriging.activity import Activity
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
# The layers at fixed heights are small enough for 32 bits, which halve the time. A share of
# their variance, added to each ray's, outweighs the rounding.
_IS_SINGLE = np.array([layer.height_km is not None for layer in LAYERS])
ROUNDING_SHARE = 4e-6 * _IS_SINGLE


class Rays(NamedTuple):
    position: Floats
    """(layer, ray, 4): place and time in units of the layer's scales."""
    gain: Floats
    """(layer, ray): mapping factor times local amplitude."""
    mapping: Floats
    nugget_gain: Floats
    noise_m2: Floats

    def take(self, index: Ints) -> "Rays":
        layered = (self.position.take(index, axis=1), self.gain.take(index, axis=1))
        return Rays(*layered, self.mapping[index], self.nugget_gain[index], self.noise_m2[index])

    @classmethod
    def joined(cls, *parts: "Rays") -> "Rays":
        columns = zip(zip(*parts, strict=True), (1, 1, 0, 0, 0), strict=True)
        return cls._make(np.concatenate(column, axis) for column, axis in columns)


class Paths(NamedTuple):
    """Rays without their times: where they start, and where they cross the shell."""

    up: Floats
    lat_deg: Floats
    lon_deg: Floats
    elevation_deg: Floats
    mapping: Floats

    def take(self, index: Ints | Bools | slice) -> "Paths":
        return Paths._make(column[index] for column in self)


class Samples(NamedTuple):
    """Some slant delays, with all that it takes to trace their rays. Rays need more memory."""

    arc: Ints
    time_s: Floats
    delay_m: Floats
    activity: Floats
    noise_m2: Floats
    paths: Paths

    @classmethod
    def of(cls, delays: SlantDelays, activity: Activity, rows: Ints) -> "Samples":
        part = delays.select(rows)
        up = delays.station_up[delays.arc_station[part.arc]]
        paths = Paths(up, part.lat_deg, part.lon_deg, part.elevation_deg, part.mapping)
        local, noise_m2 = activity.of_samples[rows], activity.noise_m2[rows]
        return cls(part.arc, part.time_s, part.delay_m, local, noise_m2, paths)

    def rays(self) -> Rays:
        return trace(self.paths, self.time_s, self.activity, self.noise_m2)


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


def layer_covariances(first: Rays, second: Rays) -> Iterator[Floats]:
    """For each layer, with a unit variance. Sets of rays may be stacked along leading axes."""
    # r² = |p|² − 2 p·q + |q|² is one product of matrices. The small constant keeps it positive.
    left = np.empty((*first.gain.shape, 6))
    left[..., :4], left[..., 5] = -2.0 * first.position, 1.0
    left[..., 4] = np.einsum("...i,...i", first.position, first.position)
    right = np.empty((*second.gain.shape, 6))
    right[..., :4], right[..., 4] = second.position, 1.0
    right[..., 5] = np.einsum("...i,...i", second.position, second.position) + 1e-10
    for layer, is_single in enumerate(_IS_SINGLE):
        kind = np.float32 if is_single else np.float64
        covariance: Floats = (left[layer] @ right[layer].mT).astype(kind, copy=False)
        np.sqrt(covariance, out=covariance)
        decay = np.negative(covariance)
        covariance += 1.0
        covariance *= np.exp(decay, out=decay)
        covariance *= first.gain[layer, ..., np.newaxis].astype(kind)
        covariance *= second.gain[layer, ..., np.newaxis, :].astype(kind)
        yield covariance


class Covariance(NamedTuple):
    """The day's variances."""

    layer_m2: Floats
    nugget_m2: float

    def between(self, first: Rays, second: Rays) -> Floats:
        """For two sets of distinct rays."""
        scaled = first._replace(gain=(first.gain.T * self.layer_m2).T)
        mean_m = MEAN_SIGMA_M**2 * first.mapping[..., np.newaxis]
        total_m2: Floats = mean_m * second.mapping[..., np.newaxis, :]
        single_m2 = np.zeros(total_m2.shape, dtype=np.float32)
        for is_single, layer_m2 in zip(_IS_SINGLE, layer_covariances(scaled, second), strict=True):
            sum_m2 = single_m2 if is_single else total_m2
            sum_m2 += layer_m2
        total_m2 += single_m2
        return total_m2

    def within(self, rays: Rays) -> Floats:
        total_m2 = self.between(rays, rays)
        np.einsum("...ii->...i", total_m2)[...] = self.variance_m2(rays)
        return total_m2

    def variance_m2(self, rays: Rays) -> Floats:
        field_m2: Floats = (rays.gain.T**2 @ (self.layer_m2 * (1.0 + ROUNDING_SHARE))).T
        mean_m2 = (MEAN_SIGMA_M * rays.mapping) ** 2
        return field_m2 + mean_m2 + self.nugget_m2 * rays.nugget_gain**2 + rays.noise_m2
