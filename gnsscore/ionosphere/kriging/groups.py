"""Splitting a large network so that the cost grows with the stations, not with their cube.

The likelihood is written as a chain (Vecchia's approximation): first a well-spread core, then one
small cluster of stations after another, each given its nearest predecessors. A small network is a
single group, and then nothing is approximated.

The chain ends at a fixed size, and its stations are the backbone. The further stations form outer
groups, which are given stations of the backbone only, and so do not depend on each other.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints, group_members

# Sizes, in rays per epoch.
_SINGLE_GROUP = 260.0
_CORE = 160.0
_CLUSTER = 80.0
_GIVEN = 45.0
_BACKBONE = 2000.0
_OUTER_CLUSTER = 30.0
_OUTER_GIVEN = 15.0
_MOST_BACKBONE_STATIONS = 300


class StationGroup(NamedTuple):
    given: Ints
    """Stations of earlier groups, the nearest first."""
    own: Ints
    outer: bool = False


def station_groups(station_up: Floats, rays_per_epoch: Floats) -> list[StationGroup]:
    """Divide the stations that have rays. The outer groups come last."""
    network = _Network(station_up, rays_per_epoch)
    stations = np.flatnonzero(rays_per_epoch > 0)
    if rays_per_epoch.sum() <= _SINGLE_GROUP:
        return [StationGroup(stations[:0], stations)]
    backbone = stations
    if rays_per_epoch.sum() > _BACKBONE or stations.size > _MOST_BACKBONE_STATIONS:
        # A station with data for only a part of the day is a poor support for others.
        claim = np.minimum(rays_per_epoch / np.median(rays_per_epoch[stations]), 1.0) ** 4
        backbone = np.sort(network.spread(stations, _BACKBONE, claim))
    return [*network.chain(backbone), *network.outer(np.setdiff1d(stations, backbone), backbone)]


def repaired_groups(
    groups: list[StationGroup], station_up: Floats, rays_per_epoch: Floats
) -> list[StationGroup]:
    """Take out the stations that have no rays any more, and change as few groups as possible."""
    network, present = _Network(station_up, rays_per_epoch), rays_per_epoch > 0
    repaired: list[StationGroup] = []
    backbone: Ints = np.zeros(0, dtype=int)
    for given, own, outer in groups:
        if not (own := own[present[own]]).size:
            continue
        if not present[given].all():
            given = network.nearest(backbone, own, _OUTER_GIVEN if outer else _GIVEN)
        repaired.append(StationGroup(given, own, outer and given.size > 0))
        if not repaired[-1].outer:
            backbone = np.append(backbone, own)
    return repaired


class _Network(NamedTuple):
    up: Floats
    rays: Floats

    def spread(self, stations: Ints, rays: float, claim: Floats) -> Ints:
        """From the station with the most rays on, always the one farthest from those taken."""
        taken = [int(self.rays[stations].argmax())]
        apart = np.full(stations.size, np.inf)
        most = min(stations.size, _MOST_BACKBONE_STATIONS)
        while self.rays[stations[taken]].sum() < rays and len(taken) < most:
            apart = np.minimum(apart, 1.0 - self.up[stations] @ self.up[stations[taken[-1]]])
            apart[taken[-1]] = -np.inf
            taken.append(int((apart * claim[stations]).argmax()))
        return stations[taken]

    def nearest(self, candidates: Ints, stations: Ints, rays: float) -> Ints:
        """The candidates nearest to any of the stations, until they have that many rays."""
        ordered = candidates[np.argsort(-self._nearness(candidates, stations))]
        return ordered[: np.searchsorted(np.cumsum(self.rays[ordered]), rays) + 1]

    def chain(self, stations: Ints) -> Iterator[StationGroup]:
        done = self.spread(stations, _CORE, np.ones(self.rays.size))
        yield StationGroup(done[:0], done)
        while (others := np.setdiff1d(stations, done)).size:
            own = self._farthest_cluster(others, done, _CLUSTER)
            yield StationGroup(self.nearest(done, own, _GIVEN), own)
            done = np.concatenate([done, own])

    def outer(self, stations: Ints, backbone: Ints) -> Iterator[StationGroup]:
        """The stations around each station of the backbone are clustered among themselves."""
        cell = (self.up[stations] @ self.up[backbone].T).argmax(axis=1)
        for centre, members in enumerate(group_members(cell)):
            others = stations[members]
            while others.size:
                own = self._farthest_cluster(others, backbone[[centre]], _OUTER_CLUSTER)
                yield StationGroup(self.nearest(backbone, own, _OUTER_GIVEN), own, outer=True)
                others = np.setdiff1d(others, own)

    def _farthest_cluster(self, candidates: Ints, done: Ints, rays: float) -> Ints:
        farthest = candidates[[self._nearness(candidates, done).argmin()]]
        return self.nearest(candidates, farthest, rays)

    def _nearness(self, candidates: Ints, stations: Ints) -> Floats:
        nearness: Floats = (self.up[candidates] @ self.up[stations].T).max(axis=1)
        return nearness
