"""Fitting the variance of each layer to the day's data, by restricted maximum likelihood.

The likelihood is a product over blocks of a few neighbouring stations and hours. Each arc has a
free level in it, so the fit needs no biases.
"""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints, group_mean
from gnsscore.ionosphere.kriging.rays import (
    LAYERS,
    MEAN_SIGMA_M,
    TYPICAL_NUGGET_M,
    Covariance,
    Rays,
    layer_covariance,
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


def fit_covariance(delays: SlantDelays, rays: Rays) -> Covariance:
    blocks = [_block(delays.select(rows), rays.take(rows)) for rows in _block_rows(delays)]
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


def _block_rows(delays: SlantDelays) -> list[Ints]:
    """Blocks that take turns through the stations and the hours of the day."""
    station = delays.arc_station[delays.arc]
    span_s = np.ptp(delays.time_s) + 1.0
    windows = int(np.clip(span_s // _SHORTEST_WINDOW_S, 1, _WINDOWS))
    window = (delays.time_s - delays.time_s[0]) * windows // span_s
    blocks: dict[bytes, Ints] = {}
    for index in range(_BLOCKS):
        rows = np.flatnonzero(window == index % windows)
        if rows.size:
            present = np.unique(station[rows])
            centre = present[index * max(1, present.size // _BLOCKS) % present.size]
            nearness = (delays.station_up @ delays.station_up[centre])[station[rows]]
            rows = np.sort(rows[np.argsort(-nearness, kind="stable")][:_BLOCK_SAMPLES])
            blocks[rows.tobytes()] = rows
    return list(blocks.values())


def _block(delays: SlantDelays, rays: Rays) -> _LikelihoodBlock:
    parts = [layer_covariance(layer, rays, rays) for layer in range(len(LAYERS))]
    free = (delays.arc[:, np.newaxis] == delays.arc) + np.outer(rays.mapping, rays.mapping)
    return _LikelihoodBlock(
        delays.delay_m - group_mean(delays.arc, delays.delay_m)[delays.arc],
        np.array([*parts, np.diag(rays.nugget_gain**2)]),
        MEAN_SIGMA_M**2 * free + np.diag(rays.noise_m2),
    )
