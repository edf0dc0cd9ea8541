"""Split the body of a Hatanaka (Compact RINEX) file into epochs.

An epoch is a line with the characters that changed in the RINEX epoch line, a clock line, and a
line for each satellite. Lines can only be counted, so a fault in this frame costs every epoch up
to the next that is written in full.
Format: Hatanaka 2008, Bulletin of the Geographical Survey Institute 55, 21-30. Version 3.1, for
RINEX 4.02, adds to the clock line a blank and the changed ones of the epoch's five picosecond
digits.
"""

import re
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

from gnsscore.arrays import Ints
from gnsscore.formats.observations.compact_values import DifferenceDecoder
from gnsscore.formats.observations.epochs import (
    CYCLE_SLIPS,
    FIRST_PICOSECOND_VERSION,
    POWER_FAILURE,
    SATELLITE_LIST,
    SatelliteRows,
    Scanner,
    extra_digits_ns,
)
from gnsscore.formats.observations.fields import SPACE, Fields
from gnsscore.formats.observations.header import Header
from gnsscore.formats.observations.lines import Lines

_CHANGES = re.compile(rb"[^ ]+")
_CLOCK_LINE = re.compile(rb"(\d&)?-?\d* *")
_CLOCK_LINE_3_1 = re.compile(rb"(?:\d&)?-?\d*(?: ([ \d&]{0,5}))? *")
_HEADER_MARK = b"CRINEX VERS"


class _Frame(NamedTuple):
    at: int
    stop: int
    line: bytes
    """The epoch line in full."""
    flag: int
    time_ns: int
    names: bytes
    restarts: bool
    picoseconds: bytes


_NO_FRAME = _Frame(0, 0, b"", 0, 0, b"", False, b"")


class CompactScanner(Scanner):
    damage_suffix = ", until its Hatanaka differences restart"

    def __init__(self, header: Header, is_cut: Callable[[], bool] = lambda: False) -> None:
        super().__init__(header, is_cut)
        self._taken = _NO_FRAME
        """The last epoch taken. Its line is empty where the next must be written in full."""
        self._out_of_sync = False
        self._restarts = bytearray()
        self._differences: dict[str, DifferenceDecoder] = {}

    @property
    def lines_per_row(self) -> int:
        return 1

    def scan(self, chunks: Iterator[bytes], first_number: int) -> Iterator[SatelliteRows]:
        text = b""
        for chunk in chunks:
            text += chunk
            if text.endswith(b"\n"):
                lines = Lines(text, first_number, keep_empty=True)
                done = yield from self._frames(lines, at_end=False)
                text = text[lines.starts[done] :] if done < len(lines) else b""
                first_number += done
        lines = Lines(text, first_number, keep_empty=True)
        done = yield from self._frames(lines, at_end=True)
        rest = text[lines.starts[done] :] if done < len(lines) else text.rpartition(b"\n")[2]
        if rest.strip() and not self._out_of_sync:
            self._cut(first_number + text.rstrip().count(b"\n"))

    def fields(self, rows: SatelliteRows, system: str, prn: Ints, wanted: list[int]) -> Fields:
        codes, known = self.header.types_of(system), self._differences.get(system)
        if known is None or known.codes != codes:
            known = self._differences[system] = DifferenceDecoder(
                codes, wanted, self.header.version
            )
        return known.undo(rows, prn, self._restarts)

    def _frames(self, lines: Lines, at_end: bool) -> Generator[SatelliteRows, None, int]:
        """Take what is complete, and give the line at which to go on.

        A line too many or too few shows only in the next epoch line, so each epoch is pending
        until that is seen to be sound.
        """
        at, pending = 0, None
        while at < len(lines):
            if self._out_of_sync:
                at = yield from self._skip(lines, at)
                if self._out_of_sync:
                    break
            if not lines[at].strip() and not lines.text[lines.starts[at] :].strip():
                break
            try:
                frame = self._frame(lines, at, pending or self._taken)
                if pending and self._missed_a_change(lines[at], pending, frame):
                    raise ValueError
            except ValueError:
                if _HEADER_MARK in lines[at]:
                    yield from self._take(lines, pending)
                else:
                    cause = "damaged Hatanaka epoch; all is left out until the differences restart"
                    self.header.faults.add("damaged-record", cause, lines.numbers.item(at))
                pending, self._out_of_sync = None, True
                at += _HEADER_MARK not in lines[at]
                continue
            if at_end and pending and (stripped := self._count_stripped(lines, frame, pending)):
                lines = Lines(lines.text + b"\n" * stripped, lines.numbers.item(0), True)
            if frame.stop > len(lines):
                break
            yield from self._take(lines, pending)
            pending, at = frame, frame.stop
        if pending and at_end:
            yield from self._take(lines, pending)
        yield from self._flush(lines)
        return pending.at if pending and not at_end else at

    def _frame(self, lines: Lines, at: int, before: _Frame) -> _Frame:
        """Raises ``ValueError`` if no epoch begins at this line."""
        changes, restarts = lines[at], self._is_restart(lines[at])
        if not (restarts or (before.line and not changes[:1].strip())):
            raise ValueError
        full = _changed(b"" if restarts else before.line, changes)
        match = self._match(full)
        if match is None:
            raise ValueError
        flag, count = int(match[7].strip() or 0), int(match[8])
        if flag > POWER_FAILURE:
            return _Frame(at, at + 1 + count, b"", flag, 0, b"", restarts, before.picoseconds)
        names = full[41 if self.header.version >= 3 else 32 :]
        if len(names) != 3 * count or not SATELLITE_LIST.fullmatch(names):
            raise ValueError
        digits = self._picoseconds(lines[at + 1] if at + 1 < len(lines) else b"", before)
        time_ns = self._time_ns(match) + extra_digits_ns(digits)
        return _Frame(at, at + 2 + count, full, flag, time_ns, names, restarts, digits)

    def _picoseconds(self, clock_line: bytes, before: _Frame) -> bytes:
        """The epoch's extra digits, if any. Raises ``ValueError`` if this is no clock line."""
        if self.header.version < FIRST_PICOSECOND_VERSION:
            if _CLOCK_LINE.fullmatch(clock_line):
                return b""
        elif match := _CLOCK_LINE_3_1.fullmatch(clock_line):
            return _changed(before.picoseconds, match[1] or b"")
        raise ValueError

    def _count_stripped(self, lines: Lines, frame: _Frame, before: _Frame) -> int:
        """How many lines the last epoch lacks, if its satellites' were empty in the one before."""
        missing = frame.stop - len(lines)
        same_satellites = 0 < 3 * missing <= len(frame.names) and before.names.endswith(
            frame.names[-3 * missing :]
        )
        if not same_satellites or not lines.text.endswith(b"\n") or self._is_cut():
            return 0
        return 0 if any(lines[at] for at in range(before.stop - missing, before.stop)) else missing

    def _missed_a_change(self, changes: bytes, pending: _Frame, frame: _Frame) -> bool:
        """A digit of the time that "changes" to what it was shows that the line before lost it."""
        step_ns = frame.time_ns - pending.time_ns
        times = self.timeline.times_ns
        if frame.restarts or (times and 0 < step_ns == pending.time_ns - times[-1]):
            return False
        return any(
            new == old != SPACE for new, old in zip(changes[:26], pending.line, strict=False)
        )

    def _is_restart(self, line: bytes) -> bool:
        return line.startswith(b">" if self.header.version >= 3 else b"&")

    def _take(self, lines: Lines, frame: _Frame | None) -> Iterator[SatelliteRows]:
        if frame is None:
            return
        self._taken = frame
        if frame.flag <= POWER_FAILURE:
            self._add_epoch(lines, frame.at, frame.time_ns, frame.flag)
            self._add_rows(frame.at + 2, len(frame.names) // 3, frame.names)
            self._restarts.append(frame.restarts)
        elif frame.flag == CYCLE_SLIPS:
            self.timeline.cycle_slip_records += frame.stop - frame.at - 1
        else:
            count = frame.stop - frame.at - 1
            yield from self._event(lines, frame.at, frame.stop, frame.flag, count)

    def _skip(self, lines: Lines, first: int) -> Generator[SatelliteRows, None, int]:
        """Go to the next epoch in full, taking in the header of an appended file on the way."""
        header = None
        for at in range(first, len(lines)):
            line = lines[at]
            if _HEADER_MARK in line:
                header = at
            elif self._is_restart(line) and b"COMMENT" not in line:
                if header is not None:
                    yield from self._other_lines(lines, header, at)
                self._out_of_sync, self._taken = False, _NO_FRAME
                return at
        return header if header is not None and len(lines) - header < 10_000 else len(lines)


def as_version_3_0(text: bytes, epoch_lines: list[int]) -> bytes:
    """Remove what version 3.1 added, for older programs. Lines are numbered from 1."""
    if not text.startswith(b"3.1"):
        return text
    lines = (b"3.0" + text[3:]).split(b"\n")
    for number in epoch_lines:
        lines[number] = lines[number].partition(b" ")[0]
    return b"\n".join(lines)


def _changed(before: bytes, changes: bytes) -> bytes:
    """Apply the difference of a text: a blank keeps the character, and ``&`` makes it a blank."""
    line = bytearray(before.ljust(len(changes)))
    for run in _CHANGES.finditer(changes):
        line[run.start() : run.end()] = run[0].replace(b"&", b" ")
    return bytes(line).rstrip()
