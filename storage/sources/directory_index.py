"""Searches a tree of folders day by day, without listing or opening more than it must.

An index holds the files that can be reached without entering a dated folder. Each dated folder is
an index of its own, listed only when one of its days is asked for.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, timedelta
from functools import cached_property
from typing import Generic, TypeVar

from gnsscore.formats.identify import FileKind
from gnsscore.gpstime import days_between
from storage.filesystem import is_local, is_web
from storage.sources.contents import Inspector
from storage.sources.errors import MissingError, RefusedError
from storage.sources.fetch import Fetcher
from storage.sources.files import FileEntry, InputFile, Item, Problem, Span
from storage.sources.names import is_clutter, parse_name, span_of_folder, year_of_folder
from storage.sources.patterns import DEEPEST
from storage.sources.query import LONGEST_FILE_DAYS, Query

T = TypeVar("T")
MAX_FILES_TO_SNIFF_ON_DISK = 1000
MAX_FILES_TO_SNIFF_ON_SERVER = 100
"""Up to this many files all are opened. Among more, and in a server's dated folders, a standard
name is believed."""
_ZIP_WEIGHT = 20
_MANY_DATED_FOLDERS = 8
"""Fewer folders named like ``2016-01-05`` may carry the day of a download or a campaign."""
_DAYS_KEPT_LISTED = 40
_NEAR_DAYS = 3
_SHORT_SPAN_DAYS = 40
_DAILY_KINDS = (FileKind.OBSERVATIONS, FileKind.NAVIGATION, FileKind.SP3)


class DirectoryIndex:
    """The files below some folders, by day."""

    def __init__(
        self,
        entries: Iterable[FileEntry],
        fetcher: Fetcher,
        inspector: Inspector,
        dated: bool = False,
    ) -> None:
        self._fetcher, self._inspector = fetcher, inspector
        self._dated: dict[FileEntry, Span] = {}
        self._years: dict[FileEntry, int] = {}
        self._opened: dict[FileEntry, DirectoryIndex] = {}
        self._problems: list[Item] = []
        files = list(self._walk(list(entries)))
        weight = sum(_ZIP_WEIGHT if file.name.lower().endswith(".zip") else 1 for file in files)
        if files and is_local(files[0].url):
            believes_names = weight > MAX_FILES_TO_SNIFF_ON_DISK
        else:
            believes_names = weight > MAX_FILES_TO_SNIFF_ON_SERVER or dated
        self._by_name: _Calendar[FileEntry] = _Calendar()
        self._by_content: list[FileEntry] = []
        for file in files:
            parsed = parse_name(file.name)
            # Coordinates are wanted from any day, and the name tells only roughly which is nearest.
            if believes_names and parsed.span and parsed.kind != FileKind.SINEX:
                self._by_name.add(file, parsed.span)
            else:
                self._by_content.append(file)

    def look(self, query: Query) -> list[Item]:
        """Return all the files that can answer ``query``, and maybe more."""
        near_days = _NEAR_DAYS if query.complete is None else LONGEST_FILE_DAYS
        nearby = self._by_name.near(query.day, near_days)
        named = [file for file in nearby if query.admits_name(file.name)]
        items = self._inspected.near(query.day, _NEAR_DAYS) + self._inspector.inspect(named)
        return items + [item for index in self._inner(query) for item in index.look(query)]

    @cached_property
    def _inspected(self) -> "_Calendar[Item]":
        calendar: _Calendar[Item] = _Calendar()
        for item in self._problems + self._inspector.inspect(self._by_content):
            if item.kind not in _DAILY_KINDS:
                calendar.add(item, None)
            elif isinstance(item, InputFile):
                calendar.add(item, item.possible_span, item.named_span or item.possible_span)
            else:
                calendar.add(item, item.span)
        return calendar

    def _inner(self, query: Query) -> list["DirectoryIndex"]:
        for folder in list(self._opened):
            if (
                folder in self._dated
                and self._dated[folder].days_from(query.day) > _DAYS_KEPT_LISTED
            ):
                del self._opened[folder]
        years = [self._open(folder) for folder, year in self._years.items() if _in(year, query)]
        if not any(index._dated for index in years):
            # Without days or months in them, these may be stations or GPS weeks.
            years = [self._open(folder) for folder in self._years]
        return years + [
            self._open(dated) for dated, span in self._dated.items() if query.enters(span)
        ]

    def _open(self, folder: FileEntry) -> "DirectoryIndex":
        if folder not in self._opened:
            dated = folder in self._dated
            self._opened[folder] = DirectoryIndex([folder], self._fetcher, self._inspector, dated)
        return self._opened[folder]

    def _walk(self, entries: list[FileEntry]) -> Iterator[FileEntry]:
        seen: set[str] = set()
        for depth in range(DEEPEST):
            yield from (entry for entry in entries if not entry.is_folder)
            folders = []
            for entry in entries:
                if entry.is_folder and (entry.stamp or entry.url) not in seen:
                    seen.add(entry.stamp or entry.url)
                    folders.append(entry)
            if not folders:
                return
            # A folder deep down that may not be read is a warning, the index's own an error.
            listed = self._list if depth else self._children
            listings = self._fetcher.map(listed, folders, near=folders[0].url)
            entries = [entry for listing in listings for entry in self._undated(listing)]

    def _list(self, folder: FileEntry) -> list[FileEntry]:
        try:
            return self._children(folder)
        except RefusedError as error:
            self._problems.append(Problem(error.url, error.cause, code=error.code))
            return []

    def _children(self, folder: FileEntry) -> list[FileEntry]:
        children = self._fetcher.children(folder)
        if any(entry.name == "zarr.json" for entry in children):
            return []
        return [self._resolved(entry) for entry in children if not is_clutter(entry.name)]

    def _resolved(self, entry: FileEntry) -> FileEntry:
        """Some index pages do not mark their folders."""
        if is_web(entry.url) and "." not in entry.name:
            with suppress(MissingError, RefusedError):
                return self._fetcher.complete(entry)
        return entry

    def _undated(self, listing: list[FileEntry]) -> list[FileEntry]:
        """Set the dated folders of a listing aside, and return the rest."""
        folders = [entry for entry in listing if entry.is_folder]
        dated = {folder: span for folder in folders if (span := span_of_folder(folder.url))}
        if len(dated) < _MANY_DATED_FOLDERS:
            dated = {folder: span for folder, span in dated.items() if len(folder.name) <= 3}
        years = {folder: year for folder in folders if (year := year_of_folder(folder.url))}
        self._dated.update(dated)
        self._years.update(years)
        return [entry for entry in listing if entry not in dated and entry not in years]


def _in(year: int, query: Query) -> bool:
    return query.enters(Span(date(year, 1, 1), date(year, 12, 31)))


class _Calendar(Generic[T]):
    """Finds the things near a day in a time that does not grow with the number of days."""

    def __init__(self) -> None:
        self._daily: dict[date, list[T]] = defaultdict(list)
        self._lasting: list[T] = []

    def add(self, thing: T, *spans: Span | None) -> None:
        """A thing without a span, or with a long one, is near every day."""
        short = [s for s in spans if s and (s.last - s.first).days <= _SHORT_SPAN_DAYS]
        if len(short) < len(spans):
            self._lasting.append(thing)
            return
        for day in {day for span in short for day in days_between(*span)}:
            self._daily[day].append(thing)

    def near(self, day: date, reach_days: int) -> list[T]:
        days = days_between(day - timedelta(reach_days), day + timedelta(reach_days))
        daily = {id(thing): thing for near in days for thing in self._daily.get(near, ())}
        return [*self._lasting, *daily.values()]
