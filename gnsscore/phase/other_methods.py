"""The methods ``free-range`` and ``single-difference``, which estimate no satellite clocks."""

import numpy as np

from gnsscore.notices import Notice
from gnsscore.phase.arcs import PhaseNetwork, numbered
from gnsscore.phase.estimation import Estimate
from gnsscore.phase.first_pass import FirstPass, screened_only
from gnsscore.phase.free_range.estimator import free_range
from gnsscore.phase.lanes import Lane
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.single_difference import single_difference
from gnsscore.phase.spanning_tree import on_loop

_CAUSES = {
    "free-range": "with free ranges only the codes set their level, and these are too few or have "
    "too much multipath (the method network takes the ranges from the orbits)",
    "single-difference": "too few single differences lie near integers with the orbits and clocks "
    "of the product (the method network estimates the clocks)",
}
_CLOCKS = {
    "free-range": "clocks that follow the ionosphere-free code",
    "single-difference": "the clocks of the orbit product",
}


def estimate_without_clocks(
    network: PhaseNetwork, first: FirstPass | None, settings: PhaseSettings
) -> tuple[Estimate, list[Notice]]:
    """Return the estimate and what it leaves out. Of ``first``, only slips and outliers count."""
    if first is not None:
        network = screened_only(network, first)
    estimator = free_range if settings.method == "free-range" else single_difference
    extra_wide, wide, narrow = estimator(network, settings.max_failure_rate)
    narrow = _where_confirmed(narrow, network)

    no_clocks = f"the method {settings.method} estimates none"
    served = np.isfinite(narrow.biases.satellite)
    if served.any():
        no_clocks += f"; its narrow lanes hold with {_CLOCKS[settings.method]}"
    left_out = [Notice("no-clocks", "satellite clocks", no_clocks)]
    if lacking := sorted(set(network.arcs.sv) - set(network.arcs.sv[served])):
        subject = f"narrow lanes of {' '.join(lacking)}" if served.any() else "narrow lanes"
        left_out.append(Notice("no-narrow-lane", subject, _CAUSES[settings.method]))
    fixed = np.bincount(network.arcs.station, np.isfinite(narrow.integer), len(network.stations))
    for index in np.flatnonzero(fixed == 0) if served.any() else ():
        text = "no narrow lanes: none of its floats agrees with those of the other stations"
        left_out.append(Notice("no-narrow-lane", network.stations[index].name, text))
    return Estimate(network, extra_wide, wide, narrow_lane=narrow), left_out


def _where_confirmed(lane: Lane, network: PhaseNetwork) -> Lane:
    """Only the satellites most of whose samples lie on loops of fixed arcs, at two stations.

    A bias can always absorb one arc, so anything less would pass off noise as a bias.
    """
    confirmed = on_loop(lane.receiver, lane.satellite, np.isfinite(lane.integer))
    satellite, samples = numbered(network.arcs.sv), np.bincount(network.samples.arc)
    witnesses = np.unique([satellite[confirmed], network.arcs.station[confirmed]], axis=1)[0]
    served = (np.bincount(satellite, samples * (confirmed - 0.5)) > 0)[satellite]
    served &= np.bincount(witnesses, minlength=satellite.max() + 1)[satellite] >= 2
    in_use = np.isin(lane.receiver, lane.receiver[served & confirmed])
    biases = lane.biases._replace(
        receiver=np.where(in_use, lane.biases.receiver, np.nan),
        receiver_sigma=np.where(in_use, lane.biases.receiver_sigma, np.nan),
        satellite=np.where(served, lane.biases.satellite, np.nan),
        satellite_sigma=np.where(served, lane.biases.satellite_sigma, np.nan),
    )
    return lane._replace(integer=np.where(served & in_use, lane.integer, np.nan), biases=biases)
