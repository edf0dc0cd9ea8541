"""Compare two sets of observations at the epochs that they have in common.

Two files of one receiver hold the same noise, whereas two receivers have their own even on one
antenna. The difference of their codes therefore scatters by decimetres, and that of their phases
is no simple fraction of a cycle.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, Ints, Times
from gnsscore.formats.observations.dataset import typical_interval_s
from gnsscore.formats.observations.likeness import Likeness
from gnsscore.formats.observations.records import INDICATOR

SAME_EPOCH = np.timedelta64(9, "ms")
"""Receivers tag epochs up to some milliseconds off the grid; 50 Hz data still stay apart."""
_LONGEST_SEAM = np.timedelta64(10, "m")
_MOST_EPOCHS = 2880
_FEWEST_SATELLITES = 4
# A file made from an RTCM stream has its codes rounded to 2 cm and its phases to 0.6 mm.
_EQUAL_CODE_M, _EQUAL_PHASE_CYCLES = 0.03, 0.01
_SHARED_CODE_NOISE_M, _SHARED_PHASE_NOISE_CYCLES = 0.01, 0.002
_PHASE_STEP_CYCLES = 0.25
"""Converters restart the whole cycles, and align signals by quarters of a cycle."""


class Difference(NamedTuple):
    """How one signal of one system differs between two copies."""

    system: str
    signal: str
    share: float
    """The share of the common values that differ."""
    typical: float
    """The median size of those differences, in metres for a code and cycles for a phase."""


@dataclass
class Overlap:
    """The second of two sets of observations, compared with the first."""

    likeness: Likeness = Likeness.UNKNOWN
    is_seam: bool = True
    """Whether they share no more than the few epochs that consecutive pieces often do."""
    differences: list[Difference] = field(default_factory=list)
    labels: dict[tuple[str, str], str] = field(default_factory=dict)
    """By system and signal of the second, the name of the same values in the first."""
    phases_are_shifted: bool = False
    adds_values: bool = False
    """Whether the second has values that the first lacks, at their common epochs."""


def compare_observations(first: xr.Dataset, second: xr.Dataset) -> Overlap:
    """Compare codes and phases under RINEX 3 names, whichever name each set gives a signal."""
    time, other_time = first["time"].values, second["time"].values
    overlap = Overlap(is_seam=is_seam(time, other_time))
    rows, other_rows = common_epochs(time, other_time)
    if not rows.size:
        return overlap
    stride = -(-rows.size // _MOST_EPOCHS)
    first, second = first.isel(time=rows[::stride]), second.isel(time=other_rows[::stride])
    own, its = (set(obs["sv"].values.tolist()) for obs in (first, second))
    overlap.adds_values = not its <= own
    shares_noise: list[bool] = []
    for system in sorted({sv[0] for sv in own & its}):
        satellites = sorted(sv for sv in own & its if sv[0] == system)
        tables = _tables(first, satellites), _tables(second, satellites)
        if gaps := _compare_system(system, *tables, overlap):
            shares_noise += _shares_noise(gaps)
    if shares_noise and not any(shares_noise):
        overlap.likeness = Likeness.UNRELATED
    elif shares_noise:
        differs = any(difference.share > 0.01 for difference in overlap.differences)
        overlap.likeness = Likeness.RELATED if differs else Likeness.IDENTICAL
    return overlap


def is_seam(time: Times, other_time: Times) -> bool:
    """Tell whether two runs of epochs overlap by at most ten minutes and half of each."""
    shared = min(time[-1], other_time[-1]) - max(time[0], other_time[0])
    shorter = min(time[-1] - time[0], other_time[-1] - other_time[0])
    return bool(shared <= _LONGEST_SEAM and 2 * shared < shorter)


def common_epochs(time: Times, other_time: Times) -> tuple[Ints, Ints]:
    """Return the rows of the epochs that both have, in each of them."""
    rows = np.minimum(np.searchsorted(time, other_time - SAME_EPOCH), time.size - 1)
    other_rows = np.flatnonzero(np.abs(time[rows] - other_time) <= SAME_EPOCH)
    return rows[other_rows], other_rows


def is_covered(time: Times, by: Times) -> Bools:
    """Tell for each epoch whether it is one of ``by``, or lies between two without a gap."""
    after = np.searchsorted(by, time)
    step_s = (by[np.minimum(after, by.size - 1)] - by[after - 1]) / np.timedelta64(1, "s")
    longest_s = 1.5 * (typical_interval_s(by) or 0.0)
    covered: Bools = (after > 0) & (after < by.size) & (step_s <= longest_s)
    covered[common_epochs(by, time)[1]] = True
    return covered


def _tables(obs: xr.Dataset, satellites: list[str]) -> dict[str, Floats]:
    chosen = obs.sel(sv=satellites).variables
    signals = (str(name) for name in obs.data_vars)
    tables = {s: chosen[s].values for s in signals if s[0] in "CLP" and not s.endswith(INDICATOR)}
    return {signal: table for signal, table in tables.items() if np.isfinite(table).any()}


def _compare_system(
    system: str, first: dict[str, Floats], second: dict[str, Floats], overlap: Overlap
) -> dict[str, Floats]:
    """Enter the findings in ``overlap``, and return second less first for each common signal."""
    gaps: dict[str, Floats] = {}
    for signal, values in second.items():
        # RINEX 2 does not tell the signals of a band apart, so any of them may be the same one.
        band = sorted((name for name in first if name[:2] == signal[:2]), key=signal.__ne__)
        equal = {name: _are_equal(signal, values - first[name]) for name in band}
        best = max(band, key=lambda name: equal[name].sum(), default=signal)
        label = best if band and 2 * equal[best].sum() > np.isfinite(values).sum() else signal
        if label not in first:
            overlap.adds_values = True
            continue
        if label != signal:
            overlap.labels[system, signal] = label
        gap = gaps[signal] = values - first[label]
        common = np.isfinite(gap)
        overlap.adds_values |= bool((np.isfinite(values) & ~common).any())
        if signal[0] == "L":
            overlap.phases_are_shifted |= bool((np.abs(gap[equal[label]]) > 0.1).any())
        if (differs := common & ~np.any(list(equal.values()), axis=0)).any():
            share, typical = differs.sum() / common.sum(), np.median(np.abs(gap[differs]))
            overlap.differences.append(Difference(system, signal, float(share), float(typical)))
    return gaps


def _are_equal(signal: str, gap: Floats) -> Bools:
    if signal[0] == "L":
        return np.abs(_less_phase_steps(gap)) <= _EQUAL_PHASE_CYCLES
    return np.abs(gap) <= _EQUAL_CODE_M


def _less_phase_steps(gap_cycles: Floats) -> Floats:
    return gap_cycles - _PHASE_STEP_CYCLES * np.round(gap_cycles / _PHASE_STEP_CYCLES)


def _shares_noise(gaps: dict[str, Floats]) -> Iterator[bool]:
    """Give a verdict for each signal, and each pair of codes, that enough satellites have.

    A correction of the receiver's clock changes all codes alike, and cancels between two bands.
    """
    codes = {signal: gap for signal, gap in gaps.items() if signal[0] != "L"}
    between_bands = [codes[a] - codes[b] for a, b in combinations(codes, 2) if a[1] != b[1]]
    for gap_m in (*codes.values(), *between_bands):
        if (gap_m := _well_observed(gap_m)).size:
            noise_m = gap_m - np.nanmedian(gap_m, axis=1, keepdims=True)
            yield bool(np.nanmedian(np.abs(noise_m)) <= _SHARED_CODE_NOISE_M)
    for signal in gaps.keys() - codes.keys():
        if (gap_cycles := _well_observed(gaps[signal])).size:
            noise_cycles = _less_phase_steps(gap_cycles)
            yield bool(np.nanmedian(np.abs(noise_cycles)) <= _SHARED_PHASE_NOISE_CYCLES)


def _well_observed(gap: Floats) -> Floats:
    enough: Floats = gap[np.isfinite(gap).sum(axis=1) >= _FEWEST_SATELLITES]
    return enough
