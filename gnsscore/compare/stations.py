"""Which station of a published product is which of ours.

Products name a station by four characters or by nine, and four are not unique. Two stations are
compared only if no other pairing is possible.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from gnsscore.formats.observations.station import is_long_name, long_names_differ

KnownStations = Mapping[str, Collection[str]]
"""Our stations' names, each with its aliases, such as its IGS long name."""
_ID_LENGTH = 4


class StationPairs(NamedTuple):
    published: dict[str, str]
    """The published name of each of our stations that has one."""
    ambiguous: dict[str, list[str]]
    """For each of our stations that cannot be paired, the published names that it might have."""


def pair_stations(ours: KnownStations, published: Iterable[str]) -> StationPairs:
    """Pair equal long names first, and then those that are left alone with their id."""
    fullest = {name: next(filter(is_long_name, [name, *ours[name]]), name) for name in ours}
    own_by_id, unpaired = defaultdict(list), set(published)
    for name, full in fullest.items():
        own_by_id[full[:_ID_LENGTH]].append(name)
    pairs = StationPairs({}, {})
    for name, full in fullest.items():
        # A bare id could be that of any station which has it.
        is_unique = len(name) > _ID_LENGTH or name not in own_by_id
        for candidate in [full] * (len(full) > _ID_LENGTH) + [name] * is_unique:
            if candidate in unpaired and name not in pairs.published:
                pairs.published[name] = candidate
                unpaired.remove(candidate)
    their_by_id = defaultdict(list)
    for name in sorted(unpaired):
        their_by_id[name[:_ID_LENGTH]].append(name)
    for station_id, names in own_by_id.items():
        candidates = {
            name: [other for other in their_by_id[station_id] if _may_be(fullest[name], other)]
            for name in names
            if name not in pairs.published
        }
        claims = [other for others in candidates.values() for other in others]
        for name, others in candidates.items():
            if len(others) == 1 and claims.count(others[0]) == 1:
                pairs.published[name] = others[0]
            elif others:
                pairs.ambiguous[name] = others
    return pairs


def _may_be(one: str, other: str) -> bool:
    """Tell whether two names with the same first four characters can mean one station."""
    if is_long_name(one) and is_long_name(other):
        return not long_names_differ(one, other)
    return min(len(one), len(other)) <= _ID_LENGTH
