"""Randomness that can be drawn in any order: each thing simulated has its own stream."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.constants import EARTH_RADIUS_KM
from gnsscore.geometry.vectors import unit


def stream(seed: int, *names: object) -> np.random.Generator:
    digest = hashlib.sha256("/".join(map(str, (seed, *names))).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))


def correlated(rng: np.random.Generator, correlation: Floats) -> Floats:
    """Draw an autoregression of unit variance from each sample's correlation with the last.

    It starts afresh wherever that is zero, and at the first sample.
    """
    weight = np.concatenate([[0.0], correlation[1:]])
    values: Floats = rng.standard_normal(weight.size) * np.sqrt(1.0 - weight**2)
    # x[n] = a·x[n−1] + e[n] by doubling: after each pass a sample holds twice as many terms.
    lag = 1
    while weight.max() > 1e-6:
        values[lag:] += weight[lag:] * values[:-lag]
        weight[lag:] = weight[lag:] * weight[:-lag]
        lag *= 2
    return values


class Wave(NamedTuple):
    amplitude: float
    wavelength_km: float
    period_s: float


def waves(rng: np.random.Generator, kinds: Sequence[Wave], place: Floats, time_s: Floats) -> Floats:
    """Return the sum of plane waves in random directions, at points on the unit sphere."""
    total = np.zeros(np.broadcast_shapes(place.shape[:-1], time_s.shape))
    for amplitude, wavelength_km, period_s in kinds:
        cycles_per_radius = unit(rng.standard_normal(3)) * EARTH_RADIUS_KM / wavelength_km
        cycles = place @ cycles_per_radius - time_s / period_s + rng.random()
        total += amplitude * sine_of_cycles(cycles)
    return total


def sine_of_cycles(cycles: Floats) -> Floats:
    """Return the sine in single precision, which keeps seven digits and is much faster."""
    sine: Floats = np.sin(((cycles - np.rint(cycles)) * (2.0 * np.pi)).astype(np.float32))
    return sine
