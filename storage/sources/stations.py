"""Name the stations of a day's files, and keep those that were asked for."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence, Set
from dataclasses import replace
from datetime import date

from gnsscore.formats.observations.station import (
    is_long_name,
    nearest_hint,
    plain_name,
    resolve_station,
    station_id,
)
from gnsscore.stations.grouping import Recording, identity_of_group
from gnsscore.stations.identify import NamedStation, SiteRegister, identify_stations
from gnsscore.stations.naming import NamedSites, id_in_made_up_name
from gnsscore.stations.renaming import is_file_pattern
from storage.sources.coverage import TimeRange, clipped
from storage.sources.files import Found, InputFile, Observations, Problem, Span
from storage.sources.names import station_key
from storage.sources.probe import Probe


def names_to_search(
    typed: Sequence[str], sites: NamedSites, rename: Mapping[str, str]
) -> list[str] | None:
    """Add the names that the files of the typed stations have. None means: search for all."""
    former = [old.upper() for old, new in rename.items() if new in typed]
    if any(map(is_file_pattern, former)):
        return None
    names = [*typed, *former]
    for name in list(names):
        others = [id_in_made_up_name(name), *(sites[name].aliases if name in sites else ())]
        names += [other for other in others if other and station_id(other) != station_id(name)]
    return list(dict.fromkeys(names))


def named_stations(
    found: Found,
    day: date,
    probe: Probe,
    rename: Mapping[str, str],
    register: SiteRegister | None,
    doubted: Collection[str],
) -> Observations:
    """Group the files of a day, and give each file the names and the place of its station."""
    probe.files = files = found.files
    recordings = [
        Recording(number, file.site, *clipped(_possible_times(file), day))
        for number, file in enumerate(files)
    ]
    register = _OnlyWithOrbits(register, probe) if register else None
    named = identify_stations(recordings, probe, rename, register, doubted)
    stations = {name: _files_of(station, files) for name, station in named.items()}
    known = _site_aliases(register.sites) if register and found.problems else {}
    index = _NameIndex(known | _aliases(stations))
    problems = [_under_its_name(problem, index, rename) for problem in found.problems]
    for name, station in named.items():
        site_id, ids = station.site.id, {files[each.number].site.id for each in station.recordings}
        if name != site_id:
            code, text = (
                "shared-name",
                f"has this name because another station is called {site_id} too",
            )
        elif name not in ids and name not in rename.values():
            code, text = (
                "renamed-marker",
                f"keeps this name although its headers now say {min(ids)}",
            )
        else:
            continue
        text += "; the setting sources.rename can give it another"
        problems.append(Problem(name, text, name, Span(day, day), code=code))
    return Observations(stations, problems)


class _OnlyWithOrbits:
    """Enters nothing on a day without orbits, which cannot check a header and stores no station."""

    def __init__(self, register: SiteRegister, probe: Probe) -> None:
        self._register, self._probe = register, probe
        self.sites, self.is_writable = register.sites, register.is_writable

    def update(self, change: Callable[[NamedSites], NamedSites]) -> None:
        if self._probe.orbit_files:
            self._register.update(change)
            self.sites = self._register.sites
        else:
            self.sites = change(self.sites)


def _possible_times(file: InputFile) -> TimeRange:
    return TimeRange(file.epochs.first_s, file.epochs.latest_last_s)


def _files_of(station: NamedStation, files: Sequence[InputFile]) -> list[InputFile]:
    today, site = identity_of_group(station.recordings), station.site
    aliases = tuple(dict.fromkeys(filter(None, (*today.aliases, site.long_name))))
    expected_m = site.position_m if site.is_measured and not today.is_measured else None
    return [
        replace(
            files[number],
            identity=files[number].site._replace(aliases=aliases),
            expected_position_m=expected_m,
        )
        for number in sorted(recording.number for recording in station.recordings)
    ]


def _aliases(stations: Mapping[str, Sequence[InputFile]]) -> dict[str, tuple[str, ...]]:
    return {name: files[0].aliases for name, files in stations.items()}


class _NameIndex:
    """Resolves names in a time that does not grow with the number of stations."""

    def __init__(self, aliases: Mapping[str, Collection[str]]) -> None:
        self._by_id: dict[str, dict[str, Collection[str]]] = defaultdict(dict)
        for name, others in aliases.items():
            for known_as in (name, *others):
                self._by_id[station_id(known_as)][name] = others

    def sharing_id(self, typed: str) -> Mapping[str, Collection[str]]:
        return self._by_id.get(station_id(typed), {})

    def resolve(self, typed: str) -> list[str]:
        return resolve_station(typed, self.sharing_id(typed))

    def name_of_absent(self, typed: str) -> str:
        """Return the name to list a station without data under, which is never a namesake's."""
        if len(found := self.resolve(typed)) == 1:
            return found[0]
        return (plain_name(typed) if self.sharing_id(typed) else station_id(typed)) or typed


def _under_its_name(problem: Problem, index: _NameIndex, rename: Mapping[str, str]) -> Problem:
    """List a useless file under the name that its station has, or would have."""
    if problem.station is None:
        return problem
    spelt = station_key(problem.name) or ""
    own = spelt if station_id(spelt) == problem.station else problem.station
    renamed = (new for old, new in rename.items() if resolve_station(old, [own]))
    if len(index.resolve(own)) > 1:
        return replace(problem, station=None)
    return replace(problem, station=next(renamed, None) or index.name_of_absent(own))


def selected(
    found: Observations, typed: Sequence[str], day: date, sites: NamedSites, seen: Set[str]
) -> Observations:
    """Keep the stations that were asked for, and say which of them have no file.

    An id selects all the stations that share it. A long name selects only its own. ``seen`` are
    the stations that the search came across, among which a mistyped name's nearest is sought.
    """
    unasked = {*sites, *seen}.difference(typed, map(station_id, typed))
    aliases = _aliases(found.stations)
    for problem in found.problems:
        if problem.station and problem.station not in found.stations:
            spelt = filter(None, [station_key(problem.name)])
            aliases[problem.station] = (*aliases.get(problem.station, ()), *spelt)
    index = _NameIndex(_site_aliases(sites) | aliases)
    wanted: set[str] = set()
    absent = []
    for name in dict.fromkeys(typed):
        if is_long_name(plain_name(name)):
            meant = index.resolve(name)
        else:
            others = index.sharing_id(name).items()
            meant = [other for other, own in others if resolve_station(name, {other: own})]
        if present := aliases.keys() & meant:
            wanted.update(present)
        else:
            station = index.name_of_absent(name)
            text = f"no observation file of {day}"
            if not meant and station not in seen:
                text += nearest_hint(name, unasked)
            absent.append(Problem(name, text, station, code="no-file"))
    return Observations(
        {name: files for name, files in found.stations.items() if name in wanted},
        [each for each in found.problems if not each.station or each.station in wanted] + absent,
    )


def _site_aliases(sites: NamedSites) -> dict[str, tuple[str, ...]]:
    return {name: site.aliases for name, site in sites.items()}
