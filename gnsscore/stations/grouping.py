"""Sort the observation files of one id into stations."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from difflib import SequenceMatcher
from functools import reduce
from itertools import combinations, product, starmap
from typing import NamedTuple, Protocol

from gnsscore.formats.observations.identity import SAME_SITE_M, Ecef, StationIdentity
from gnsscore.formats.observations.likeness import Likeness


class Recording(NamedTuple):
    """One observation file, as far as its head tells."""

    number: int
    """Its place in the caller's list."""
    identity: StationIdentity
    first_s: float
    last_s: float
    """Seconds since 1970. The file lasts at least until then."""


class Evidence(Protocol):
    """Answers that cost the reading of a file, and are asked for only in case of doubt."""

    def position_m(self, recording: Recording) -> Ecef | None:
        """Compute the position from the codes, if they and the orbits allow it."""

    def likeness(self, one: Recording, other: Recording) -> Likeness:
        """Compare the observations of two files."""


def identity_of_group(recordings: Iterable[Recording]) -> StationIdentity:
    """Merge what the files of one station tell."""
    return reduce(StationIdentity.merged, (recording.identity for recording in recordings))


def headers_leave_doubt(recordings: Sequence[Recording]) -> bool:
    """Tell whether the headers fail to show that all the files come from one place."""
    for one, other in combinations((recording.identity for recording in recordings), 2):
        distance_m = one.distance_m(other)
        if distance_m is None or distance_m > SAME_SITE_M or one.has_other_receiver(other):
            return True
    return False


def measured(recording: Recording, evidence: Evidence) -> Recording:
    """Replace the position of the header by that of the codes, if they give one."""
    if recording.identity.is_measured or (position_m := evidence.position_m(recording)) is None:
        return recording
    return _placed(recording, position_m)


def measured_as_one(recordings: Sequence[Recording], evidence: Evidence) -> list[Recording]:
    """Give all the position of the first and the last file, or return none if those two differ."""
    first = measured(min(recordings, key=lambda each: each.first_s), evidence).identity
    last = measured(max(recordings, key=lambda each: each.last_s), evidence).identity
    if not (first.is_measured and last.is_measured) or first.is_other_station(last):
        return []
    return [_placed(recording, first.position_m) for recording in recordings]


def _placed(recording: Recording, position_m: Ecef | None) -> Recording:
    identity = recording.identity._replace(position_m=position_m, is_measured=True)
    return recording._replace(identity=identity)


def split_into_stations(
    recordings: Sequence[Recording], evidence: Evidence, sites: Sequence[StationIdentity] = ()
) -> list[list[Recording]]:
    """Put together the files that nothing tells apart. ``sites`` are the known ones of their id.

    The files of each receiver are gathered first. Two receivers then make one station only if one
    followed the other, as in a swap.
    """

    def are_two(one: Recording, other: Recording) -> bool:
        return _are_at_two_known_sites(one, other, sites) or _are_two_stations(one, other, evidence)

    by_receiver = defaultdict(list)
    for recording in sorted(recordings, key=_best_known_first):
        identity = recording.identity
        by_receiver[identity.receivers, identity.long_name, identity.file_id].append([recording])
    series = [group for files in by_receiver.values() for group in _merged(files, are_two)]
    return _merged(series, are_two)


def _merged(
    parts: Iterable[list[Recording]], are_two: Callable[[Recording, Recording], bool]
) -> list[list[Recording]]:
    """Add each part to the most similar group that it does not contradict, or else begin one."""
    groups: list[list[Recording]] = []
    for part in parts:
        fitting = [group for group in groups if not any(starmap(are_two, product(part, group)))]
        if len(fitting) > 1:
            fitting.sort(key=lambda group: affinity(part[0].identity, identity_of_group(group)))
        if fitting:
            fitting[-1].extend(part)
        else:
            groups.append(list(part))
    return groups


def _are_at_two_known_sites(
    one: Recording, other: Recording, sites: Sequence[StationIdentity]
) -> bool:
    """Two receivers that have once logged side by side are no swap when they take turns."""
    if not one.identity.has_other_receiver(other.identity):
        return False
    own, its = (
        {site for site in sites if not site.has_other_receiver(recording.identity)}
        for recording in (one, other)
    )
    return bool(own and its) and own != its


def _best_known_first(recording: Recording) -> tuple[bool, bool, float, float, str]:
    identity = recording.identity
    lacks = (not identity.long_name, identity.position_m is None)
    return *lacks, recording.first_s, -recording.last_s, identity.path


def _are_two_stations(one: Recording, other: Recording, evidence: Evidence) -> bool:
    are_measured = one.identity.is_measured and other.identity.is_measured
    if one.identity.has_other_name(other.identity) or (
        are_measured and (one.identity.distance_m(other.identity) or 0.0) > SAME_SITE_M
    ):
        return True
    likeness = likeness_in_time(one, other, evidence)
    if likeness == Likeness.IDENTICAL:
        return False
    if likeness == Likeness.UNRELATED:
        return True
    if likeness != Likeness.CONSECUTIVE and one.identity.has_other_receiver(other.identity):
        return True
    # A copy is a copy under any file name.
    own = one.identity._replace(file_id="") if likeness == Likeness.RELATED else one.identity
    return own.is_other_station(other.identity)


def likeness_in_time(one: Recording, other: Recording, evidence: Evidence) -> Likeness:
    """Compare two files, which are read only if their times may overlap."""
    if max(one.first_s, other.first_s) > min(one.last_s, other.last_s):
        return Likeness.CONSECUTIVE
    return evidence.likeness(one, other)


def affinity(one: StationIdentity, known: StationIdentity) -> tuple[float, ...]:
    """Rank how well ``one`` fits a known station, among several that it could belong to."""

    def same(own: str, its: str) -> bool:
        return bool(own) and own == its

    serials = [unit.serial for unit in known.receivers]
    shared = [serials.index(u.serial) for u in one.receivers if u.serial and u.serial in serials]
    models = {unit.model for unit in one.receivers} & {unit.model for unit in known.receivers}
    distance_m = one.distance_m(known)
    return (
        same(one.long_name, known.long_name),
        same(one.domes, known.domes),
        same(one.file_id, known.file_id),
        same(one.marker, known.marker),
        not one.has_other_receiver(known),
        -min(shared, default=len(serials) + 100),
        bool(models - {""}),
        # Positions from the codes err by metres, so only tens of metres tell places apart.
        -round((SAME_SITE_M if distance_m is None else distance_m) / 20),
        SequenceMatcher(None, one.path, known.path, autojunk=False).ratio(),
    )
