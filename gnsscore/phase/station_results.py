"""What an estimate says about its stations: integers, coordinates and receiver biases."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Strings, group_mean
from gnsscore.phase.biases import LANE_NAMES, LaneBiases
from gnsscore.phase.code_level import CodeLevels
from gnsscore.phase.estimation import Estimate
from gnsscore.phase.integer_levels import FixedDelays, fixed_delays
from gnsscore.phase.lanes import Lane
from gnsscore.phase.solution import AMBIGUITIES, STATIONS
from gnsscore.phase.statistics import FixCounts, count_fixes, residual_cycles
from gnsscore.variables import build


class StationTables(NamedTuple):
    """The results for the core's stations, or for one station that was solved alone."""

    ambiguities: xr.Dataset
    stations: xr.Dataset
    events: xr.Dataset | None
    receivers: list[LaneBiases]
    counts: dict[str, FixCounts]
    phases: set[tuple[str, str]]
    """The systems and phase signals that were seen."""
    delays: FixedDelays


def station_results(found: Estimate, levels: CodeLevels | None) -> StationTables:
    network, arcs = found.network, found.network.arcs
    phases = {
        (str(system), str(signal))
        for signals in arcs.phase_signal.T
        for system, signal in zip(network.system, signals, strict=True)
        if signal
    }
    ambiguities = _ambiguities(found, levels)
    return StationTables(
        ambiguities,
        _stations(found),
        found.events,
        list(_receiver_biases(found, levels)),
        {name: count_fixes(lane, network.long) for name, lane in _lanes(found).items()},
        phases,
        fixed_delays(found, ambiguities),
    )


def fixed_residual_m(found: Estimate) -> Floats:
    """The residual of each sample that has one: its arc is fixed, and no clock absorbs it."""
    if found.adjusted is None:
        return np.full(found.network.samples.arc.size, np.nan)
    fixed = np.isfinite(found.adjusted.narrow_lane.integer)[found.network.samples.arc]
    checked = found.adjusted.clocks.redundancy > 0.02
    return np.where(fixed & checked, found.adjusted.residual_m, np.nan)


def band_digits(signals: Strings) -> Strings:
    """For each row of phase signals, the digits of their bands as one string."""
    return np.array(["".join(signal[1:2] for signal in row) for row in signals], dtype=str)


def _lanes(found: Estimate) -> dict[str, Lane]:
    lanes = {"extra_wide_lane": found.extra_wide_lane, "wide_lane": found.wide_lane}
    return lanes | ({"narrow_lane": found.narrow_lane} if found.narrow_lane else {})


def _ambiguities(found: Estimate, levels: CodeLevels | None) -> xr.Dataset:
    network, lanes = found.network, _lanes(found)
    missing = np.full(network.size, np.nan)
    columns = {}
    for name in LANE_NAMES:
        columns[name] = lanes[name].integer if name in lanes else missing
        columns[f"{name}_residual_cycles"] = (
            residual_cycles(lanes[name]) if name in lanes else missing
        )
    if levels:
        columns["narrow_lane"] = columns["narrow_lane"] + levels.whole_cycles
    first, last = network.spans()
    return build(
        AMBIGUITIES,
        station=[network.stations[index].name for index in network.arcs.station],
        sv=network.arcs.sv,
        bands=band_digits(network.arcs.phase_signal[:, :2]),
        start=network.times(first),
        end=network.times(last),
        slip_mdb_m=missing if found.mdb_m is None else found.mdb_m,
        **columns,
    )


def _stations(found: Estimate) -> xr.Dataset:
    network, adjusted = found.network, found.adjusted
    count, station = len(network.stations), network.arcs.station[network.samples.arc]
    solved = np.bincount(station, np.isfinite(network.samples.phase_m), count) > 0
    positions_m, zenith_m = np.full((3, count, 3), np.nan), np.full(count, np.nan)
    if adjusted is not None:
        all_m = np.array(
            [adjusted.position_m, adjusted.position_sigma_m, adjusted.float_position_m]
        )
        positions_m[:, solved], zenith_m[solved] = all_m[:, solved], adjusted.zenith_m[solved]
    return build(
        STATIONS,
        station=[site.name for site in network.stations],
        core=np.full(count, not network.clocks_known),
        position_m=positions_m[0],
        position_sigma_m=positions_m[1],
        float_position_m=positions_m[2],
        zenith_delay_m=zenith_m,
        phase_rms_m=np.sqrt(group_mean(station, fixed_residual_m(found) ** 2, size=count)),
    )


def _receiver_biases(found: Estimate, levels: CodeLevels | None) -> Iterator[LaneBiases]:
    """For each station and system, the biases of its longest unbroken stretch.

    They are left out where the receiver's code biases are unknown, since they would hold those.
    """
    network, arcs = found.network, found.network.arcs
    extra, wide = found.extra_wide_lane.biases, found.wide_lane.biases
    narrow = found.narrow_lane
    node = (narrow or found.wide_lane).receiver
    first, last = network.spans()
    usable = arcs.calibrated[:, :2].all(axis=1) & np.isfinite(wide.receiver)
    extra_cycles = np.where(arcs.calibrated[:, 2], extra.receiver, np.nan)
    merit = np.where(
        usable, np.bincount(node, last - first + 1)[node] + np.isfinite(extra_cycles), 0
    )
    narrow_cycles = np.full((2, network.size), np.nan)
    if narrow:
        narrow_cycles[0] = levels.receiver_cycles if levels else narrow.biases.receiver
        narrow_cycles[1] = narrow.biases.receiver_sigma
    receiver = network.receiver
    for number in np.unique(receiver[usable]):
        arc = np.argmax(merit * (receiver == number))
        span = np.array([first[node == node[arc]].min(), last[node == node[arc]].max() + 1])
        start, end = network.times(span)
        yield LaneBiases(
            network.stations[arcs.station[arc]].name,
            str(network.system[arc]),
            [[str(signal)] for signal in arcs.phase_signal[arc] if signal],
            start,
            end,
            (extra_cycles[arc], extra.receiver_sigma[arc]),
            (wide.receiver[arc], wide.receiver_sigma[arc]),
            (narrow_cycles[0, arc], narrow_cycles[1, arc]),
        )
