"""The two kinds of source: a place that is searched, and an archive whose layout is known."""

import difflib
from collections.abc import Sequence, Set
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Literal

from gnsscore.errors import UsageError
from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.station import station_id
from storage.filesystem import absolute, is_local
from storage.sources import patterns
from storage.sources.contents import Inspector
from storage.sources.directory_index import DirectoryIndex
from storage.sources.errors import MissingError, RefusedError
from storage.sources.fetch import Fetcher
from storage.sources.files import Access, FileEntry, InputFile, Item
from storage.sources.names import parse_name
from storage.sources.query import Query, ids_of
from storage.sources.settings import ArchiveLayout

Role = Literal["observations", "products", "references"]


class PathSource:
    """A file, folder, zip or glob. It is listed when it is first looked into."""

    def __init__(self, entries: list[FileEntry], fetcher: Fetcher, inspector: Inspector) -> None:
        self.entries = entries
        self._fetcher, self._inspector = fetcher, inspector
        self._shelf: DirectoryIndex | None = None

    def look(self, query: Query, role: Role) -> list[Item]:
        if self._shelf is None:
            self._shelf = DirectoryIndex(self.entries, self._fetcher, self._inspector)
        return self._shelf.look(query)


def locate(spec: str, fetcher: Fetcher, archive_names: Sequence[str]) -> list[FileEntry]:
    """What a path, URL or glob names. It must name something."""
    access = Access(fetcher.settings.s3_endpoint_url, fetcher.settings.s3_anonymous)
    url = absolute(spec)
    try:
        if not patterns.is_glob(spec) or (is_local(url) and Path(url).exists()):
            return [fetcher.stat(url, access)]
        found = patterns.matches([url], access, fetcher)
    except MissingError as error:
        near = difflib.get_close_matches(spec.lower(), archive_names, 1)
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
            return self._observations(query)
        if role == "products":
            return self._products(query)
        return self._items(self._archive.references, query.day, query)

    def _observations(self, query: Query) -> list[Item]:
        found: list[Item] = []
        taken: set[str | None] = set()
        for template in self._archive.observations:
            if query.stations is not None:
                open_stations = [name for name in query.stations if station_id(name) not in taken]
                if not open_stations:
                    break
                query = replace(query, stations=open_stations)
            items = self._items([template], query.day, query, taken)
            found += [item for item in items if item.station not in taken]
            taken |= {name for item in items if _answers(item, query) for name in ids_of(item)}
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
        taken: Set[str | None] = frozenset(),
    ) -> list[Item]:
        globs = [
            glob
            for template in templates
            for glob in patterns.fill(self._below_root(template), day, query.stations)
        ]
        entries = patterns.matches(globs, self._access, self._fetcher)
        folders = [entry for entry in entries if entry.is_folder]
        claims = {entry: parse_name(entry.name) for entry in entries if not entry.is_folder}
        files = [
            file
            for file, claim in claims.items()
            if query.admits(claim) and claim.station not in taken
        ]
        shelf = DirectoryIndex(folders, self._fetcher, self._inspector, dated=True)
        return self._inspector.inspect(files) + shelf.look(query)

    def _below_root(self, template: str) -> str:
        if self._archive.root and is_local(template) and not template.startswith(("/", "~")):
            template = f"{self._archive.root.rstrip('/')}/{template}"
        return absolute(template)


def _answers(item: Item, query: Query) -> bool:
    return isinstance(item, InputFile) and query.admits(item)
