"""Recognises files from their first bytes, and remembers the answers in the cache."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gnsscore.errors import FormatError
from gnsscore.formats import describe
from gnsscore.formats.identify import FileKind, UnknownFormatError
from gnsscore.formats.observations.station import base_name
from gnsscore.formats.unpack import open_text
from gnsscore.formats.zips import ZIP_MARKS, members
from gnsscore.gpstime import day_of
from storage.sources.errors import MissingError, RefusedError
from storage.sources.fetch import Fetcher
from storage.sources.files import FileEntry, InputFile, Item, MemberKey, Problem, Span
from storage.sources.names import is_clutter, looks_like_data, parse_name

HEAD_BYTES = 2**15
_LONG_HEAD_BYTES = 2**20
"""bzip2 gives nothing before its first block, of up to 900 kB, is whole."""
_EARLY_START = np.timedelta64(10, "m")
_EARLY_EPHEMERIS = np.timedelta64(3, "h")
_LATE_END = np.timedelta64(5, "m")
_CACHE_PAGES_KEPT = 64
_UNDATED = (FileKind.ANTEX, FileKind.CODE_DCB)

Reader = Callable[[int | None], bytes]
"""Gives that many bytes from the start of a file, or all of it."""


class SniffedFile(NamedTuple):
    """What one file, or one member of a zip, turned out to be. Plain JSON values."""

    member: MemberKey | None
    kind: str | None = None
    aliases: tuple[str, ...] = ()
    days: tuple[str, str] | None = None
    fault: str | None = None
    is_recognised: bool = False
    """Whether a faulty file begins as a GNSS file does."""


class Inspector:
    def __init__(self, fetcher: Fetcher) -> None:
        self._fetcher = fetcher
        self._metadata_cache = lru_cache(_CACHE_PAGES_KEPT)(self._read_metadata_cache)
        # Notes of another installation may rest on other rules.
        self._cache_version = [
            Path(file).stat().st_mtime_ns for file in (describe.__file__, __file__)
        ]

    def inspect(self, entries: Sequence[FileEntry]) -> list[Item]:
        """The files themselves, or for a zip its members. One that is of no use is a `Problem`."""
        pages = defaultdict(list)
        for entry in entries:
            span = parse_name(entry.name).span
            topic = span.first if span else entry.url.rpartition("/")[0]
            pages[f"notes {self._cache_version} {topic}"].append(entry)
        return [item for key, some in pages.items() for item in self._inspect(key, some)]

    def _inspect(self, key: str, entries: list[FileEntry]) -> list[Item]:
        known = self._metadata_cache(key)
        new: dict[str, list[SniffedFile]] = {}

        def items_of(entry: FileEntry) -> list[Item]:
            try:
                entry = self._fetcher.complete(entry)
                if entry.is_folder:
                    return []
                label = f"{entry.url} {entry.access.endpoint_url} {entry.fingerprint}"
                if label not in known:
                    known[label] = new[label] = self._sniff_entry(entry)
            except (MissingError, RefusedError) as error:
                return [_item(entry, SniffedFile(None, fault=error.cause))]
            return [_item(entry, note) for note in known[label]]

        try:
            found = self._fetcher.map(items_of, entries, near=entries[0].url)
        finally:
            if new:
                self._fetcher.cache.append(key, b"\n" + json.dumps(dict(new)).encode())
        return [item for items in found for item in items]

    def _read_metadata_cache(self, key: str) -> dict[str, list[SniffedFile]]:
        known = {}
        if cached := self._fetcher.cache.get(key):
            with cached:
                for line in cached:
                    with suppress(ValueError):  # A line that a crash cut short.
                        for label, notes in json.loads(line).items():
                            known[label] = [SniffedFile(*note) for note in notes]
        return known

    def _sniff_entry(self, entry: FileEntry) -> list[SniffedFile]:
        @lru_cache
        def read(size: int | None) -> bytes:
            return self._fetcher.read_range(entry, 0, size) if size else self._fetcher.read(entry)

        if not read(HEAD_BYTES).startswith(ZIP_MARKS):
            return [_sniff(None, entry.name, read)]
        try:
            with self._fetcher.open(entry) as file:
                notes = [
                    _sniff(MemberKey(member.path, member.size, member.crc), name, member.read)
                    for member in members(file, entry.name)
                    if not is_clutter(name := base_name(member.path))
                ]
        except FormatError as error:
            return [SniffedFile(None, fault=error.cause, is_recognised=True)]
        return notes or [SniffedFile(None, fault="the zip holds no GNSS file")]


def _sniff(member: MemberKey | None, name: str, read: Reader) -> SniffedFile:
    try:
        info = _peek(name, read)
        span = _span(info, name, partial(read, None))
    except FormatError as error:
        return SniffedFile(member, fault=error.cause, is_recognised=_is_recognised(name, read))
    days = (span.first.isoformat(), span.last.isoformat()) if span else None
    if info.kind == FileKind.OBSERVATIONS and days is None:
        return SniffedFile(member, fault="the file holds no epoch", is_recognised=True)
    return SniffedFile(member, info.kind, info.aliases, days)


def _is_recognised(name: str, read: Reader) -> bool:
    try:
        open_text(read(HEAD_BYTES), name, expand=False)
    except FormatError:
        return False
    return True


def _peek(name: str, read: Reader) -> describe.FileInfo:
    head = read(HEAD_BYTES)
    try:
        info = describe.peek(head, name)
        if info.first is not None or info.kind in _UNDATED or len(head) < HEAD_BYTES:
            return info
    except FormatError as error:
        if isinstance(error, UnknownFormatError) or len(head) < HEAD_BYTES:
            raise
    return describe.peek(read(_LONG_HEAD_BYTES), name)


def _span(info: describe.FileInfo, name: str, read_all: Callable[[], bytes]) -> Span | None:
    """The days of a file. A few minutes beyond midnight do not make it a file of that day too."""
    named = parse_name(name).span
    if info.first is None:
        return None if info.kind in (FileKind.OBSERVATIONS, FileKind.ANTEX) else named
    if info.kind == FileKind.NAVIGATION:
        agrees = named and not named.days_from(day_of(info.first + _EARLY_EPHEMERIS))
        return named if agrees else _navigation_span(read_all(), name)
    first = day_of(info.first + _EARLY_START)
    if info.last is not None:
        last = max(day_of(info.last - _LATE_END), day_of(info.first))
        return Span(min(first, last), last)
    if info.kind == FileKind.BIAS_SINEX:
        return Span(first, date.max)
    if named and named.first in (first, day_of(info.first)):
        return named
    return Span(first, first)


def _navigation_span(data: bytes, name: str) -> Span | None:
    """The days that hold the bulk of the records: the first ones are often stale."""
    from gnsscore.formats.navigation import read_navigation

    counts = Counter(day_of(time) for time in read_navigation(data, name=name)["time"].values)
    days = [day for day, count in counts.items() if 4 * count >= max(counts.values())]
    return Span(min(days), max(days)) if days else None


def _item(entry: FileEntry, note: SniffedFile) -> Item:
    member = MemberKey(*note.member) if note.member else None
    if note.kind is not None:
        span = Span(*map(date.fromisoformat, note.days)) if note.days else None
        return InputFile(entry, member, FileKind(note.kind), tuple(note.aliases), span)
    own_name = base_name(member.path) if member else entry.name
    claim = parse_name(own_name)
    name = f"{entry.url}/{member.path}" if member else entry.url
    span = claim.span or parse_name(entry.name).span
    is_foreign = not (note.is_recognised or looks_like_data(own_name))
    return Problem(name, str(note.fault), claim.station, span, claim.kind, is_foreign)
