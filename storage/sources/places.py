"""The two kinds of source: a path that is searched, and an archive whose layout is known."""

import difflib
from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Literal

from gnsscore.errors import UsageError
from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.station import long_names_differ, station_id
from storage.filesystem import absolute, is_local
from storage.sources import patterns
from storage.sources.contents import Inspector
from storage.sources.directory_index import DirectoryIndex
from storage.sources.errors import MissingError, RefusedError
from storage.sources.fetch import Fetcher
from storage.sources.files import Access, FileEntry, InputFile, Item, Span
from storage.sources.names import station_key
from storage.sources.query import Query
from storage.sources.settings import ArchiveLayout

Role = Literal["observations", "products", "references"]


class PathSource:
    """A file, folder, zip or glob. It is listed when it is first looked into."""

    def __init__(self, entries: list[FileEntry], fetcher: Fetcher, inspector: Inspector) -> None:
        self.entries = entries
        self._fetcher, self._inspector = fetcher, inspector
        self._index: DirectoryIndex | None = None

    def look(self, query: Query, role: Role) -> list[Item]:
        if self._index is None:
            self._index = DirectoryIndex(self.entries, self._fetcher, self._inspector)
        return self._index.look(query)


def locate(spec: str, fetcher: Fetcher, archive_names: Sequence[str]) -> list[FileEntry]:
    """Find what a path, URL or glob names. That it names nothing is a `UsageError`."""
    access = Access(fetcher.settings.s3_endpoint_url, fetcher.settings.s3_anonymous)
    url = absolute(spec)
    try:
        if not patterns.is_glob(spec) or (is_local(url) and Path(url).exists()):
            return [fetcher.stat(url, access)]
        found = patterns.matches([url], access, fetcher)
    except MissingError as error:
        near = difflib.get_close_matches(Path(spec).name.lower(), archive_names, 1)
        hint = f"; did you mean the archive {near[0]}?" if near else ""
        raise UsageError(f"{spec}: {error.cause}{hint}") from None
    except RefusedError as error:
        raise UsageError(str(error)) from None
    if not found:
        raise UsageError(f"{spec}: no file matches this pattern")
    return found


class TemplateSource:
    """An archive in which templates say where the files of a day lie."""

    def __init__(self, archive: ArchiveLayout, fetcher: Fetcher, inspector: Inspector) -> None:
        self._archive, self._fetcher, self._inspector = archive, fetcher, inspector
        settings = fetcher.settings
        self._access = Access(
            archive.endpoint_url or settings.s3_endpoint_url,
            settings.s3_anonymous if archive.anonymous is None else archive.anonymous,
        )
        for template in (
            archive.observations + archive.orbits + archive.products + archive.references
        ):
            patterns.check_template(template)

    def look(self, query: Query, role: Role) -> list[Item]:
        if role == "observations":
            shifts = (0,) if query.complete is None else (-1, 1)
            days = (query.day + timedelta(shift) for shift in shifts)
            return [item for day in days for item in self._observations(day, query)]
        if role == "products":
            return self._products(query)
        return self._items(self._archive.references, query.day, query)

    def _observations(self, day: date, query: Query) -> list[Item]:
        """Take each station from the first template that has it on ``day``."""
        found: list[Item] = []
        taken: dict[str, set[str]] = defaultdict(set)
        for template in self._archive.observations:
            if day != query.day and template.lower().endswith(".zip"):
                continue
            if query.stations is not None:
                open_stations = [name for name in query.stations if not _is_taken(name, taken)]
                if not open_stations:
                    break
                query = replace(query, stations=open_stations)
            items = self._items([template], day, query, taken)
            items = [item for item in items if not _is_taken(_station_of(item), taken)]
            found += (
                [_filed_under(day, item) for item in items]
                if patterns.names_day(template)
                else items
            )
            for item in items:
                if isinstance(item, InputFile) and item.identity and _has_day(item, day):
                    for name in item.aliases:
                        taken[station_id(name)].add(item.site.long_name)
        return found

    def _products(self, query: Query) -> list[Item]:
        archive = self._archive
        shared = [path for path in archive.observations if not patterns.names_station(path)]
        found = self._items([*archive.products, *shared], query.day, query)
        for day in (query.day + timedelta(shift) for shift in (-1, 0, 1)):
            orbits = Query(day, {FileKind.SP3: 0})
            if day != query.day:
                # The zip of another day's observations is not opened in the hope of orbits.
                loose = [path for path in shared if not path.lower().endswith(".zip")]
                found += self._items([*archive.products, *loose], day, orbits)
            for template in archive.orbits:
                items = self._items([template], day, orbits)
                found += items
                if any(_answers(item, orbits) for item in items):
                    break
        return found

    def _items(
        self,
        templates: Sequence[str],
        day: date,
        query: Query,
        taken: Mapping[str, Set[str]] | None = None,
    ) -> list[Item]:
        globs = [
            glob
            for template in templates
            for glob in patterns.fill(self._below_root(template), day, query.stations)
        ]
        entries = patterns.matches(globs, self._access, self._fetcher)
        folders = [entry for entry in entries if entry.is_folder]
        files = [
            entry
            for entry in entries
            if not entry.is_folder
            and query.admits_name(entry.name)
            and not _is_taken(station_key(entry.name), taken or {})
        ]
        index = DirectoryIndex(folders, self._fetcher, self._inspector, dated=True)
        return self._inspector.inspect(files) + index.look(query)

    def _below_root(self, template: str) -> str:
        if self._archive.root and is_local(template) and not template.startswith(("/", "~")):
            template = f"{self._archive.root.rstrip('/')}/{template}"
        return absolute(template)


def _filed_under(day: date, item: Item) -> Item:
    """A file that a template gives for a day is offered for that day, whatever its own name is."""
    if isinstance(item, InputFile):
        return replace(item, named_span=item.named_span or Span(day, day))
    return replace(item, span=item.span or Span(day, day))


def _station_of(item: Item) -> str | None:
    long_name = item.identity.long_name if isinstance(item, InputFile) and item.identity else ""
    return long_name or item.station


def _is_taken(name: str | None, taken: Mapping[str, Set[str]]) -> bool:
    """``taken`` holds the long names under each id. A station with another one is still open."""
    held = taken.get(station_id(name), ()) if name else ()
    return any(not long_names_differ(str(name), long_name) for long_name in held)


def _has_day(file: InputFile, day: date) -> bool:
    return file.span is not None and not file.span.days_from(day)


def _answers(item: Item, query: Query) -> bool:
    return isinstance(item, InputFile) and query.admits(item)
