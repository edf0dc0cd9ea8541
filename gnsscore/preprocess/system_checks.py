"""Checks that need all arcs of a system: is each signal on its band and scale, and is it steady?

A code's multipath combination should follow nothing. If it follows the delay, the code is on
another band. If it follows time, a signal drifts, and if it follows the range, one is scaled.
A fault that all codes share is that of a phase.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from gnsscore import signals
from gnsscore.arrays import Floats
from gnsscore.constants import SECONDS_PER_HOUR
from gnsscore.preprocess.arc_statistics import ArcStatistics, Slope
from gnsscore.preprocess.fault_log import SignalFaultLog
from gnsscore.preprocess.series import SatelliteSeries
from gnsscore.preprocess.tracks import Track

_SIGMAS = 5.0
# Code errors that follow elevation also follow the delay. Their RMS along an arc stays below
# this: BeiDou-2's satellites, which have the largest, reach 0.3 m.
_ELEVATION_ERROR_M = 0.5
# On the other systems they are some centimetres, and seldom have opposite signs on two bands.
_OPPOSITE_ERRORS_M = 0.05
# Galileo's E5a and E5b are the two sidebands of one signal, and share such errors but for this.
_SIDEBAND_ERROR_M = 0.03
_SMALLEST_FACTOR_ERROR = 0.3
# The RMS that an error of scale must cause along the arcs.
_SMALLEST_SCALE_ERROR_M = 1.0
# Biases follow the temperature by up to a metre or two, and come back within the day.
_LARGEST_DRIFT_M = 3.0
# Second differences of the delay at 30 s are a tenth of this on a stormy day in the Arctic.
_LARGEST_ROUGHNESS_M = 0.25
# No two real phases keep their difference this well.
_FROZEN_M = 0.0005


class _SignalFault(NamedTuple):
    code: str
    text: str
    signals: list[str]
    swap: bool = False
    """The two signals are to be exchanged, not dropped."""


def check_system(
    statistics: ArcStatistics,
    satellites: list[SatelliteSeries],
    time_s: Floats,
    swapped_bands: set[str],
    log: SignalFaultLog,
) -> bool:
    """Mend or drop signals in ``satellites``, and return whether the arcs must be made again.

    ``swapped_bands`` had their phases in each other's columns, so their codes need proof. Only
    the first fault is acted on, because it distorts the evidence for any other.
    """
    fault = (
        _phase_fault(statistics, time_s)
        or _scale_fault(statistics)
        or _drift_fault(statistics, time_s)
        or _band_fault(statistics, swapped_bands)
    )
    if fault is None:
        return False
    hit = [series for series in satellites if not series.values.keys().isdisjoint(fault.signals)]
    for series in hit:
        if fault.swap:
            series.swap(*fault.signals)
        else:
            for name in fault.signals:
                series.drop(name)
    record = log.mended if fault.swap else log.dropped
    record(fault.code, fault.text, [series.sv for series in hit], fault.signals)
    return True


def _usual_track(statistics: ArcStatistics) -> Track:
    return statistics.arcs[int(statistics.samples.argmax())].track


def _culprits(statistics: ArcStatistics, codes: list[str]) -> list[str]:
    """The codes that show a fault, or if no code is free of it, the phase that fits worse."""
    judged = {n for n, trend in statistics.trends.items() if np.isfinite(trend.per_delay.sigma)}
    if not judged <= set(codes):
        return codes
    slot = np.argmax([statistics.typical(misfit_m) for misfit_m in statistics.phase_misfit_m.T])
    return [_usual_track(statistics).phase_signals[slot]]


def _phase_fault(statistics: ArcStatistics, time_s: Floats) -> _SignalFault | None:
    track = _usual_track(statistics)
    if track.row.size < 3:
        return None
    first, second = track.phase_signals[:2]
    limit_m = _LARGEST_ROUGHNESS_M * max(1.0, float(np.median(np.diff(time_s[track.row]))) / 30.0)
    # The codes follow a rough ionosphere, but they do not follow noise in the phases.
    slope = statistics.trends[track.code_signals[0]].per_delay
    if (
        statistics.typical(statistics.delay_roughness_m) > limit_m
        and slope.value < -2 * slope.sigma
    ):
        text = f"left out, because against {first} it is too noisy for a phase"
        return _SignalFault("noisy-phase", text, [second])
    code_noise_m = statistics.typical(np.fmax.reduce(statistics.multipath_m, axis=1))
    if statistics.typical(statistics.delay_spread_m) < _FROZEN_M < code_noise_m / 100:
        return _SignalFault("duplicate-signal", f"left out as a copy of {first}", [second])
    return None


def _scale_fault(statistics: ArcStatistics) -> _SignalFault | None:
    wrong = [
        name
        for name, (_, _, slope) in statistics.trends.items()
        if abs(slope.value) > _SIGMAS * slope.sigma
        and abs(slope.value) * slope.spread > _SMALLEST_SCALE_ERROR_M
    ]
    if not wrong:
        return None
    text = "left out, because it measures the range on another scale than the other signals"
    return _SignalFault("phase-contradicts-code", text, _culprits(statistics, wrong))


def _drift_fault(statistics: ArcStatistics, time_s: Floats) -> _SignalFault | None:
    """A drift that all codes share alike is the clock's, and does not harm the biases."""
    span_s = np.ptp(time_s[np.concatenate([arc.track.row[[0, -1]] for arc in statistics.arcs])])
    rates = {name: trend.per_second for name, trend in statistics.trends.items()}
    steady = min(rates, key=lambda name: abs(rates[name].value) + rates[name].sigma)

    def matters(rate_m_s: float, sigma_m_s: float) -> bool:
        return bool(
            abs(rate_m_s) * span_s > _LARGEST_DRIFT_M and abs(rate_m_s) > _SIGMAS * sigma_m_s
        )

    drifting = {
        name: abs(rate.value - rates[steady].value)
        for name, rate in rates.items()
        if matters(rate.value - rates[steady].value, np.hypot(rate.sigma, rates[steady].sigma))
    }
    if not drifting:
        return None
    every = matters(rates[steady].value, rates[steady].sigma)
    text = (
        "left out, because it drifts against the other signals by about "
        f"{max(drifting.values()) * SECONDS_PER_HOUR:.1f} m an hour"
    )
    return _SignalFault(
        "signal-drift", text, _culprits(statistics, list(rates if every else drifting))
    )


def _band_fault(statistics: ArcStatistics, swapped_bands: set[str]) -> _SignalFault | None:
    system = statistics.arcs[0].track.sv[0]
    factor = {
        band: signals.ionosphere_factor(signals.frequency_hz(system, band))
        for band in signals.bands(system)
    }
    slopes = {name: trend.per_delay for name, trend in statistics.trends.items()}
    swaps, proven = [], set()
    for a, b in combinations(slopes, 2):
        gain, sidebands = factor[b[1]] - factor[a[1]], system == "E" and {a[1], b[1]} == {"5", "7"}
        if _swapped(slopes[a], slopes[b], gain, system, sidebands):
            swaps.append([a, b])
        elif sidebands and swapped_bands == {"5", "7"} and _in_place(slopes[a], slopes[b], gain):
            proven |= {a, b}
    if len(swaps) == 1:
        text = "the columns are swapped, which is mended"
        return _SignalFault("swapped-signals", text, swaps[0], swap=True)
    wrong = [
        name
        for name, slope in slopes.items()
        if any(name in pair for pair in swaps)
        or (
            abs(slope.value) > max(_SMALLEST_FACTOR_ERROR, _SIGMAS * slope.sigma)
            and abs(slope.value) * slope.spread > _ELEVATION_ERROR_M
        )
    ]
    if wrong:
        text = "left out, because code and phase do not show the same ionosphere"
        return _SignalFault("wrong-band", text, _culprits(statistics, wrong))
    unproven = [
        name
        for name, slope in slopes.items()
        if name[1] in swapped_bands
        and name not in proven
        and any(
            abs(slope.value) + 3.0 * slope.sigma > abs(factor[band] - factor[name[1]]) / 2
            for band in swapped_bands - {name[1]}
        )
    ]
    text = "left out, because the ionosphere does not show whether the codes are swapped too"
    return _SignalFault("swapped-signals", text, unproven) if unproven else None


def _in_place(one: Slope, other: Slope, gain: float) -> bool:
    """Whether the slopes of two codes agree, and are clearly not those of swapped codes."""
    apart, sigma = one.value - other.value, np.hypot(one.sigma, other.sigma)
    return bool(abs(apart / (2.0 * gain)) < 1 / 3 and abs(apart - 2.0 * gain) > _SIGMAS * sigma)


def _swapped(one: Slope, other: Slope, gain: float, system: str, sidebands: bool) -> bool:
    """Swapped codes have the slopes +gain and −gain, the gap between their factors."""
    apart = one.value - other.value
    if (abs(gain) < 0.1 and not sidebands) or abs(apart / (2.0 * gain) - 1.0) > 1 / 3:
        return False
    # Errors that follow elevation bend both slopes the same way, so opposite signs prove more.
    opposite = min(one.value / gain, -other.value / gain) > 1 / 3
    if sidebands:
        limit_m = _SIDEBAND_ERROR_M
    elif opposite and system != "C":
        limit_m = _OPPOSITE_ERRORS_M
    else:
        limit_m = _ELEVATION_ERROR_M * (0.3 if opposite else 0.7)
    clear = abs(apart) > _SIGMAS * np.hypot(one.sigma, other.sigma)
    return bool(clear and abs(apart) * min(one.spread, other.spread) > limit_m)
