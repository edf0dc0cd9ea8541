"""Tests for outliers and slips, with their minimal detectable biases (de Jonge 1998, 3.9-3.11).

By Baarda's B-method all tests find the same error with the same power.
"""

import numpy as np
from scipy import special

from gnsscore.arrays import Floats
from gnsscore.w_test import ErrorEstimates, errors_from_root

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
    innovation_m: Floats, root: Floats, least_m: Floats, scale: Floats
) -> tuple[list[int], ErrorEstimates]:
    """The observations to leave out, worst first, and the errors of all given the rest.

    ``root.T @ root`` is the inverse covariance of the innovations, and ``scale`` the factor by
    which their σ is too small. An error below ``least_m`` is let through, however significant.
    """
    left = np.ones(innovation_m.size, dtype=bool)
    rejected: list[int] = []
    whole = root
    while True:
        size_m, sigma_m = errors_from_root(innovation_m, root)
        sigma_m = scale * sigma_m
        w = np.abs(size_m) / sigma_m * (left & (np.abs(size_m) > least_m))
        worst = int(w.argmax())
        if w[worst] <= W_LIMIT:
            break
        rejected.append(worst)
        left[worst] = False
        trace = root[:, worst]
        root = root - np.outer(trace, trace @ root / (trace @ trace))
    if rejected:
        # An error that was found early is sized again beside those that were found after it.
        traces = whole[:, rejected]
        covariance = np.linalg.inv(traces.T @ traces)
        size_m[rejected] = covariance @ (whole @ innovation_m @ traces)
        sigma_m[rejected] = scale[rejected] * np.sqrt(np.diag(covariance))
    return rejected, ErrorEstimates(size_m, sigma_m)
