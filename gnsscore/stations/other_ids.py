"""Recognise the files that come under another id than their station's."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

from gnsscore.formats.observations.identity import StationIdentity
from gnsscore.formats.observations.likeness import Likeness
from gnsscore.formats.observations.station import is_placeholder
from gnsscore.stations.grouping import Evidence, Recording, likeness_in_time, measured
from gnsscore.stations.naming import NamedSites, sites_by_id

_COPIES = (Likeness.IDENTICAL, Likeness.RELATED)


def with_ids_of_originals(recordings: Sequence[Recording], evidence: Evidence) -> list[Recording]:
    """Give a renamed copy the id of its original, where the header holds no id to go by."""
    alike = defaultdict(list)
    for recording in recordings:
        identity = recording.identity
        if identity.position_m or not is_placeholder(identity.marker):
            alike[identity.marker, identity.position_m, identity.receivers].append(recording)
    ids: dict[int, str] = {}
    for group in alike.values():
        for original, copy in combinations(sorted(group, key=_most_credible_id_first), 2):
            if (
                copy.number not in ids
                and original.identity.id != copy.identity.id
                and not (copy.identity.file_id and is_placeholder(copy.identity.marker))
                and likeness_in_time(original, copy, evidence) in _COPIES
            ):
                ids[copy.number] = ids.get(original.number, original.identity.id)
    return _with_ids(recordings, ids)


def _most_credible_id_first(recording: Recording) -> tuple[bool, bool, int, str]:
    identity = recording.identity
    doubts = (identity.file_id != identity.id, not identity.marker.startswith(identity.id))
    return *doubts, len(identity.id), identity.id


def with_ids_of_former_markers(
    recordings: Sequence[Recording], evidence: Evidence, sites: NamedSites
) -> list[Recording]:
    """Keep a station together when only the marker name in its headers changes.

    The id in the file names, the place and the receiver must all stay. A file of a neighbour that
    is misnamed has another receiver, and so keeps the id of its header.
    """
    known, sites_of, files_of = sites_by_id(sites), defaultdict(list), defaultdict(list)
    for site in sites.values():
        sites_of[site.file_id].append(site)
    for recording in sorted(recordings, key=_most_credible_id_first):
        files_of[recording.identity.file_id].append(recording)
    ids: dict[int, str] = {}
    for file_id, files in files_of.items():
        identities = [*sites_of[file_id], *(file.identity for file in files)]
        if not file_id or len({identity.id for identity in identities}) == 1:
            continue
        files = [measured(file, evidence) for file in files]
        for file in files:
            own = file.identity
            if any(_is_same_unit(own, sites[name]) for name in known.get(own.id, ())):
                ids[file.number] = own.id
                continue
            former = (site for site in sites_of[file_id] if site.marker != own.marker)
            if same := [site for site in former if _is_same_unit(own, site)]:
                ids[file.number] = same[0].id
        for first, file in combinations(sorted(files, key=lambda f: f.number not in ids), 2):
            if (
                file.number not in ids
                and first.identity.id != file.identity.id
                and _is_same_unit(first.identity, file.identity)
                and likeness_in_time(first, file, evidence) != Likeness.UNRELATED
            ):
                ids[file.number] = ids.get(first.number, first.identity.id)
    return _with_ids(recordings, ids)


def _is_same_unit(one: StationIdentity, other: StationIdentity) -> bool:
    differs = one.is_other_station(other) or one.has_other_receiver(other)
    return one.distance_m(other) is not None and not differs


def _with_ids(recordings: Sequence[Recording], ids: dict[int, str]) -> list[Recording]:
    return [with_id(each, ids.get(each.number, each.identity.id)) for each in recordings]


def with_id(recording: Recording, name: str) -> Recording:
    """Give a file another id. Its former names remain as aliases."""
    aliases = tuple(dict.fromkeys((name, *recording.identity.aliases)))
    return recording._replace(identity=recording.identity._replace(aliases=aliases))
