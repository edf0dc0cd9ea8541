"""Steps of a receiver's code biases in the course of the day.

If one code steps against another on all satellites at once, the receiver has two biases that
day. Nothing tells which of them is its usual one, so each gets a setup of its own.
"""

from bisect import bisect_right
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import ndimage

from gnsscore.arrays import Floats, Ints, finite_median, robust_sigma
from gnsscore.formats.observations.dataset import iso_time
from gnsscore.observables import code_ionosphere_m
from gnsscore.preprocess.arcs import ReceiverEpochs
from gnsscore.preprocess.attributes import Equipment
from gnsscore.preprocess.fault_log import SignalFaultLog
from gnsscore.preprocess.series import at_rows
from gnsscore.preprocess.tracks import Track
from gnsscore.signals import SYSTEM_NAMES

_SMALLEST_STEP_M = 0.75
_SIGMAS = 6.0
# Epochs on either side of a step whose means are compared.
_WINDOW = 10
_FEWEST_SATELLITES = 4
_AGREEMENT_M = 1.5
# A faster change of the phase delay is a slip, unless the codes follow it, as in a solar flare.
_LARGEST_DELAY_RATE_M_S = 0.01


def split_at_bias_steps(
    tracks: list[Track], setups: list[Equipment], epochs: ReceiverEpochs, log: SignalFaultLog
) -> tuple[list[Track], list[Equipment]]:
    """Return the tracks and setups, with a new setup from each epoch at which a bias steps."""
    steps = _bias_steps(tracks, np.flatnonzero(epochs.grid.epoch_of_row >= 0), epochs.time_s)
    if not steps:
        return tracks, setups
    changes = np.array([setup.start for setup in setups[1:]], dtype="datetime64[ns]")
    known = [0, *np.searchsorted(epochs.time, changes).tolist()]
    starts = list(zip(known, setups, strict=True))
    for row, sizes_m in steps.items():
        pair, start = max(sizes_m, key=lambda pair: abs(sizes_m[pair])), iso_time(epochs.time[row])
        starts.append((row, setups[bisect_right(known, row) - 1]._replace(start=start)))
        text = (
            f"{pair} steps by {sizes_m[pair]:.1f} m on all satellites at {start[11:19]}, so the "
            "receiver's biases are estimated apart before and after"
        )
        log.mended("bias-step", text)
    starts.sort(key=lambda start: start[0])
    edges = [*(row for row, _ in starts), epochs.time.size]
    pieces = [
        replace(track.select(inside), setup=setup)
        for track in tracks
        for setup, (first, end) in enumerate(pairwise(edges))
        if (inside := (track.row >= first) & (track.row < end)).any()
    ]
    return pieces, [setup for _, setup in starts]


def _bias_steps(tracks: list[Track], rows: Ints, time_s: Floats) -> dict[int, dict[str, float]]:
    """Those of ``rows`` at which a bias steps, each with the steps by system and pair of codes."""
    if rows.size < 3 * _WINDOW:
        return {}
    rows = rows[np.unique(time_s[rows] // 30.0, return_index=True)[1]]
    largest_m = _LARGEST_DELAY_RATE_M_S * np.diff(time_s[rows])
    changes_m: dict[str, list[Floats]] = {}
    for track in tracks:
        index = at_rows(track.row, np.arange(track.row.size, dtype=float), rows)
        pairs = np.flatnonzero(np.isfinite(np.diff(index)))
        before, after = index[pairs].astype(int), index[pairs + 1].astype(int)
        delay_m = -code_ionosphere_m(
            track.phase_m[after] - track.phase_m[before], track.frequency_hz
        )
        fast = np.abs(delay_m) > largest_m[pairs]
        (first, first_m), *others = track.codes_m().items()
        for name, code_m in others:
            gain = track.ionosphere_factor(name) - track.ionosphere_factor(first)
            raw_m = code_m[after] - code_m[before] - first_m[after] + first_m[before]
            net_m = raw_m - gain * delay_m
            change_m = np.full(rows.size - 1, np.nan)
            change_m[pairs] = np.where(fast & (np.abs(raw_m) < np.abs(net_m)), raw_m, net_m)
            changes_m.setdefault(f"{SYSTEM_NAMES[track.sv[0]]} {name}-{first}", []).append(change_m)
    steps: dict[int, dict[str, float]] = {}
    for pair, table_m in changes_m.items():
        for pair_index, size_m in _steps_m(np.array(table_m)).items():
            steps.setdefault(int(rows[pair_index + 1]), {})[pair] = size_m
    return dict(sorted(steps.items()))


def _steps_m(changes_m: Floats) -> dict[int, float]:
    """The lasting steps that most satellites share, from their changes between epochs."""
    seen = np.isfinite(changes_m).sum(axis=0)
    sudden_m = np.where(seen >= _FEWEST_SATELLITES, finite_median(changes_m), 0.0)
    candidates = np.flatnonzero(np.abs(sudden_m) > _SMALLEST_STEP_M / 2)
    candidates = candidates[(candidates >= _WINDOW // 2) & (candidates < seen.size - _WINDOW // 2)]
    if candidates.size == 0:
        return {}
    lasting_m = _window_steps_m(changes_m, _WINDOW)
    # Multipath moves the median of n satellites by 1.25 / √n of what it does to each.
    limit_m = _SIGMAS * 1.25 * robust_sigma(lasting_m[:, ::_WINDOW]) / np.sqrt(seen[candidates])
    size_m = finite_median(lasting_m[:, candidates])
    large = np.abs(size_m) > np.maximum(limit_m, _SMALLEST_STEP_M)
    found = {}
    for index, step_m in zip(candidates[large].tolist(), size_m[large].tolist(), strict=True):
        near_m = min(abs(step_m) / 2, _AGREEMENT_M)
        nearby_m = np.abs(sudden_m[max(index - _WINDOW, 0) : index + _WINDOW + 1])
        if (
            abs(sudden_m[index]) == nearby_m.max()
            and abs(sudden_m[index] - step_m) < near_m
            and np.sum(np.abs(lasting_m[:, index] - step_m) < near_m) >= 0.75 * seen[index]
            # Multipath comes back, but a bias stays.
            and abs(np.nanmedian(_window_steps_m(changes_m, 4 * _WINDOW)[:, index]) - step_m)
            < near_m
        ):
            found[index] = step_m
    return found


def _window_steps_m(changes_m: Floats, epochs: int) -> Floats:
    """The mean after each change less the mean before it, which is a triangular sum of changes."""
    kernel = 1.0 - np.abs(np.arange(1 - epochs, epochs)) / epochs
    summed_m = ndimage.convolve1d(np.nan_to_num(changes_m), kernel, axis=1, mode="constant")
    return np.where(np.isnan(changes_m), np.nan, summed_m)
