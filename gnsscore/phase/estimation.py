"""The steps that a core network and a single station share, in order."""

from typing import NamedTuple

import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.phase.adjustment import Adjusted, adjust
from gnsscore.phase.arcs import PhaseNetwork
from gnsscore.phase.first_pass import FirstPass, without_outliers
from gnsscore.phase.lanes import Lane
from gnsscore.phase.third_band import BiasSeries, extra_wide_lanes_in_time
from gnsscore.phase.wide_lane import wide_lanes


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
    series: BiasSeries | None = None


def estimate(network: PhaseNetwork, first: FirstPass | None, max_failure_rate: float) -> Estimate:
    """Fix the extra-wide and wide lanes, and after a ``first`` pass the narrow lanes too."""
    if first is not None:
        first = without_outliers(first)[0]
        network = first.network
    extra_wide, series = extra_wide_lanes_in_time(network, max_failure_rate)
    wide = wide_lanes(network, network.satellite_node, max_failure_rate)
    if first is None:
        return Estimate(network, extra_wide, wide, series=series)
    adjusted = adjust(first, wide, max_failure_rate)
    return Estimate(
        network, extra_wide, wide, adjusted, first.events, first.mdb_m, adjusted.narrow_lane, series
    )
