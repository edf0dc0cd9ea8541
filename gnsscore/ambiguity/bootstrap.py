"""Sequential conditional rounding and its success rate (Wen 2010, section 3.2.3)."""

import numpy as np
from scipy import special

from gnsscore.ambiguity.decorrelation import Factors
from gnsscore.arrays import Floats


def bootstrap(floats: Floats, factors: Factors, *, exact_weights: bool = False) -> Floats:
    """Round each ambiguity after correcting it for those before it (eq. 3.53, or 3.79 if exact).

    The ambiguities lie along the last axis of ``floats``, so many draws are fixed at once.
    """
    weights = factors.lower
    if exact_weights:
        weights = weights * exact_weight_scale(np.sqrt(factors.variances))
    integers, residuals = np.zeros(floats.shape), np.zeros(floats.shape)
    for k in range(floats.shape[-1]):
        conditional = floats[..., k] - residuals[..., :k] @ weights[k, :k]
        integers[..., k] = np.rint(conditional)
        residuals[..., k] = conditional - integers[..., k]
    return integers


def rounding_moments(sigma: Floats) -> tuple[Floats, Floats]:
    """E(ε [ε]) and E([ε]²) for a normal error ε and its rounded value [ε].

    Eq. 3.67, with the factor σ that it lacks in print, and eq. 3.68; both summed by parts.
    """
    edges = np.arange(int(9 * np.max(sigma, initial=0.0)) + 2)[:, None] + 0.5
    cross = sigma * np.sqrt(2 / np.pi) * np.exp(-0.5 * (edges / sigma) ** 2).sum(axis=0)
    rounded = (4 * edges * special.ndtr(-edges / sigma)).sum(axis=0)
    return cross, rounded


def exact_weight_scale(sigma: Floats) -> Floats:
    """The exact weight of eq. 3.43 over the usual one of eq. 3.44.

    By eq. 3.74, corrected, σ_[1]2 = σ_12 σ_1[1] / σ_1², so this depends on σ_1 alone.
    """
    cross, rounded = rounding_moments(sigma)
    return (sigma**2 - cross) / (sigma**2 - 2 * cross + rounded)


def failure_rates(factors: Factors, biases: Floats | None = None) -> Floats:
    """Entry k: the chance that bootstrapping gets one of ambiguities 0 to k wrong.

    One minus eq. 3.63, kept exact for rates far below 1e-16. ``biases`` are those of the float
    ambiguities (eq. 3.62). Without them, this bounds the failure rate of integer least squares.
    """
    sigma = np.sqrt(factors.variances)
    shift = 0.0 if biases is None else np.linalg.solve(factors.lower, biases)
    wrong = special.ndtr((shift - 0.5) / sigma) + special.ndtr((-shift - 0.5) / sigma)
    rates: Floats = -np.expm1(np.cumsum(special.log1p(-np.minimum(wrong, 1.0))))
    return rates


def success_rate(factors: Factors, biases: Floats | None = None) -> float:
    """The chance that bootstrapping gets every ambiguity right (eq. 3.63)."""
    return 1.0 - float(failure_rates(factors, biases).max(initial=0.0))


def reliable_count(factors: Factors, max_failure_rate: float) -> int:
    """How many of the leading ambiguities can be fixed within a failure rate."""
    return int(np.count_nonzero(failure_rates(factors) <= max_failure_rate))
