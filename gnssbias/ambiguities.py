"""Integer ambiguity resolution by the LAMBDA method, for any float solution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gnsscore.ambiguity.bootstrap import success_rate
from gnsscore.ambiguity.decorrelation import decorrelate
from gnsscore.ambiguity.search import MAX_NODES, search
from gnsscore.arrays import Floats, Ints
from gnsscore.errors import DataError, UsageError

_SYMMETRY_TOLERANCE = 1e-6
"""Of the correlation coefficients: a covariance from a matrix inverse is never quite symmetric."""


@dataclass(frozen=True, eq=False)
class AmbiguityFix:
    """The integer vectors nearest to a float solution, and how far the best can be trusted.

    Attributes
    ----------
    integers
        The best vector, in cycles.
    accepted
        Whether ``ratio`` reaches the threshold. If not, keep the float solution.
    ratio
        The squared norm of the second-best vector over that of the best.
    success_rate
        The chance that bootstrapping gives the right integers if the covariance is realistic.
        It is a lower bound for the chance that ``integers`` are right.
    candidates
        One vector in each row, the best first.
    squared_norms
        (â − a)ᵀ Q⁻¹ (â − a) of each candidate a, for the floats â and their covariance Q.

    Examples
    --------
    >>> import gnssbias as gb
    >>> fix = gb.fix_ambiguities([2.1, -0.9], [[0.01, 0.0], [0.0, 0.01]])
    >>> fix.integers, fix.accepted, round(fix.ratio)
    (array([ 2, -1]), True, 41)
    """

    integers: Ints
    accepted: bool
    ratio: float
    success_rate: float
    candidates: Ints
    squared_norms: Floats


def fix_ambiguities(
    floats: ArrayLike,
    covariance: ArrayLike,
    *,
    candidates: int = 2,
    min_ratio: float = 2.0,
    max_nodes: int = 10 * MAX_NODES,
) -> AmbiguityFix:
    """Find the integer least-squares solution of float ambiguities, by the LAMBDA method.

    The ambiguities are decorrelated by an integer transformation, and their ellipsoid is then
    searched (de Jonge 1998, chapter 5).

    Parameters
    ----------
    floats
        The n float ambiguities, in cycles.
    covariance
        Their n × n covariance matrix, in cycles². It must be symmetric and positive definite.
    candidates
        How many of the nearest integer vectors to return.
    min_ratio
        The threshold of the ratio test.
    max_nodes
        The search raises ``DataError`` after this many steps, rather than return a vector that
        may not be the best.

    Returns
    -------
    AmbiguityFix
        The best integers, the runners-up, and the outcome of the ratio test.

    Examples
    --------
    Rounding would give 5, 3 and 3 here. The best vector is hardly better than the next, so it
    is not accepted.

    >>> import gnssbias as gb
    >>> covariance = [[6.290, 5.978, 0.544], [5.978, 6.292, 2.340], [0.544, 2.340, 6.288]]
    >>> fix = gb.fix_ambiguities([5.45, 3.10, 2.97], covariance)
    >>> fix.candidates
    array([[5, 3, 4],
           [6, 4, 4]])
    >>> fix.squared_norms.round(3), fix.accepted
    (array([0.218, 0.307]), False)
    """
    if candidates < 1 or not min_ratio >= 1:
        raise UsageError("candidates and min_ratio must be at least 1")
    cycles, matrix = _checked(floats, covariance)
    decorrelation = decorrelate(matrix)
    # Without their whole cycles, large ambiguities lose no digits in the transformation.
    whole = np.rint(cycles)
    fractions = cycles - whole
    found = search(
        decorrelation.transform @ fractions, decorrelation.factors, max(candidates, 2), max_nodes
    )
    if not found.complete:
        raise DataError(
            f"the search over {cycles.size} ambiguities did not end within {max_nodes} steps: "
            "fix a more precise subset, or raise max_nodes"
        )
    integers = np.rint(decorrelation.restore(found.integers, fractions) + whole).astype(np.int64)
    return AmbiguityFix(
        integers=integers[0],
        accepted=found.ratio >= min_ratio,
        ratio=found.ratio,
        success_rate=success_rate(decorrelation.factors),
        candidates=integers[:candidates],
        squared_norms=found.costs[:candidates],
    )


def _checked(floats: ArrayLike, covariance: ArrayLike) -> tuple[Floats, Floats]:
    try:
        cycles = np.atleast_1d(np.asarray(floats, dtype=float))
        matrix = np.atleast_2d(np.asarray(covariance, dtype=float))
    except (TypeError, ValueError):
        raise UsageError("the floats and their covariance must be arrays of numbers") from None
    if cycles.ndim != 1 or cycles.size == 0 or matrix.shape != (cycles.size, cycles.size):
        raise UsageError(
            "a vector of n floats and an n × n covariance are needed, "
            f"not the shapes {cycles.shape} and {matrix.shape}"
        )
    if not (np.isfinite(cycles).all() and np.isfinite(matrix).all()):
        raise UsageError("the floats and their covariance must be finite")
    sigma = np.sqrt(np.abs(np.diag(matrix)))
    if (np.abs(matrix - matrix.T) > _SYMMETRY_TOLERANCE * np.outer(sigma, sigma)).any():
        raise UsageError("the covariance is not symmetric")
    return cycles, (matrix + matrix.T) / 2
