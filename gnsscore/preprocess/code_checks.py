"""Holds the codes of one satellite against each other.

Two codes differ by their biases, the ionosphere and noise. So they are never equal for long, and
never hundreds of metres apart.
"""

from itertools import combinations

import numpy as np

from gnsscore.preprocess.fault_log import SignalFaultLog
from gnsscore.preprocess.series import SatelliteSeries
from gnsscore.signals import ionosphere_factor

LARGEST_BIAS_M = 100.0
"""Between two codes, of satellite and receiver together: 330 ns, four times the usual extreme."""
IMPLAUSIBLE_CODE = "left out where no plausible bias and ionosphere explain the code"
# 1,200 TECU along the ray, which is twice what the storm of October 2003 reached.
_LARGEST_DELAY_M = 200.0
# Fewer wrong values than this are left to the test for outliers.
_FEWEST_ROWS = 10
# Files round to a millimetre.
_EQUAL_M = 0.0015
# The tracking modes of the open signals, which a receiver acquires first.
_OPEN_MODES = "CI"


def check_codes(series: SatelliteSeries, log: SignalFaultLog) -> None:
    """Drop copied codes, and the epochs at which a code contradicts the others."""
    _drop_copies(series, log)
    names = series.names("C")
    if len(names) < 2:
        return
    code_m = np.array([series.values[name] for name in names])
    rows = np.flatnonzero(np.fmax.reduce(code_m) - np.fmin.reduce(code_m) > LARGEST_BIAS_M)
    if rows.size < min(_FEWEST_ROWS, series.row.size):
        return
    factor = ionosphere_factor(np.array([series.frequency_hz(name) for name in names]))
    agree, disagree = np.zeros((2, len(names), rows.size), int)
    for a, b in combinations(range(len(names)), 2):
        difference_m, gain = code_m[b, rows] - code_m[a, rows], factor[b] - factor[a]
        # The ionosphere delays the lower carrier more, never less.
        excess_m = np.abs(difference_m - gain * _LARGEST_DELAY_M / 2)
        limit_m = LARGEST_BIAS_M + abs(gain) * _LARGEST_DELAY_M / 2
        agree[[a, b]] += excess_m <= limit_m
        disagree[[a, b]] += excess_m > limit_m
    # A code votes for itself, and needs a majority.
    for name, wrong in zip(names, disagree > agree, strict=True):
        values = series.values[name]
        if wrong.sum() >= min(_FEWEST_ROWS, np.isfinite(values).sum()):
            values[rows[wrong]] = np.nan
            log.dropped("implausible-bias", IMPLAUSIBLE_CODE, [series.sv], [name])


def _drop_copies(series: SatelliteSeries, log: SignalFaultLog) -> None:
    """Of two equal codes on one band the open one stays. On two bands, neither can be trusted."""
    names = sorted(series.names("C"), key=lambda name: name[2] not in _OPEN_MODES)
    stride = max(1, series.row.size // 100)
    code_m = np.array([series.values[name][::stride] for name in names])
    if len(names) < 2:
        return
    apart_m = np.abs(code_m[:, np.newaxis] - code_m)
    shared = np.isfinite(apart_m).sum(axis=2)
    equal = (shared >= _FEWEST_ROWS) & ((apart_m < _EQUAL_M).sum(axis=2) > 0.5 * shared)
    for a, b in zip(*np.nonzero(np.triu(equal, 1)), strict=True):
        first, second = names[a], names[b]
        if first[1] == second[1]:
            copies, text = [second], f"left out as a copy of {first}"
        else:
            copies, text = [first, second], "left out, because two bands have the same code values"
        for name in copies:
            series.values.pop(name, None)
        log.dropped("duplicate-signal", text, [series.sv], copies)
