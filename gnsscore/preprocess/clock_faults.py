"""Steps of any size, and drifts, between the clock of a receiver's codes and that of its phases.

Such a fault moves code less phase by the same amount on every satellite and band. It cancels in
the ionospheric delay, but it would end every arc or spoil its wide lane.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints, Times, finite_median, robust_sigma
from gnsscore.constants import SECONDS_PER_HOUR, SPEED_OF_LIGHT_M_S
from gnsscore.gpstime import seconds_since
from gnsscore.observables import melbourne_wubbena_cycles
from gnsscore.preprocess.fault_log import SignalFaultLog
from gnsscore.preprocess.series import at_rows
from gnsscore.preprocess.tracks import Track

# A step this large needs only a few satellites that agree on it.
_CLEAR_STEP_M, _FEWEST_SATELLITES = 2.0, 3
# Smaller steps pass the test for cycle slips. Steps between the two must stand out from the noise.
_SMALLEST_STEP_M, _FEWEST_FOR_SMALL_STEP = 0.5, 5
_NOISE_EPOCHS = 200
# A smaller step is taken out of the codes whichever had it. That dates them wrongly by at most
# 3 microseconds, or 3 mm of range, and leaves the phases as they were measured.
_HARMLESS_IN_CODE_M = 1000.0
# Each mended step leaves an error of about 0.1 m. After many, wide lanes are no longer integers.
_MOST_STEPS = 5
_SMALLEST_DRIFT_M = 10.0
_DRIFT_LAG_S = 600.0
_SIGMAS = 8.0


class _Steps(NamedTuple):
    row: Ints
    size_m: Floats
    """Of code less phase."""
    in_code: Floats
    """1 where the step is to be taken out of the codes, and 0 where the phases are to follow."""


def clock_group(sv: str) -> str:
    """Return the system whose receiver clock a satellite shares. QZSS keeps GPS time."""
    return "G" if sv[0] == "J" else sv[0]


def repair_clock_faults(
    tracks: list[Track], time: Times, log: SignalFaultLog
) -> tuple[list[Track], int]:
    """Return the tracks with one clock for code and phase, and the number of epochs with a step."""
    repaired, stepped = list(tracks), set()
    time_s = seconds_since(time, time[0])
    for group in dict.fromkeys(clock_group(track.sv) for track in tracks):
        members = [n for n, track in enumerate(tracks) if clock_group(track.sv) == group]
        own = _without_drift([tracks[n] for n in members], time_s, log)
        steps = _find_steps(own, time_s, log)
        if steps.row.size:
            own = _without_steps(own, steps, time.size)
            stepped.update(steps.row.tolist())
            text = (
                "code less phase steps by up to {amount:.0f} m on all satellites, which is mended"
            )
            log.mended("clock-step", text, amount=float(np.abs(steps.size_m).max()))
        for n, track in zip(members, own, strict=True):
            repaired[n] = track
    return repaired, len(stepped)


def _code_less_phase_m(track: Track) -> Floats:
    """Narrow-lane code less wide-lane phase, which is free of geometry and ionosphere."""
    wavelength_m = SPEED_OF_LIGHT_M_S / float(track.frequency_hz[0] - track.frequency_hz[1])
    return -wavelength_m * melbourne_wubbena_cycles(track.code_m, track.phase_m, track.frequency_hz)


def _without_drift(tracks: list[Track], time_s: Floats, log: SignalFaultLog) -> list[Track]:
    lag_s = min(_DRIFT_LAG_S, time_s[-1] / 4)
    rows = np.unique(time_s // lag_s, return_index=True)[1] if lag_s else np.zeros(1, int)

    def rate_m_s(values_m: list[Floats], at: Ints = rows) -> tuple[float, float]:
        """The median over all satellites and intervals, and its standard deviation."""
        table_m = np.array([at_rows(t.row, v, at) for t, v in zip(tracks, values_m, strict=True)])
        rates = (np.diff(table_m) / np.diff(time_s[at])).ravel()
        rates = rates[np.isfinite(rates)]
        if rates.size < 4 * _FEWEST_SATELLITES:
            return 0.0, np.inf
        return float(np.median(rates)), robust_sigma(rates) / rates.size**0.5

    code_less_phase_m = [_code_less_phase_m(track) for track in tracks]
    drift_m_s, sigma_m_s = rate_m_s(code_less_phase_m)
    if abs(drift_m_s) < max(_SMALLEST_DRIFT_M / max(time_s[-1], 1.0), _SIGMAS * sigma_m_s):
        return tracks
    # Steps that come every few minutes look like a drift, but between them nothing changes.
    between_m_s, sigma_m_s = rate_m_s(code_less_phase_m, np.arange(time_s.size))
    if abs(between_m_s - drift_m_s) > max(abs(drift_m_s) / 2, _SIGMAS * sigma_m_s):
        return tracks
    # The drift of a single code or phase is no clock's. The checks on the arcs will find it.
    for pairs_m in ([track.code_m for track in tracks], [track.phase_m for track in tracks]):
        if abs(rate_m_s([m[:, 1] - m[:, 0] for m in pairs_m])[0]) > 0.15 * abs(drift_m_s):
            return tracks
    log.mended(
        "clock-drift",
        "code and phase drift apart by {amount:.1f} m an hour, which is mended; "
        "the ambiguities will not be fixed",
        amount=drift_m_s * SECONDS_PER_HOUR,
    )
    return [
        replace(
            track,
            phase_m=track.phase_m + drift_m_s * time_s[track.row, np.newaxis],
            half_cycle=np.ones_like(track.half_cycle),
        )
        for track in tracks
    ]


def _find_steps(tracks: list[Track], time_s: Floats, log: SignalFaultLog) -> _Steps:
    code_less_phase_m = [_code_less_phase_m(track) for track in tracks]
    seen, ups, downs = np.zeros((3, time_s.size))
    for track, values_m in zip(tracks, code_less_phase_m, strict=True):
        # Across a satellite's own gap the epoch of a step is unknown.
        dated = np.diff(track.row) == 1
        seen[track.row[1:]] += dated
        ups[track.row[1:]] += dated & (np.diff(values_m) > _SMALLEST_STEP_M)
        downs[track.row[1:]] += dated & (np.diff(values_m) < -_SMALLEST_STEP_M)
    rows = np.flatnonzero((seen >= _FEWEST_SATELLITES) & (2 * np.maximum(ups, downs) > seen))
    if rows.size == 0:
        return _Steps(rows, np.zeros(0), np.zeros(0))

    def change_m(values_m: list[Floats], at: Ints = rows) -> Floats:
        return np.array(
            [
                at_rows(track.row, values, at) - at_rows(track.row, values, at - 1)
                for track, values in zip(tracks, values_m, strict=True)
            ]
        )

    steps_m = change_m(code_less_phase_m)
    size_m = finite_median(steps_m)
    scatter_m = finite_median(np.abs(steps_m - size_m))
    common = np.abs(size_m) > np.maximum(_CLEAR_STEP_M, _SIGMAS * scatter_m)
    sampled = np.arange(1, time_s.size, -(-time_s.size // _NOISE_EPOCHS))
    usual_m = finite_median(change_m(code_less_phase_m, sampled))
    if np.isfinite(usual_m).sum() >= _NOISE_EPOCHS / 10:
        noise_m = robust_sigma(usual_m[np.isfinite(usual_m)])
        limit_m = np.maximum(_SIGMAS * noise_m, 3.0 * scatter_m)
        common |= (seen[rows] >= _FEWEST_FOR_SMALL_STEP) & (np.abs(size_m) > limit_m)
    common &= scatter_m < 2 * _CLEAR_STEP_M
    code_gap_m = finite_median(change_m([t.code_m[:, 1] - t.code_m[:, 0] for t in tracks]))
    phase_gaps_m = change_m([t.phase_m[:, 1] - t.phase_m[:, 0] for t in tracks])
    phase_gap_m = finite_median(phase_gaps_m)
    one_phase = np.abs(phase_gap_m) > np.minimum(0.1 * np.abs(size_m), 1.0)
    if (common & one_phase & (finite_median(np.abs(phase_gaps_m - phase_gap_m)) < 0.1)).any():
        text = "the phases of one band step on all satellites, and every arc ends there"
        log.mended("clock-step", text)
    common &= ~one_phase & (np.abs(code_gap_m) < 0.5 * np.abs(size_m))

    # A code that has stepped has left the course that it held over the interval before.
    codes_m, elapsed_s = [track.code_m[:, 0] for track in tracks], np.diff(time_s, prepend=-1.0)
    expected_m = change_m(codes_m, rows - 1) * elapsed_s[rows] / elapsed_s[rows - 1]
    code_stepped = finite_median(change_m(codes_m) - expected_m) / size_m > 0.5
    in_code = (np.abs(size_m) < _HARMLESS_IN_CODE_M) | code_stepped
    return _Steps(rows[common], size_m[common], in_code[common].astype(float))


def _without_steps(tracks: list[Track], steps: _Steps, n_epochs: int) -> list[Track]:
    """Satellites that were out of view are mended too, so that all keep one clock."""
    code_m, phase_m = (
        np.cumsum(np.bincount(steps.row, steps.size_m * share, n_epochs))
        for share in (steps.in_code, 1.0 - steps.in_code)
    )
    return [
        replace(
            track,
            code_m=track.code_m - code_m[track.row, np.newaxis],
            phase_m=track.phase_m + phase_m[track.row, np.newaxis],
            other_code_m={name: m - code_m[track.row] for name, m in track.other_code_m.items()},
            half_cycle=track.half_cycle | (steps.row.size > _MOST_STEPS),
        )
        for track in tracks
    ]
