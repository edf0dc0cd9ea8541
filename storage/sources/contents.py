"""Recognises files from their first bytes, and remembers the answers in the cache."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import lru_cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter

from gnsscore.errors import FormatError
from gnsscore.formats import describe
from gnsscore.formats.identify import FileKind, UnknownFormatError
from gnsscore.formats.observations.identity import StationIdentity
from gnsscore.formats.observations.station import base_name
from gnsscore.formats.unpack import open_text
from gnsscore.formats.zips import ZIP_MARKS, members
from gnsscore.gpstime import day_of
from storage.sources.coverage import Coverage, estimated_coverage, exact_coverage
from storage.sources.errors import MissingError, RefusedError
from storage.sources.fetch import Fetcher
from storage.sources.files import FileEntry, InputFile, Item, MemberKey, Problem, Span
from storage.sources.metadata_cache import MetadataCache
from storage.sources.names import day_of_archive_folder, is_clutter, looks_like_data, parse_name

HEAD_BYTES = 2**15
_LONG_HEAD_BYTES = 2**20
"""bzip2 gives nothing before its first block, of up to 900 kB, is whole."""
_EARLY_START = np.timedelta64(10, "m")
_EARLY_EPHEMERIS = np.timedelta64(3, "h")
_LATE_END = np.timedelta64(5, "m")
_TIMELESS = (FileKind.ANTEX, FileKind.SATELLITE_METADATA, FileKind.BLQ)
_UNDATED = (*_TIMELESS, FileKind.CODE_DCB)

Reader = Callable[[int | None], bytes]
"""Gives that many bytes from the start of a file, or all of it."""


class SniffedFile(NamedTuple):
    """What one file, or one member of a zip, turned out to be."""

    member: MemberKey | None
    kind: FileKind | None = None
    span: Span | None = None
    fault: str | None = None
    is_recognised: bool = False
    """Whether a faulty file begins as a GNSS file does."""
    identity: StationIdentity | None = None
    coverage: Coverage | None = None


_SNIFFED = TypeAdapter(list[SniffedFile])


class Inspector:
    """Tells what files are."""

    def __init__(self, fetcher: Fetcher) -> None:
        self._fetcher = fetcher
        self.metadata = MetadataCache(fetcher.cache)

    def inspect(self, entries: Sequence[FileEntry]) -> list[Item]:
        """Recognise files, and the members of zips. One that is of no use becomes a `Problem`."""
        pages: dict[date | str, list[FileEntry]] = defaultdict(list)
        for entry in entries:
            span = parse_name(entry.name).span
            pages[span.first if span else entry.url.rpartition("/")[0]].append(entry)
        items: list[Item] = []
        for topic, some in pages.items():
            with self.metadata.saving():
                found = self._fetcher.map(partial(self._items, topic), some, near=some[0].url)
            items += chain.from_iterable(found)
        return items

    def _items(self, topic: date | str, entry: FileEntry) -> list[Item]:
        try:
            entry = self._fetcher.complete(entry)
            if entry.is_folder:
                return []
            label = f"{entry.url} {entry.access.endpoint_url} {entry.fingerprint}"
            sniffed = self.metadata.get(topic, label, _SNIFFED, partial(self._sniff_entry, entry))
        except (MissingError, RefusedError) as error:
            return [replace(_problem(entry, SniffedFile(None, fault=error.cause)), code=error.code)]
        return [_problem(entry, each) if each.fault else _file(entry, each) for each in sniffed]

    def _sniff_entry(self, entry: FileEntry) -> list[SniffedFile]:
        @lru_cache
        def read(size: int | None) -> bytes:
            return self._fetcher.read_range(entry, 0, size) if size else self._fetcher.read(entry)

        if not read(HEAD_BYTES).startswith(ZIP_MARKS):
            return [_sniff(None, entry.name, read, entry.size)]
        try:
            with self._fetcher.open(entry) as file:
                sniffed = [
                    _sniff(
                        MemberKey(member.path, member.size, member.crc),
                        name,
                        member.read,
                        member.size,
                    )
                    for member in members(file, entry.name)
                    if not is_clutter(name := base_name(member.path))
                ]
        except FormatError as error:
            return [SniffedFile(None, fault=error.cause, is_recognised=True)]
        return sniffed or [SniffedFile(None, fault="the zip holds no GNSS file")]


def _sniff(member: MemberKey | None, name: str, read: Reader, size: int | None) -> SniffedFile:
    try:
        info = _peek(name, read)
        if info.kind != FileKind.OBSERVATIONS:
            return SniffedFile(member, info.kind, _span(info, name, partial(read, None)))
        coverage = _coverage(info, name, read, size)
    except FormatError as error:
        return SniffedFile(member, fault=error.cause, is_recognised=_is_recognised(name, read))
    days = coverage.main_days()
    span = Span(days[0], days[-1])
    return SniffedFile(member, info.kind, span, identity=info.identity, coverage=coverage)


def _coverage(info: describe.FileInfo, name: str, read: Reader, size: int | None) -> Coverage:
    """Read as little of an observation file as gives two epochs."""
    stated_last_s = None if info.last is None else info.last.astype("datetime64[s]").astype(float)
    for limit in (HEAD_BYTES, _LONG_HEAD_BYTES):
        head = read(limit)
        is_whole = len(head) < limit or len(head) == size
        try:
            epochs = describe.epoch_times(head, name)
        except FormatError:
            if is_whole:
                raise
            continue
        if is_whole and epochs.times_s:
            return exact_coverage(epochs.times_s)
        if size and len(epochs.times_s) > 1:
            return estimated_coverage(epochs, len(head) / size, stated_last_s)
    if times_s := describe.epoch_times(read(None), name).times_s:
        return exact_coverage(times_s)
    raise FormatError(name, "the file holds no epoch")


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
    """Return the days of a product. A few minutes beyond midnight do not add a day."""
    named = parse_name(name).span
    if info.first is None:
        return None if info.kind in _TIMELESS else named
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
    """Return the days that hold the bulk of the records: the first ones are often stale."""
    from gnsscore.formats.navigation import read_navigation

    counts = Counter(day_of(time) for time in read_navigation(data, name=name)["time"].values)
    days = [day for day, count in counts.items() if 4 * count >= max(counts.values())]
    return Span(min(days), max(days)) if days else None


def _file(entry: FileEntry, sniffed: SniffedFile) -> InputFile:
    assert sniffed.kind
    member, identity = sniffed.member, sniffed.identity
    file = InputFile(entry, member, sniffed.kind, sniffed.span, _named_span(entry, member))
    if identity is None:
        return file
    return replace(file, identity=identity._replace(path=file.url), coverage=sniffed.coverage)


def _problem(entry: FileEntry, sniffed: SniffedFile) -> Problem:
    member = sniffed.member
    own_name = base_name(member.path) if member else entry.name
    parsed = parse_name(own_name)
    url = f"{entry.url}/{member.path}" if member else entry.url
    is_foreign = not (sniffed.is_recognised or looks_like_data(own_name))
    span = _named_span(entry, member)
    return Problem(url, str(sniffed.fault), parsed.station, span, parsed.kind, is_foreign)


def _named_span(entry: FileEntry, member: MemberKey | None) -> Span | None:
    own = parse_name(base_name(member.path)).span if member else None
    return own or parse_name(entry.name).span or day_of_archive_folder(entry.url.rpartition("/")[0])
