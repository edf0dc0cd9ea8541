"""Rules that fix one ambiguity at a time, condition the others on it, and choose again."""

from collections.abc import Callable

import numpy as np
from scipy import special

from gnsscore.ambiguity.bootstrap import failure_rates
from gnsscore.ambiguity.decorrelation import Factors, decorrelate
from gnsscore.ambiguity.fix import Fix, no_fix
from gnsscore.arrays import Floats, Ints

Merit = Callable[[Floats, Floats, Ints], Floats]
"""(distance to the nearest integer, conditional σ, index) -> merit; −inf forbids fixing."""

# After this many fixes the covariance is brought up to date, and loses their rows.
_FIXES_PER_UPDATE = 192


def fix_by_cost(
    floats: Floats, covariance: Floats, max_distance: float = 0.1, max_sigma: float = 0.1
) -> Fix:
    """Wen's rule on the decorrelated ambiguities: least 2 |x| + σ (Wen 2010, eq. 5.14, 5.15)."""

    def merit(distance: Floats, sigma: Floats, _: Ints) -> Floats:
        allowed = (distance <= max_distance) & (sigma <= max_sigma)
        return np.where(allowed, -(2 * distance + sigma), -np.inf)

    transform, factors = decorrelate(covariance)
    fix = _fix_in_turn(transform @ floats, factors.covariance(), merit)
    return fix._replace(combinations=fix.combinations @ transform)


def fix_by_decision(
    floats: Floats,
    covariance: Floats,
    max_distance: float = 0.15,
    max_sigma: float = 0.15,
    threshold: float = 1000.0,
) -> Fix:
    """Fix the ambiguities as they are, in the order of the decision function.

    One that is biased stays float and does not hold up the others.
    """

    def merit(distance: Floats, sigma: Floats, _: Ints) -> Floats:
        decision = decision_function(distance, sigma, max_distance, max_sigma)
        # Precise ambiguities all reach the cap of the function: the nearest then goes first.
        return np.where(decision > threshold, np.log1p(decision) - distance, -np.inf)

    return _fix_in_turn(floats, covariance, merit)


def fix_in_stages(floats: Floats, covariance: Floats, stage: Ints, max_failure_rate: float) -> Fix:
    """Round stage by stage, the most precise of a stage first: a cascade of lanes.

    Each ambiguity may use an equal share of the failure rate. Lanes may depend on each other.
    """
    max_sigma = -0.5 / special.ndtri(max_failure_rate / (2 * len(floats) + 1))

    def merit(_: Floats, sigma: Floats, index: Ints) -> Floats:
        return np.where(sigma <= max_sigma, -stage[index] - sigma / max_sigma, -np.inf)

    return _fix_in_turn(floats, covariance, merit)


def decision_function(
    distance: Floats, sigma: Floats, max_distance: float = 0.15, max_sigma: float = 0.15
) -> Floats:
    """A taper over the chance that the nearest integer is wrong (de Jonge 1998, ch. 6)."""
    inside = (distance < max_distance) & (sigma < max_sigma)
    taper = np.where(inside, 3 * (1 - distance / max_distance) ** 2 * (max_sigma - sigma), 0.0)
    width = np.sqrt(2) * np.clip(sigma, 1e-9, max_sigma)
    wrong = sum(
        special.erfc((n - distance) / width) - special.erfc((n + distance) / width)
        for n in range(1, 2 + int(6 * max_sigma))
    )
    decision: Floats = taper / np.maximum(wrong, 1e-300)
    return decision


def _fix_in_turn(floats: Floats, covariance: Floats, merit: Merit) -> Fix:
    """A Cholesky factorisation whose pivots are chosen by merit, in blocks as LAPACK's is."""
    size = len(floats)
    index, conditional = np.arange(size), floats.astype(float)
    variances = np.maximum(np.diag(covariance), 0.0, dtype=float)
    # What the earlier fixes have settled already has no variance left, and is no new fix.
    least = 1e-12 * variances
    roots, step = np.zeros((min(size, _FIXES_PER_UPDATE), size)), 0
    order: list[int] = []
    integers, fixed_variances = [], []
    while len(order) < size:
        if step == len(roots):
            left = np.flatnonzero(variances != 0.0)
            roots = roots[:, left]
            covariance = covariance[np.ix_(left, left)] - roots.T @ roots
            index, conditional, variances, step = index[left], conditional[left], variances[left], 0
        nearest = np.rint(conditional)
        merits = merit(np.abs(conditional - nearest), np.sqrt(variances), index)
        merits[variances <= least[index]] = -np.inf
        if merits.max(initial=-np.inf) == -np.inf:
            break
        pick = int(np.argmax(merits))
        order.append(index[pick])
        integers.append(nearest[pick])
        fixed_variances.append(variances[pick])
        sigma = np.sqrt(variances[pick])
        roots[step] = root = (covariance[pick] - roots[:step, pick] @ roots[:step]) / sigma
        conditional -= root * ((conditional[pick] - nearest[pick]) / sigma)
        variances = np.maximum(variances - root**2, 0.0)
        variances[pick], step = 0.0, step + 1
    if not order:
        return no_fix(size)
    rate = failure_rates(Factors(np.eye(len(order)), np.array(fixed_variances)))[-1]
    combinations = np.zeros((len(order), size))
    combinations[np.arange(len(order)), order] = 1.0
    return Fix(combinations, np.array(integers), float(rate))
