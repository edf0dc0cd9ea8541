"""Whether the best integers fit the float solution (Richert 2005, section 5.2)."""

import math

from scipy import special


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
