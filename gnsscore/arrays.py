"""Array type aliases, runs of consecutive rows, and statistics that pass over NaN."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Strings = NDArray[Any]
Times = NDArray[np.datetime64]

# Standard deviation over median absolute deviation, of a normal distribution.
SIGMA_PER_MAD = 1.4826
# From this mean length on, runs or groups of rows are faster to treat one by one.
_LONG_RUN = 16


def run_slices(labels: NDArray[Any]) -> list[slice]:
    """One slice for each run of equal consecutive labels."""
    if labels.size == 0:
        return []
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), labels.size]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


def group_members(group: Ints, size: int = 0) -> list[Ints]:
    """The rows of each group, in their order."""
    count = np.bincount(group, minlength=size)
    order: Ints = np.argsort(group.astype(np.min_scalar_type(count.size)), kind="stable")
    return np.split(order, np.cumsum(count))[:-1]


def group_mean(group: Ints, values: Floats, weights: Floats | None = None, size: int = 0) -> Floats:
    """Weighted mean of the finite values of each group; NaN for a group that has none."""
    finite = np.isfinite(values)
    used = np.ones(values.size) if weights is None else weights
    if not finite.all():
        used, values = np.where(finite, used, 0.0), np.where(finite, values, 0.0)
    values = used * values
    changes = group[1:] != group[:-1]
    if _LONG_RUN * (np.count_nonzero(changes) + 1) <= group.size:
        starts = np.append(0, np.flatnonzero(changes) + 1)
        used, values = (np.add.reduceat(each, starts, dtype=float) for each in (used, values))
        group = group[starts]
    total, summed = np.bincount(group, used, size), np.bincount(group, values, size)
    mean: Floats = np.divide(summed, total, out=np.full(total.shape, np.nan), where=total > 0)
    return mean


def group_median(group: Ints, values: Floats, size: int = 0) -> Floats:
    """Median of the finite values of each group; NaN for a group that has none."""
    finite = np.isfinite(values)
    size = max(size, int(group.max()) + 1 if group.size else 0)
    values, group = values[finite], group[finite].astype(np.min_scalar_type(size))
    count = np.bincount(group, minlength=size)
    # Several times as fast as lexsort: the stable sort of short integers is a radix sort.
    if _LONG_RUN * size <= values.size:
        in_order = (group[1:] >= group[:-1]).all()
        ordered = values if in_order else values[np.argsort(group, kind="stable")]
        for start, stop in itertools.pairwise([0, *np.cumsum(count).tolist()]):
            ordered[start:stop].sort()
    else:
        order = np.argsort(values)
        ordered = values[order[np.argsort(group[order], kind="stable")]]
    filled = count > 0
    first, length = (np.cumsum(count) - count)[filled], count[filled]
    median = np.full(count.size, np.nan)
    median[filled] = (ordered[first + (length - 1) // 2] + ordered[first + length // 2]) / 2.0
    return median


def finite_median(table: Floats, axis: int = 0) -> Floats:
    """Return the median of the finite values along an axis, or NaN where there is none."""
    ordered = np.sort(table, axis=axis)
    count = np.isfinite(ordered).sum(axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, i, axis) for i in ((count - 1) // 2, count // 2))
    return np.squeeze((low + high) / 2.0, axis)


def rms(values: Floats) -> float:
    """Root mean square of the finite values; NaN if there are none."""
    finite = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(finite**2))) if finite.size else float("nan")


def robust_sigma(values: Floats) -> float:
    """Standard deviation from the median absolute deviation of the finite values."""
    finite = values[np.isfinite(values)]
    if finite.size == 0:
        return float("nan")
    return float(SIGMA_PER_MAD * np.median(np.abs(finite - np.median(finite))))


def circular_mean(group: Ints, cycles: Floats, weights: Floats | None = None) -> Floats:
    """Weighted mean fraction of each group's finite values, between −0.5 and 0.5 cycle.

    Whole cycles play no part, so 0.45 and −0.45 have the mean 0.5. A group without values has 0.
    """
    turn = np.exp(2j * np.pi * np.nan_to_num(cycles))
    turn = np.where(np.isfinite(cycles), turn if weights is None else weights * turn, 0.0)
    angle: Floats = np.arctan2(np.bincount(group, turn.imag), np.bincount(group, turn.real))
    return angle / (2 * np.pi)
