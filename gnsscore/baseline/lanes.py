"""The integers among the filter's single-difference ambiguities."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.baseline.equations import against_pivots
from gnsscore.baseline.filter import AmbiguityArc
from gnsscore.combinations.carriers import Carrier
from gnsscore.combinations.phase import cascade_lanes

LaneCoefficients = dict[Carrier, int]


class Ambiguity(NamedTuple):
    """One satellite's single difference in one lane."""

    sv: str
    lane: LaneCoefficients
    datum: tuple[int, ...]
    """Ambiguities with the same datum differ by whole numbers."""
    first: int
    last: int
    whole_cycles: float


class Lanes(NamedTuple):
    ambiguities: list[Ambiguity]
    from_arcs: Floats
    differencing: Floats
    """From those ambiguities to double differences."""


def form_lanes(
    arcs: Sequence[AmbiguityArc], lanes: Sequence[LaneCoefficients], unused: Sequence[int] = ()
) -> Lanes:
    """Each lane of each satellite, wherever the arcs of its carriers overlap."""
    datum = _datums(arcs)
    arcs_of = defaultdict(list)
    for at, arc in enumerate(arcs):
        if at not in unused and not arc.track.half_cycle:
            arcs_of[arc.track.sv, arc.track.carrier].append(at)
    ambiguities, rows, merit = [], [], []
    satellites = dict.fromkeys(arc.track.sv for arc in arcs)
    for (number, lane), sv in itertools.product(enumerate(lanes), satellites):
        for used in itertools.product(*(arcs_of[sv, carrier] for carrier in lane)):
            first, last = max(arcs[at].first for at in used), min(arcs[at].last for at in used)
            if first > last:
                continue
            terms = dict(zip(used, lane.values(), strict=True))
            whole = sum(j * arcs[at].track.whole_cycles for at, j in terms.items())
            shared = (number, *(datum[at] for at in used))
            ambiguities.append(Ambiguity(sv, lane, shared, first, last, whole))
            rows.append(terms)
            merit.append((last - first + 1) * arcs[used[0]].top_elevation_deg)
    from_arcs = np.zeros((len(rows), len(arcs)))
    for row, terms in zip(from_arcs, rows, strict=True):
        row[list(terms)] = list(terms.values())
    datums = [ambiguity.datum for ambiguity in ambiguities]
    return Lanes(ambiguities, from_arcs, against_pivots(datums, np.array(merit)))


def single_carriers(arcs: Sequence[AmbiguityArc]) -> list[LaneCoefficients]:
    return [{carrier: 1} for carrier in sorted({arc.track.carrier for arc in arcs})]


def cascade(arcs: Sequence[AmbiguityArc]) -> list[LaneCoefficients]:
    """The lanes of every system, the widest first, and last the carriers themselves."""
    carriers = sorted({arc.track.carrier for arc in arcs})
    lanes = []
    for _, members in itertools.groupby(carriers, lambda carrier: carrier.system):
        own = list(members)
        for row in cascade_lanes(np.array([carrier.frequency_hz for carrier in own])).tolist():
            lanes.append({carrier: j for carrier, j in zip(own, row, strict=True) if j})
    lanes += [lane for lane in single_carriers(arcs) if lane not in lanes]
    return sorted(lanes, key=lambda lane: (len(lane) == 1, frequency_hz(lane)))


def frequency_hz(lane: LaneCoefficients) -> float:
    return sum(j * carrier.frequency_hz for carrier, j in lane.items())


def lane_name(lane: LaneCoefficients) -> str:
    """``L1``, ``L1-L2`` or ``E1+4E5a-5E5b``."""
    terms = (
        f"{'-' if j < 0 else '+'}{abs(j) if abs(j) > 1 else ''}{carrier.name}"
        for carrier, j in lane.items()
        if j
    )
    return "".join(terms).removeprefix("+")


def _datums(arcs: Sequence[AmbiguityArc]) -> list[int]:
    """A group's datum lasts for as long as one of its arcs overlaps the next."""
    datum, count = [0] * len(arcs), 0
    open_datum: dict[tuple[str, ...], tuple[int, int]] = {}
    for at in sorted(range(len(arcs)), key=lambda at: arcs[at].first):
        arc = arcs[at]
        number, until = open_datum.get(arc.track.group, (0, -1))
        if arc.first > until:
            number = count = count + 1
        datum[at], open_datum[arc.track.group] = number, (number, max(until, arc.last))
    return datum
