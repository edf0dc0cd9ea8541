"""Verdicts on levels where only two stations see a system or a satellite.

Two that contradict each other have no majority. Reweighting would still let one of them win, since
its passes over a link confirm each other, but it may be the wrong one.
"""

from collections import Counter, defaultdict

import numpy as np

from gnsscore.arrays import Bools, Floats, Ints, group_median, robust_sigma
from gnsscore.ionosphere.kriging.day_filter import FilteredDay
from gnsscore.ionosphere.network import NetworkDelays
from gnsscore.ionosphere.screening.misfits import Misfits
from gnsscore.ionosphere.screening.tracking import StationSystems

# One of the two is to blame if its levels vary this much more, and by more than healthy ones do:
# between the passes over one link, or between the satellites.
_BLAME_RATIO = 2.5
_LEAST_BLAME_M = (0.3, 8.0)
# The scatter from which a contradiction between two is more than their receivers' difference.
_DISPUTED_SCATTER = 4.0


def without_majority(
    found: Misfits, network: NetworkDelays, day: FilteredDay, systems: StationSystems
) -> Misfits:
    """Revise the verdicts that rest on a single other station."""
    if network.published.satellites:
        return found
    wrong, suspect, disputed = found.wrong.copy(), found.suspect.copy(), found.disputed.copy()
    scatter_m, outlying = found.scatter_m.copy(), found.outlying.copy()
    level_m = np.full(systems.of_arc.size, np.nan)
    for group in day.groups:
        level_m[group.arcs] = group.level_m
    tested: dict[str, list[int]] = defaultdict(list)
    for number, (_, system) in enumerate(systems.names):
        if np.isfinite(found.scatter[number]):
            tested[system].append(number)

    for pair in (np.array(numbers) for numbers in tested.values() if len(numbers) == 2):
        wrong[pair] = suspect[pair] = disputed[pair] = False
        if found.scatter[pair].max() > _DISPUTED_SCATTER:
            own_m = [np.where(systems.of_arc == number, level_m, np.nan) for number in pair]
            varies_m = np.array([_variations_m(m, network.delays.arc_link) for m in own_m])
            blamed = (varies_m > np.maximum(_BLAME_RATIO * varies_m[::-1], _LEAST_BLAME_M)).any(1)
            wrong[pair], disputed[pair] = blamed & ~blamed[::-1], blamed[0] == blamed[1]
            scatter_m[pair] = scatter_m[pair].max()
            outlying[: level_m.size] &= ~np.isin(systems.of_arc, pair)
    outlying[: level_m.size] |= _lone_rivals(network, outlying[: level_m.size])
    return found._replace(
        outlying=outlying, scatter_m=scatter_m, wrong=wrong, suspect=suspect, disputed=disputed
    )


def _variations_m(level_m: Floats, link: Ints) -> tuple[float, float]:
    """How the levels vary within the links, and between them."""
    repeated = np.bincount(link, np.isfinite(level_m))[link] > 1
    link_m = group_median(link, level_m)
    return robust_sigma((level_m - link_m[link])[repeated]), robust_sigma(link_m)


def _lone_rivals(network: NetworkDelays, outlying: Bools) -> Bools:
    """The arcs of a satellite's only other station, where all passes of one have failed."""
    keys = [(link.satellite.sv, link.receiver.station) for link in network.links]
    arcs, failed = Counter(keys), Counter(keys[arc] for arc in np.flatnonzero(outlying))
    stations = Counter(sv for sv, _ in arcs)
    lost = {sv for (sv, name), count in failed.items() if count == arcs[sv, name] > 1}
    return np.array([sv in lost and stations[sv] == 2 for sv, _ in keys])
