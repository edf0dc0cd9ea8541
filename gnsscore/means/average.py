"""The robust weighted mean of daily biases, with a σ that does not fall as 1/√n.

A day's error has a part that repeats, because the satellites retrace their tracks over the same
reflectors and the ionosphere departs from the model in the same way. Averaging removes only the
other part, which is the one that the scatter of the days shows.
"""

import numpy as np

from gnsscore.arrays import SIGMA_PER_MAD, Floats, finite_median

REPEATING_SHARE = 0.8
"""The least share of a day's variance that is taken to repeat on all days.

Two halves of a network show it without a reference: see benchmarks/accuracy/means.py.
"""
# Until the days tell otherwise, the search for outliers allows for this much day-to-day variance.
_TOLERATED_SHARE = 0.5
# The formal σ counts for as much as this many days of scatter.
_PRIOR_DAYS = 2.0
# Tukey's biweight, at 95% efficiency for normal errors.
_BIWEIGHT_SIGMAS = 4.685
_ITERATIONS = 5
# Biases that were held at published values may have no σ.
_SMALLEST_SIGMA_NS = 1e-4


def robust_mean(value_ns: Floats, sigma_ns: Floats) -> dict[str, Floats]:
    """Average along the first axis, which is the day. Each bias must have at least one value.

    Returns ``value_ns``, ``sigma_ns``, ``scatter_ns``, the ``days`` that have weight, and the
    ``outliers`` that have none.
    """
    sigma_ns = np.fmax(sigma_ns, _SMALLEST_SIGMA_NS)
    count = np.isfinite(value_ns).sum(axis=0)
    mean_ns = finite_median(value_ns)
    # Small samples have too small a median deviation, hence the count over its degrees of freedom.
    spread = (SIGMA_PER_MAD * finite_median(np.abs(value_ns - mean_ns) / sigma_ns)) ** 2
    spread *= count / np.maximum(count - 1, 1)
    limit_ns = (
        _BIWEIGHT_SIGMAS * sigma_ns * np.sqrt(_varying_share(spread, count, _TOLERATED_SHARE))
    )
    for _ in range(_ITERATIONS):
        weight = (np.fmax(1.0 - ((value_ns - mean_ns) / limit_ns) ** 2, 0.0) / sigma_ns) ** 2
        weight /= weight.sum(axis=0)
        mean_ns = np.nansum(weight * value_ns, axis=0)

    days = (weight > 0).sum(axis=0)
    freedom = np.maximum(days - 1, 1)
    residual_ns = np.where(weight > 0, value_ns - mean_ns, 0.0)
    observed = ((residual_ns / sigma_ns) ** 2).sum(axis=0) / freedom
    varying = _varying_share(observed, days, 1.0 - REPEATING_SHARE)
    repeating_ns2 = np.maximum(1.0 - varying, REPEATING_SHARE) * (weight * sigma_ns).sum(0) ** 2
    varying_ns2 = varying * ((weight * sigma_ns) ** 2).sum(axis=0)
    varying_ns2 *= np.minimum(_days_per_independent_day(residual_ns / sigma_ns), days)
    return {
        "value_ns": mean_ns,
        "sigma_ns": np.sqrt(repeating_ns2 + varying_ns2),
        "scatter_ns": np.where(days > 1, np.sqrt((residual_ns**2).sum(axis=0) / freedom), np.nan),
        "days": days.astype(float),
        "outliers": (count - days).astype(float),
    }


def _varying_share(observed: Floats, days: Floats, prior: float) -> Floats:
    """Return the day-to-day variance in formal variances. Few days leave it near its prior."""
    share: Floats = (_PRIOR_DAYS * prior + (days - 1) * observed) / (_PRIOR_DAYS + days - 1)
    return share


def _days_per_independent_day(residuals: Floats) -> Floats:
    """Return (1 + r) / (1 − r), for the correlation r between consecutive days."""
    squares = np.maximum((residuals**2).sum(axis=0), 1e-30)
    correlation = np.clip((residuals[1:] * residuals[:-1]).sum(axis=0) / squares, 0.0, 0.99)
    factor: Floats = (1.0 + correlation) / (1.0 - correlation)
    return factor
