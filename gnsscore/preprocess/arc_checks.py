"""Holds code against phase along single arcs, where errors of metres show.

A fault on most of a satellite's samples takes the signal out of its series, so that another can
take its place when the arcs are made again. A rarer fault costs only its arcs.
"""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Bools, Floats, finite_median
from gnsscore.preprocess.arc_statistics import ArcStatistics
from gnsscore.preprocess.arcs import Arc
from gnsscore.preprocess.code_checks import IMPLAUSIBLE_CODE, LARGEST_BIAS_M
from gnsscore.preprocess.fault_log import SignalFaultLog
from gnsscore.preprocess.series import SatelliteSeries

# Ten times the usual multipath, and four times that of a bad site.
LARGEST_MULTIPATH_M = 4.0
# The third phase follows the other two to a few centimetres.
_LARGEST_THIRD_PHASE_M = 1.0
# The biases of a system's satellites, and of a receiver's channels, lie within these of their
# median: 100 ns between two bands, and 40 ns within one.
_BIAS_SPREAD_M, _BIAS_SPREAD_IN_BAND_M = 30.0, 12.0
# A receiver's bias beyond this is possible, but deserves a warning.
_USUAL_BIAS_M = 35.0

_NOISY = "left out where code less phase scatters by up to {amount:.0f} m along an arc"
_ASTRAY = "left out where the phase and every code part by up to {amount:.0f} m along an arc"
_REVERSED = "left out where the codes show the opposite of the ionosphere that the phases show"
_THIRD = "left out where it leaves the other two phases by up to {amount:.0f} m along an arc"


class _Fault(NamedTuple):
    arc: int
    signal: str
    code: str
    text: str
    amount_m: float = 0.0


class CheckedArcs(NamedTuple):
    arcs: list[Arc]
    """Without the faulty arcs and signals."""
    signals_dropped: bool
    """Satellites have lost a signal altogether, so making the arcs again may bring more."""


def check_arcs(
    statistics: ArcStatistics,
    satellites: dict[str, SatelliteSeries],
    log: SignalFaultLog,
    largest_multipath_m: float,
) -> CheckedArcs:
    """Check the arcs of one system for multipath, and for plausible biases and delays."""
    arcs, faults = statistics.arcs, _multipath_faults(statistics, largest_multipath_m)
    noisy = {fault.arc for fault in faults if fault.signal[0] == "L"}
    faults += [fault for fault in _reversed_delay_faults(statistics) if fault.arc not in noisy]
    sound = np.ones(len(arcs), bool)
    sound[[f.arc for f in faults if f.signal in _pair_signals(arcs[f.arc])]] = False
    faults += _bias_faults(statistics, sound, log)

    by_arc: dict[int, set[str]] = {}
    by_signal: dict[tuple[str, str], set[int]] = {}
    for fault in faults:
        sv = arcs[fault.arc].track.sv
        log.dropped(fault.code, fault.text, [sv], [fault.signal], fault.amount_m)
        by_arc.setdefault(fault.arc, set()).add(fault.signal)
        if fault.signal in _pair_signals(arcs[fault.arc]):
            by_signal.setdefault((sv, fault.signal), set()).add(fault.arc)

    dropped = False
    for (sv, signal), faulty in by_signal.items():
        setups = {arcs[n].track.setup for n in faulty}
        own = [n for n, arc in enumerate(arcs) if arc.track.sv == sv and arc.track.setup in setups]
        if 2 * statistics.samples[list(faulty)].sum() > statistics.samples[own].sum():
            rows = np.concatenate([arcs[n].track.row for n in own])
            whole = len(own) == sum(arc.track.sv == sv for arc in arcs)
            dropped |= satellites[sv].drop(signal, None if whole else (rows.min(), rows.max()))
    kept = [
        _without(arc, by_arc[n]) if n in by_arc else arc
        for n, arc in enumerate(arcs)
        if by_arc.get(n, set()).isdisjoint(_pair_signals(arc))
    ]
    return CheckedArcs(kept, dropped)


def _pair_signals(arc: Arc) -> tuple[str, ...]:
    return arc.track.code_signals[:2] + arc.track.phase_signals[:2]


def _without(arc: Arc, names: set[str]) -> Arc:
    """The arc without some of its further codes, or without its third carrier."""
    track = arc.track
    others = {name: code_m for name, code_m in track.other_code_m.items() if name not in names}
    if names.isdisjoint([track.code_signals[2], track.phase_signals[2]]):
        return arc._replace(track=replace(track, other_code_m=others))
    blank = np.array([0.0, 0.0, np.nan])
    track = replace(track, code_m=track.code_m + blank, phase_m=track.phase_m + blank)
    return arc._replace(
        track=replace(track, other_code_m=others), third_label=np.full(arc.epoch.size, -1)
    )


def _multipath_faults(statistics: ArcStatistics, largest_m: float) -> list[_Fault]:
    """If any code of an arc follows the phases, the phases are sound and the other codes not."""
    multipath_m, faults = statistics.multipath_m, []
    for n in np.flatnonzero((multipath_m > largest_m).any(axis=1)).tolist():
        track = statistics.arcs[n].track
        if (multipath_m[n] <= largest_m).any():
            faults += [
                _Fault(n, name, "noisy-code", _NOISY, amount_m)
                for name, amount_m in zip(statistics.codes, multipath_m[n].tolist(), strict=True)
                if amount_m > largest_m
            ]
        else:
            phase = track.phase_signals[int(statistics.phase_misfit_m[n].argmax())]
            amount_m = float(np.nanmin(multipath_m[n]))
            faults.append(_Fault(n, phase, "phase-contradicts-code", _ASTRAY, amount_m))
    spoiled = {fault.arc for fault in faults if fault.signal[0] == "L"}
    for n in np.flatnonzero(statistics.third_phase_m > _LARGEST_THIRD_PHASE_M).tolist():
        if n not in spoiled:
            phase, amount_m = statistics.arcs[n].track.phase_signals[2], statistics.third_phase_m[n]
            faults.append(_Fault(n, phase, "phase-contradicts-code", _THIRD, float(amount_m)))
    return faults


def _reversed_delay_faults(statistics: ArcStatistics) -> list[_Fault]:
    """Codes in each other's columns show the delay upside down, clearly enough if it is large."""
    reversed_ = (statistics.delay_correlation < -0.8) & (statistics.delay_spread_m > 1.0)
    return [
        _Fault(n, name, "wrong-band", _REVERSED)
        for n in np.flatnonzero(reversed_).tolist()
        for name in statistics.arcs[n].track.code_signals[:2]
    ]


def _bias_faults(statistics: ArcStatistics, sound: Bools, log: SignalFaultLog) -> list[_Fault]:
    """Arcs of one setup and one pair of codes share the receiver's biases."""
    groups: dict[tuple[int, tuple[str, ...]], list[int]] = {}
    for n in np.flatnonzero(sound).tolist():
        track = statistics.arcs[n].track
        groups.setdefault((track.setup, track.code_signals[:2]), []).append(n)
    return [
        fault
        for (_, pair), members in groups.items()
        for fault in _group_bias_faults(statistics, members, pair, log)
    ]


def _group_bias_faults(
    statistics: ArcStatistics, members: list[int], pair: tuple[str, ...], log: SignalFaultLog
) -> list[_Fault]:
    codes, second = statistics.codes, statistics.codes.index(pair[1])
    gain, delay_m = statistics.gain[members], statistics.expected_delay_m[members, np.newaxis]
    bias_m = statistics.difference_m[members] - gain * delay_m
    receiver_m = finite_median(bias_m)
    satellites = {statistics.arcs[n].track.sv for n in members}
    if wrong := _implausible_codes(codes, pair[0], receiver_m, satellites, log):
        return [
            _Fault(n, name, "implausible-bias", IMPLAUSIBLE_CODE)
            for name in wrong
            for row, n in enumerate(members)
            if np.isfinite(bias_m[row, codes.index(name)])
        ]
    if len(satellites) < 3:
        return []

    # An arc's true delay is at least zero, and at most a few times what the others suggest.
    deviation_m = bias_m - receiver_m
    pair_m, pair_gain = deviation_m[:, second], gain[:, second]
    most_m = 3.0 * delay_m[:, 0] + 4.0 * statistics.delay_spread_m[members]
    excess_m = np.abs(pair_m - np.clip(pair_m, -pair_gain * delay_m[:, 0], pair_gain * most_m))
    # With the delay that the pair measures taken off, a further code holds biases alone.
    further_m = deviation_m - gain * (pair_m / pair_gain)[:, np.newaxis]
    in_band = np.array([name[1] in (pair[0][1], pair[1][1]) for name in codes])
    off = np.abs(further_m) > np.where(in_band, _BIAS_SPREAD_IN_BAND_M, _BIAS_SPREAD_M)

    faults = []
    for row in np.flatnonzero(off.any(axis=1) | (excess_m > _BIAS_SPREAD_M)).tolist():
        wrong = [codes[column] for column in np.flatnonzero(off[row])]
        if excess_m[row] > np.abs(further_m[row, off[row]] / 2).min(initial=_BIAS_SPREAD_M):
            # The pair is off. Its first code is to blame if a code beside it disagrees with it.
            wrong = [pair[0 if any(name[1] == pair[0][1] for name in wrong) else 1]]
        faults += [
            _Fault(members[row], name, "implausible-bias", IMPLAUSIBLE_CODE) for name in wrong
        ]
    return faults


def _implausible_codes(
    codes: list[str], first: str, receiver_m: Floats, satellites: set[str], log: SignalFaultLog
) -> list[str]:
    """The codes whose bias against ``first`` no receiver has. Unusual ones get a warning."""
    bias_m = {n: m for n, m in zip(codes, receiver_m.tolist(), strict=True) if np.isfinite(m)}
    wrong = [name for name, m in bias_m.items() if abs(m) > LARGEST_BIAS_M]
    if wrong:
        return [first] if len(wrong) == len(bias_m) - 1 > 1 else wrong
    for pair in combinations(bias_m, 2):
        # Codes of one band pass the same filters. The one further from the other bands is wrong.
        band, apart_m = pair[0][1], abs(bias_m[pair[0]] - bias_m[pair[1]])
        if band == pair[1][1] and apart_m > _BIAS_SPREAD_IN_BAND_M:
            others_m = float(np.median([m for name, m in bias_m.items() if name[1] != band] or 0.0))
            wrong.append(max(pair, key=lambda name: abs(bias_m[name] - others_m)))
    for name, size_m in bias_m.items():
        if abs(size_m) > _USUAL_BIAS_M and not wrong:
            text = f"up to {{amount:.0f}} m from {first}, which is taken for the receiver's bias"
            log.mended("unusual-bias", text, satellites, [name], size_m)
    return wrong
