"""What is looked for, and whether a file can be it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.station import station_id
from storage.sources.files import InputFile, Item, Span
from storage.sources.names import parse_name, station_key

ANY_DISTANCE = 10**6
LONGEST_FILE_DAYS = 7
"""How long before a day a file that is not opened otherwise may have begun, and still reach it."""


@dataclass(frozen=True)
class Query:
    day: date
    reach_days: Mapping[FileKind, int]
    """The kinds that are wanted, and how far from the day a file of each may lie."""
    stations: Sequence[str] | None = None
    """As they were typed, which is how a template takes them."""
    complete: frozenset[str] | None = None
    """If set, the search is for the files of neighbouring days that may reach into this one,
    except for these stations, whose own files cover it."""

    @cached_property
    def _station_ids(self) -> set[str]:
        return {station_id(station) for station in self.stations or ()}

    def admits_name(self, name: str) -> bool:
        """Tell whether a file of this name is worth opening."""
        parsed = parse_name(name)
        if self.complete is None:
            return self._is_near(parsed.kind, parsed.span) and self._is_wanted(parsed.station)
        if parsed.kind != FileKind.OBSERVATIONS or parsed.span is None:
            return parsed.kind in (None, FileKind.OBSERVATIONS) and not name.lower().endswith(
                ".zip"
            )
        is_near = -1 <= (self.day - parsed.span.first).days <= LONGEST_FILE_DAYS
        return (
            is_near and station_key(name) not in self.complete and self._is_wanted(parsed.station)
        )

    def admits(self, item: Item) -> bool:
        """Tell whether a file may answer the query, as far as its head shows."""
        return self.admits_any_station(item) and self.admits_station(item)

    def admits_any_station(self, item: Item) -> bool:
        """Tell whether the kind and the days of a file fit."""
        span = item.possible_span if isinstance(item, InputFile) else item.span
        return self._is_near(item.kind, span)

    def admits_station(self, item: Item) -> bool:
        """Tell whether a file is of no station, or has the id of one that is wanted."""
        names = item.aliases if isinstance(item, InputFile) else ()
        return any(map(self._is_wanted, names or [item.station]))

    def _is_near(self, kind: FileKind | None, span: Span | None) -> bool:
        reach_days = self.reach_days.get(kind, -1) if kind else 0
        return (span.days_from(self.day) if span else 0) <= reach_days

    def _is_wanted(self, name: str | None) -> bool:
        return name is None or self.stations is None or station_id(name) in self._station_ids

    def enters(self, folder: Span) -> bool:
        """Of the folders of other days only the neighbours are opened."""
        reach_days = self.reach_days.get(FileKind.SP3, 0) if self.complete is None else 1
        return folder.days_from(self.day) <= reach_days
