"""Give each station a name that no other site has, and recognise the sites that have one."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count

from gnsscore.formats.observations.identity import StationIdentity
from gnsscore.formats.observations.station import MAX_NAME_LENGTH
from gnsscore.stations.grouping import affinity

NamedSites = Mapping[str, StationIdentity]
"""The site that each name stands for."""


def sites_by_id(sites: NamedSites) -> dict[str, list[str]]:
    """Return for each id the names of the sites that a file with that id may come from."""
    names = defaultdict(list)
    for name, site in sites.items():
        for known_as in {name, site.id}:
            names[known_as].append(name)
    return dict(names)


def assign_names(stations: Sequence[StationIdentity], sites: NamedSites) -> list[str]:
    """Name the stations of one day, no two alike.

    A station at a known site gets that site's name. A new one gets its id, unless a known site or
    another station has that id too.
    """
    known = sites_by_id(sites)
    namesakes = defaultdict(list)
    for number, station in enumerate(stations):
        namesakes[station.id].append(number)
    names: dict[int, str] = {}
    taken: set[str] = set()
    for station_id, numbers in namesakes.items():
        pairs = [
            (number, name)
            for number in numbers
            for name in known.get(station_id, ())
            if not stations[number].is_other_station(sites[name])
        ]
        if len(pairs) > 1:
            pairs.sort(key=lambda pair: affinity(stations[pair[0]], sites[pair[1]]), reverse=True)
        for number, name in pairs:
            if number not in names and name not in taken:
                names[number] = name
                taken.add(name)
    taken.update(sites, namesakes)
    for station_id, numbers in sorted(namesakes.items()):
        for number in (number for number in numbers if number not in names):
            if len(numbers) == 1 and station_id not in known:
                names[number] = station_id
                continue
            rivals = [stations[other] for other in numbers if other != number]
            rivals += [sites[name] for name in known.get(station_id, ())]
            offers = _distinctive_names(stations[number], rivals)
            names[number] = next(name for name in offers if name not in taken)
            taken.add(names[number])
    return [names[number] for number in range(len(stations))]


def _distinctive_names(
    station: StationIdentity, rivals: Iterable[StationIdentity]
) -> Iterator[str]:
    shared = {name for rival in rivals for name in _own_names(rival)}
    yield from (name for name in _own_names(station) if name not in shared)
    place_km = [round(axis_m / 1000) for axis_m in station.position_m or ()]
    for attempt in count():
        text = repr((place_km, [tuple(unit) for unit in station.receivers[:1]], attempt))
        yield f"{station.id[:4]:X<5}{hashlib.sha256(text.encode()).hexdigest()[:4].upper()}"


def id_in_made_up_name(name: str) -> str | None:
    """Return the id in a name such as ``SAMEX3F9A``, which no file has."""
    return name[:4] if re.fullmatch(r"\w{4}X[0-9A-F]{4}", name) else None


def _own_names(station: StationIdentity) -> list[str]:
    """Where a marker such as SEPT hides the id in the file's name, that id comes first."""
    from_file = [station.long_name, station.file_id]
    if not station.long_name.startswith(station.id):
        from_file.reverse()
    return list(filter(None, (*from_file, _shortened(station.cut_marker))))


def _shortened(marker: str) -> str:
    """Keep the end, in which numbered markers differ: ``STATION001`` becomes ``STATIO001``."""
    digits = re.search(r"\d{1,5}$", marker)
    end = digits[0] if digits else marker[-4:]
    return marker[: MAX_NAME_LENGTH - len(end)] + end


def updated_sites(
    sites: NamedSites, names: Sequence[str], stations: Sequence[StationIdentity]
) -> dict[str, StationIdentity]:
    """Return the sites with the new ones, and with what the day adds to the known ones."""
    updated = dict(sites)
    for name, station in zip(names, stations, strict=True):
        updated[name] = sites[name].merged(station) if name in sites else station
    return updated
