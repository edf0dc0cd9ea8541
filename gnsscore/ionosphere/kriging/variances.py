"""Fitting the variance of each layer to the day's data, by restricted maximum likelihood.

The likelihood is a product over blocks of a few neighbouring stations and hours. Each arc has a
free level in it, so the fit needs no biases.
"""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints, group_mean
from gnsscore.ionosphere.kriging.activity import Activity
from gnsscore.ionosphere.kriging.rays import (
    LAYERS,
    MEAN_SIGMA_M,
    ROUNDING_SHARE,
    TYPICAL_NUGGET_M,
    Covariance,
    Samples,
    layer_covariances,
)
from gnsscore.ionosphere.problem import SlantDelays
from gnsscore.matrices import invert

_BLOCKS = 12
_WINDOWS = 6
_SHORTEST_WINDOW_S = 7200.0
_BLOCK_SAMPLES = 320
_ITERATIONS = 12


class _LikelihoodBlock(NamedTuple):
    delay_m: Floats
    parts: Floats
    """The covariance for a unit variance of each layer, and of the nugget."""
    known_m2: Floats


def fit_covariance(
    delays: SlantDelays, activity: Activity, rows: Ints, centres: Floats
) -> Covariance:
    """Fit to those of the samples ``rows`` that lie around the ``block_centres``."""
    blocks = [_block(Samples.of(delays, activity, r)) for r in _block_rows(delays, rows, centres)]
    variance_m2 = np.square([*(layer.typical_sigma_m for layer in LAYERS), TYPICAL_NUGGET_M])
    for _ in range(_ITERATIONS):
        found, expected = np.zeros((2, variance_m2.size))
        for delay_m, parts, known_m2 in blocks:
            weight = invert(np.tensordot(variance_m2, parts, 1) + known_m2)
            weighted = weight @ delay_m
            found += parts @ weighted @ weighted
            expected += parts.reshape(len(parts), -1) @ weight.ravel()
        variance_m2 = rescaled(variance_m2, variance_m2 * found, variance_m2 * expected)
    return Covariance(variance_m2[:-1], float(variance_m2[-1]))


def rescaled(variance: Floats, squares: Floats, redundancy: Floats) -> Floats:
    """Förstner's step: a component's sum of squares over its share of the redundancy.

    One degree of freedom is added to both, so a component that the data do not show stays put.
    """
    stepped: Floats = variance * (squares + 1.0) / (redundancy + 1.0)
    return stepped


def block_centres(delays: SlantDelays, rows: Ints) -> Floats:
    """Return unit vectors of stations that take turns, one for each block."""
    centres = np.zeros((_BLOCKS, 3))
    for index, window in enumerate(_windows(delays, rows)):
        if (present := np.unique(delays.arc_station[delays.arc[window]])).size:
            station = present[index * max(1, present.size // _BLOCKS) % present.size]
            centres[index] = delays.station_up[station]
    return centres


def _windows(delays: SlantDelays, rows: Ints) -> list[Ints]:
    """The rows of each block's part of the day."""
    time_s = delays.time_s[rows]
    span_s = np.ptp(time_s) + 1.0
    count = int(np.clip(span_s // _SHORTEST_WINDOW_S, 1, _WINDOWS))
    window = (time_s - time_s[0]) * count // span_s
    return [rows[window == index % count] for index in range(_BLOCKS)]


def _block_rows(delays: SlantDelays, rows: Ints, centres: Floats) -> list[Ints]:
    blocks: dict[bytes, Ints] = {}
    for window, centre in zip(_windows(delays, rows), centres, strict=True):
        if window.size:
            nearness = (delays.station_up @ centre)[delays.arc_station[delays.arc[window]]]
            chosen = np.sort(window[np.argsort(-nearness, kind="stable")][:_BLOCK_SAMPLES])
            blocks[chosen.tobytes()] = chosen
    return list(blocks.values())


def _block(samples: Samples) -> _LikelihoodBlock:
    rays, arc = samples.rays(), np.unique(samples.arc, return_inverse=True)[1]
    free = (arc[:, np.newaxis] == arc) + np.outer(rays.mapping, rays.mapping)
    parts = np.array([*layer_covariances(rays, rays), np.diag(rays.nugget_gain**2)])
    np.einsum("lii->li", parts[:-1])[...] = rays.gain**2 * (1.0 + ROUNDING_SHARE[:, np.newaxis])
    return _LikelihoodBlock(
        samples.delay_m - group_mean(arc, samples.delay_m)[arc],
        parts,
        MEAN_SIGMA_M**2 * free + np.diag(rays.noise_m2),
    )
