"""Whether the best integers fit the float solution (Richert 2005, section 5.2)."""

import math

from scipy import special

from gnsscore.ambiguity.search import Candidates


def passes_ratio_test(found: Candidates, min_ratio: float, significance: float) -> bool:
    """The ratio test, and the χ² test of the best vector."""
    return found.ratio >= min_ratio and bool(
        len(found.costs)
        and found.costs[0] <= acceptance_limit(found.integers.shape[1], significance)
    )


def acceptance_limit(
    count: int, significance: float, residual_sum: float = math.nan, redundancy: int = 0
) -> float:
    """The largest (â − a)ᵀ Q⁻¹ (â − a) that ``count`` right integers plausibly have.

    With the float solution's weighted ``residual_sum`` and its ``redundancy`` this is Richert's
    F test, which takes the scale of Q from the data. Without them Q is trusted: a χ² test.
    """
    if redundancy <= 0:
        return float(special.chdtri(count, significance))
    quantile = special.fdtri(count, redundancy, 1.0 - significance)
    return float(count * quantile * residual_sum / redundancy)
