"""Cuts a period into the stretches of days over which an owner's biases stay the same.

An owner is a satellite, a receiver's system, or a single link. All its signals are cut alike.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import SIGMA_PER_MAD, Bools, Floats, Ints, Strings, finite_median
from gnsscore.series import Split

# A step that no table or header explains must exceed all three.
_SMALLEST_STEP_NS = 0.6
_STEP_SCATTERS = 6.0
_STEP_FORMAL_SIGMAS = 4.0
_DAYS_ON_EACH_SIDE = 2


class Stretches(NamedTuple):
    """Each stretch of each owner, by owner and then by time."""

    owner: Ints
    is_first: Bools
    split: Ints
    """The ``Split`` with which it begins."""
    days: Bools
    """By day and stretch, whether the day belongs to it."""


def find_stretches(
    dsb_ns: Floats,
    sigma_ns: Floats,
    svns: Strings,
    equipment: Iterable[Strings],
    has_changed: Bools,
) -> Stretches:
    """Cut where the spacecraft or the equipment changes, and where a DSB steps for good.

    The DSBs are by day, owner and signal, and on one datum. The others are by day and owner, and
    an empty name is unknown. A day on which the receiver ``has_changed`` has neither the old bias
    nor the new, and counts only if its owner has no other.
    """
    is_present = np.isfinite(dsb_ns).sum(axis=2) > 0
    is_used = is_present & ~has_changed
    only_changes = is_used.sum(axis=0) == 0
    is_used[:, only_changes] = is_present[:, only_changes]
    cuts = np.zeros(is_used.shape, int)
    for names, split in ((svns, Split.SPACECRAFT), *((own, Split.EQUIPMENT) for own in equipment)):
        is_new, is_in_between = _changes(np.where(is_used, names, ""))
        cuts[is_new] = split
        is_used &= ~is_in_between
    for before, after, whose in _steps(np.where(is_used[..., None], dsb_ns, np.nan), sigma_ns):
        if not cuts[before + 1 : after + 1, whose].any():
            cuts[after, whose] = Split.STEP

    number = np.cumsum(cuts > 0, axis=0)
    day, owner = np.nonzero(is_used)
    _, first = np.unique(owner * len(cuts) + number[day, owner], return_index=True)
    day, owner = day[first], owner[first]
    return Stretches(
        owner,
        np.diff(owner, prepend=-1) > 0,
        np.where(only_changes[owner], Split.WITHIN_DAY, cuts[day, owner]),
        is_used[:, owner] & (number[:, owner] == number[day, owner]),
    )


def _changes(names: Strings) -> tuple[Bools, Bools]:
    """Mark each first day of another name, and the nameless days between two different names."""
    before, after = _carried_forward(names), _carried_forward(names[::-1])[::-1]
    is_new = np.zeros(names.shape, bool)
    is_new[1:] = _differ(before[:-1], before[1:])
    return is_new, _differ(before, after)


def _differ(first: Strings, second: Strings) -> Bools:
    """An empty name fits any, and a type may lack its maker's name."""
    differ: Bools = first != second
    pairs = zip(first[differ], second[differ], strict=True)
    differ[differ.copy()] = [not (a.endswith(b) or b.endswith(a)) for a, b in pairs]
    return differ


def _carried_forward(names: Strings) -> Strings:
    last_named = np.where(names != "", np.arange(len(names))[:, None], 0)
    return np.take_along_axis(names, np.maximum.accumulate(last_named, axis=0), axis=0)


def _steps(value_ns: Floats, sigma_ns: Floats) -> list[tuple[int, int, int]]:
    """Return the days on either side of each lasting step, and its owner; closest days first."""
    width = _DAYS_ON_EACH_SIDE
    if len(value_ns) < 2 * width:
        return []
    # Each bias's values are moved to the front, so that a gap does not hide a step.
    day = np.argsort(np.isnan(value_ns), axis=0, kind="stable")
    value_ns, sigma_ns = (np.take_along_axis(each, day, axis=0) for each in (value_ns, sigma_ns))
    scatter_ns = SIGMA_PER_MAD * finite_median(np.abs(np.diff(value_ns, axis=0))) / np.sqrt(2.0)
    windows = np.lib.stride_tricks.sliding_window_view(value_ns, width, axis=0)
    low, high = windows.min(axis=-1), windows.max(axis=-1)
    size_ns = np.maximum(low[width:] - high[:-width], low[:-width] - high[width:])
    formal_ns = np.fmax(sigma_ns[width - 1 : -width], sigma_ns[width:][: len(size_ns)])
    limit_ns = np.fmax(_STEP_SCATTERS * scatter_ns, _STEP_FORMAL_SIGMAS * formal_ns)
    place, owner, signal = np.nonzero(size_ns > np.fmax(limit_ns, _SMALLEST_STEP_NS))
    before, after = (day[place + width + side, owner, signal].tolist() for side in (-1, 0))
    steps = set(zip(before, after, owner.tolist(), strict=True))
    return sorted(steps, key=lambda step: (step[1] - step[0], step))
