"""Tests for outliers and slips, with their minimal detectable biases (de Jonge 1998, 3.9-3.11).

By Baarda's B-method all tests find the same error with the same power.
"""

import numpy as np
from scipy import special

from gnsscore.arrays import Floats
from gnsscore.w_test import ErrorEstimates, estimate_errors

SIGNIFICANCE = 0.001
POWER = 0.80

W_LIMIT = float(special.ndtri(1.0 - SIGNIFICANCE / 2.0))
"""The critical value of the one-dimensional test."""
NONCENTRALITY = float(special.chndtrinc(W_LIMIT**2, 1, 1.0 - POWER))
"""λ₀: the squared error, over its variance, that this test finds with the chosen power."""


def overall_limit(freedom: int) -> float:
    """Critical value of the overall model test, e'We, that has the same power."""
    return float(special.chndtrix(1.0 - POWER, freedom, NONCENTRALITY))


def minimal_detectable_bias_m(errors: ErrorEstimates) -> Floats:
    """Return the least error that each w-test finds with the chosen power."""
    mdb_m: Floats = np.sqrt(NONCENTRALITY) * errors.sigma_m
    return mdb_m


def snoop(
    innovation_m: Floats, weight: Floats, least_m: Floats, scale: Floats
) -> tuple[list[int], ErrorEstimates]:
    """The observations to leave out, worst first, and the errors of all given the rest.

    ``weight`` is the inverse covariance of the innovations and ``scale`` the factor by which their
    σ is too small. An error below ``least_m`` is let through, however significant.
    """
    size_m, sigma_m = np.zeros((2, innovation_m.size))
    left = np.ones(innovation_m.size, dtype=bool)
    rejected: list[int] = []
    whole = weight
    while True:
        errors = estimate_errors(innovation_m, weight)
        size_m[left], sigma_m[left] = errors.size_m[left], (scale * errors.sigma_m)[left]
        w = np.where(left & (np.abs(size_m) > least_m), np.abs(size_m / sigma_m), 0.0)
        worst = int(np.argmax(w))
        if w[worst] <= W_LIMIT:
            break
        rejected.append(worst)
        left[worst] = False
        weight = weight - np.outer(weight[worst], weight[worst] / weight[worst, worst])
    # An error that was found early is sized again beside those that were found after it.
    covariance = np.linalg.inv(whole[np.ix_(rejected, rejected)])
    size_m[rejected] = covariance @ whole[rejected] @ innovation_m
    sigma_m[rejected] = scale[rejected] * np.sqrt(np.diag(covariance))
    return rejected, ErrorEstimates(size_m, sigma_m)
