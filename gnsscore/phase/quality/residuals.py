"""Tests of the first float solution: whose phases do not fit it?

Least squares spreads an error over all stations that see the same satellites, but leaves the most
of it with its source. So only the worst is rejected, and the solution is then made again. Where
two fit equally badly, as two stations that see a satellite alone must, the one that is farther
from the orbit product's clocks is the source.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from gnsscore.arrays import SIGMA_PER_MAD, Floats, group_mean, group_median
from gnsscore.phase.arcs import PhaseNetwork, numbered
from gnsscore.phase.equations import phase_sigma_m
from gnsscore.phase.first_pass import FirstPass
from gnsscore.phase.quality.rejections import Rejection, reject_arcs, reject_receiver

# In units of the nominal σ of 7 mm at the zenith. At 4 σ, a quarter of a narrow-lane cycle, no
# integer is left to find. One arc may be twice as far off, as in an eclipse.
_RECEIVER_SIGMAS, _ARC_SIGMAS = 4.0, 8.0
# Among quieter receivers, one that is this many times as noisy fails earlier.
_TIMES_THE_USUAL, _LEAST_RECEIVER_SIGMAS = 4.0, 2.5
# The clocks that a station outside the core is given have errors of their own.
_OUTSIDE_THE_CORE = 2.5
# The filter raises a false alarm in 1,000 tests, and an arc has fewer than 100.
_MOST_ALARMS = 4
_MOST_ALARMS_PER_TEST = 0.1
_STANDS_OUT = 1.5
_NEAR_THE_WORST = 1.0 / 3.0


def misfits(first: FirstPass, known: Sequence[Rejection]) -> list[Rejection]:
    """Reject the receiver that fits worst, or else the arcs that do, if they are beyond limits.

    An arc that is ``known`` to be wrong may spoil the fit of the other arcs of its station and its
    satellite, which are therefore spared, but not that of a whole receiver.
    """
    network, fit = first.network, first.fit
    arc, receiver = network.samples.arc, network.receiver
    sigma_m = phase_sigma_m(network.samples.elevation_deg)
    sigma_m = sigma_m * (_OUTSIDE_THE_CORE if network.clocks_known else 1.0)
    own = np.abs(fit.standardised(sigma_m))

    @cache
    def to_product() -> Floats:
        apart_m = fit.residual_m + fit.clocks.satellite_m
        distance: Floats = np.abs(apart_m - group_mean(arc, apart_m)[arc]) / sigma_m
        return distance

    scatter = SIGMA_PER_MAD * group_median(receiver[arc], own)
    link = network.original_arc
    alarms = np.bincount(link, first.alarms)
    tests = np.bincount(receiver[arc[first.model.sample]], None, scatter.size)
    alarm_rate = np.bincount(receiver, first.alarms) / np.maximum(tests, 100.0)
    usual = np.median(np.nan_to_num(scatter, nan=1.0))
    limit = np.clip(_TIMES_THE_USUAL * usual, _LEAST_RECEIVER_SIGMAS, _RECEIVER_SIGMAS)
    excess = np.fmax(scatter / limit, alarm_rate / _MOST_ALARMS_PER_TEST)
    worst = None
    if (excess > 1.0).any():
        worst = _worst_receiver(network, excess, group_median(receiver[arc], to_product()))
    if worst is not None:
        cause = (
            f"its phase residuals are {scatter[worst]:.3g} times the usual, and "
            f"{alarm_rate[worst]:.0%} of its phases failed the filter's test"
        )
        return [reject_receiver(network, worst, cause)]

    of_arc = np.sqrt(group_mean(link[arc], own**2))
    # What all receivers suffer alike is no fault of an arc.
    shared = max(1.0, 2.0 * float(np.median(np.nan_to_num(excess))))
    excess = np.fmax(of_arc / _ARC_SIGMAS, alarms / _MOST_ALARMS) / shared
    if not (excess > 1.0).any():
        return []
    distance = np.sqrt(group_mean(link[arc], to_product() ** 2))
    satellite = np.zeros(excess.size, dtype=int)
    satellite[link] = network.satellite
    wrong = np.zeros(excess.size, dtype=bool)
    for number in np.unique(satellite[excess > max(1.0, _NEAR_THE_WORST * excess.max())]):
        wrong[_source(np.where(satellite == number, excess, 0.0), distance)] = True

    def cause_of(index: int) -> str:
        return (
            f"its phase residuals are {np.nan_to_num(of_arc[link[index]]):.3g} times the usual, "
            f"and {alarms[link[index]]:.0f} of its phases failed the filter's test"
        )

    wrong = wrong[link]
    for each in known:
        for owner in (network.arcs.station, network.satellite):
            wrong &= ~np.isin(owner, owner[each.covers(network)])
    return list(reject_arcs(network, wrong, cause_of))


def _worst_receiver(network: PhaseNetwork, excess: Floats, distance: Floats) -> int | None:
    """Return the receiver to reject. There is none if all stations fit about equally badly."""
    excess, distance = np.nan_to_num(excess), np.nan_to_num(distance)
    system = np.zeros(excess.size, dtype=int)
    system[network.receiver] = numbered(network.system)
    for first in np.argsort(-excess)[: np.count_nonzero(excess > 1.0)]:
        peers = system == system[first]
        worst = _source(np.where(peers, excess, 0.0), distance)
        peers[worst] = False
        if not peers.any() or any(
            measure[worst] > _STANDS_OUT * np.median(measure[peers])
            for measure in (excess, distance)
        ):
            return worst
    return None


def _source(excess: Floats, distance: Floats) -> int:
    """Among those that fit about as badly as the worst, return the farthest from the product."""
    suspects = np.flatnonzero(excess * _STANDS_OUT >= excess.max())
    return int(suspects[np.argmax(np.nan_to_num(distance[suspects]))])
