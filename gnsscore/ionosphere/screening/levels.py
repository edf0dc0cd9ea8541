"""The test of the levels: each arc's must be the sum of a satellite's and a receiver's bias.

The variances are fixed at usual values, because fitted ones would grow with the errors sought.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gnsscore.arrays import Floats, Ints, group_median, group_members
from gnsscore.ionosphere.block_normals import BlockSolution
from gnsscore.ionosphere.exclusions import Exclusion
from gnsscore.ionosphere.kriging.day_filter import FilteredDay
from gnsscore.ionosphere.kriging.levels import LevelAdjustment
from gnsscore.ionosphere.network import NetworkDelays
from gnsscore.ionosphere.problem import SlantDelays
from gnsscore.ionosphere.screening.misfits import OUTLIER_SIGMAS, Misfits, robust_misfits
from gnsscore.ionosphere.screening.ties import TieSet, tie_sets
from gnsscore.ionosphere.screening.tracking import StationSystems, arc_exclusion
from gnsscore.ionosphere.screening.two_stations import without_majority

_LEVELLING_FACTOR = 1.5
_ARC_SIGMA_M = 0.05
# How differently receivers see one satellite. GLONASS's channels and BeiDou's code variations with
# elevation double it.
LINK_SIGMA_M = {"G": 0.05, "E": 0.05, "J": 0.05, "R": 0.1, "C": 0.1}
# A tie holds the errors of two links.
_TIE_FACTOR = 2.0
_WRONG_TIE_SCATTER = 3.0
# The largest biases, BeiDou-3's, are 30 m from the median of their system.
_LARGEST_SATELLITE_BIAS_M = 100.0
_KRIGING_RAYS = 30
_ARCS_AT_ONCE = 100
# A larger σ means a disturbed ionosphere, in which the errors have far longer tails.
_QUIET_KRIGING_SIGMA_M = 0.3


class LevelTest(NamedTuple):
    sets: Misfits
    """Its first sets are those of ``StationSystems``."""
    wrong_systems: list[Exclusion]
    wrong_ties: list[Exclusion]
    """Further codes of whole systems."""
    outliers: list[Exclusion]
    """Arcs, and further codes of single satellites."""


class _TiedAdjustment:
    """Adjusts the arcs' levels and then the ties, as one vector of observations."""

    def __init__(self, network: NetworkDelays, day: FilteredDay, ties: list[TieSet]) -> None:
        self._levels, self._ties = LevelAdjustment(network.delays, day.groups), ties
        self.arc_m2 = _LEVELLING_FACTOR * network.delays.arc_sigma_m**2 + _ARC_SIGMA_M**2
        self.link_m2 = np.square([LINK_SIGMA_M[link.receiver.sv] for link in network.links])
        self.filtered = np.bincount(network.delays.arc[day.rows], minlength=self.arc_m2.size) > 0
        self.biases: BlockSolution
        self.added_m2: Floats = np.zeros(0)

    def __call__(self, added_m2: Floats) -> tuple[Floats, Floats]:
        sizes = np.cumsum([self.arc_m2.size, *(ties.value_m.size for ties in self._ties)])
        self.added_m2, *of_ties_m2 = np.split(added_m2, sizes[:-1])
        normals, variances_m2 = self._levels.prior(), []
        for ties, more_m2 in zip(self._ties, of_ties_m2, strict=True):
            usual_m2 = (_TIE_FACTOR * LINK_SIGMA_M[ties.receiver.sv]) ** 2
            variances_m2.append(ties.noise_m2 + usual_m2 + more_m2)
            weight, design = ties.normals(variances_m2[-1])
            weighted = design.T @ weight
            normals.add(ties.biases.ravel(), weighted @ design, weighted @ ties.value_m)
        self.biases, arcs = self._levels(normals, self.arc_m2 + self.added_m2, self.link_m2, "test")
        misfits, diagonal = [arcs.weighted], [arcs.weight]
        for ties, variance_m2 in zip(self._ties, variances_m2, strict=True):
            (weight, design), entries = ties.normals(variance_m2), ties.biases.ravel()
            misfits.append(weight @ (ties.value_m - design @ self.biases.value[entries]))
            diagonal.append(weight.diagonal() - self.biases.variances(entries, design.T @ weight))
        return np.concatenate(misfits), np.concatenate(diagonal)


def check_levels(network: NetworkDelays, day: FilteredDay, systems: StationSystems) -> LevelTest:
    """Test each arc's level, each station's system, and the ties between pairs of codes."""
    ties, count = tie_sets(network), len(systems.names)
    adjustment = _TiedAdjustment(network, day, ties)
    of_tie = np.repeat(np.arange(len(ties)), [each.value_m.size for each in ties])
    letters = [system for _, system in systems.names] + [
        f"{each.receiver.sv} ties" for each in ties
    ]
    kind = np.unique(letters, return_inverse=True)[1]
    found = robust_misfits(adjustment, np.concatenate([systems.of_arc, count + of_tie]), kind)
    found = without_majority(found, network, day, systems)

    wrong_systems, wrong_ties, outliers = [], [], []
    # Cutting the tie between two stations in dispute would only hide their contradiction.
    disputed = {letters[number] for number in np.flatnonzero(found.disputed[:count])}
    for number, scatter_m in enumerate(found.scatter_m):
        if number < count and found.wrong[number]:
            cause = f"its levels contradict those of the other stations by {scatter_m:.2f} m RMS"
            wrong_systems.append(systems.exclusion(number, "level", cause))
        elif number >= count and found.scatter[number] > _WRONG_TIE_SCATTER:
            cause = f"it contradicts the network's slant delays by {scatter_m:.2f} m RMS"
            if ties[number - count].receiver.sv not in disputed:
                wrong_ties += _tie_exclusions(ties[number - count], "", cause)

    n_arcs = systems.of_arc.size
    misfit_m = np.where(found.outlying, found.misfit_m, np.nan)
    scatter = np.fmax(found.scatter[:count], 1.0)[systems.of_arc]
    arc_m = np.fmax(np.abs(misfit_m[:n_arcs]), _short_arcs_m(network, day, adjustment, scatter))
    arc_m = np.fmax(arc_m, _absurd_satellites_m(network, adjustment, kind[systems.of_arc]))
    for arc in np.flatnonzero(np.isfinite(arc_m)).tolist():
        cause = f"its level is {arc_m[arc]:.1f} m from what the other arcs predict"
        if arc_m[arc] < OUTLIER_SIGMAS * _ARC_SIGMA_M:
            cause = "the only other station on this satellite contradicts it"
        outliers.append(arc_exclusion(network, arc, "level", cause))
    satellites = [sv for each in ties for sv in each.satellites]
    for row in np.flatnonzero(found.outlying[n_arcs:]):
        cause = f"it contradicts the network's slant delays by {abs(misfit_m[n_arcs + row]):.1f} m"
        outliers += _tie_exclusions(ties[of_tie[row]], satellites[row], cause)
    return LevelTest(found, wrong_systems, wrong_ties, outliers)


def _tie_exclusions(ties: TieSet, sv: str, cause: str) -> list[Exclusion]:
    station, system = ties.receiver.station, ties.receiver.sv
    return [Exclusion("code-offset", cause, station, sv or system, signal=c) for c in ties.codes]


def _absurd_satellites_m(network: NetworkDelays, adjusted: _TiedAdjustment, system: Ints) -> Floats:
    """For arcs that give their satellite an impossible bias, its size; NaN for the others.

    Where only one arc shows a satellite no test sees this, and the datum would spread it to all.
    """
    entry = network.delays.arc_satellite_bias
    bias_m = adjusted.biases.value[entry]
    pair = np.unique(["".join(k.pair) for _, k in network.delay_biases], return_inverse=True)[1][
        entry
    ]
    group = system * (pair.max() + 1) + pair
    apart_m = np.abs(bias_m - group_median(group, bias_m)[group])
    filtered = np.isin(entry, entry[adjusted.filtered])
    return np.where(filtered & (apart_m > _LARGEST_SATELLITE_BIAS_M), apart_m, np.nan)


def _short_arcs_m(
    network: NetworkDelays, day: FilteredDay, adjusted: _TiedAdjustment, scatter: Floats
) -> Floats:
    """The misfit of the outliers among the arcs that fall between the filter's epochs, else NaN.

    Each is Kriged from its own station's nearest rays.
    """
    delays, misfit_m = network.delays, np.full(scatter.size, np.nan)
    if adjusted.filtered.all():
        return misfit_m
    owners = np.column_stack([delays.arc_satellite_bias, delays.arc_receiver_bias]).ravel()
    design = sparse.csr_array((np.ones(owners.size), owners, np.arange(0, owners.size + 1, 2)))
    level_m = adjusted.biases.value[owners].reshape(-1, 2).sum(axis=1)
    level_m2 = adjusted.arc_m2 + adjusted.link_m2 + adjusted.added_m2
    level_m2 += adjusted.biases.row_variances(design)
    for rows in _with_nearest_rays(delays, day, np.flatnonzero(~adjusted.filtered)):
        arcs, rays = delays.arc[rows], day.samples(delays, rows.ravel()).rays()
        joint_m2 = day.covariance.within(rays.take(np.arange(rows.size).reshape(rows.shape)))
        joint_m2 += (arcs[..., np.newaxis] == arcs[:, np.newaxis]) * level_m2[arcs][:, np.newaxis]
        factor = np.linalg.cholesky(joint_m2)
        calibrated_m = (delays.delay_m[rows] - level_m[arcs])[..., np.newaxis]
        w_test, sigma_m = np.abs(np.linalg.solve(factor, calibrated_m)[:, -1, 0]), factor[:, -1, -1]
        limit = OUTLIER_SIGMAS * np.maximum(scatter[arcs[:, -1]], sigma_m / _QUIET_KRIGING_SIGMA_M)
        misfit_m[arcs[:, -1]] = np.where(w_test > limit, w_test * sigma_m, np.nan)
    return misfit_m


def _with_nearest_rays(delays: SlantDelays, day: FilteredDay, arcs: Ints) -> Iterator[Ints]:
    """Batches of (arc, row): the station's filtered rows nearest in time, then the arc's first."""
    first_row = np.full(delays.arc_station.size, delays.arc.size)
    np.minimum.at(first_row, delays.arc, np.arange(delays.arc.size))
    of_station = group_members(delays.arc_station[delays.arc[day.rows]], len(delays.station_up))
    by_size = defaultdict(list)
    for arc in arcs:
        known = day.rows[of_station[delays.arc_station[arc]]]
        lag_s = np.abs(delays.time_s[known] - delays.time_s[first_row[arc]])
        rows = np.append(known[np.argsort(lag_s)[:_KRIGING_RAYS]], first_row[arc])
        by_size[rows.size].append(rows)
    for alike in by_size.values():
        yield from np.array_split(np.array(alike), 1 + len(alike) // _ARCS_AT_ONCE)
