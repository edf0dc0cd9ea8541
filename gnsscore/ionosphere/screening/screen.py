"""The order of the tests: find what is wrong, leave it out, and test again without it.

Every method is screened with the default estimator's filter. What comes out is the network that
the same stations would give had the wrong data never been there.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gnsscore.errors import DataError
from gnsscore.geometry.shell import mapping_factor
from gnsscore.ionosphere.exclusions import Exclusion
from gnsscore.ionosphere.kriging.day_filter import DayFilter, FilteredDay
from gnsscore.ionosphere.network import NetworkDelays, join_stations
from gnsscore.ionosphere.published import PublishedBiases
from gnsscore.ionosphere.screening import plausibility
from gnsscore.ionosphere.screening.code_offsets import wrong_codes
from gnsscore.ionosphere.screening.levels import check_levels
from gnsscore.ionosphere.screening.misfits import Misfits
from gnsscore.ionosphere.screening.shapes import ShapeMemory, check_shapes, drifting_arcs
from gnsscore.ionosphere.screening.tracking import StationSystems
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.station_delays import StationDelays
from gnsscore.notices import Notice
from gnsscore.signals import SYSTEM_NAMES

# Each round may cost a run of the filter. One that finds nothing ends the search.
_MOST_ROUNDS = 12
_MOST_CODE_ROUNDS = 4
# In a network with outer groups, this share of wrong levels is removed without a further test:
# the others were judged with next to no weight on them, and some round always finds a few more.
_FEW_OUTLIERS = 5e-4
# A network with more samples, about 400 stations' at the default interval, is thinned.
_MOST_SAMPLES = 2_500_000
_LONGEST_THINNED_S = 900.0


class ScreenedNetwork(NamedTuple):
    network: NetworkDelays
    filtered: FilteredDay
    """The default estimator's filter on that network, which need not be run again."""
    exclusions: list[Exclusion]
    doubts: list[Notice]
    """About data that stay in use, with less weight."""
    settings: IonosphereSettings
    """With the interval that the network's samples have."""


def screen(
    stations: Sequence[StationDelays], settings: IonosphereSettings, published: PublishedBiases
) -> ScreenedNetwork:
    """Return the network without its wrong data. Raise ``DataError`` if no data are left."""
    lasting, tentative = _implausible(stations, settings), list[Exclusion]()
    stations, settings = _thinned(stations, settings)

    def remaining() -> NetworkDelays:
        return _join_without(stations, lasting + tentative, settings, published)

    day_filter, memory = DayFilter(), ShapeMemory()
    last: tuple[set[Exclusion], FilteredDay] | None = None
    settled = None
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        network = remaining()
        of_arcs = {each for each in lasting + tentative if not each.signal}
        if last is None or last[0] != of_arcs:
            last = of_arcs, _filtered(day_filter, network, of_arcs)
        filtered, systems = last[1], StationSystems.of(network)
        if systems.names == settled:
            break
        whole, single = list[Exclusion](), drifting_arcs(network, filtered, systems)
        # One wild arc makes its whole station look wrong, so such arcs are taken out first.
        if not single or rounds_left <= _MOST_ROUNDS // 2:
            levels = check_levels(network, filtered, systems)
            shapes = check_shapes(network, filtered, systems, levels.sets.scatter, memory)
            whole = shapes.wrong or levels.wrong_systems + levels.wrong_ties
            single += levels.outliers
        if not rounds_left or not whole + single:
            break
        whole = whole or _mostly_excluded(stations, tentative + single)
        only_levels = not whole and all(each.fault != "shape" for each in single)
        if only_levels and len(single) <= _FEW_OUTLIERS * len(network.links):
            settled = systems.names if filtered.groups[-1].stations.outer else None
        # An arc may have failed only because of a wrong station near it, and gets a new trial.
        lasting, tentative = (lasting + whole, []) if whole else (lasting, tentative + single)

    for _ in range(_MOST_CODE_ROUNDS):
        if not (codes := wrong_codes(network)):
            break
        tentative += codes
        network = remaining()
    network, doubts = _downweighted(network, systems, levels.sets, shapes.disputed)
    exclusions = _widened(stations, lasting + tentative)
    return ScreenedNetwork(network, filtered, exclusions, doubts, settings)


def _by_station(exclusions: Iterable[Exclusion]) -> dict[str, list[Exclusion]]:
    found = defaultdict(list)
    for each in exclusions:
        found[each.station].append(each)
    return found


def _thinned(
    stations: Sequence[StationDelays], settings: IonosphereSettings
) -> tuple[Sequence[StationDelays], IonosphereSettings]:
    """So many rays tell no more than a part of them, and would only fill the memory."""
    factor = _LONGEST_THINNED_S // settings.interval_s
    if factor < 2 or sum(each.samples.arc.size for each in stations) <= _MOST_SAMPLES:
        return stations, settings
    settings = settings.model_copy(update={"interval_s": factor * settings.interval_s})
    return [each.thinned(settings.interval_s) for each in stations], settings


def _filtered(day_filter: DayFilter, network: NetworkDelays, gone: set[Exclusion]) -> FilteredDay:
    """A large network nearly always has an arc with a wrong level, which the filter never uses."""
    faults = _by_station(each for each in gone if not (each.fault == "level" and each.span_s))
    names = list(network.setups)
    return day_filter(
        network.delays, names, [frozenset(faults[n]) for n in names], network.arc_index
    )


def _implausible(
    stations: Sequence[StationDelays], settings: IonosphereSettings
) -> list[Exclusion]:
    found = plausibility.misplaced_stations(stations)
    misplaced = {each.station for each in found}
    placed = [each for each in stations if each.name not in misplaced]
    for station in placed:
        found += plausibility.impossible_arcs(station)
    found += plausibility.noisy_systems([station.without(found) for station in placed])
    found += plausibility.overconfident_stations([station.without(found) for station in placed])
    for station in placed:
        left = station.without(found)
        mapping = mapping_factor(left.samples.elevation_deg, left.info.shell_height_km)
        found += plausibility.jumping_arcs(left, mapping)
        found += plausibility.impossible_codes(station.without(found))
    return found


def _join_without(
    stations: Sequence[StationDelays],
    exclusions: list[Exclusion],
    settings: IonosphereSettings,
    published: PublishedBiases,
) -> NetworkDelays:
    exclusions = _widened(stations, exclusions)
    gone = {each.station for each in exclusions if not each.sv}
    own = _by_station(exclusions)
    left = [station.without(own[station.name]) for station in stations if station.name not in gone]
    if exclusions and not any(station.samples.arc.size for station in left):
        causes = "; ".join(each.notice() for each in exclusions[:3])
        raise DataError(f"no usable slant delays are left ({causes})", code="no-code-biases")
    return join_stations(left, settings, published)


def _mostly_excluded(stations: Iterable[StationDelays], arcs: list[Exclusion]) -> list[Exclusion]:
    """The systems of which so many arcs are wrong that the others cannot be trusted either."""
    found, by_station = [], _by_station(each for each in arcs if not each.signal)
    for station in stations:
        if own := by_station[station.name]:
            before, after = (s.system[s.samples.arc] for s in (station, station.without(own)))
            for system in np.unique(before).tolist():
                failed = [each for each in own if each.sv[0] == system]
                if len(failed) > 3 and 3 * np.sum(after == system) < 2 * np.sum(before == system):
                    cause = "more than a third of its arcs contradict the rest of the network"
                    found.append(Exclusion(failed[0].fault, cause, station.name, system))
    return found


def _widened(stations: Iterable[StationDelays], exclusions: list[Exclusion]) -> list[Exclusion]:
    """Put a station's exclusion in place of those of its parts, and a system's of its arcs.

    A station goes if nothing is left of it, or if several systems with most of its data are wrong.
    """
    widened: list[Exclusion] = []
    by_station = _by_station(dict.fromkeys(exclusions))
    for station in stations:
        own = by_station[station.name]
        whole = {e.sv: e for e in reversed(own) if len(e.sv) < 2 and not e.signal}
        if "" in whole:
            widened.append(whole[""])
            continue
        before, after = station.samples.arc.size, station.without(own).samples.arc.size
        most_gone = len(whole) > 1 and 2 * after < before
        if most_gone or (before and not after):
            widened.append(Exclusion(*[*own, *whole.values()][-1][:2], station.name))
        else:
            widened += [each for each in own if whole.get(each.sv[0], each) == each]
    return widened


def _downweighted(
    network: NetworkDelays, systems: StationSystems, levels: Misfits, disputed: list[int]
) -> tuple[NetworkDelays, list[Notice]]:
    """Raise the levelling σ where the levels scatter too much to trust, but are not excluded."""
    added_m2, doubts = np.zeros(len(systems.names)), []
    for number, (station, system) in enumerate(systems.names):
        name, scatter_m = SYSTEM_NAMES[system], levels.scatter_m[number]
        if levels.suspect[number] or levels.wrong[number] or levels.disputed[number]:
            # Most links have two arcs, which share much of their error.
            added_m2[number] = 2.0 * scatter_m**2
        if levels.disputed[number] or number in disputed:
            text = (
                f"its {name} delays contradict other data of the day, and too few stations are "
                "there to tell which are right: the code biases and maps may be wrong"
            )
            doubts.append(Notice("unresolved-contradiction", station, text))
        elif added_m2[number]:
            text = f"its {name} levels scatter by {scatter_m:.2f} m, and are given less weight"
            doubts.append(Notice("station-downweighted", station, text))
    if not added_m2.any():
        return network, doubts
    sigma_m = np.sqrt(network.delays.arc_sigma_m**2 + added_m2[systems.of_arc])
    return replace(network, delays=replace(network.delays, arc_sigma_m=sigma_m)), doubts
