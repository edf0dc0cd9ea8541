"""The forward filter: what a day of slant delays says about the level of each arc.

A sample is the field along its ray plus its arc's level, which is the sum of both biases and the
levelling error. Phase noise is part of the ray's covariance, so the field's state is simply a set
of earlier rays. As in Wen et al. (section 6) that subset is chosen greedily by Kriging variance,
here over space and time. Each epoch is Kriged from it, and the whitened innovations update the
levels in information form.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from gnsscore.arrays import Floats, Ints, group_mean, run_slices
from gnsscore.ionosphere.kriging.rays import Covariance, Samples
from gnsscore.ionosphere.problem import BIAS_PRIOR_SIGMA_M
from gnsscore.matrices import cholesky_in_place, invert

# A ray's claim to stay in the subset fades with its age.
_MEMORY_S = 4 * 3600.0
_SUBSET_EPOCHS = 3
_LEAST_SUBSET = 300
# An outer group has the backbone for all that is large and slow.
_LEAST_OUTER_SUBSET = 120


class ArcLevels(NamedTuple):
    """The levels of some arcs, as the ionosphere alone gives them."""

    arcs: Ints
    level_m: Floats
    covariance_m2: Floats


def filter_levels(
    samples: Samples, covariance: Covariance, epoch: Ints, outer: bool = False
) -> tuple[ArcLevels, Floats]:
    """Filter the samples, whose steps ``epoch`` numbers, and return the levels of their arcs.

    The second result is each sample's misfit against the past and the rest of its epoch, in σ.
    """
    rays, (arcs, arc) = samples.rays(), np.unique(samples.arc, return_inverse=True)
    # Working about each arc's mean keeps large receiver biases out of the arithmetic.
    mean_m = group_mean(arc, samples.delay_m)
    delay_m = samples.delay_m - mean_m[arc]
    information, right = np.eye(arcs.size) / BIAS_PRIOR_SIGMA_M**2, np.zeros(arcs.size)
    steps, variance_m2 = run_slices(epoch), covariance.variance_m2(rays)
    least = _LEAST_OUTER_SUBSET if outer else _LEAST_SUBSET
    limit = max(least, _SUBSET_EPOCHS * arc.size // len(steps))
    subset: Ints = np.zeros(0, dtype=int)
    subset_m2: Floats = np.zeros((0, 0))
    factor = subset_m2
    tests: list[tuple[Ints, Floats]] = []
    for step in steps:
        rows, old = np.concatenate([subset, np.arange(step.start, step.stop)]), subset.size
        joint_m2 = np.empty((rows.size, rows.size))
        joint_m2[old:] = covariance.between(rays.take(rows[old:]), rays.take(rows))
        joint_m2[:old, :old], joint_m2[:old, old:] = subset_m2, joint_m2[old:, :old].T
        np.fill_diagonal(joint_m2[old:, old:], variance_m2[step])

        inverse, whitening = _whitening(joint_m2, factor)
        seen, column = np.unique(arc[rows], return_inverse=True)
        of_arc = (np.ones(rows.size), column, np.arange(rows.size + 1))
        design = sparse.csc_array(of_arc, shape=(seen.size, rows.size)) @ whitening.T
        innovation = whitening @ delay_m[rows]
        information.reshape(-1)[seen[:, np.newaxis] * arcs.size + seen] += design @ design.T
        right[seen] += design @ innovation
        tests.append((seen, _w_test_rows(inverse, np.vstack([design, innovation]).T)))

        age_s = samples.time_s[step.start] - samples.time_s[rows]
        kept, factor = _greedy_subset(joint_m2, 1.0 / (1.0 + age_s / _MEMORY_S) ** 2, limit)
        subset, subset_m2 = rows[kept], joint_m2[kept].take(kept, axis=1)
    covariance_m2 = invert(information)
    level_m = covariance_m2 @ right
    normalised = np.concatenate([test @ np.append(-level_m[seen], 1.0) for seen, test in tests])
    return ArcLevels(arcs, mean_m + level_m, covariance_m2), normalised


def _whitening(joint_m2: Floats, factor: Floats) -> tuple[Floats, Floats]:
    """L⁻¹ of the innovations' covariance, and the matrix that turns all rays into white ones.

    The first rays are the subset, whose covariance has the Cholesky factor ``factor``.
    """
    old, solve = len(factor), linalg.blas.dtrsm
    root = solve(1.0, factor, joint_m2[:old, old:].T, side=1, lower=1, trans_a=1)
    innovation_factor = cholesky_in_place((joint_m2[old:, old:] - root @ root.T).T)
    inverse: Floats = linalg.lapack.dtrtri(innovation_factor, lower=True, overwrite_c=True)[0]
    whitening = np.empty((len(inverse), len(joint_m2)), order="F")
    whitening[:, :old] = inverse @ solve(-1.0, factor, root, side=1, lower=1, overwrite_b=True)
    whitening[:, old:] = inverse
    return inverse, whitening


def _w_test_rows(inverse: Floats, whitened: Floats) -> Floats:
    """W v / √diag W for each column v, where W is the inverse of the innovations' covariance."""
    scaled = inverse / np.sqrt(np.einsum("ij,ij->j", inverse, inverse))
    rows: Floats = scaled.T.astype(np.float32) @ whitened.astype(np.float32)
    return rows


def _greedy_subset(covariance_m2: Floats, claim: Floats, limit: int) -> tuple[Ints, Floats]:
    """The rays with the largest Kriging variance in turn, and their Cholesky factor.

    A pivoted Cholesky decomposition is that greedy rule (Wen et al., eq. 28). Only the lower
    triangle of the result is the factor.
    """
    scaled = covariance_m2 * claim
    scaled *= claim[:, np.newaxis]
    factor, pivots, rank, _ = linalg.lapack.dpstrf(scaled.T, lower=True, overwrite_a=True)
    kept = pivots[: min(rank, limit)] - 1
    return kept, factor[: kept.size, : kept.size] / claim[kept, np.newaxis]
