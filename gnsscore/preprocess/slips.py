"""Cutting a satellite's track into arcs at gaps, losses of lock and cycle slips.

Two combinations cover each other's blind spots (de Jonge, section 4.3). The geometry-free phase
shows a slip of one cycle on both carriers, but not one of 9 and 7; Melbourne-Wübbena shows any
unequal pair. Thresholds follow the local scatter, so they hold at low elevation and in a
disturbed ionosphere.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gnsscore.arrays import SIGMA_PER_MAD, Bools, Floats, Ints
from gnsscore.observables import code_ionosphere_m, melbourne_wubbena_cycles
from gnsscore.preprocess.tracks import Track
from gnsscore.signals import ionosphere_factor

# One cycle on both GPS carriers moves the geometry-free phase by 5.4 cm.
_PHASE_STEP_M = 0.03
# In a storm the scatter may not lift the threshold above this.
_LARGEST_PHASE_STEP_M = 1.0
_THIRD_PHASE_STEP_M = 0.08
_WIDE_LANE_STEP_CYCLES = 0.65
_WIDE_LANE_OUTLIER_CYCLES = 1.5
_WIDE_LANE_WINDOW_S = 600.0
# Multipath makes code errors alike over about this time.
_CODE_CORRELATION_S = 60.0
_SIGMAS = 6.0
_SCATTER_ROWS = 21


class LabelledTrack(NamedTuple):
    track: Track
    """Without its outliers."""
    label: Ints
    """The arc of each row, counted from 0."""
    third_label: Ints
    """The unbroken stretch of the third phase, or −1."""
    events: Counter[str]


def find_arcs(track: Track, time_s: Floats, restarts: Ints, max_gap_s: float) -> LabelledTrack:
    """``time_s`` and ``restarts`` (power failures so far) are given for every epoch of the file."""
    seconds = time_s[track.row]
    gap = _gaps(seconds, max_gap_s)
    step_m, limit_m = _phase_steps_m(track, seconds, gap)
    wide_lane, sigma = _wide_lane_cycles(track)
    spikes = _phase_spikes(step_m, limit_m) | _code_spikes(wide_lane, sigma, gap)
    if spikes.any():
        track, seconds = track.select(~spikes), seconds[~spikes]
        gap = _gaps(seconds, max_gap_s)
        wide_lane, sigma = _wide_lane_cycles(track)

    flagged = track.lost_lock[:, 0] | track.lost_lock[:, 1]
    flagged |= _changes(restarts[track.row], 0) > 0
    flagged[1:] |= np.diff(track.half_cycle)
    flagged &= ~gap
    if spikes.any() or flagged.any():
        step_m, limit_m = _phase_steps_m(track, seconds, gap | flagged)
    slip = np.abs(step_m) > limit_m
    unsure = np.zeros_like(slip)
    while (found := _wide_lane_steps(wide_lane, sigma, seconds, gap | flagged | slip)).any():
        slip |= found
        # Code noise can put such a slip an epoch or two off.
        unsure |= ndimage.binary_dilation(found, np.ones(4, dtype=bool))

    events = Counter(
        outliers=int(spikes.sum()),
        # The wait for the next pass is no gap in the data.
        gaps=int((np.diff(seconds)[gap[1:]] < 3600.0).sum()),
        loss_of_lock=int(flagged.sum()),
        slips=int(slip.sum()),
    )
    label = (np.cumsum(gap | flagged | slip) - 1)[~unsure]
    track = track.select(~unsure)
    return LabelledTrack(
        track, label, _third_labels(track, time_s[track.row], label, max_gap_s), events
    )


def _changes(values: Floats | Ints, before: float = np.nan) -> Floats:
    """As ``np.diff`` with ``prepend``, which takes several times as long on one track."""
    joined: Floats = np.concatenate([[before], values])
    return joined[1:] - joined[:-1]


def _gaps(seconds: Floats, max_gap_s: float) -> Bools:
    return _changes(seconds, -np.inf) > max_gap_s


def _local_sigma(values: Floats) -> Floats:
    """Robust standard deviation of zero-mean values around each row."""
    known = np.isfinite(values)
    if not known.any():
        return np.zeros(values.size)
    median = ndimage.median_filter(np.abs(values[known]), _SCATTER_ROWS, mode="mirror")
    sigma: Floats = SIGMA_PER_MAD * np.interp(np.arange(values.size), np.flatnonzero(known), median)
    return sigma


def _neighbour_medians(
    values: Floats, starts: Bools, shifts: tuple[int, ...], centres: tuple[int, ...] = (0,)
) -> list[Floats]:
    """Median of the finite values in a row's segment that lie ``shifts`` rows from each centre."""
    # With enough NaN between the segments, no window reaches from one into the next.
    own, reach = max(map(abs, shifts)), max(map(abs, shifts)) + max(map(abs, centres))
    place = np.arange(values.size) + reach * (np.cumsum(starts) + 1)
    spaced = np.full(place.max(initial=0) + 2 * reach + 1, np.nan)
    spaced[place] = values
    windows = np.array([spaced[own + shift : spaced.size - own + shift] for shift in shifts])
    count, ordered = np.isfinite(windows).sum(axis=0), np.sort(windows.T)
    rows = np.arange(count.size)
    median = (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2
    return [median[place - own + centre] for centre in centres]


def _phase_steps_m(track: Track, seconds: Floats, starts: Bools) -> tuple[Floats, Floats]:
    """Change of the geometry-free phase beyond its trend, and the change that counts as a slip."""
    elapsed_s = _changes(seconds)
    elapsed_s[starts] = np.nan
    rate_m_s = _changes(track.phase_m[:, 0] - track.phase_m[:, 1]) / elapsed_s
    (trend_m_s,) = _neighbour_medians(rate_m_s, starts, (-3, -2, -1, 1, 2, 3))
    step_m = (rate_m_s - np.nan_to_num(trend_m_s)) * elapsed_s
    usual_s = np.inf if starts.all() else np.median(elapsed_s[~starts])
    # The ionosphere wanders further during a short gap.
    wander = np.sqrt(np.maximum(elapsed_s / usual_s, 1.0))
    limit_m = np.maximum(_PHASE_STEP_M, _SIGMAS * _local_sigma(step_m) * wander)
    return step_m, np.minimum(limit_m, _LARGEST_PHASE_STEP_M)


def _phase_spikes(step_m: Floats, limit_m: Floats) -> Bools:
    """Rows where the phase steps away and comes straight back."""
    back_m = np.append(step_m[1:], np.nan)
    away = (np.abs(step_m) > limit_m) | (np.abs(back_m) > limit_m)
    spikes: Bools = away & (np.abs(step_m + back_m) < np.minimum(limit_m, np.abs(step_m) / 2))
    return spikes


def _wide_lane_cycles(track: Track) -> tuple[Floats, Floats]:
    """The Melbourne-Wübbena combination, and the standard deviation of its white noise."""
    cycles = melbourne_wubbena_cycles(track.code_m, track.phase_m, track.frequency_hz)
    return cycles, _local_sigma(_changes(cycles)) / float(np.sqrt(2.0))


def _code_spikes(cycles: Floats, sigma: Floats, gap: Bools) -> Bools:
    """Rows whose wide lane fits neither the five rows before nor the five after."""
    before, after = _neighbour_medians(cycles, gap, (-2, -1, 0, 1, 2), centres=(-3, 3))
    limit = np.maximum(_WIDE_LANE_OUTLIER_CYCLES, _SIGMAS * sigma)
    spikes: Bools = np.fmin(np.abs(cycles - before), np.abs(cycles - after)) > limit
    return spikes


def _wide_lane_steps(cycles: Floats, sigma: Floats, seconds: Floats, starts: Bools) -> Bools:
    """The clearest step of each neighbourhood, from the means before and after every row."""
    rows = np.arange(cycles.size)
    segment = np.cumsum(starts) - 1
    first = np.flatnonzero(starts)
    begin, end = first[segment], np.append(first[1:], cycles.size)[segment]
    total = np.concatenate([[0.0], np.cumsum(cycles - cycles[begin])])
    interval_s = float(np.median(np.diff(seconds))) if cycles.size > 1 else 1.0

    def step(window_s: float) -> tuple[Floats, Floats]:
        """Mean after less mean before, and the independent samples behind that difference."""
        width = max(3, round(window_s / interval_s))
        low, high = np.maximum(rows - width, begin), np.minimum(rows + width, end)
        n_before, n_after = np.maximum(rows - low, 1), high - rows
        change = (total[high] - total[rows]) / n_after - (total[rows] - total[low]) / n_before
        return np.where(starts, 0.0, change), n_before * n_after / (n_before + n_after)

    change, count = step(_WIDE_LANE_WINDOW_S)
    independent = np.maximum(count * min(1.0, interval_s / _CODE_CORRELATION_S), 0.5)
    limit = np.maximum(_WIDE_LANE_STEP_CYCLES, _SIGMAS * sigma / independent**0.5)
    stepped: Bools = np.abs(change) > limit
    if not stepped.any():
        return stepped
    # Multipath drifts; a slip is all there within a few epochs.
    sudden, _ = step(_CODE_CORRELATION_S)
    stepped &= sudden * np.sign(change) > 0.6 * np.abs(change)
    score = np.where(stepped, np.abs(change) * np.sqrt(count), 0.0)
    width = 2 * max(3, round(_WIDE_LANE_WINDOW_S / interval_s)) + 1
    found: Bools = stepped & (score == ndimage.maximum_filter1d(score, width))
    return found


def _third_labels(track: Track, seconds: Floats, label: Ints, max_gap_s: float) -> Ints:
    """With two clean carriers, a slip on the third is free of geometry and ionosphere."""
    labels = np.full(label.size, -1)
    present = np.isfinite(track.phase_m[:, 2])
    if not present.any():
        return labels
    third = track.select(present)
    factor = ionosphere_factor(track.frequency_hz)
    advance_m = (factor[2] - factor[1]) * code_ionosphere_m(third.phase_m, track.frequency_hz)
    rest_m = third.phase_m[:, 2] - third.phase_m[:, 1] - advance_m
    starts = _gaps(seconds[present], max_gap_s) | third.lost_lock[:, 2]
    starts[1:] |= (np.diff(label[present]) > 0) | (np.abs(np.diff(rest_m)) > _THIRD_PHASE_STEP_M)
    labels[present] = np.cumsum(starts) - 1
    return labels
