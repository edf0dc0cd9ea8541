"""The unit that the tests judge: what one station tracks of one satellite system."""

from typing import NamedTuple, Self

import numpy as np

from gnsscore.arrays import Ints
from gnsscore.ionosphere.exclusions import Exclusion, Fault
from gnsscore.ionosphere.network import NetworkDelays


class StationSystems(NamedTuple):
    """A number for each pair of a station and a system that has arcs in the network."""

    of_arc: Ints
    station: Ints
    names: list[tuple[str, str]]
    """The station's name and the system's letter."""

    @classmethod
    def of(cls, network: NetworkDelays) -> Self:
        numbers: dict[tuple[str, str], int] = {}
        keys = ((link.receiver.station, link.receiver.sv) for link in network.links)
        of_arc = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        first_arc = np.unique(of_arc, return_index=True)[1]
        return cls(of_arc, network.delays.arc_station[first_arc], list(numbers))

    def exclusion(self, number: int, fault: Fault, cause: str) -> Exclusion:
        return Exclusion(fault, cause, *self.names[number])


def arc_exclusion(network: NetworkDelays, arc: int, fault: Fault, cause: str) -> Exclusion:
    """Exclude one of the network's arcs."""
    link, (first_s, last_s) = network.links[arc], network.arc_span_s[arc].tolist()
    return Exclusion(fault, cause, link.receiver.station, link.satellite.sv, (first_s, last_s))
