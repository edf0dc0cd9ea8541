"""What a file is: from its head for the search through archives, or in full for ``inspect``."""

import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gnsscore.errors import FormatError
from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.header import read_header, tag_ns
from gnsscore.formats.observations.station import station_aliases
from gnsscore.formats.unpack import Source, Stream, open_text, read_source
from gnsscore.formats.zips import ZIP_MARKS, members

_PEEK_BYTES = 2**21
_CALENDAR = rb" +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d*\.?\d+)"
_OBSERVATION_EPOCH = re.compile(rb"^(?:> |[ &] ?)(\d{1,4})" + _CALENDAR + rb"  [01]", re.MULTILINE)
_FIRST_EPOCH = {
    FileKind.SP3: rb"\A#..(\d{4})" + _CALENDAR,
    FileKind.IONEX: rb"^ +(\d{4})" + _CALENDAR + rb" +EPOCH OF FIRST MAP",
    FileKind.CLOCK: rb"^[A-Z]{2} \S+ +(\d{4})" + _CALENDAR,
    FileKind.FCB: rb"^\* +(\d{4})" + _CALENDAR,
}
_LAST_MAP = rb"^ +(\d{4})" + _CALENDAR + rb" +EPOCH OF LAST MAP"
_NAVIGATION_EPOCH = re.compile(rb"^(?:[A-Z][ \d]\d|[ \d]\d) +(\d{1,4})" + _CALENDAR, re.MULTILINE)
_NANOSECONDS_PER_DAY = 86_400 * 10**9


class FileInfo(NamedTuple):
    """``first`` and ``last`` are None where the head of the file does not tell them."""

    kind: FileKind
    station: str | None = None
    first: np.datetime64 | None = None
    last: np.datetime64 | None = None
    aliases: tuple[str, ...] = ()
    """Every id that the station may be asked for by, ``station`` first."""


def peek(source: Source, name: str | None = None) -> FileInfo:
    """Kind, station and time span from the head of a file. Bytes may be a prefix of it."""
    data, name = read_source(source, name, _PEEK_BYTES)
    stream = open_text(data, name, expand=False)
    if stream.kind == FileKind.OBSERVATIONS:
        return _peek_observations(stream)
    head = next(stream.chunks) + _more(stream)
    try:
        span = _product_span(stream.kind, head)
    except (ValueError, OverflowError):
        span = (None, None)  # The reader names the line at fault.
    return FileInfo(stream.kind, None, _time(span[0]), _time(span[1]))


def describe(source: Source, name: str | None = None) -> list[dict[str, Any]]:
    """Read a file in full and sum it up as JSON values: one entry, or one a member for a zip.

    Each has ``file``, ``kind``, ``first``, ``last``, ``summary`` and ``warnings``, and what else
    suits its kind. A member that cannot be read has ``error``; a single file raises instead.
    """
    from gnsscore.formats.summaries import summarise

    data, name = read_source(source, name)
    found = list(members(data, name)) if data.startswith(ZIP_MARKS) else []
    if len(found) < 2:
        return [summarise(data, name)]
    entries = []
    for member in found:
        try:
            entries.append(summarise(member.read(), member.name))
        except FormatError as error:
            blank = dict.fromkeys(("kind", "first", "last"))
            entries.append(
                {
                    "file": member.name,
                    **blank,
                    "summary": error.cause,
                    "warnings": [],
                    "error": str(error),
                }
            )
    return entries


def _peek_observations(stream: Stream) -> FileInfo:
    """The first epoch outranks TIME OF FIRST OBS, which cutting and splicing leave stale."""
    header, rest, _ = read_header(stream.chunks, stream.name)
    names = station_aliases(header.marker_name, header.marker_number, stream.file_name)
    text = rest if len(rest) > 2**12 else rest + _more(stream)
    first = next(_tags(_OBSERVATION_EPOCH, text), header.first_ns)
    last = header.last_ns if first and header.last_ns and header.last_ns >= first else None
    span = (None if tag is None else header.gps_ns(tag) for tag in (first, last))
    first_time, last_time = map(_time, span)
    return FileInfo(stream.kind, names[0], first_time, last_time, names)


def _more(stream: Stream) -> bytes:
    return next(stream.chunks, b"")


def _product_span(kind: FileKind, head: bytes) -> tuple[int | None, int | None]:
    if kind in (FileKind.SINEX, FileKind.BIAS_SINEX):
        stamps = re.findall(rb"(\d{2,4}):(\d{3}):(\d{5})", head.partition(b"\n")[0])
        _, start, end = (_sinex_ns(*map(int, stamp)) for stamp in stamps)
        return start, end
    if kind == FileKind.NAVIGATION:
        # Stale records are common and come first, so the middle one dates the file.
        tags = sorted(itertools.islice(_tags(_NAVIGATION_EPOCH, head), 300))
        day = tags[len(tags) // 2] // _NANOSECONDS_PER_DAY if tags else 0
        return next((tag for tag in tags if tag // _NANOSECONDS_PER_DAY == day), None), None
    if kind not in _FIRST_EPOCH:
        return None, None
    first = next(_tags(re.compile(_FIRST_EPOCH[kind], re.MULTILINE), head), None)
    if kind == FileKind.SP3 and first is not None:
        line_1, line_2, _ = head.split(b"\n", 2)
        return first, first + round((int(line_1[32:39]) - 1) * float(line_2[24:38]) * 1e9)
    return first, next(_tags(re.compile(_LAST_MAP, re.MULTILINE), head[: 2**16]), None)


def _tags(pattern: re.Pattern[bytes], text: bytes) -> Iterator[int]:
    for match in pattern.finditer(text):
        try:
            yield tag_ns(*match.groups())
        except ValueError:
            continue


def _sinex_ns(year: int, day: int, second: int) -> int | None:
    """Day 0 stands for an open end."""
    if day == 0:
        return None
    return tag_ns(str(year), "1", "1", "0", "0", "0") + ((day - 1) * 86_400 + second) * 10**9


def _time(nanoseconds: int | None) -> np.datetime64 | None:
    return None if nanoseconds is None else np.datetime64(nanoseconds, "ns")
