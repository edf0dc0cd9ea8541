"""What the quality control leaves out: records, their notices, and their effect on a network."""

from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from gnsscore.arrays import Bools, Ints
from gnsscore.notices import Notice
from gnsscore.phase.arcs import PhaseNetwork
from gnsscore.signals import SYSTEM_NAMES
from gnsscore.words import pluralize

Extent = Literal["station", "system", "arc", "third band"]

# A receiver that loses this share of its samples, in this many arcs, is not trusted with the rest.
_MOST_LOST, _FEWEST_ARCS = 1.0 / 3.0, 3


class Rejection(NamedTuple):
    """A station, or a part of its data, that was found to be wrong."""

    station: str
    cause: str
    extent: Extent = "station"
    what: str = "the station"
    origins: tuple[int, ...] = ()
    """The arcs of the station-day that are meant, unless it is the whole station."""

    def notice(self, product: str) -> Notice:
        """Say what is left out of ``product``, and why."""
        text = f"{self.what} is left out of {product}: {self.cause}"
        if self.extent == "station":
            return Notice("station-excluded", self.station, text)
        if self.extent == "system":
            return Notice("system-excluded", self.station, text)
        return Notice("arc-excluded", self.station, text)

    def covers(self, network: PhaseNetwork) -> Bools:
        """Mark the network's arcs that are meant."""
        named = np.array([station.name == self.station for station in network.stations])
        covered: Bools = named[network.arcs.station]
        if self.extent != "station":
            covered &= np.isin(network.arcs.origin, self.origins)
        return covered


def reject_arcs(
    network: PhaseNetwork, wrong: Bools, cause: Callable[[int], str], extent: Extent = "arc"
) -> Iterator[Rejection]:
    """Reject the station-day's arcs of which the ``wrong`` arcs are pieces, each of them once."""
    arcs, link = network.arcs, network.original_arc
    first, last = network.spans()
    for arc in np.flatnonzero(wrong)[np.unique(link[wrong], return_index=True)[1]].tolist():
        pieces = link == link[arc]
        times = network.times(np.array([first[pieces].min(), last[pieces].max()]))
        start, end = (text[11:] for text in np.datetime_as_string(times, "m"))
        what = f"{arcs.sv[arc]} from {start} to {end}"
        yield Rejection(
            network.stations[arcs.station[arc]].name,
            cause(arc),
            extent,
            what if extent == "arc" else f"the third band of {what}",
            (int(arcs.origin[arc]),),
        )


def reject_receiver(
    network: PhaseNetwork, receiver: int, cause: str, extent: Extent = "system"
) -> Rejection:
    """Reject one system of one station; ``receiver`` is its number in ``network.receiver``."""
    own = np.flatnonzero(network.receiver == receiver)
    system = SYSTEM_NAMES[network.system[own[0]]]
    return Rejection(
        network.stations[network.arcs.station[own[0]]].name,
        cause,
        extent,
        system if extent == "system" else f"the third band of {system}",
        tuple(np.unique(network.arcs.origin[own]).tolist()),
    )


def without_rejected(network: PhaseNetwork, rejections: Sequence[Rejection]) -> PhaseNetwork:
    """Return the network without the rejected arcs and third bands."""
    third = _covered(network, rejections, "third band")
    whole = _covered(network, rejections, "arc", "system", "station")
    if third.any():
        network = network.without_third_band(third)
    return network.edited(~whole[network.samples.arc]) if whole.any() else network


def mostly_lost(network: PhaseNetwork, lost: Bools, samples: Ints) -> Bools:
    """Mark the receivers that lose too many of their arcs' ``samples`` with the ``lost`` arcs."""
    receiver = network.receiver
    share = np.bincount(receiver, samples * lost) / np.maximum(np.bincount(receiver, samples), 1)
    many = (share > _MOST_LOST) & (np.bincount(receiver, lost) >= _FEWEST_ARCS)
    untrusted: Bools = many | (share == 1.0)
    return untrusted


def widened(
    network: PhaseNetwork, samples: Ints, rejections: Sequence[Rejection]
) -> list[Rejection]:
    """Replace many arcs by their system, and all of a station's systems by the station.

    Of the network only the arcs are read, and ``samples`` are their lengths.
    """
    found = list(rejections)
    scopes: list[tuple[Extent, Extent, Ints]] = [
        ("arc", "system", samples),
        ("third band", "third band", samples * np.isfinite(network.arcs.third_code_m)),
    ]
    receivers = network.receiver
    for part, whole, counted in scopes:
        lost = _covered(network, found, part) & ~_covered(network, found, "system")
        for receiver in np.flatnonzero(mostly_lost(network, lost, counted)):
            own = [
                e for e in found if e.extent == part and receiver in receivers[e.covers(network)]
            ]
            if len(own) > 1 or part != whole:
                count, example = pluralize(len(own), "arc"), own[0]
                cause = f"{count} failed the tests, such as {example.what}, where {example.cause}"
                found = [each for each in found if each not in own]
                found.append(reject_receiver(network, int(receiver), cause, whole))

    in_systems = _covered(network, found, "system")
    found = [
        each
        for each in found
        if each.extent in ("station", "system") or not in_systems[each.covers(network)].all()
    ]
    station = network.arcs.station
    for index in np.setdiff1d(station, station[~in_systems]):
        name = network.stations[index].name
        causes = [f"in {each.what}, {each.cause}" for each in found if each.station == name]
        found.append(Rejection(name, "; ".join(causes)))
    return found


def _covered(network: PhaseNetwork, rejections: Sequence[Rejection], *extents: Extent) -> Bools:
    covered = np.zeros(network.size, dtype=bool)
    for each in rejections:
        if each.extent in extents:
            covered |= each.covers(network)
    return covered
