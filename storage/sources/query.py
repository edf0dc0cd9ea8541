"""What is looked for, and whether a file can be it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.station import station_id
from storage.sources.files import InputFile, Item, Span
from storage.sources.names import ParsedName

ANY_DISTANCE = 10**6


@dataclass(frozen=True)
class Query:
    day: date
    reach_days: Mapping[FileKind, int]
    """The kinds that are wanted, and how far from the day a file of each may lie."""
    stations: Sequence[str] | None = None
    """As they were typed, which is how a template takes them."""

    @cached_property
    def _station_ids(self) -> set[str]:
        return {station_id(station) for station in self.stations or ()}

    def admits(self, thing: ParsedName | Item) -> bool:
        """False only if what is known of a file rules it out."""
        reach_days = self.reach_days.get(thing.kind, -1) if thing.kind else 0
        if (thing.span.days_from(self.day) if thing.span else 0) > reach_days:
            return False
        if thing.station is None or self.stations is None:
            return True
        return not self._station_ids.isdisjoint(ids_of(thing))

    def enters(self, folder: Span) -> bool:
        """Of the folders of other days only the neighbours are opened, for their orbits."""
        return folder.days_from(self.day) <= self.reach_days.get(FileKind.SP3, 0)


def ids_of(thing: ParsedName | Item) -> tuple[str, ...]:
    """Every id by which the station of a file may be asked for."""
    if isinstance(thing, InputFile):
        return thing.aliases
    return (thing.station,) if thing.station else ()
