"""What a file is: its kind, station and times, without decoding its values."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.compact_epochs import CompactScanner
from gnsscore.formats.observations.epochs import Scanner
from gnsscore.formats.observations.header import read_header, tag_ns
from gnsscore.formats.observations.identity import ReceiverUnit, StationIdentity, station_identity
from gnsscore.formats.unpack import Source, Stream, open_text, read_source

_PEEK_BYTES = 2**21
_CALENDAR = rb" +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d*\.?\d+)"
_OBSERVATION_EPOCH = re.compile(rb"^(?:> |[ &] ?)(\d{1,4})" + _CALENDAR + rb"  [01]", re.MULTILINE)
_FIRST_EPOCH = {
    FileKind.SP3: rb"\A#..(\d{4})" + _CALENDAR,
    FileKind.IONEX: rb"^ +(\d{4})" + _CALENDAR + rb" +EPOCH OF FIRST MAP",
    FileKind.CLOCK: rb"^[A-Z]{2} \S+ +(\d{4})" + _CALENDAR,
    FileKind.FCB: rb"^\* +(\d{4})" + _CALENDAR,
    FileKind.ORBEX: rb"^ START_TIME +(\d{4})" + _CALENDAR,
}
_LAST_EPOCH = {
    FileKind.IONEX: rb"^ +(\d{4})" + _CALENDAR + rb" +EPOCH OF LAST MAP",
    FileKind.ORBEX: rb"^ END_TIME +(\d{4})" + _CALENDAR,
}
_NAVIGATION_EPOCH = re.compile(rb"^(?:[A-Z][ \d]\d|[ \d]\d) +(\d{1,4})" + _CALENDAR, re.MULTILINE)
_NANOSECONDS_PER_DAY = 86_400 * 10**9


class FileInfo(NamedTuple):
    """``first`` and ``last`` are None where the head of the file does not tell them."""

    kind: FileKind
    station: str | None = None
    first: np.datetime64 | None = None
    last: np.datetime64 | None = None
    identity: StationIdentity | None = None
    """What the header of an observation file tells of its station."""


def peek(source: Source, name: str | None = None) -> FileInfo:
    """Read kind, station and time span from the head of a file. Bytes may be a prefix of it."""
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


def _peek_observations(stream: Stream) -> FileInfo:
    """The first epoch outranks TIME OF FIRST OBS, which cutting and splicing leave stale."""
    header, rest, _ = read_header(stream.chunks, stream.name)
    receiver = ReceiverUnit.of(header.receiver, header.receiver_number)
    identity = station_identity(
        header.marker_name, header.marker_number, stream.file_name, header.position_m, receiver
    )
    text = rest if len(rest) > 2**12 else rest + _more(stream)
    first = next(_tags(_OBSERVATION_EPOCH, text), header.first_ns)
    last = header.last_ns if first and header.last_ns and header.last_ns >= first else None
    span = (None if tag is None else header.gps_ns(tag) for tag in (first, last))
    first_time, last_time = map(_time, span)
    return FileInfo(stream.kind, identity.id, first_time, last_time, identity)


class EpochTimes(NamedTuple):
    """The epochs of an observation file, or of its head."""

    times_s: list[float]
    """GPS time in seconds since 1970, sorted."""
    header_share: float
    """The part of the text that the header takes."""


def epoch_times(data: bytes, name: str) -> EpochTimes:
    """List the epochs of an observation file without decoding its values. It may be cut short."""
    stream = open_text(data, name, expect=FileKind.OBSERVATIONS, expand=False)
    sizes: list[int] = []

    def counted() -> Iterator[bytes]:
        for chunk in stream.chunks:
            sizes.append(len(chunk))
            yield chunk

    chunks = counted()
    header, rest, lines = read_header(chunks, stream.name)
    header_bytes = sum(sizes) - len(rest)
    scanner = CompactScanner(header) if stream.is_compact else Scanner(header)
    for _ in scanner.scan(itertools.chain([rest], chunks), lines + 1):
        pass
    times_s = sorted({time_ns / 1e9 for time_ns in scanner.timeline.times_ns})
    return EpochTimes(times_s, header_bytes / sum(sizes))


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
    if kind not in _LAST_EPOCH:
        return first, None
    return first, next(_tags(re.compile(_LAST_EPOCH[kind], re.MULTILINE), head[: 2**16]), None)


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
