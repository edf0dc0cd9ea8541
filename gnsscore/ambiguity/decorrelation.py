"""The LAMBDA decorrelation (de Jonge 1998, ch. 5).

Here Q = L D Lᵀ (Wen 2010, eq. 3.59): ambiguity i is conditioned on those before it, so the most
precise ones end up first. De Jonge counts from the other end.
"""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.errors import DataError

# A swap must gain this much, or rounding errors could make two neighbours swap for ever.
_SWAP_GAIN = 1.0 - 1e-6
# Sweeps reduce only the subdiagonal. The rest of L is reduced before it grows beyond this.
_LARGEST_WEIGHT = 64.0


class Factors(NamedTuple):
    """Q = L D Lᵀ."""

    lower: Floats
    """L, unit lower triangular: the usual weights of bootstrapping."""
    variances: Floats
    """D: the variance of each ambiguity given those before it."""

    def block(self, start: int, stop: int) -> "Factors":
        """The factors of ambiguities ``start`` to ``stop``, given those before them."""
        return Factors(self.lower[start:stop, start:stop], self.variances[start:stop])

    def covariance(self) -> Floats:
        return (self.lower * self.variances) @ self.lower.T


class Decorrelation(NamedTuple):
    transform: Floats
    """Z of z = Z a: whole numbers, with determinant ±1."""
    factors: Factors
    """Of Z Q Zᵀ."""

    def restore(self, integers: Floats, floats: Floats) -> Floats:
        """The original integers for decorrelated ones (last axis) found near Z ``floats``."""
        whole = np.rint(floats)
        offsets = np.linalg.solve(self.transform, (integers - self.transform @ whole).T).T
        restored: Floats = whole + np.rint(offsets)
        return restored


def factorise(covariance: Floats) -> Factors:
    """Q = L D Lᵀ in the given order."""
    _require_finite(covariance)
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        raise _singular() from None
    sigmas = np.diag(root)
    return Factors(root / sigmas, sigmas**2)


def decorrelate(covariance: Floats) -> Decorrelation:
    """Integer combinations that are nearly uncorrelated, the most precise first.

    The steps are de Jonge's (section 5.4). Disjoint pairs of neighbours do not interact, so each
    sweep treats all even or all odd pairs at once.
    """
    order, (lower, variances) = _factorise_sorted(covariance)
    transform: Floats = np.eye(len(order))[order]
    parity = quiet_sweeps = 0
    while quiet_sweeps < 2:
        swapped = _sweep(lower, variances, transform, parity)
        quiet_sweeps = 0 if swapped else quiet_sweeps + 1
        parity = 1 - parity
        if swapped and np.abs(lower).max() > _LARGEST_WEIGHT:
            lower, transform = _reduce(lower, transform)
    lower, transform = _reduce(lower, transform)
    return Decorrelation(transform, Factors(lower, variances))


def _factorise_sorted(covariance: Floats) -> tuple[list[int], Factors]:
    """Factorise, taking next whichever ambiguity is most precise given those already taken."""
    _require_finite(covariance)
    size = len(covariance)
    columns, variances = np.zeros((size, size)), np.zeros(size)
    remaining = np.diag(covariance).astype(float)
    order: list[int] = []
    for step in range(size):
        pick = int(np.argmin(remaining))
        variances[step] = remaining[pick]
        if variances[step] <= 0:
            raise _singular()
        explained = (columns[:step, pick] * variances[:step]) @ columns[:step]
        columns[step] = (covariance[pick] - explained) / variances[step]
        remaining -= columns[step] ** 2 * variances[step]
        remaining[pick] = np.inf
        order.append(pick)
    return order, Factors(np.tril(columns.T[order], -1) + np.eye(size), variances)


def _sweep(lower: Floats, variances: Floats, transform: Floats, parity: int) -> bool:
    """Swap, in place, the pairs (i, i + 1) of one parity whose first variance gets smaller."""
    weight = np.diagonal(lower, -1)[parity::2]
    whole = np.rint(weight)
    weight = weight - whole
    unconditioned = variances[parity + 1 :: 2] + weight**2 * variances[parity:-1:2]
    (pairs,) = np.nonzero(unconditioned < _SWAP_GAIN * variances[parity:-1:2])
    if pairs.size == 0:
        return False
    first = parity + 2 * pairs
    second = first + 1
    weight, whole, unconditioned = weight[pairs], whole[pairs, None], unconditioned[pairs]
    for matrix in (lower, transform):
        rows = matrix[first]
        matrix[first] = matrix[second] - whole * rows
        matrix[second] = rows
    shrink = variances[second] / unconditioned
    new_weight = weight * variances[first] / unconditioned
    variances[second], variances[first] = shrink * variances[first], unconditioned
    left, right = lower[:, first], lower[:, second]
    lower[:, first] = new_weight * left + shrink * right
    lower[:, second] = left - weight * right
    lower[first, first], lower[first, second] = 1.0, 0.0
    return True


def _reduce(lower: Floats, transform: Floats) -> tuple[Floats, Floats]:
    """Integer Gauss transformations that bring all of L below its diagonal within ±1/2."""
    gauss = np.eye(len(lower))
    for column in range(len(lower) - 2, -1, -1):
        below = slice(column + 1, None)
        gauss[below, column] = -np.rint(gauss[below, below] @ lower[below, column])
    return gauss @ lower, gauss @ transform


def _require_finite(covariance: Floats) -> None:
    if not np.isfinite(covariance).all():
        raise DataError("the covariance of the ambiguities is not finite")


def _singular() -> DataError:
    return DataError("the covariance of the ambiguities is not positive definite")
