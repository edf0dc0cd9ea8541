"""The integer coefficients that a search goes through."""

import numpy as np

from gnsscore.arrays import Ints
from gnsscore.errors import UsageError

_MOST = 3_000_000


def default_bound(carriers: int, wanted: int) -> int:
    """Return ``wanted``, or less where that many carriers would make the search too large."""
    return min(wanted, int((_MOST ** (1 / carriers) - 1) / 2))


def coprime_vectors(carriers: int, bound: int) -> Ints:
    """Return every vector within ±``bound`` that is no multiple of a shorter one, in both signs."""
    if bound > default_bound(carriers, bound):
        raise UsageError(
            f"coefficients up to {bound} on {carriers} signals are too many to search: "
            f"the limit is {default_bound(carriers, bound)}"
        )
    grid = np.indices((2 * bound + 1,) * carriers, dtype=np.int32).reshape(carriers, -1) - bound
    vectors: Ints = grid[:, np.gcd.reduce(np.abs(grid)) == 1].T
    return vectors
