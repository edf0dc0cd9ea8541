"""The forward filter: what a day of slant delays says about the level of each arc.

A sample is the field along its ray plus its arc's level, which is the sum of both biases and the
levelling error. Phase noise is part of the ray's covariance, so the field's state is simply a set
of earlier rays. As in Wen et al. (section 6) that subset is chosen greedily by Kriging variance,
here over space and time. Each epoch is Kriged from it, and the whitened innovations update the
levels in information form.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from gnsscore.arrays import Floats, Ints, group_mean, run_slices
from gnsscore.ionosphere.kriging.rays import Covariance, Rays
from gnsscore.ionosphere.problem import BIAS_PRIOR_SIGMA_M, SlantDelays
from gnsscore.matrices import invert, whiten

# A ray's claim to stay in the subset fades with its age.
_MEMORY_S = 4 * 3600.0
_SUBSET_EPOCHS = 3
_LEAST_SUBSET = 300


class ArcLevels(NamedTuple):
    """The levels of some arcs, as the ionosphere alone gives them."""

    arcs: Ints
    level_m: Floats
    covariance_m2: Floats


def filter_levels(
    delays: SlantDelays, rays: Rays, covariance: Covariance, epoch: Ints
) -> tuple[ArcLevels, Floats]:
    """Filter the samples, whose steps ``epoch`` numbers, and return the levels of their arcs.

    The second result is each sample's misfit against the past and the rest of its epoch, in σ.
    """
    arcs, arc = np.unique(delays.arc, return_inverse=True)
    # Working about each arc's mean keeps large receiver biases out of the arithmetic.
    mean_m = group_mean(arc, delays.delay_m)
    delay_m = delays.delay_m - mean_m[arc]
    information, right = np.eye(arcs.size) / BIAS_PRIOR_SIGMA_M**2, np.zeros(arcs.size)
    steps = run_slices(epoch)
    limit = max(_LEAST_SUBSET, _SUBSET_EPOCHS * arc.size // len(steps))
    subset: Ints = np.zeros(0, dtype=int)
    subset_m2: Floats = np.zeros((0, 0))
    factor = subset_m2
    tests: list[tuple[Ints, Floats]] = []
    for step in steps:
        new = rays.take(step)
        cross_m2, own_m2 = covariance.between(rays.take(subset), new), covariance.within(new)
        rows = np.concatenate([subset, np.arange(step.start, step.stop)])
        seen, column = np.unique(arc[rows], return_inverse=True)
        columns = np.zeros((rows.size, seen.size + 1))
        columns[np.arange(rows.size), column], columns[:, -1] = 1.0, delay_m[rows]

        root = whiten(factor, cross_m2)
        innovation = (
            columns[subset.size :]
            - whiten(factor, root, transposed=True).T @ columns[: subset.size]
        )
        innovation_factor = linalg.cholesky(own_m2 - root.T @ root, lower=True)
        whitened = whiten(innovation_factor, innovation)
        tests.append((seen, _w_test_rows(innovation_factor, whitened)))
        normals = whitened.T @ whitened
        information[np.ix_(seen, seen)] += normals[:-1, :-1]
        right[seen] += normals[:-1, -1]

        joint_m2 = np.block([[subset_m2, cross_m2], [cross_m2.T, own_m2]])
        age_s = delays.time_s[step.start] - delays.time_s[rows]
        kept, factor = _greedy_subset(joint_m2, 1.0 / (1.0 + age_s / _MEMORY_S) ** 2, limit)
        subset, subset_m2 = rows[kept], joint_m2[np.ix_(kept, kept)]
    covariance_m2 = invert(information)
    level_m = covariance_m2 @ right
    normalised = np.concatenate([test @ np.append(-level_m[seen], 1.0) for seen, test in tests])
    return ArcLevels(arcs, mean_m + level_m, covariance_m2), normalised


def _w_test_rows(factor: Floats, whitened: Floats) -> Floats:
    """W v / √diag W for each column v, where W is the inverse of the innovations' covariance."""
    inverse: Floats = linalg.lapack.dtrtri(factor, lower=True)[0]
    inverse /= np.linalg.norm(inverse, axis=0)
    return inverse.T.astype(np.float32) @ whitened.astype(np.float32)


def _greedy_subset(covariance_m2: Floats, claim: Floats, limit: int) -> tuple[Ints, Floats]:
    """The rays with the largest Kriging variance in turn, and their Cholesky factor.

    A pivoted Cholesky decomposition is that greedy rule (Wen et al., eq. 28).
    """
    scaled = covariance_m2 * claim * claim[:, np.newaxis]
    factor, pivots, rank, _ = linalg.lapack.dpstrf(scaled.T, lower=True, overwrite_a=True)
    kept = pivots[: min(rank, limit)] - 1
    return kept, np.tril(factor[: kept.size, : kept.size]) / claim[kept, np.newaxis]
