"""The method ``free-range``: Wen's filter on a day's arcs (Wen 2010, section 5.1).

It takes no range from an orbit. The observation model is taken off code and phase alike, which
only makes the free range smoother, and leaves out the wind-up.
"""

import numpy as np

from gnsscore.arrays import Bools, Floats, group_median, robust_sigma, run_slices
from gnsscore.observables import ionosphere_free_m
from gnsscore.phase.arcs import PhaseNetwork, numbered
from gnsscore.phase.by_system import merged
from gnsscore.phase.free_range.fixing import WIDE, fix_lanes, to_lanes
from gnsscore.phase.free_range.link_filter import (
    START_EPOCHS,
    Constants,
    Dynamics,
    LinkObservations,
    filter_links,
)
from gnsscore.phase.free_range.multipath import lasting_covariance, lasting_error_m2
from gnsscore.phase.lanes import Lane
from gnsscore.phase.wide_lane import longest_third, receiver_nodes

# Eq. 5.6: the noise at the horizon is four times that at the zenith.
_HORIZON_OVER_ZENITH = 4.0
_PHASE_SIGMA_M = 0.0025
_LEAST_CODE_SIGMA_M = 0.01
_UNKNOWN_CODE_SIGMA_M = 0.25


def free_range(network: PhaseNetwork, max_failure_rate: float) -> tuple[Lane, Lane, Lane]:
    """The extra-wide, wide and narrow lanes."""
    constants, has_third = link_constants(network)
    matrix = to_lanes(network.arcs.frequency_hz)
    values = np.einsum("lij,lj->li", matrix, constants.value_m)
    values[~has_third, :WIDE] = np.nan
    white = matrix @ constants.covariance_m2 @ matrix.mT
    lasting = matrix @ lasting_covariance(network) @ matrix.mT

    receiver, satellite = receiver_nodes(network, slice(0, 2)), numbered(network.arcs.sv)
    usable = np.isfinite(constants.value_m[:, 0]) & ~network.arcs.half_cycle
    solved = []
    for system in np.unique(network.system[usable]):
        arcs = np.flatnonzero(usable & (network.system == system))
        nodes = numbered(receiver[arcs]), numbered(satellite[arcs])
        wide = values[arcs, WIDE], white[arcs, WIDE, WIDE], lasting[arcs, WIDE, WIDE]
        covariance = white[arcs] + lasting_error_m2(*wide, *nodes) * lasting[arcs]
        solved.append((arcs, fix_lanes(values[arcs], covariance, *nodes, max_failure_rate)))
    return (
        merged([(arcs, lanes.extra_wide) for arcs, lanes in solved], receiver, satellite),
        merged([(arcs, lanes.wide) for arcs, lanes in solved], receiver, satellite),
        merged([(arcs, lanes.narrow) for arcs, lanes in solved], receiver, satellite),
    )


def link_constants(network: PhaseNetwork) -> tuple[Constants, Bools]:
    """Each arc's constants, NaN if it is too short; and whether it has a third carrier."""
    samples = network.samples
    third = longest_third(network)
    observed_m = samples.carriers_m + _clocks_m(network)[:, None]
    observed_m[~third, 2::3] = np.nan
    sigma_m = _sigmas_m(network, observed_m)

    long = np.bincount(samples.arc) >= START_EPOCHS
    constants = Constants(*(np.full((network.size, *shape), np.nan) for shape in ([4], [4, 4])))
    if long.any():
        rows = long[samples.arc]
        observations = LinkObservations(
            (np.cumsum(long) - 1)[samples.arc[rows]],
            samples.epoch[rows] * network.interval_s,
            observed_m[rows],
            sigma_m[rows] ** 2,
            network.arcs.frequency_hz[long],
        )
        constants.value_m[long], constants.covariance_m2[long] = filter_links(
            observations, Dynamics()
        )
    return constants, np.bincount(samples.arc, third) > 0


def _clocks_m(network: PhaseNetwork) -> Floats:
    """What takes the receiver's clock, jumps and all, and the satellite's drift out of the range.

    Whatever is added to all codes and phases of a sample alike ends up in its free range.
    """
    samples = network.samples
    phase_m = ionosphere_free_m(samples.carriers_m, network.arcs.frequency_hz[samples.arc])
    first = np.diff(samples.arc, prepend=-1) != 0
    drift_m = np.where(first, 0.0, np.nan_to_num(np.diff(samples.clock_m, prepend=0.0)))
    step_m = np.where(first, np.nan, np.diff(phase_m, prepend=0.0) + drift_m)
    moment = numbered(network.arcs.station[samples.arc], samples.epoch)
    adjacent = np.diff(moment, prepend=-2) == 1
    receiver_m = np.nan_to_num(group_median(moment, np.where(adjacent, step_m, np.nan)))
    total_m = np.cumsum(drift_m) - np.cumsum(receiver_m)[moment]
    from_start_m: Floats = total_m - (total_m + samples.carriers_m[:, 3])[first][samples.arc]
    return from_start_m


def _sigmas_m(network: PhaseNetwork, observed_m: Floats) -> Floats:
    """Eq. 5.5. Each receiver's code noise comes from the changes of its code less its phase."""
    samples = network.samples
    profile = _HORIZON_OVER_ZENITH ** (1.0 - samples.elevation_deg.astype(float) / 90.0)
    change_m = np.diff(observed_m[:, 3:] - observed_m[:, :3], axis=0, prepend=np.nan)
    change_m[np.diff(samples.arc, prepend=-1) != 0] = np.nan
    change_m /= np.sqrt(2.0) * profile[:, None]
    zenith_m = np.full(observed_m.shape, _PHASE_SIGMA_M)
    receiver = network.receiver[samples.arc]
    order = np.argsort(receiver, kind="stable")
    for run in run_slices(receiver[order]):
        found_m = [robust_sigma(column) for column in change_m[order[run]].T]
        found_m = np.nan_to_num(found_m, nan=_UNKNOWN_CODE_SIGMA_M).tolist()
        zenith_m[order[run], 3:] = np.maximum(found_m, _LEAST_CODE_SIGMA_M)
    sigma_m: Floats = zenith_m * profile[:, None]
    return sigma_m
