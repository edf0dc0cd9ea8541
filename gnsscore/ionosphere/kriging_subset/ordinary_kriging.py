"""Ordinary Kriging (Wen et al., section 5). Points are rows of coordinates in km."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from gnsscore.arrays import Floats
from gnsscore.ionosphere.variogram import Variogram


class Kriged(NamedTuple):
    weights: Floats
    """(target, known point); each row sums to one."""
    error_m2: Floats
    """Variance of the Kriging error at each target, or its covariance between the targets."""


def krige(variogram: Variogram, known: Floats, targets: Floats, *, joint: bool = False) -> Kriged:
    """Weights (eq. 17) and variances (eq. 18); with ``joint``, the whole error covariance."""
    n = len(known)
    system = np.ones((n + 1, n + 1))
    system[:n, :n] = variogram.within(known)
    system[n, n] = 0.0
    right = np.vstack([variogram.between(known, targets), np.ones(len(targets))])
    solution = linalg.lu_solve(linalg.lu_factor(system, check_finite=False), right)
    if joint:
        error_m2 = right.T @ solution - variogram.within(targets)
        return Kriged(solution[:n].T, (error_m2 + error_m2.T) / 2)
    return Kriged(solution[:n].T, np.maximum(np.sum(right * solution, axis=0), 0.0))
