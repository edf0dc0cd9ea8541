"""Testing observations against each other when any number of them may be wrong.

An observation's misfit is its difference from what all the others predict: (W e)ᵢ / Wᵢᵢ, with the
residuals e and their weight matrix W. Its variance is 1 / Wᵢᵢ, so their ratio is Baarda's w-test.
One gross error spreads into every misfit. So the suspects, single observations and whole sets,
are given larger variances and the adjustment is repeated, until the misfits no longer change.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import SIGMA_PER_MAD, Bools, Floats, Ints, group_median

Adjustment = Callable[[Floats], tuple[Floats, Floats]]
"""Given a variance to add to each observation, it returns W e and the diagonal of W."""

# Healthy arcs and links reach 8 σ, because receivers and sites have errors of their own.
OUTLIER_SIGMAS = 10.0
# A set's scatter is the robust RMS of its w-tests: about 1, and rarely 2 in healthy data.
_SUSPECT_SCATTER = 2.0
_WRONG_SCATTER = 3.0
_GROSS_SCATTER = 12.0
# The same as a multiple of the scatter of comparable sets.
_SUSPECT_RATIO = 1.8
_WRONG_RATIO = 2.5
_DISPUTED_SCATTER = 5.0
# The scatter of a small set is itself uncertain, which also raises its limits.
_LEAST_SET, _FULL_SET = 6, 24
# A misfit with a larger σ is checked by nothing but the prior of the biases.
_UNCHECKED_M = 20.0
_MOST_PASSES = 12
_SETTLED = 0.1
# Among very many observations a few always keep moving, and no other verdict depends on them.
_UNSETTLED_SHARE = 5e-5
# The limits rise where a set has more peers than this, and so little influence. That for exclusion
# also rises where the ionosphere makes a misfit's σ larger than this, and the model poor.
_FEW_PEERS = 4
_QUIET_SIGMA_M = 0.15


class Misfits(NamedTuple):
    misfit_m: Floats
    """Of each observation; NaN where no other checks it."""
    outlying: Bools
    scatter: Floats
    """Of each set; NaN for one that is too small to tell."""
    scatter_m: Floats
    wrong: Bools
    """The set contradicts comparable sets, which agree with each other."""
    suspect: Bools
    """The same, but within what a poor receiver or site can cause."""
    disputed: Bools
    """The set is in a contradiction, and no majority tells who is right."""


def robust_misfits(adjust: Adjustment, member_of: Ints, kind: Ints) -> Misfits:
    """Test observations, and the sets of which they are members. Sets of one ``kind`` compare."""
    weighted, weight = adjust(np.zeros(member_of.size))
    checked = weight > _UNCHECKED_M**-2
    nominal_m2 = 1.0 / np.where(checked, weight, 1.0)
    size = np.bincount(member_of[checked], minlength=kind.size)
    large = size >= _LEAST_SET

    def set_rms(values: Floats) -> Floats:
        return np.where(large, SIGMA_PER_MAD * group_median(member_of, values, kind.size), np.nan)

    before = np.zeros(member_of.size + kind.size)
    for _ in range(_MOST_PASSES):
        misfit_m = np.where(checked, weighted / np.maximum(weight, 1e-12), np.nan)
        w_test = np.abs(misfit_m) / np.sqrt(nominal_m2)
        scatter = set_rms(w_test)
        own_scatter = np.fmax(scatter, 1.0)[member_of]
        outlying = w_test > OUTLIER_SIGMAS * own_scatter
        # Only what is beyond its limit has to settle, so clean data take a single pass.
        now = np.log(np.fmax(np.append(w_test / OUTLIER_SIGMAS, scatter / _SUSPECT_SCATTER), 1.0))
        moving = np.count_nonzero(np.abs(now - before) > _SETTLED * before.any())
        if moving <= before.any() * _UNSETTLED_SHARE * member_of.size:
            break
        # A set's variance grows from a scatter of 1.5 on, and an observation's from 3 σ on.
        factor = np.fmax(2.0 * (own_scatter**2 - 1.5**2), (w_test / 3.0) ** 2 - 1.0)
        weighted, weight = adjust(checked * nominal_m2 * np.maximum(factor, 0.0))
        before = now

    sigma_m = group_median(member_of, np.where(checked, np.sqrt(nominal_m2), np.nan), kind.size)
    verdicts = _judge_sets(scatter, kind, size, sigma_m)
    return Misfits(misfit_m, outlying, scatter, set_rms(np.abs(misfit_m)), *verdicts)


def _judge_sets(
    scatter: Floats, kind: Ints, size: Ints, sigma_m: Floats
) -> tuple[Bools, Bools, Bools]:
    """Which sets are wrong, suspect and disputed. ``sigma_m`` is that of a set's usual misfit."""
    ratio = scatter / _peer_scatter(scatter, kind)
    sets = np.bincount(kind, np.isfinite(scatter))[kind]
    tolerance = np.fmax((sets - 1) / _FEW_PEERS, 1.0) * np.fmax(_FULL_SET / np.fmax(size, 1.0), 1.0)
    tolerance = np.sqrt(tolerance)
    limit = _WRONG_SCATTER * np.fmax(tolerance, sigma_m / _QUIET_SIGMA_M)
    wrong = (scatter > np.minimum(limit, _GROSS_SCATTER)) & (ratio > _WRONG_RATIO)
    # Where more than a third fail there is no safe majority, and only a gross error is certain.
    worst = np.full(kind.max() + 1, _GROSS_SCATTER)
    np.fmax.at(worst, kind, scatter)
    wrong &= (np.bincount(kind, wrong)[kind] <= np.maximum(sets / 3, 1)) | (scatter >= worst[kind])
    suspect = (scatter > _SUSPECT_SCATTER * tolerance) & (ratio > _SUSPECT_RATIO) & ~wrong
    # In a few arcs, a scatter below the limit for exclusion is no evidence against the whole set.
    suspect &= 2 * size >= _FULL_SET
    disputed = (scatter > _DISPUTED_SCATTER) & ~(ratio > _SUSPECT_RATIO)
    return wrong, suspect, disputed


def _peer_scatter(scatter: Floats, kind: Ints) -> Floats:
    """The lower median over the other sets of the same kind, and at least 1; NaN without any."""
    usual = np.full(scatter.size, np.nan)
    for index in np.flatnonzero(scatter > _SUSPECT_SCATTER):
        peers = np.delete(np.where(kind == kind[index], scatter, np.nan), index)
        if (peers := np.sort(peers[np.isfinite(peers)])).size:
            usual[index] = max(peers[(peers.size - 1) // 2], 1.0)
    return usual


def median_of_others(values: Floats) -> Floats:
    """For each of at least two values, the median of all the others."""
    ordered, rank = np.sort(values), np.argsort(np.argsort(values))
    low, high = (values.size - 2) // 2, (values.size - 1) // 2
    median: Floats = (ordered[low + (rank <= low)] + ordered[high + (rank <= high)]) / 2.0
    return median
