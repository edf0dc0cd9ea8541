"""Fix rates. They count independent integers, so an arc that a bias absorbs earns no credit."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Bools, Floats
from gnsscore.phase.lanes import Lane, count_loops, fraction
from gnsscore.phase.solution import LaneStatistics
from gnsscore.phase.spanning_tree import on_loop


class FixCounts(NamedTuple):
    """The sums behind the fix statistics of one lane, over the long arcs."""

    arcs: int
    estimable: int
    fixed: int
    residuals: int
    squares_cycles2: float


def residual_cycles(lane: Lane) -> Floats:
    """Each arc's distance from an integer; NaN if no loop passes through it."""
    estimable = on_loop(lane.receiver, lane.satellite, np.isfinite(lane.float_value))
    return np.where(estimable, fraction(lane.float_value), np.nan)


def count_fixes(lane: Lane, long: Bools) -> FixCounts:
    observed = long & np.isfinite(lane.float_value)
    residuals = residual_cycles(lane)[long]
    return FixCounts(
        int(observed.sum()),
        count_loops(lane.receiver, lane.satellite, observed),
        count_loops(lane.receiver, lane.satellite, observed & np.isfinite(lane.integer)),
        int(np.isfinite(residuals).sum()),
        float(np.nansum(residuals**2)),
    )


def fix_statistics(networks: Iterable[Mapping[str, FixCounts]]) -> dict[str, LaneStatistics]:
    """The sum of some networks' counts by lane, for the lanes that have arcs."""
    totals: dict[str, Floats] = {}
    for of_network in networks:
        for name, counts in of_network.items():
            totals[name] = totals.get(name, 0.0) + np.array(counts)
    return {
        name: LaneStatistics(
            arcs=int(arcs),
            estimable=int(estimable),
            fixed=int(fixed),
            fix_rate=round(float(fixed / estimable), 4) if estimable else None,
            residual_rms_cycles=round(float(np.sqrt(squares / count)), 4) if count else None,
        )
        for name, (arcs, estimable, fixed, count, squares) in totals.items()
        if arcs
    }
