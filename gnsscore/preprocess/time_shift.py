"""Time tags that are wrong by a constant: leap seconds, another system's time, or a time zone.

A satellite's range changes by up to 800 m a second, and differently for each. So the codes tell
when they were measured, to some milliseconds.
"""

import numpy as np

from gnsscore.arrays import Floats, finite_median
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.gpstime import add_seconds
from gnsscore.orbits.orbits import Orbits
from gnsscore.preprocess.point_positioning import Ranges, SampledCodes, StaticFit, fit_static

LARGEST_SCATTER_M = 100.0
"""Codes that fit worse do not fit. Selective availability, until May 2000, caused about 30 m."""
# Codes that fit this well have the right time.
_GOOD_SCATTER_M = 15.0
_BETTER = 3.0
_SEARCH_STEP_S, _SEARCH_EPOCHS = 600.0, 8
_WHOLE_SECOND_S = 0.02


def find_time_shift_s(
    codes: SampledCodes, orbits: Orbits, fit: StaticFit, given_m: Floats | None
) -> float:
    """Return what must be added to the time tags: 0 unless that makes the codes fit far better.

    ``fit`` is that of the tags as they are. Shifts of more than some minutes are found only with
    the help of a given position.
    """
    if fit.scatter_m < _GOOD_SCATTER_M:
        return 0.0
    limit_m = min(fit.scatter_m / _BETTER, LARGEST_SCATTER_M)
    shift_s = _refined_s(codes, orbits, given_m, 0.0, limit_m)
    if shift_s is None and given_m is not None and fit.scatter_m > 1e3 * LARGEST_SCATTER_M:
        tried = (
            _refined_s(codes, orbits, given_m, s, limit_m)
            for s in _search_s(codes, orbits, given_m)
        )
        shift_s = next((found_s for found_s in tried if found_s is not None), None)
    if shift_s is None:
        return 0.0
    whole = abs(shift_s - round(shift_s)) < _WHOLE_SECOND_S
    return float(round(shift_s, 0 if whole else 3))


def _refined_s(
    codes: SampledCodes, orbits: Orbits, start_m: Floats | None, shift_s: float, limit_m: float
) -> float | None:
    for _ in range(5):
        fit = fit_static(Ranges.of(codes, orbits, shift_s), start_m, with_shift=True)
        if fit is None or abs(fit.shift_s) > 4 * _SEARCH_STEP_S:
            return None
        shift_s += fit.shift_s
        if abs(fit.shift_s) < 1.0:
            return shift_s if fit.scatter_m < limit_m else None
    return None


def _search_s(codes: SampledCodes, orbits: Orbits, position_m: Floats) -> list[float]:
    """The three shifts of up to a day under which a few epochs fit the position best."""
    shifts_s = np.arange(-SECONDS_PER_DAY + _SEARCH_STEP_S, SECONDS_PER_DAY, _SEARCH_STEP_S)
    chosen = np.linspace(0, codes.rows.size - 1, _SEARCH_EPOCHS).astype(int)
    epochs = np.tile(chosen, shifts_s.size)
    time = add_seconds(codes.time[epochs], np.repeat(shifts_s, _SEARCH_EPOCHS))
    ranges = Ranges.of(SampledCodes(epochs, time, codes.satellites, codes.code_m[epochs]), orbits)
    residual_m = ranges.less_clock(ranges.misfit(position_m)[0], fewest=4)
    score_m = finite_median(np.abs(residual_m).reshape(shifts_s.size, -1), axis=1)
    return [float(shifts_s[n]) for n in np.argsort(score_m)[:3] if np.isfinite(score_m[n])]
