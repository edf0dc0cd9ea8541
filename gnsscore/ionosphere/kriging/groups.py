"""Splitting a large network so that the cost grows with the stations, not with their cube.

The likelihood is written as a chain (Vecchia's approximation): first a well-spread core, then one
small cluster of stations after another, each given its nearest predecessors. A small network is a
single group, and then nothing is approximated.
"""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints

# Sizes, in rays per epoch.
_SINGLE_GROUP = 260.0
_CORE = 160.0
_CLUSTER = 80.0
_GIVEN = 45.0


class StationGroup(NamedTuple):
    given: Ints
    """Stations of earlier groups."""
    own: Ints


def station_groups(station_up: Floats, rays_per_epoch: Floats) -> list[StationGroup]:
    remaining = np.flatnonzero(rays_per_epoch > 0)
    if rays_per_epoch.sum() <= _SINGLE_GROUP:
        return [StationGroup(remaining[:0], remaining)]
    nearness = station_up @ station_up.T

    def leading(stations: Ints, rays: float) -> Ints:
        return stations[: np.searchsorted(np.cumsum(rays_per_epoch[stations]), rays) + 1]

    def farthest_from(done: Ints) -> int:
        others = np.setdiff1d(remaining, done)
        return int(others[nearness[np.ix_(others, done)].max(axis=1).argmin()])

    done: Ints = np.array([rays_per_epoch.argmax()])
    while rays_per_epoch[done].sum() < _CORE and done.size < remaining.size:
        done = np.append(done, farthest_from(done))
    groups = [StationGroup(done[:0], done)]
    while (others := np.setdiff1d(remaining, done)).size:
        own = leading(others[np.argsort(-nearness[farthest_from(done), others])], _CLUSTER)
        given = leading(done[np.argsort(-nearness[np.ix_(done, own)].max(axis=1))], _GIVEN)
        groups.append(StationGroup(given, own))
        done = np.concatenate([done, own])
    return groups
