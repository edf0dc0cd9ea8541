"""A baseline's integers against those of the undifferenced network solution."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.baseline.solve import Baseline


class IntegerAgreement(NamedTuple):
    compared: int
    """Double differences, of single carriers and of wide lanes, that both solutions have fixed."""
    differing: list[str]
    """The satellite of each that is not the same."""


def compare_integers(baseline: Baseline, a: str, b: str, network: xr.Dataset) -> IntegerAgreement:
    """``network`` has the layout of ``network.solution.AMBIGUITIES``.

    Its integers hold up to one number per unbroken stretch of a receiver, and the baseline's up
    to one per datum. So within a datum the two differ by a constant: the most common difference.
    """
    solution, time = baseline.solutions[-1], baseline.differences.time
    column = {str(name): variable.values for name, variable in network.data_vars.items()}

    def arc_of(station: str, sv: str, when: np.datetime64) -> int | None:
        here = (column["station"] == station) & (column["sv"] == sv)
        rows = np.flatnonzero(here & (column["start"] <= when) & (when <= column["end"]))
        return int(rows[0]) if rows.size else None

    ours = {}
    for each, integer in zip(solution.ambiguities, solution.integers, strict=True):
        middle = time[(each.first + each.last) // 2]
        at_a, at_b = arc_of(a, each.sv, middle), arc_of(b, each.sv, middle)
        if at_a is not None and at_b is not None and column["bands"][at_a] == column["bands"][at_b]:
            (carrier,) = each.lane
            ours[at_a, at_b, carrier.band] = (each.datum, integer)

    offsets: dict[object, list[tuple[float, str]]] = defaultdict(list)
    for at_a, at_b in dict.fromkeys(key[:2] for key in ours):
        (datum_1, first), (datum_2, second) = (
            ours.get((at_a, at_b, band), (None, np.nan)) for band in column["bands"][at_a]
        )
        for lane, datum, integer in (
            ("narrow_lane", datum_1, first),
            ("wide_lane", (datum_1, datum_2), first - second),
        ):
            offset = integer - (column[lane][at_b] - column[lane][at_a])
            if np.isfinite(offset):
                offsets[lane, datum].append((offset, column["sv"][at_a]))

    differing = []
    for found in offsets.values():
        ((usual, _),) = Counter(offset for offset, _ in found).most_common(1)
        differing += [sv for offset, sv in found if offset != usual]
    return IntegerAgreement(sum(len(found) - 1 for found in offsets.values()), differing)
