"""Partial fixing: as many decorrelated ambiguities as the success rate and the tests allow."""

import numpy as np

from gnsscore.ambiguity.bootstrap import bootstrap, failure_rates, reliable_count
from gnsscore.ambiguity.decorrelation import Factors, decorrelate
from gnsscore.ambiguity.fix import Fix, no_fix
from gnsscore.ambiguity.search import Candidates, search
from gnsscore.ambiguity.validation import passes_ratio_test
from gnsscore.arrays import Floats

# Over hundreds of ambiguities the search explodes and the ratio tends to 1, right or wrong.
_BLOCK = 24
_BLOCK_NODES = 20_000


def fix_by_search(
    floats: Floats,
    covariance: Floats,
    max_failure_rate: float = 1e-3,
    min_ratio: float = 2.0,
    significance: float = 1e-6,
) -> Fix:
    """LAMBDA on the precise end of the decorrelated vector, block by block.

    Each block is conditioned on those before it and must pass the ratio test and the χ² test at
    ``significance`` (0 turns that off). A block that fails is shortened until it passes, and is
    the last. The covariance must be realistic, not merely formal.

    The success rate speaks of all data that might have come. Where it is too low for a single
    block but the data at hand leave the runner-up no such odds, all is fixed even so.
    """
    transform, factors = decorrelate(covariance)
    conditional = transform @ floats
    reliable = reliable_count(factors, max_failure_rate)
    whole_ratio = np.nan
    if reliable < len(floats) <= _BLOCK:
        whole = search(conditional, factors, max_nodes=_BLOCK_NODES)
        if whole.odds <= max_failure_rate and passes_ratio_test(whole, min_ratio, significance):
            return Fix(transform, whole.integers[0], whole.odds, whole.ratio)
        whole_ratio = whole.ratio
    integers, ratios, start = [], [], 0
    while start < reliable and start % _BLOCK == 0:
        block = factors.block(start, min(start + _BLOCK, reliable))
        found = _longest_accepted(conditional[start:], block, min_ratio, significance)
        if found is None:
            break
        stop = start + found.integers.shape[1]
        misfit = conditional[start:stop] - found.integers[0]
        residuals = np.linalg.solve(factors.block(start, stop).lower, misfit)
        conditional[stop:] -= factors.lower[stop:, start:stop] @ residuals
        integers.append(found.integers[0])
        ratios.append(found.ratio)
        start = stop
    if start == 0:
        return no_fix(len(floats), whole_ratio)
    rate = float(failure_rates(factors)[start - 1])
    return Fix(transform[:start], np.concatenate(integers), rate, min(ratios))


def fix_by_bootstrap(
    floats: Floats,
    covariance: Floats,
    max_failure_rate: float = 1e-3,
    *,
    exact_weights: bool = False,
) -> Fix:
    """Bootstrap the precise end of the decorrelated vector. The covariance alone decides."""
    transform, factors = decorrelate(covariance)
    count = reliable_count(factors, max_failure_rate)
    if count == 0:
        return no_fix(len(floats))
    head = factors.block(0, count)
    integers = bootstrap(transform[:count] @ floats, head, exact_weights=exact_weights)
    return Fix(transform[:count], integers, float(failure_rates(head)[-1]))


def _longest_accepted(
    floats: Floats, block: Factors, min_ratio: float, significance: float
) -> Candidates | None:
    for size in range(len(block.variances), 0, -1):
        found = search(floats[:size], block.block(0, size), max_nodes=_BLOCK_NODES)
        if passes_ratio_test(found, min_ratio, significance):
            return found
    return None
