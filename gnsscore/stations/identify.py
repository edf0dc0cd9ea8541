"""From the observation files of a day to named stations."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

from gnsscore.formats.observations.identity import SAME_SITE_M, StationIdentity
from gnsscore.formats.observations.station import is_long_name, resolve_station
from gnsscore.stations.grouping import (
    Evidence,
    Recording,
    headers_leave_doubt,
    identity_of_group,
    measured,
    measured_as_one,
    split_into_stations,
)
from gnsscore.stations.naming import NamedSites, assign_names, sites_by_id, updated_sites
from gnsscore.stations.other_ids import with_id, with_ids_of_former_markers, with_ids_of_originals
from gnsscore.stations.renaming import is_file_pattern, name_for_path


class SiteRegister(Protocol):
    """Remembers which site each name stands for, beyond one day."""

    is_writable: bool

    @property
    def sites(self) -> NamedSites:
        """The sites as they were last read or written."""

    def update(self, change: Callable[[NamedSites], NamedSites]) -> None:
        """Apply ``change`` to the latest sites, while nobody else can."""


class NamedStation(NamedTuple):
    """The files of one station, and all that is known of its site."""

    recordings: list[Recording]
    site: StationIdentity


def identify_stations(
    recordings: Sequence[Recording],
    evidence: Evidence,
    rename: Mapping[str, str],
    register: SiteRegister | None = None,
    doubted: Collection[str] = (),
) -> dict[str, NamedStation]:
    """Group files into stations and name them, in the order of the names.

    The header positions of files that seem to come from a ``doubted`` station are not believed.
    """
    sites = register.sites if register else {}
    known, records_new_sites = sites_by_id(sites), bool(register and register.is_writable)

    def is_unconfirmed(header: StationIdentity, namesakes: list[StationIdentity]) -> bool:
        if not namesakes:
            return records_new_sites
        distance_m = header.distance_m(namesakes[0])
        return distance_m is None or distance_m > SAME_SITE_M

    def stations_of(station_id: str, files: list[Recording]) -> list[list[Recording]]:
        """Positions cost time, so the headers are believed where they all show one station."""
        names = known.get(station_id, [])
        namesakes = [sites[name] for name in names]
        has_doubt = len(names) > 1 or any(name in doubted for name in names)
        if not (has_doubt or headers_leave_doubt(files)):
            first, *others = split_into_stations(files, evidence, namesakes)
            if not others and not is_unconfirmed(files[0].identity, namesakes):
                return [first]
            if not others and (placed := measured_as_one(first, evidence)):
                return [placed]
        placed = [measured(file, evidence) for file in files]
        return split_into_stations(placed, evidence, namesakes)

    def grouped(files: Iterable[Recording]) -> list[list[Recording]]:
        by_id = defaultdict(list)
        for file in files:
            by_id[file.identity.id].append(file)
        return [group for name in sorted(by_id) for group in stations_of(name, by_id[name])]

    recordings = with_ids_of_originals(recordings, evidence)
    groups = grouped(
        with_id(file, new) if (new := name_for_path(file.identity.path, rename)) else file
        for file in with_ids_of_former_markers(recordings, evidence, sites)
    )
    if new_ids := _new_ids(groups, sites, rename):
        groups = grouped(
            with_id(file, new_ids[number]) if number in new_ids else file
            for number, group in enumerate(groups)
            for file in group
        )
    return _named(groups, register)


def _new_ids(
    groups: list[list[Recording]], sites: NamedSites, rename: Mapping[str, str]
) -> dict[int, str]:
    """Find the groups that the user renames by the name that they would otherwise have."""
    by_name = {old: new for old, new in rename.items() if not is_file_pattern(old)}
    if not by_name:
        return {}
    stations = list(map(identity_of_group, groups))
    names = assign_names(stations, sites)
    # A site that only exists under its new name must not hide the files that are to get it.
    former = {name: site for name, site in sites.items() if name not in by_name.values()}
    aliases = {name: s.aliases for name, s in updated_sites(former, names, stations).items()}
    numbers = {name: number for number, name in enumerate(names)}
    new_ids = {}
    for old, new in by_name.items():
        # Once a long name is tied to its site, it no longer stands for a namesake without one.
        owner = sites[new] if is_long_name(old.upper()) and new in sites else None
        for number in (numbers[name] for name in resolve_station(old, aliases) if name in numbers):
            if not (
                owner and old.upper() in owner.aliases and owner.is_other_station(stations[number])
            ):
                new_ids[number] = new
    return new_ids


def _named(groups: list[list[Recording]], register: SiteRegister | None) -> dict[str, NamedStation]:
    stations = list(map(identity_of_group, groups))
    names: list[str] = []

    def enter(sites: NamedSites) -> NamedSites:
        names[:] = assign_names(stations, sites)
        return updated_sites(sites, names, stations)

    sites = enter(register.sites if register else {})
    if register and sites != register.sites:
        register.update(enter)
        sites = register.sites
    named = sorted(zip(names, groups, strict=True))
    return {name: NamedStation(group, sites[name]) for name, group in named}
