"""The steps that a core network and a single station share, in order."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.phase.adjustment import Adjusted, adjust
from gnsscore.phase.arcs import PhaseNetwork, numbered
from gnsscore.phase.clocks import with_prior_clocks, without_clocks
from gnsscore.phase.equations import at_steps, filter_stride
from gnsscore.phase.lanes import Lane
from gnsscore.phase.screening import continuous_nodes, screen
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.wide_lane import extra_wide_lanes, wide_lanes


class Estimate(NamedTuple):
    """``adjusted``, ``events`` and ``mdb_m`` are None unless the phases met precise orbits."""

    network: PhaseNetwork
    """With the arcs as the tests left them."""
    extra_wide_lane: Lane
    wide_lane: Lane
    adjusted: Adjusted | None = None
    events: xr.Dataset | None = None
    mdb_m: Floats | None = None
    narrow_lane: Lane | None = None


def estimate(network: PhaseNetwork, settings: PhaseSettings) -> Estimate:
    """Filter and test, then fix the extra-wide, the wide and the narrow lanes."""
    stride, rate = filter_stride(network, settings.interval_s), settings.max_failure_rate
    if not _has_geometry(network, stride):
        return Estimate(network, *_geometry_free_lanes(network, rate))
    if not network.clocks_known:
        network = with_prior_clocks(network)
    network, events, mdb_m = screen(without_clocks(network), stride)
    extra_wide, wide = _geometry_free_lanes(network, rate)

    stretch, keep = continuous_nodes(network, network.receiver, stride)
    satellite = wide.satellite
    if not network.clocks_known:
        satellite, in_pass = continuous_nodes(network, satellite, stride)
        keep &= in_pass
    network = network.with_samples(phase_m=np.where(keep, network.samples.phase_m, np.nan))
    adjusted = adjust(network, stride, wide, (numbered(stretch, wide.receiver), satellite), rate)
    return Estimate(network, extra_wide, wide, adjusted, events, mdb_m, adjusted.narrow_lane)


def _has_geometry(network: PhaseNetwork, stride: int) -> bool:
    """Whether there are phases to filter: of two stations, unless the clocks are known."""
    stations = np.unique(network.arcs.station[network.samples.arc[at_steps(network, stride)]])
    return stations.size >= (1 if network.clocks_known else 2)


def _geometry_free_lanes(network: PhaseNetwork, max_failure_rate: float) -> tuple[Lane, Lane]:
    """Satellites whose biases have been taken off already make one node per system."""
    satellite = numbered(network.system if network.clocks_known else network.arcs.sv)
    return (
        extra_wide_lanes(network, satellite, max_failure_rate),
        wide_lanes(network, satellite, max_failure_rate),
    )
