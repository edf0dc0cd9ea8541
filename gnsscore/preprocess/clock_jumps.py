"""Millisecond steps of the receiver clock that reach the code but not the phase, or the reverse."""

from dataclasses import replace

import numpy as np

from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.preprocess.tracks import Track

_MILLISECOND_M = SPEED_OF_LIGHT_M_S * 1e-3
_TOLERANCE_M = 100.0
# Receivers keep their clocks closer to GPS time than this.
_LARGEST_JUMP_MS = 20


def repair_clock_jumps(tracks: list[Track], n_epochs: int) -> tuple[list[Track], int]:
    """Give the phase the same steps as the code. Returns the tracks and the number of steps.

    A step counts when most satellites show it. It is applied to every satellite, also to those
    that were out of view, so that all phases keep one clock.
    """
    seen = np.zeros(n_epochs)
    votes: dict[tuple[int, int], int] = {}
    for track in tracks:
        step_m = np.diff(track.code_m[:, 0] - track.phase_m[:, 0])
        step_ms = np.rint(step_m / _MILLISECOND_M)
        whole = np.abs(step_m - step_ms * _MILLISECOND_M) < _TOLERANCE_M
        whole &= np.abs(step_ms) <= _LARGEST_JUMP_MS
        # Across a satellite's own gap the epoch of the step is unknown.
        dated = whole & (np.diff(track.row) == 1)
        rows = track.row[1:]
        seen[rows[dated]] += 1
        for index in np.flatnonzero(dated & (step_ms != 0)):
            key = int(rows[index]), int(step_ms[index])
            votes[key] = votes.get(key, 0) + 1

    jumps_ms = np.zeros(n_epochs)
    for (row, size_ms), count in votes.items():
        if 2 * count > seen[row]:
            jumps_ms[row] = size_ms
    if not jumps_ms.any():
        return tracks, 0
    total_m = np.cumsum(jumps_ms) * _MILLISECOND_M
    repaired = [replace(t, phase_m=t.phase_m + total_m[t.row, np.newaxis]) for t in tracks]
    return repaired, int(np.count_nonzero(jumps_ms))
