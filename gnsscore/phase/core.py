"""The satellite biases and clocks that the core network gives."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, group_mean
from gnsscore.constants import SECONDS_PER_HOUR, SPEED_OF_LIGHT_M_S
from gnsscore.gpstime import add_seconds
from gnsscore.phase.adjustment import Adjusted
from gnsscore.phase.arcs import PhaseNetwork, numbered
from gnsscore.phase.code_level import CodeLevels, code_levels
from gnsscore.phase.estimation import Estimate
from gnsscore.phase.solution import CLOCKS, LANES
from gnsscore.phase.spanning_tree import on_loop
from gnsscore.phase.station_results import StationTables, station_results
from gnsscore.phase.third_band import series_variables
from gnsscore.phase.wide_lane import hourly_biases
from gnsscore.variables import build

_HOURS = 24


class SatelliteTerms(NamedTuple):
    """All that a station outside the core needs of it."""

    lanes: xr.Dataset
    clocks: xr.Dataset | None


def core_products(
    found: Estimate, bands: Mapping[str, str]
) -> tuple[SatelliteTerms, StationTables]:
    network, adjusted = found.network, found.adjusted
    levels = code_levels(network, adjusted) if adjusted else None
    narrow_cycles = np.full((2, network.size), np.nan)
    clocks = None
    if adjusted and levels:
        served = _with_confirmed_integers(network, adjusted)
        narrow_cycles[:, served] = (
            levels.satellite_cycles[served],
            adjusted.narrow_lane.biases.satellite_sigma[served],
        )
        clocks = _clocks(network, adjusted, levels, served) if served.any() else None
    elif found.narrow_lane:
        narrow_cycles[:] = (
            found.narrow_lane.biases.satellite,
            found.narrow_lane.biases.satellite_sigma,
        )
    terms = SatelliteTerms(_lanes(found, bands, narrow_cycles), clocks)
    return terms, station_results(found, levels)


def _with_confirmed_integers(network: PhaseNetwork, adjusted: Adjusted) -> Bools:
    """The arcs in whose pass the narrow lane holds, of satellites that have a confirmed integer."""
    lane, satellite = adjusted.narrow_lane, numbered(network.arcs.sv)
    confirmed = on_loop(lane.receiver, lane.satellite, np.isfinite(lane.integer))
    served: Bools = np.isfinite(lane.biases.satellite + adjusted.constant_m)
    return served & (np.bincount(satellite, confirmed) > 0)[satellite]


def _lanes(found: Estimate, bands: Mapping[str, str], narrow_cycles: Floats) -> xr.Dataset:
    network = found.network
    names, satellite = np.unique(network.arcs.sv, return_inverse=True)
    samples = np.bincount(network.samples.arc).astype(float)
    extra, wide = found.extra_wide_lane.biases, found.wide_lane.biases
    per_arc = {
        "extra_wide_lane_cycles": extra.satellite,
        "extra_wide_lane_sigma_cycles": extra.satellite_sigma,
        "wide_lane_cycles": wide.satellite,
        "wide_lane_sigma_cycles": wide.satellite_sigma,
        "narrow_lane_cycles": narrow_cycles[0],
        "narrow_lane_sigma_cycles": narrow_cycles[1],
    }
    series = series_variables(found.series, network.start) if found.series else {}
    return build(
        LANES,
        sv=names,
        bands=[bands[sv] for sv in names],
        time=add_seconds(network.start, SECONDS_PER_HOUR * (np.arange(_HOURS) + 0.5)),
        wide_lane_series_cycles=hourly_biases(network, found.wide_lane, satellite, _HOURS),
        **{name: group_mean(satellite, values, samples) for name, values in per_arc.items()},
        **series,
    )


def _clocks(
    network: PhaseNetwork, adjusted: Adjusted, levels: CodeLevels, served: Bools
) -> xr.Dataset:
    samples = network.samples
    rows = np.flatnonzero(served[samples.arc] & np.isfinite(samples.phase_m))
    arc = samples.arc[rows]
    names = np.unique(network.arcs.sv[served])
    epochs, epoch = np.unique(samples.epoch[rows], return_inverse=True)
    cell = epoch, np.searchsorted(names, network.arcs.sv)[arc]
    clock_m, sigma_m = np.full((2, epochs.size, names.size), np.nan)
    clock_m[cell] = (samples.clock_m - adjusted.clocks.satellite_m)[rows] + levels.clock_shift_m[
        arc
    ]
    sigma_m[cell] = adjusted.clocks.satellite_weight[rows] ** -0.5
    return build(
        CLOCKS,
        time=network.times(epochs),
        sv=names,
        clock_s=clock_m / SPEED_OF_LIGHT_M_S,
        clock_sigma_s=sigma_m / SPEED_OF_LIGHT_M_S,
    )
