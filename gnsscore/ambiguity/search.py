"""Integer least squares: the depth-first search of the ellipsoid (de Jonge 1998, section 5.5)."""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gnsscore.ambiguity.decorrelation import Factors, decorrelate
from gnsscore.arrays import Floats
from gnsscore.errors import DataError

MAX_NODES = 200_000

Penalty = Callable[[int, Floats, float], float]
"""(level, conditional residuals up to that level, cost left to spend) -> a cost on top of the norm.

It must be exact at the last level and no more than that on the way there; infinity cuts the branch.
Where it exceeds the cost left to spend, any value that also does will serve.
"""


class Candidates(NamedTuple):
    integers: Floats
    """One vector per row, the best first."""
    costs: Floats
    """(â − a)ᵀ Q⁻¹ (â − a) of each, plus its penalty."""
    complete: bool
    """False if the search ran out of nodes: a better vector may then exist."""

    @property
    def ratio(self) -> float:
        """Second cost over best (Richert 2005, section 5.2); 1 where that is not proven."""
        if not self.complete or len(self.costs) < 2:
            return 1.0
        return float(self.costs[1] / max(self.costs[0], 1e-12))

    @property
    def odds(self) -> float:
        """How likely the second vector is beside the best, if Q is right; 1 where not proven."""
        if not self.complete or len(self.costs) < 2:
            return 1.0
        return math.exp((self.costs[0] - self.costs[1]) / 2)


def integer_least_squares(
    floats: Floats, covariance: Floats, count: int = 2, max_nodes: int = MAX_NODES
) -> Candidates:
    """LAMBDA: the ``count`` integer vectors nearest to ``floats`` in the metric of Q⁻¹."""
    decorrelation = decorrelate(covariance)
    found = search(decorrelation.transform @ floats, decorrelation.factors, count, max_nodes)
    return found._replace(integers=decorrelation.restore(found.integers, floats))


def search(
    floats: Floats,
    factors: Factors,
    count: int = 2,
    max_nodes: int = MAX_NODES,
    *,
    bound: float = math.inf,
    penalty: Penalty | None = None,
) -> Candidates:
    """Up to ``count`` vectors of least cost below ``bound``. Decorrelate first, or it is slow.

    Each level goes outward from its nearest integer, and the bound shrinks as vectors turn up.
    """
    if not np.isfinite(floats).all():
        raise DataError("a float ambiguity is not finite")
    size = len(floats)
    if size == 0:
        return Candidates(np.zeros((1, 0)), np.zeros(1), True)
    start, variances = floats.tolist(), factors.variances.tolist()
    residuals = np.zeros(size)
    weights = [factors.lower[level, :level] for level in range(size)]
    earlier = [residuals[:level] for level in range(size)]
    centre, integer, step, norm = [0.0] * size, [0] * size, [0] * size, [0.0] * size
    best: list[tuple[float, list[int]]] = []
    level, descended, complete = 0, True, False
    for _ in range(max(max_nodes, size + count)):
        if descended:
            centre[level] = start[level] - float(weights[level].dot(earlier[level]))
            integer[level] = round(centre[level])
            step[level] = 1 if centre[level] > integer[level] else -1
        else:
            integer[level] += step[level]
            step[level] = -step[level] - (1 if step[level] > 0 else -1)
        residual = centre[level] - integer[level]
        partial = norm[level] + residual * residual / variances[level]
        descended = False
        if partial >= bound:
            level -= 1
            if complete := level < 0:
                break
            continue
        residuals[level] = residual
        cost = partial if penalty is None else partial + penalty(level, residuals, bound - partial)
        if cost >= bound:
            continue
        if level < size - 1:
            level, descended = level + 1, True
            norm[level] = partial
            continue
        bisect.insort(best, (cost, integer.copy()))
        if len(best) >= count:
            del best[count:]
            bound = best[-1][0]
    vectors = np.array([vector for _, vector in best], dtype=float).reshape(-1, size)
    return Candidates(vectors, np.array([cost for cost, _ in best]), complete)
