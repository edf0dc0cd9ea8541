"""Hatanaka's Compact RINEX, expanded by the crx2rnx program of the hatanaka package.

Every value is a difference from earlier epochs, so one bad line spoils all that follow until the
differences start afresh, and crx2rnx reads a garbled number as some other number. The text is
therefore checked first, and only its sound stretches are expanded.
Format: Hatanaka 2008, Bulletin of the Geographical Survey Institute 55, 21-30.
"""

import bisect
import contextlib
import importlib.util
import re
import subprocess
import sys
import threading
from array import array
from collections.abc import Generator, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from gnsscore.errors import FormatError, located
from gnsscore.formats.compression import CHUNK_BYTES

_NUMERIC = b"0123456789 -&\n"
_CLOCK_LINE = re.compile(rb"(\d&)?-?\d* *\n")
_CHANGED = re.compile(rb"[^ ]")
_FILLED = re.compile(rb"\S")
_MAX_FAULTS = 200
# crx2rnx notices a shortened line only in the next epoch; the two before its complaint go too.
_SUSPECT_EPOCHS = 2


class _Dialect(NamedTuple):
    fresh_start: bytes
    """First character of an epoch line that is written in full."""
    width: int
    epoch: re.Pattern[bytes]
    """Of the epoch line up to the satellite count, with the flag and the count as groups."""
    expanded_epoch: re.Pattern[bytes]
    """Of the LF before an epoch line in RINEX, and its beginning."""


_VERSION_1 = _Dialect(
    b"&",
    32,
    re.compile(rb" [ \d.]{27}(\d)(  \d| \d\d|\d{3})"),
    re.compile(rb"\n [ \d]\d(?: [ \d]\d){5}\.[ \d]{7}  [01]"),
)
_VERSION_3 = _Dialect(
    b">", 35, re.compile(rb">[ \d.]{30}(\d)(  \d| \d\d|\d{3})"), re.compile(rb"\n>")
)


class _Fault(NamedTuple):
    line: int
    """Counted from 0."""
    cause: str


class _Lines:
    """The text of one file, with the offset at which each line starts."""

    def __init__(self, first_number: int) -> None:
        self.first_number = first_number
        self.data, self.starts = bytearray(), array("q", [0])

    @property
    def count(self) -> int:
        """Of the lines that have their LF."""
        return len(self.starts) - 1

    def append(self, chunk: bytes) -> None:
        feeds = np.flatnonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))
        self.starts.frombytes((feeds.astype(np.int64) + len(self.data) + 1).tobytes())
        self.data += chunk

    def view(self, first: int, stop: int) -> memoryview:
        return memoryview(self.data)[self.starts[first] : self.starts[stop]]

    def number_at(self, offset: int) -> int:
        return bisect.bisect_right(self.starts, offset) - 1


def expand_compact(chunks: Iterable[bytes], name: str, warnings: list[str]) -> Iterator[bytes]:
    """The RINEX text of the sound epochs, in whole lines. Adds a warning for each fault."""
    for lines in _appended_files(chunks):
        try:
            yield from _expand_file(lines, name, warnings)
        except FormatError as error:
            if lines.first_number == 1:
                raise
            cause = f"an appended file is left out: {error.cause}"
            warnings.append(located(name, cause, lines.first_number))


def _appended_files(chunks: Iterable[bytes]) -> Iterator[_Lines]:
    """Hourly files are often simply appended to each other, each with its header."""
    lines = _Lines(1)
    for chunk in chunks:
        start = 0
        # The search is for a character that data lines lack, which is much the fastest.
        for label in re.finditer(rb"CRINEX VERS", chunk) if b"X" in chunk else ():
            begin = chunk.rfind(b"\n", 0, label.start()) + 1
            lines.append(chunk[start:begin])
            start = begin
            if lines.count:
                yield lines
                lines = _Lines(lines.first_number + lines.count)
        lines.append(chunk[start:])
    yield lines


def _expand_file(lines: _Lines, name: str, warnings: list[str]) -> Iterator[bytes]:
    header_end = lines.data.find(b"END OF HEADER")
    first = body = lines.number_at(header_end) + 1
    if header_end < 0 or not 2 < body <= lines.count:
        raise FormatError(name, "the header has no END OF HEADER")
    dialect = _VERSION_1 if lines.data[:20].lstrip()[:1] == b"1" else _VERSION_3
    yield bytes(lines.view(2, body))
    for _ in range(_MAX_FAULTS):
        stop, fault = _sound_stretch(lines, first, dialect)
        if stop > first:
            fault = (yield from _expand(lines, body, first, stop, dialect, name)) or fault
        if fault is None:
            return
        resume = _next_fresh_start(lines, body, max(fault.line, first + 1), dialect)
        end = "the end" if resume is None else f"line {resume + lines.first_number}"
        cause = f"{fault.cause}; the epochs from there to {end} are left out"
        warnings.append(located(name, cause, fault.line + lines.first_number))
        if resume is None:
            return
        first = resume
    cause = "too many faults; the rest is left out"
    warnings.append(located(name, cause, first + lines.first_number))


def _sound_stretch(lines: _Lines, first: int, dialect: _Dialect) -> tuple[int, _Fault | None]:
    """The line at which the well-formed epochs from ``first`` end, and why if the file does not."""
    data, starts, count = lines.data, lines.starts, lines.count
    epoch, at, previous = bytearray(), first, first
    while at < count:
        start, end = starts[at], starts[at + 1]
        if data.startswith(dialect.fresh_start, start):
            epoch = bytearray(b" " * dialect.width)
        elif data.startswith(b"&", start):  # Version 3 reserves such lines.
            at += 1
            continue
        changes = list(_CHANGED.finditer(data, start, min(end - 1, start + len(epoch))))
        if not changes and not _FILLED.search(data, start):
            return at, None
        for changed in changes:
            epoch[changed.start() - start] = changed[0].replace(b"&", b" ")[0]
        match = dialect.epoch.match(epoch) if changes else None
        if match is None:
            # A line too many or too few in the epoch before has the same effect.
            return previous, _Fault(at, "damaged Hatanaka epoch line")
        is_event = match[1] > b"1"
        stop = at + int(match[2]) + (1 if is_event else 2)
        if not is_event and at + 1 < count and not _CLOCK_LINE.match(data, end):
            return previous, _Fault(at, "Hatanaka lines are out of step")
        if stop > count:
            break
        if not is_event and (stray := data[end : starts[stop]].translate(None, _NUMERIC)):
            return at, _Fault(lines.number_at(data.index(stray[0], end)), "damaged Hatanaka line")
        previous, at = (stop if is_event else at), stop
    if _FILLED.search(data, starts[at]):
        return at, _Fault(count, "the file ends in the middle of an epoch")
    return at, None


def _next_fresh_start(lines: _Lines, body: int, line: int, dialect: _Dialect) -> int | None:
    if line >= lines.count:
        return None
    offset = lines.data.find(b"\n" + dialect.fresh_start, lines.starts[line] - 1)
    # A restart begins from the first header, which is wrong once the types have changed.
    if offset < 0 or lines.data.find(b"TYPES", lines.starts[body], offset) >= 0:
        return None
    return lines.number_at(offset + 1)


def _expand(
    lines: _Lines, body: int, first: int, stop: int, dialect: _Dialect, name: str
) -> Generator[bytes, None, _Fault | None]:
    """Run crx2rnx on the header and one stretch, holding back what a complaint would discredit."""
    pipe = subprocess.PIPE
    with subprocess.Popen([_program(), "-"], stdin=pipe, stdout=pipe, stderr=pipe) as process:
        assert process.stdout and process.stderr  # noqa: PT018
        parts = (lines.view(0, body), lines.view(first, stop))
        threading.Thread(target=_feed, args=(process.stdin, parts), daemon=True).start()
        try:
            for line in process.stdout:
                if b"END OF HEADER" in line:
                    break
            held = b""
            for chunk in iter(partial(process.stdout.read, CHUNK_BYTES), b""):
                cleared = _before_last_epochs(chunk, _SUSPECT_EPOCHS + 1, dialect)
                if cleared:
                    yield held + memoryview(chunk)[:cleared]
                    held = b""
                held += chunk[cleared:]
            complaint = " ".join(process.stderr.read().decode("latin-1").split())
            status = process.wait()
        finally:
            process.kill()
    if status in (0, 2):
        yield held
        return None
    yield held[: _before_last_epochs(held, _SUSPECT_EPOCHS, dialect)]
    reported = re.search(r"line (\d+)", complaint)
    cause = re.sub(r"^ERROR.*?: *|[. ]*start>.*", "", complaint) or f"exit status {status}"
    if reported and int(reported[1]) <= body:
        raise FormatError(name, f"the Hatanaka header is damaged ({cause})", int(reported[1]))
    at = first + int(reported[1]) - body - 1 if reported else stop
    return _Fault(at, f"damaged Hatanaka data ({cause})")


def _before_last_epochs(text: bytes, count: int, dialect: _Dialect) -> int:
    """Offset of the last ``count`` epochs; 0 if there are no more than that."""
    for window in (2**14, 2**16, len(text)):
        found = dialect.expanded_epoch.finditer(text, max(len(text) - window, 0))
        starts = [match.start() + 1 for match in found]
        if len(starts) >= count:
            return starts[-count]
    return 0


def _feed(pipe: IO[bytes], parts: Iterable[memoryview]) -> None:
    # The program closes the pipe when it gives up, and so do we when the reader does.
    with contextlib.suppress(OSError, ValueError), pipe:
        for part in parts:
            pipe.write(part)


def _program() -> Path:
    """The package's own call returns nothing of a damaged file and all of a large one at once."""
    package = importlib.util.find_spec("hatanaka")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("No module named 'hatanaka'")
    program = "crx2rnx.exe" if sys.platform == "win32" else "crx2rnx"
    return Path(package.origin).parent / "bin" / program
