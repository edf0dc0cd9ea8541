"""Tests of how the delays change along the arcs. No bias or level enters them.

Rays that pass near each other cross the same ionosphere. If a station's delays are right, then
knowing its neighbours' makes them no less likely. With χ² the weighted sum of squares under the
Kriging covariance, in which each arc has a free level,

    disagreement = (χ² given the neighbours − χ² alone) / (degrees of freedom × variance factor)

is then near zero or negative. Reversed, scaled, drifting or mistimed delays make it large. The
variance factor is the station's own or its neighbours', whichever is larger, so that a storm or
an equatorial evening is no disagreement.
"""

from collections.abc import Hashable, Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gnsscore.arrays import (
    SIGMA_PER_MAD,
    Bools,
    Floats,
    Ints,
    group_mean,
    group_median,
    group_members,
)
from gnsscore.constants import L1_M_PER_TECU
from gnsscore.geometry.shell import chord_km
from gnsscore.ionosphere.exclusions import Exclusion
from gnsscore.ionosphere.kriging.day_filter import FilteredDay
from gnsscore.ionosphere.kriging.rays import LAYERS, MEAN_SIGMA_M, Covariance
from gnsscore.ionosphere.network import NetworkDelays
from gnsscore.ionosphere.screening.misfits import median_of_others
from gnsscore.ionosphere.screening.tracking import StationSystems, arc_exclusion
from gnsscore.matrices import cholesky_in_place, whiten

# The day's fitted variances would have grown with the very errors that are sought. The
# nugget allows for antennas, whose phase centres differ by centimetres between the carriers.
_TYPICAL = Covariance(np.square([layer.typical_sigma_m for layer in LAYERS]), 0.05**2)
_EPOCH_STRIDE = 3
_NEIGHBOURS = 3
_REACH_KM = 2000.0
_LEAST_FREEDOM = 15
# Healthy stations stay below 1.
_DISAGREEMENT = 2.5
# The covariance is that of calm mid-latitudes. Elsewhere, and in storms, the limits are wider.
_MID_LATITUDES_DEG = (35.0, 60.0)
_STORM_VARIANCE_FACTOR = 4.0
_DISTURBED_TOLERANCE = 2.5
_LEAST_EXCESS = 150.0
# Of two that disagree, one must look this much worse to take the blame alone.
_CLEAR_MARGIN = 1.3
_NEGATIVE_SIGMAS = 4.0
# The root of a variance factor: that of a quiet day, and the most that it may exceed the others'.
_CALMEST = 0.5
_ERRATIC_RATIO = 3.0
# Of an arc's innovations, over those of the usual sample. In storms they reach 7.5 and 5.
_ARC_RMS, _ARC_MEDIAN = 11.0, 7.5
_LEAST_ARC_EPOCHS = 4
_ACTIVITY_STEP = 0.05

ShapeMemory = dict[Hashable, Floats]
"""Whitened delays, which later rounds of the screening need again for most stations."""


class ShapeTest(NamedTuple):
    wrong: list[Exclusion]
    disputed: list[int]
    """Station systems that disagree, where nothing tells which is right."""


class _Alone(NamedTuple):
    """One station's system, without any other."""

    squares: float
    freedom: int
    vertical_m: float
    vertical_sigma_m: float
    activity: float

    @property
    def variance_factor(self) -> float:
        return max(self.squares / self.freedom, 1e-4)


class _Comparison:
    def __init__(
        self, network: NetworkDelays, day: FilteredDay, systems: StationSystems, memory: ShapeMemory
    ) -> None:
        self._up, self._station, self._memory = network.delays.station_up, systems.station, memory
        self._samples = day.samples(network.delays, day.rows[day.epoch % _EPOCH_STRIDE == 0])
        self._rays, arc = self._samples.rays(), self._samples.arc
        own = enumerate(group_members(systems.of_arc[arc]))
        self._rows = {i: r for i, r in own if self._freedom(r) >= _LEAST_FREEDOM}
        self._content = {
            index: (
                systems.names[index],
                hash(network.arc_index[arc[rows]].tobytes()),
                round(np.log(self._samples.activity[rows].mean()) / _ACTIVITY_STEP),
            )
            for index, rows in self._rows.items()
        }
        self.alone = {index: self._alone(index) for index in self._rows}
        self._by_station: dict[int, list[int]] = {}
        for index in sorted(self.alone, key=lambda index: -self.alone[index].freedom):
            self._by_station.setdefault(int(systems.station[index]), []).append(index)
        self._stations = np.array(list(self._by_station), dtype=int)
        self.disagreement, self.neighbours = cache(self._disagreement), cache(self._neighbours)

    def is_main(self, index: int) -> bool:
        """Tell whether this is the system of which its station has the most data."""
        return self._by_station[self._station[index]][0] == index

    def sibling(self, index: int) -> tuple[int, ...]:
        """Return the largest other system of the same station, if there is one."""
        return tuple(other for other in self._by_station[self._station[index]] if other != index)[
            :1
        ]

    def _neighbours(self, index: int) -> tuple[int, ...]:
        """Return the main systems of the nearest other stations."""
        distance_km = chord_km(self._up[[self._station[index]]], self._up[self._stations])[0]
        near = np.flatnonzero((distance_km < _REACH_KM) & (self._stations != self._station[index]))
        near = near[np.argsort(distance_km[near], kind="stable")[:_NEIGHBOURS]]
        return tuple(self._by_station[station][0] for station in self._stations[near].tolist())

    def tolerance(self, index: int, others: Iterable[int]) -> float:
        """Return the factor on the limits at this station, on a day such as ``others`` show."""
        lat_deg = abs(np.degrees(np.arcsin(self._up[self._station[index], 2])))
        calm = min(self.alone[other].variance_factor for other in others) < _STORM_VARIANCE_FACTOR
        usual = calm and _MID_LATITUDES_DEG[0] < lat_deg < _MID_LATITUDES_DEG[1]
        return 1.0 if usual else _DISTURBED_TOLERANCE

    def _disagreement(self, index: int, witnesses: tuple[int, ...]) -> float:
        if not witnesses:
            return 0.0
        given, alone = np.concatenate([self._rows[other] for other in witnesses]), self.alone[index]
        squares = self._whitened(*witnesses, index)[:, 0] ** 2
        factor = max(squares[: given.size].sum() / self._freedom(given), alone.variance_factor)
        factor *= self.tolerance(index, witnesses)
        excess = (squares[given.size :].sum() - alone.squares) / factor
        return float(excess / max(alone.freedom, _LEAST_EXCESS / _DISAGREEMENT))

    def _alone(self, index: int) -> _Alone:
        rows, (delay, mapping) = self._rows[index], self._whitened(index).T
        variance_m2 = MEAN_SIGMA_M**2 - MEAN_SIGMA_M**4 * (mapping @ mapping)
        vertical_m = MEAN_SIGMA_M**2 * (mapping @ delay)
        sigma_m, activity = max(variance_m2, 0.0) ** 0.5, float(self._samples.activity[rows].mean())
        return _Alone(delay @ delay, self._freedom(rows), vertical_m, sigma_m, activity)

    def _freedom(self, rows: Ints) -> int:
        return int(rows.size - np.unique(self._samples.arc[rows]).size)

    def _whitened(self, *indices: int) -> Floats:
        """The columns are the delays and the mapping factors of these systems."""
        if (key := tuple(self._content[index] for index in indices)) not in self._memory:
            rows = np.concatenate([self._rows[index] for index in indices])
            arc = np.unique(self._samples.arc[rows], return_inverse=True)[1]
            rays, delay_m = self._rays.take(rows), self._samples.delay_m[rows]
            covariance_m2 = _TYPICAL.within(rays)
            covariance_m2[arc[:, np.newaxis] == arc] += (10.0 * MEAN_SIGMA_M) ** 2
            columns = np.column_stack([delay_m - group_mean(arc, delay_m)[arc], rays.mapping])
            self._memory[key] = whiten(cholesky_in_place(covariance_m2.T), columns)
        return self._memory[key]


def check_shapes(
    network: NetworkDelays,
    day: FilteredDay,
    systems: StationSystems,
    level_scatter: Floats,
    memory: ShapeMemory,
) -> ShapeTest:
    """Test each station's systems against each other, and against the nearest stations.

    Both sides of a contradiction show it. The blame goes to the side that also differs more in
    roughness from its witnesses, and whose levels have the larger ``level_scatter``.
    """
    compared = _Comparison(network, day, systems, memory)
    if alone := [*_negative_ionospheres(compared, systems), *_erratic_systems(compared, systems)]:
        return ShapeTest(alone, [])
    witnesses = {i: compared.sibling(i) + compared.neighbours(i) for i in compared.alone}
    suspects = [
        index
        for index in compared.alone
        if compared.disagreement(index, compared.sibling(index)) > _DISAGREEMENT
        or (
            compared.is_main(index)
            and compared.disagreement(index, compared.neighbours(index)) > _DISAGREEMENT
        )
    ]

    def blame(index: int) -> float:
        sides = (compared.sibling(index), compared.neighbours(index))
        total = sum(max(compared.disagreement(index, side), 0.0) for side in sides)
        usual = [compared.alone[other].variance_factor for other in witnesses[index] or [index]]
        roughness = np.log(compared.alone[index].variance_factor / np.median(usual))
        return float(total * np.exp(abs(roughness) / 2) * np.fmax(level_scatter[index], 1.0))

    blamed = {each: blame(each) for index in suspects for each in (index, *witnesses[index])}
    wrong: list[int] = []
    disputed: list[int] = []
    for index in sorted(blamed, key=lambda index: -blamed[index]):
        rivals = [i for i in blamed if i in witnesses[index] or index in witnesses[i]]
        involved = index in suspects or any(rival in suspects for rival in rivals)
        if not involved or any(blamed[rival] > blamed[index] for rival in rivals):
            continue
        equals = [rival for rival in rivals if _CLEAR_MARGIN * blamed[rival] > blamed[index]]
        if equals and len(compared.alone) < 2 * (len(equals) + 1):
            disputed += [index, *equals]
        elif index in suspects or blamed[index] > _DISAGREEMENT:
            wrong += [index, *equals]
    cause = "its delays do not follow the ionosphere that the other rays near them show"
    return ShapeTest([systems.exclusion(i, "shape", cause) for i in dict.fromkeys(wrong)], disputed)


def _negative_ionospheres(compared: _Comparison, systems: StationSystems) -> Iterator[Exclusion]:
    for index, alone in compared.alone.items():
        sigma_m = alone.vertical_sigma_m * alone.variance_factor**0.5
        if alone.vertical_m < -max(_NEGATIVE_SIGMAS * sigma_m, L1_M_PER_TECU):
            tecu = alone.vertical_m / L1_M_PER_TECU
            cause = (
                f"its delays fall towards the horizon, as if the vertical TEC were {tecu:.0f} TECU"
            )
            yield systems.exclusion(index, "shape", cause)


def _erratic_systems(compared: _Comparison, systems: StationSystems) -> Iterator[Exclusion]:
    """A disturbed ionosphere also bends the arcs. Drifts vary as much, but do not bend them."""
    if len(compared.alone) < 2:
        return
    roughness = median_of_others(
        np.array([a.variance_factor**0.5 for a in compared.alone.values()])
    )
    activity = median_of_others(np.array([each.activity for each in compared.alone.values()]))
    calmest = sorted(compared.alone, key=lambda index: compared.alone[index].variance_factor)[:2]
    for place, (index, alone) in enumerate(compared.alone.items()):
        usual = roughness[place] * max(alone.activity / activity[place], 1.0)
        ratio = alone.variance_factor**0.5 / max(usual, _CALMEST)
        others = [other for other in calmest if other != index]
        if ratio > _ERRATIC_RATIO * compared.tolerance(index, others):
            cause = f"its arcs drift {ratio:.0f} times as much as the ionosphere explains"
            yield systems.exclusion(index, "shape", cause)


def drifting_arcs(
    network: NetworkDelays, day: FilteredDay, systems: StationSystems
) -> list[Exclusion]:
    """Find the arcs that the filter fails to predict, epoch after epoch.

    A wrong arc also spoils the prediction of the rays near it. So of those that are in view
    together, and were filtered together, only the worst is returned. The others are tested again
    without it.
    """
    delays, size = network.delays, np.abs(day.innovation)
    arc, n_arcs = delays.arc[day.rows], systems.of_arc.size
    epochs = np.bincount(arc, minlength=n_arcs)
    if not (tested := epochs[arc] > 1).any():
        return []
    own = group_median(systems.of_arc[arc[tested]], size[tested], len(systems.names))
    usual = SIGMA_PER_MAD * np.fmax(own, max(np.median(size[tested]), 0.1))[systems.of_arc]
    median = np.where(epochs >= _LEAST_ARC_EPOCHS, group_median(arc, size, n_arcs), 0.0)
    rms = np.sqrt(group_mean(arc, size**2, size=n_arcs))
    excess = np.fmax(rms / _ARC_RMS, median / _ARC_MEDIAN) / usual

    suspects = np.flatnonzero(excess > 1.0)
    station, (first_s, last_s) = delays.arc_station[suspects], network.arc_span_s[suspects].T
    overlap, up = first_s[:, np.newaxis] <= last_s, delays.station_up[station]
    together = overlap & overlap.T & (chord_km(up, up) < _REACH_KM)
    together &= _filtered_together(day, station, len(delays.station_up))
    worst = ~(together & (rms[suspects] > rms[suspects, np.newaxis])).any(axis=1)
    cause = "its delay does not follow the ionosphere that the other rays near it show"
    return [arc_exclusion(network, index, "shape", cause) for index in suspects[worst]]


def _filtered_together(day: FilteredDay, station: Ints, n_stations: int) -> Bools:
    """For each pair of these stations, whether some group holds both."""
    members = [np.append(group.stations.given, group.stations.own) for group in day.groups]
    starts = np.cumsum([0, *(each.size for each in members)])
    shape = n_stations, len(members)
    held = sparse.csc_array((np.ones(starts[-1]), np.concatenate(members), starts), shape=shape)
    held = held.tocsr()[station]
    together: Bools = (held @ held.T).toarray() > 0
    return together
