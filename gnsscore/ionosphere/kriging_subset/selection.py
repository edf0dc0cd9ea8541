"""The greedy choice of the pierce points whose delays are estimated (Wen et al., eq. 27, 28)."""

from collections.abc import Sequence

import numpy as np

from gnsscore.arrays import Floats, Ints
from gnsscore.ionosphere.variogram import Variogram


def select_subset(
    variogram: Variogram, points: Floats, threshold_m: float, limit: int, kept: Sequence[int] = ()
) -> Ints:
    """Indices of at most ``limit`` points, from which the others are Kriged best.

    The subset begins with ``kept``, or else with the point nearest the middle. The point with the
    largest Kriging variance joins it, until none has a σ above ``threshold_m``.

    Ordinary Kriging is simple Kriging of the differences from the first point. The choice is thus
    a Cholesky factorisation of their covariance with pivoting, and no system is solved anew.
    """
    middle = int(np.argmin(np.linalg.norm(points - points.mean(axis=0), axis=1)))
    chosen = [kept[0] if kept else middle]
    gamma = variogram.within(points)
    covariance = gamma[chosen[0]][:, None] + gamma[chosen[0]] - gamma
    variance = covariance.diagonal().copy()
    factor = np.zeros((limit, len(points)))
    waiting = list(kept[1:])
    while len(chosen) < limit:
        point = waiting.pop(0) if waiting else int(np.argmax(variance))
        if variance[point] > max(threshold_m**2, 1e-12):
            n = len(chosen)
            column = covariance[point] - factor[:n, point] @ factor[:n]
            factor[n] = column / np.sqrt(variance[point])
            variance -= factor[n] ** 2
            chosen.append(point)
        elif point not in kept or variance[point] == variance.max():
            break
    return np.array(chosen)
