"""From the joint solution to the day's rows: a DSB for every tracked pair, and the OSBs."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from itertools import groupby
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from gnsscore import signals
from gnsscore.constants import M_PER_NS
from gnsscore.gpstime import day_start
from gnsscore.ionosphere.biases.datum import UNDETERMINED_M, Datum, Pair, ordered_pairs
from gnsscore.ionosphere.biases.equations import BiasSolution
from gnsscore.ionosphere.network import NetworkDelays, Owner
from gnsscore.layouts import BIAS_TABLE
from gnsscore.variables import build

_ROWS_AT_ONCE = 20_000


class _Row(NamedTuple):
    owner: Owner
    sv: str
    obs1: str
    obs2: str
    shares: dict[str, float]
    """Of the owner's biases, by signal."""


def bias_table(
    network: NetworkDelays, solution: BiasSolution, attrs: Mapping[str, object]
) -> xr.Dataset:
    """Set the datum, and return the ``BIAS_TABLE`` with ``attrs`` among its attributes."""
    unknowns = solution.unknowns
    systems = [s for s in signals.SYSTEMS if any(k.receiver.sv == s for k in network.links)]
    datums = {system: Datum(system, network, solution) for system in systems}
    group_members: dict[Owner, set[str]] = {}
    for link in [*network.links, *(offset.link for offset in network.code_offsets)]:
        group_members.setdefault(link.receiver, set()).add(link.satellite.sv)
    rows = [
        row
        for owner in unknowns.signals
        if owner.sv[0] in datums
        for sv in (sorted(group_members[owner]) if owner.group else [owner.sv])
        for row in _rows(owner, sv, list(unknowns.signals[owner]), unknowns.pair[owner], datums)
    ]
    rows.sort(key=lambda r: (not r.obs2, r.owner.station, r.sv, r.obs1, r.obs2, r.owner.setup))

    value_m, sigma_m = np.hstack([*map(solution.values_m, _in_datum(rows, solution, datums))])
    reason = [
        _reason(row, unknowns.signals[row.owner], sigma)
        for row, sigma in zip(rows, sigma_m, strict=True)
    ]
    missing = np.array(reason) != ""
    start, end = zip(*(_validity(network, row.owner) for row in rows), strict=True)
    described: dict[str, object] = {
        "beidou3": sorted(network.beidou3),
        "datum": {
            system: {"-".join(pair): members for pair, members in datum.satellites.items()}
            for system, datum in datums.items()
        },
        "clock_signals": {
            system: [list(pair) for pair in dict.fromkeys(datum.clock_pair.values())]
            for system, datum in datums.items()
        },
    }
    if fixed := sorted({owner.sv for owner, _ in unknowns.fixed_m}):
        described["fixed_satellite_biases"] = {
            system: list(members) for system, members in groupby(fixed, key=lambda sv: sv[0])
        }
    return build(
        BIAS_TABLE,
        {**attrs, **described},
        kind=["DSB" if row.obs2 else "OSB" for row in rows],
        sv=[row.sv for row in rows],
        station=[row.owner.station for row in rows],
        obs1=[row.obs1 for row in rows],
        obs2=[row.obs2 for row in rows],
        start=start,
        end=end,
        value_ns=np.where(missing, np.nan, value_m / M_PER_NS),
        sigma_ns=np.where(missing, np.nan, sigma_m / M_PER_NS),
        reason=reason,
    )


def _rows(
    owner: Owner, sv: str, codes: list[str], own_pair: Pair, datums: dict[str, Datum]
) -> Iterator[_Row]:
    datum = datums[sv[0]]
    codes = [code for code in codes if code in datum.level]
    for first, second in ordered_pairs(codes):
        if (first, second) in datum.tracked:
            yield _Row(owner, sv, first, second, {first: 1.0, second: -1.0})
    for code in codes:
        pair = datum.clock_pair[code]
        if owner.station and not set(pair) <= set(codes):
            pair = own_pair
        # OSB = bias less the ionosphere-free combination of the clock pair's biases.
        first_hz2, second_hz2 = (signals.frequency_hz(sv[0], signal[1]) ** 2 for signal in pair)
        shares = {pair[0]: -first_hz2 / (first_hz2 - second_hz2)}
        shares[pair[1]] = -1.0 - shares[pair[0]]
        yield _Row(owner, sv, code, "", shares | {code: shares.get(code, 0.0) + 1.0})


def _in_datum(
    rows: list[_Row], solution: BiasSolution, datums: dict[str, Datum]
) -> Iterator[sparse.csr_array]:
    """The rows in terms of the unknowns, with each signal's level moved to the receivers."""
    levels = {
        (s, code): terms for s, datum in datums.items() for code, terms in datum.level.items()
    }
    column = {key: index for index, key in enumerate(levels)}
    matrix = solution.unknowns.matrix
    of_levels = matrix(levels.values())
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = rows[start : start + _ROWS_AT_ONCE]
        moved = np.zeros((len(part), len(levels)))
        for index, row in enumerate(part):
            for code, share in row.shares.items():
                moved[index, column[row.sv[0], code]] = share if row.owner.station else -share
        own = matrix({(row.owner, c): share for c, share in row.shares.items()} for row in part)
        yield own + sparse.csr_array(moved) @ of_levels


def _reason(row: _Row, tracked: dict[str, None], sigma_m: float) -> str:
    if absent := [code for code in row.shares if code not in tracked]:
        return f"no station tracks {' or '.join(absent)}, which defines the clock, on {row.sv}"
    if not sigma_m < UNDETERMINED_M:
        return "no chain of stations and satellites ties it to the datum"
    if not row.owner.station and sigma_m < 1e-6:
        return "the only satellite with this pair: the datum leaves it nothing of its own"
    return ""


def _validity(network: NetworkDelays, owner: Owner) -> tuple[np.datetime64, np.datetime64]:
    start = day_start(network.day)
    changes = [np.datetime64(s.start, "ns") for s in network.setups.get(owner.station, ())[1:]]
    edges = [start, *changes, day_start(network.day + timedelta(days=1))]
    return edges[owner.setup], edges[owner.setup + 1]
