"""Finding the station that makes a solution fail numerically, so that it costs only itself."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from gnsscore.errors import DataError
from gnsscore.ionosphere.exclusions import Exclusion
from gnsscore.ionosphere.station_delays import StationDelays

_Solution = TypeVar("_Solution")
# SciPy raises ValueError for a matrix that is not finite.
_NUMERICAL_ERRORS = (np.linalg.LinAlgError, ArithmeticError, ValueError)
# If more stations than this fail, the fault is not theirs.
_MOST_FAILURES = 3


def solve_despite_failures(
    solve: Callable[[Sequence[StationDelays], list[Exclusion]], _Solution],
    stations: Sequence[StationDelays],
) -> _Solution:
    """Call ``solve`` with the stations and the exclusions so far, until it gets through.

    After a failure, bisection finds the first station with which the solution fails.
    """

    def fails(count: int) -> bool:
        try:
            solve(left[:count], [])
        except DataError:
            return False
        except _NUMERICAL_ERRORS:
            return True
        return False

    left, excluded = list(stations), list[Exclusion]()
    while True:
        try:
            return solve(left, excluded)
        except _NUMERICAL_ERRORS as error:
            if len(left) < 2 or len(excluded) == _MOST_FAILURES:
                text = f"the code bias solution fails numerically: {error}"
                raise DataError(text, code="numerical-failure") from error
            culprit = left.pop(bisect_left(range(1, len(left)), True, key=fails))
            cause = f"the solution fails numerically with it ({error})"
            excluded.append(Exclusion("numerical", cause, culprit.name))
