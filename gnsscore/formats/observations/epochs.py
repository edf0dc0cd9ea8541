"""Split the body of an observation file into epochs, and those into one row per satellite.

    > 2020 06 25 00 00 30.0000000  0 43          RINEX 3 and 4: each line names its satellite
     20  6 25  0  0 30.0000000  0  9G05G07R12    RINEX 2: five fields a line, in this order

Epoch lines are found by their look and not by counting, so a fault costs only its own epoch.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gnsscore.arrays import Ints
from gnsscore.formats.observations.fields import (
    FIELD_WIDTH,
    SPACE,
    Bytes,
    Fields,
    columns,
    parse_fields,
)
from gnsscore.formats.observations.header import ANY_SYSTEM, Header, tag_ns

FIELDS_PER_LINE_2 = 5
SATELLITES_PER_LINE_2 = 12
POWER_FAILURE, _MOVING, _NEW_SITE, CYCLE_SLIPS = 1, 2, 3, 6

_DATE = rb" ([ \d]\d) ([ \d]\d) ([ \d]\d) ([ \d]\d)([ \d]{3}\.[ \d]{7})"
_EPOCH_2 = re.compile(rb"(?: ([ \d]\d)" + _DATE + rb"| {26})  ([0-6 ])( *\d+)")
_EPOCH_3 = re.compile(
    rb">(?: *(\d{4}) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d*\.\d+)| {10})"
    rb" +([0-6])(  \d| \d\d|\d{3})(?: |$)"
)
_FIELD = rb"(?:[ \d-]{10}\.\d{3}| {14})[ \d]{2}"
_DATA_LINE = re.compile(rb"(?:[A-Z][ \d]\d)?(?:" + _FIELD + rb")*+ *")
_HEADER_LINE = re.compile(rb".{60}[A-Z#][A-Z :]")


class Lines:
    """A stretch of text with the start, length and number of each line."""

    def __init__(self, text: bytes, first_number: int, keep_empty: bool) -> None:
        self.text = text
        self.bytes: Bytes = np.frombuffer(text + b" " * 1024, np.uint8)
        ends = np.flatnonzero(self.bytes == ord("\n"))
        starts = np.concatenate([[0], ends + 1])[:-1]
        kept = np.arange(ends.size) if keep_empty else np.flatnonzero(ends > starts)
        self.starts, self.lengths = starts[kept], (ends - starts)[kept]
        self.numbers = kept + first_number

    def __len__(self) -> int:
        return int(self.starts.size)

    def __getitem__(self, index: int) -> bytes:
        start = self.starts.item(index)
        return self.text[start : start + self.lengths.item(index)]

    @cached_property
    def separators(self) -> tuple[Ints, Ints]:
        """The offsets of all blanks and line ends, and which of them ends each line."""
        text = self.bytes[: len(self.text)]
        offsets = np.flatnonzero((text == SPACE) | (text == ord("\n")))
        return offsets, np.searchsorted(offsets, self.starts + self.lengths)

    def columns(self, index: Ints, first: int, width: int) -> Bytes:
        return columns(self.bytes, self.starts[index] + first, self.lengths[index] - first, width)


class Rows(NamedTuple):
    """Satellites' records that were written under one state of the header."""

    lines: Lines
    first_line: Ints
    """Index into ``lines``."""
    epoch: Ints
    """Index into ``Timeline.times_ns``."""
    satellite: Bytes
    """Three characters a row, as written."""

    def take(self, index: Ints) -> "Rows":
        return Rows(self.lines, self.first_line[index], self.epoch[index], self.satellite[index])


@dataclass
class Timeline:
    """The epochs in the order of the file, in GPS time, and what changed at which of them."""

    times_ns: list[int] = field(default_factory=list)
    line_numbers: list[int] = field(default_factory=list)
    power_failures: list[int] = field(default_factory=list)
    setups: dict[int, dict[str, Any]] = field(default_factory=dict)
    wavelength_factors: dict[int, dict[str, list[int]]] = field(default_factory=dict)


class _Epoch(NamedTuple):
    index: int
    first_line: int
    satellites: int
    names: bytes


class Scanner:
    """Walks the body. ``header`` is in the state that holds for the rows last yielded."""

    extent_of_damage = ""
    """What a damaged field costs beyond itself, as the end of a warning."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.timeline = Timeline()
        self._pending: list[_Epoch] = []
        self._note_header()

    @property
    def lines_per_row(self) -> int:
        if self.header.version >= 3:
            return 1
        return max(-(-len(self.header.types_of(ANY_SYSTEM)) // FIELDS_PER_LINE_2), 1)

    def scan(self, chunks: Iterator[bytes], first_number: int) -> Iterator[Rows]:
        """The last two epochs of a chunk wait for the next, which may hold their end."""
        text = b""
        for chunk in chunks:
            text += chunk
            if not text.endswith(b"\n"):
                continue
            lines = Lines(text, first_number, self.header.version < 3)
            marks = self._epoch_lines(lines)
            if len(marks) > 2:
                yield from self._records(lines, marks[:-1], at_end=False)
                text, first_number = text[lines.starts[marks[-2]] :], lines.numbers.item(marks[-2])
            elif len(text) > 2**22:
                self.header.faults.add("text without epochs is left out", first_number)
                text, first_number = b"", first_number + text.count(b"\n")
        unfinished = bool(text.rpartition(b"\n")[2])
        lines = Lines(text + b"\n" * unfinished, first_number, self.header.version < 3)
        marks = [*self._epoch_lines(lines), len(lines)]
        if unfinished and len(marks) > 1 and self._is_cut(lines, marks):
            self._cut(lines.numbers.item(-1))
            marks.pop()
        yield from self._records(lines, marks, at_end=True)

    def fields(self, rows: Rows, system: str, prn: Ints, wanted: list[int]) -> Fields:
        """The ``wanted`` types in rows of one system."""
        count, lines, per_row = len(self.header.types_of(system)), rows.lines, self.lines_per_row
        lead, per_line = (3, count) if self.header.version >= 3 else (0, FIELDS_PER_LINE_2)
        index = rows.first_line[:, None] + np.arange(per_row)
        end = lead + ((count - 1) % per_line + 1) * FIELD_WIDTH
        long = index[lines.lengths[index[:, -1]] > end, -1]
        if (extra := long[(lines.columns(long, end, FIELD_WIDTH) == ord(".")).any(axis=1)]).size:
            cause = f"lines hold more than the {count} types that the header lists"
            self.header.faults.add_once(cause, lines.numbers.item(extra.min()))
        cells = lines.columns(index.ravel(), lead, min(count, per_line) * FIELD_WIDTH)
        cells = cells.reshape(prn.size, -1, FIELD_WIDTH)
        return parse_fields(cells if len(wanted) == cells.shape[1] else cells.take(wanted, 1))

    def _epoch_lines(self, lines: Lines) -> list[int]:
        def column(at: int) -> Bytes:
            return np.where(lines.lengths > at, lines.bytes[lines.starts + at], SPACE)

        if self.header.version >= 3:
            likely = column(0) == ord(">")
        else:
            # A data line has its points in columns 11 and 27, and no lone digit in column 29.
            dated = (column(18) == ord(".")) & (column(10) != ord("."))
            likely = dated | ((column(28) != SPACE) & (column(27) == SPACE) & (column(26) == SPACE))
        found: list[int] = np.flatnonzero(likely).tolist()
        return [
            at
            for at in found
            if b"COMMENT" not in lines[at]
            and (self.header.version >= 3 or _EPOCH_2.match(lines[at][:32]))
        ]

    def _records(self, lines: Lines, marks: list[int], at_end: bool) -> Iterator[Rows]:
        """Handle the lines from each mark to the next."""
        yield from self._other_lines(lines, 0, marks[0])
        for at, stop in itertools.pairwise(marks):
            match = self._match(lines[at])
            flag = int(match[7].strip() or 0) if match else 0
            if match and flag > POWER_FAILURE:
                if flag != CYCLE_SLIPS:
                    yield from self._event(lines, at, stop, flag, int(match[8]))
            elif (end := self._epoch(lines, at, stop, match, at_end)) < stop:
                yield from self._other_lines(lines, end, stop)
        yield from self._flush(lines)

    def _epoch(
        self, lines: Lines, at: int, stop: int, match: re.Match[bytes] | None, at_end: bool
    ) -> int:
        """Take an epoch of observations and give the line after it; ``stop`` if it is left out."""
        faults, number = self.header.faults, lines.numbers.item(at)
        try:
            if match is None:
                raise ValueError
            time_ns, count = self._time_ns(match), int(match[8])
        except ValueError:
            faults.add("damaged epoch line; its epoch is left out", number)
            return stop
        first = at + self._lines_of_epoch_line(count)
        end = first + count * self.lines_per_row
        if end > stop and at_end and stop == len(lines):
            self._cut(lines.numbers.item(-1))
            return stop
        if end > stop or (end < stop and not self._ends_at(lines, first, end, stop)):
            found = f"{stop - at - 1} lines follow where {count} satellites need {end - at - 1}"
            faults.add(f"{found}; the epoch is left out", number)
            return stop
        names = b""
        if self.header.version < 3:
            names = b"".join(lines[n][32:68].ljust(36) for n in range(at, first))
            if names[3 * count :].strip():
                faults.add(f"more than {count} satellites are named; the epoch is left out", number)
                return stop
        self._add_epoch(lines, at, time_ns, int(match[7].strip() or 0))
        self._add_rows(first, count, names[: 3 * count])
        return end

    def _match(self, line: bytes) -> re.Match[bytes] | None:
        """Six fields of the time, the flag, and the count of satellites or records."""
        return _EPOCH_3.match(line) if self.header.version >= 3 else _EPOCH_2.match(line[:32])

    def _time_ns(self, match: re.Match[bytes]) -> int:
        return self.header.gps_ns(tag_ns(*match.groups(b"")[:6]))

    def _add_epoch(self, lines: Lines, at: int, time_ns: int, flag: int) -> None:
        self.timeline.times_ns.append(time_ns)
        self.timeline.line_numbers.append(lines.numbers.item(at))
        if flag == POWER_FAILURE:
            self.timeline.power_failures.append(time_ns)

    def _add_rows(self, first_line: int, count: int, names: bytes) -> None:
        """``names`` is empty where each line begins with its satellite."""
        self._pending.append(_Epoch(len(self.timeline.times_ns) - 1, first_line, count, names))

    def _lines_of_epoch_line(self, count: int) -> int:
        return 1 if self.header.version >= 3 else max(-(-count // SATELLITES_PER_LINE_2), 1)

    def _ends_at(self, lines: Lines, first: int, end: int, stop: int) -> bool:
        """Whether the surplus lines come after the epoch, and none of them is inside it."""
        own = [lines[at] for at in range(first, end)]
        if not all(_is_data_line(line) for line in own):
            return False
        surplus = next((line for at in range(end, stop) if (line := lines[at]).strip()), None)
        if surplus is not None and _is_data_line(surplus):
            return False
        if lines[end].strip():
            return True
        return stop == len(lines) or all(line.strip() for line in own)

    def _event(self, lines: Lines, at: int, stop: int, flag: int, count: int) -> Iterator[Rows]:
        yield from self._flush(lines)
        if flag == _MOVING:
            self.header.moving = True
        if flag == _NEW_SITE:
            self.header.moving = False
        marker, position = self.header.marker_name, self.header.position_m
        end = min(at + 1 + count, stop)
        self._apply(lines, at + 1, end)
        renamed = flag == _NEW_SITE and self.header.marker_name != marker
        if renamed and self.header.position_m is position:
            # The old position is not the new marker's.
            self.header.position_m = None
        self._note_header()
        if any(b"." in lines[n] and _is_data_line(lines[n]) for n in range(at + 1, end)):
            cause = f"observations under event flag {flag} are left out"
            self.header.faults.add(cause, lines.numbers.item(at))
        yield from self._other_lines(lines, end, stop)

    def _other_lines(self, lines: Lines, first: int, stop: int) -> Iterator[Rows]:
        """Lines of no epoch: the header of a file that was appended to this one, or damage."""
        filled = [at for at in range(first, stop) if lines[at].strip()]
        if stray := [at for at in filled if not _HEADER_LINE.match(lines[at])]:
            cause = f"{len(stray)} line(s) that belong to no readable epoch are left out"
            self.header.faults.add(cause, lines.numbers.item(stray[0]))
        if len(stray) < len(filled):
            yield from self._flush(lines)
            if any(b"RINEX VERSION" in lines[at] for at in filled):
                self.header.scale_factors.clear()
            self._apply(lines, first, stop)
            self._note_header()

    def _apply(self, lines: Lines, first: int, stop: int) -> None:
        records = [lines[at] for at in range(first, stop)]
        self.header.apply(records, lines.numbers[first:stop].tolist())

    def _note_header(self) -> None:
        following = len(self.timeline.times_ns)
        self.timeline.setups[following] = self.header.setup()
        self.timeline.wavelength_factors[following] = self.header.wavelength_factors

    def _flush(self, lines: Lines) -> Iterator[Rows]:
        epochs, self._pending = self._pending, []
        if not epochs:
            return
        index, first_line, counts = np.array([epoch[:3] for epoch in epochs]).T
        place = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        first_lines = np.repeat(first_line, counts) + place * self.lines_per_row
        listed = b"".join(epoch.names for epoch in epochs)
        names = np.frombuffer(listed, np.uint8) if listed else lines.columns(first_lines, 0, 3)
        yield Rows(lines, first_lines, np.repeat(index, counts), names.reshape(-1, 3))

    def _is_cut(self, lines: Lines, marks: list[int]) -> bool:
        """Whether a last line without its LF is shorter than it should be.

        Editors drop that LF too. The line is whole if it reaches its last type, or as far as
        the same satellite's line did in the epoch before.
        """
        last = lines[len(lines) - 1]
        if self.header.version >= 3:
            count, lead = len(self.header.types_of(last[:1].decode("latin-1"))), 3
            before = [lines[at] for at in range(marks[-2]) if lines[at][:3] == last[:3]]
        else:
            count, lead = (len(self.header.types_of(ANY_SYSTEM)) - 1) % FIELDS_PER_LINE_2 + 1, 0
            before = [lines[marks[-2] - 1]] if marks[-2] else []
        match = self._match(lines[marks[-2]])
        if match is None or match[7] > b"1" or not _is_data_line(last):
            return match is None or (match[7] <= b"1" and not self._is_complete(marks, match))
        whole = [lead + count * FIELD_WIDTH - 2, *(len(line.rstrip()) for line in before[-1:])]
        return len(last) < min(filter(None, whole)) and not self._is_complete(marks, match)

    def _is_complete(self, marks: list[int], match: re.Match[bytes]) -> bool:
        """Whether the last epoch has all its lines even without the file's last one."""
        count = int(match[8])
        needed = self._lines_of_epoch_line(count) + count * self.lines_per_row
        return marks[-2] + needed < marks[-1]

    def _cut(self, line: int) -> None:
        cause = "the file ends in the middle of an epoch, which is left out"
        self.header.faults.add(cause, line)


def _is_data_line(line: bytes) -> bool:
    return _DATA_LINE.fullmatch(line + b"  ") is not None
