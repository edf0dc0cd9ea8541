"""Aligning the phase ionosphere to the code, one offset per arc (Wen et al., eq. 7)."""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import SIGMA_PER_MAD, Floats, Ints, group_mean, group_median

# Multipath is taken to be independent from one block of this length to the next.
_BLOCK_S = 1200.0
# An arc's own scatter is blended with that of all arcs, which counts as this many blocks.
_POOLED_BLOCKS = 6.0
_OUTLIER_SIGMAS = 5.0


class ArcMeans(NamedTuple):
    mean_m: Floats
    sigma_m: Floats


def arc_means(
    values_m: Floats, arc: Ints, time_s: Floats, elevation_deg: Floats, n_arcs: int
) -> ArcMeans:
    """Robust, elevation-weighted mean of each arc's values; NaN for an arc that has none.

    The standard deviation comes from the scatter of 20-minute means, since multipath is far from
    white. Samples are sorted by arc and time.
    """
    known = np.isfinite(values_m)
    if not known.any():
        return ArcMeans(np.full(n_arcs, np.nan), np.full(n_arcs, np.nan))
    values_m, arc, time_s = values_m[known], arc[known], time_s[known]
    weight = np.sin(np.radians(np.maximum(elevation_deg[known], 1.0))) ** 2

    scaled_m = np.abs(values_m - group_median(arc, values_m, n_arcs)[arc]) * np.sqrt(weight)
    limit_m = _OUTLIER_SIGMAS * SIGMA_PER_MAD * group_median(arc, scaled_m, n_arcs)
    weight = np.where(scaled_m <= limit_m[arc] + 1e-3, weight, 0.0)
    mean_m = group_mean(arc, values_m, weight, n_arcs)

    starts = (np.diff(arc, prepend=-1) != 0) | (np.diff(time_s // _BLOCK_S, prepend=-1) != 0)
    block, block_arc = np.cumsum(starts) - 1, arc[starts]
    block_weight = np.bincount(block, weight) / np.bincount(block).max()
    block_m = np.nan_to_num(group_mean(block, values_m - mean_m[arc], weight))
    squares_m2 = np.bincount(block_arc, block_weight * block_m**2, n_arcs)
    freedom = np.maximum(np.bincount(block_arc, minlength=n_arcs) - 1, 0)
    if freedom.any():
        pooled_m2 = squares_m2.sum() / freedom.sum()
    else:
        pooled_m2 = np.mean(weight * (values_m - mean_m[arc]) ** 2)
    unit_m2 = (squares_m2 + _POOLED_BLOCKS * pooled_m2) / (freedom + _POOLED_BLOCKS)
    total_weight = np.where(
        np.isfinite(mean_m), np.bincount(block_arc, block_weight, n_arcs), np.nan
    )
    return ArcMeans(mean_m, np.maximum(np.sqrt(unit_m2 / total_weight), 1e-3))
