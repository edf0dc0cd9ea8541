"""What every fixing rule returns, and how it is applied to the other unknowns."""

from typing import NamedTuple

import numpy as np

from gnsscore import kalman
from gnsscore.arrays import Floats, Ints


class Fix(NamedTuple):
    """``combinations @ ambiguities = integers``; no rows if nothing was fixed."""

    combinations: Floats
    """Whole numbers, one row for each fixed combination."""
    integers: Floats
    failure_rate: float
    """The chance that the fix is wrong, if the covariance is right."""
    ratio: float = float("nan")
    """Of the ratio test, where one was made; the lowest, if there were several."""

    @property
    def size(self) -> int:
        return len(self.integers)

    def values(self, wanted: Floats | None = None) -> Floats:
        """The integer of each ambiguity, or of each row of ``wanted``; NaN if left open."""
        if wanted is None:
            wanted = np.eye(self.combinations.shape[1])
        shares = np.rint(np.linalg.lstsq(self.combinations.T, wanted.T)[0].T)
        settled = (shares @ self.combinations == wanted).all(axis=1)
        return np.where(settled, shares @ self.integers, np.nan)


def no_fix(ambiguities: int, ratio: float = float("nan")) -> Fix:
    return Fix(np.zeros((0, ambiguities)), np.zeros(0), 0.0, ratio)


def condition(
    state: Floats, covariance: Floats, fix: Fix, columns: Ints | slice = slice(None)
) -> tuple[Floats, Floats]:
    """State and covariance given the fix of ``state[columns]`` (de Jonge 1998, eq. 5.108)."""
    if fix.size == 0:
        return state, covariance
    design = np.zeros((fix.size, len(state)))
    design[:, columns] = fix.combinations
    fixed = kalman.update(state, covariance, design, fix.integers, np.zeros(fix.size))
    return fixed.state, fixed.covariance
