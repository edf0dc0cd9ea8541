"""Split the body of an observation file into epochs, and those into one row per satellite.

    > 2020 06 25 00 00 30.0000000  0 43          RINEX 3 and 4: each line names its satellite
     20  6 25  0  0 30.0000000  0  9G05G07R12    RINEX 2: five fields a line, in this order

Epoch lines are found by their look and not by counting, so a fault costs only its own epoch.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Ints
from gnsscore.formats.observations.fields import (
    FIELD_WIDTH,
    FIELDS_PER_LINE_2,
    SPACE,
    Bytes,
    Fields,
    parse_fields,
)
from gnsscore.formats.observations.file_end import LinesBySatellite, count_stripped_lines
from gnsscore.formats.observations.header import ANY_SYSTEM, Header, HeaderState
from gnsscore.formats.observations.lines import Lines

SATELLITES_PER_LINE_2 = 12
POWER_FAILURE, _MOVING, _NEW_SITE, CYCLE_SLIPS = 1, 2, 3, 6
FIRST_PICOSECOND_VERSION = 4.02

_DATE = rb" ([ \d]\d) ([ \d]\d) ([ \d]\d) ([ \d]\d)([ \d]{3}\.[ \d]{7})"
_EPOCH_2 = re.compile(rb"(?: ([ \d]\d)" + _DATE + rb"| {26})  ([0-6 ])( *\d+)")
_EPOCH_3 = re.compile(
    rb">(?: *(\d{4}) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d*\.\d+)| {10})"
    rb" +([0-6])(  \d| \d\d|\d{3})(?: |$)"
)
_FIELD = rb"(?:[ \d-]{10}\.\d{3}| {14})[ \d]{2}"
_DATA_LINE = re.compile(rb"(?:[A-Z][ \d]\d)?(?:" + _FIELD + rb")*+ *")
SATELLITE_LIST = re.compile(rb"(?:[A-Z ][ \d]\d)*")
_HEADER_LINE = re.compile(rb".{60}[A-Z#][A-Z :]")


class SatelliteRows(NamedTuple):
    """Satellites' records that were written under one state of the header."""

    lines: Lines
    first_line: Ints
    """Index into ``lines``."""
    epoch: Ints
    """Index into ``Timeline.times_ns``."""
    satellite: Bytes
    """Three characters a row, as written."""

    def take(self, index: Ints) -> "SatelliteRows":
        return SatelliteRows(
            self.lines, self.first_line[index], self.epoch[index], self.satellite[index]
        )


@dataclass
class Timeline:
    """The epochs in the order of the file, in GPS time, and what changed at which of them."""

    times_ns: list[int] = field(default_factory=list)
    line_numbers: list[int] = field(default_factory=list)
    power_failures: list[int] = field(default_factory=list)
    cycle_slip_records: int = 0
    setups: dict[int, HeaderState] = field(default_factory=dict)
    wavelength_factors: dict[int, dict[str, list[int]]] = field(default_factory=dict)


class _Epoch(NamedTuple):
    number: int
    first_line: int
    satellites: int
    names: bytes


class Scanner:
    """Walks the body. ``header`` is in the state that holds for the rows last yielded.

    ``is_cut`` tells, once all text has been taken, whether its packing was cut short.
    """

    damage_suffix = ""
    """What a damaged field costs beyond itself, as the end of a warning."""

    def __init__(self, header: Header, is_cut: Callable[[], bool] = lambda: False) -> None:
        self.header = header
        self._is_cut = is_cut
        self.timeline = Timeline()
        self._pending: list[_Epoch] = []
        self._unfinished = False
        self._note_header()

    @property
    def lines_per_row(self) -> int:
        if self.header.version >= 3:
            return 1
        return max(-(-len(self.header.types_of(ANY_SYSTEM)) // FIELDS_PER_LINE_2), 1)

    def scan(self, chunks: Iterator[bytes], first_number: int) -> Iterator[SatelliteRows]:
        """The last two epochs of a chunk wait for the next, which may hold their end."""
        text = b""
        for chunk in chunks:
            text += chunk
            if not text.endswith(b"\n"):
                continue
            lines = Lines(text, first_number, self.header.version < 3)
            marks = self._epoch_lines(lines)
            if len(marks) > 2:
                yield from self._records(lines, marks[:-1])
                text, first_number = text[lines.starts[marks[-2]] :], lines.numbers.item(marks[-2])
            elif len(text) > 2**22:
                self.header.faults.add(
                    "damaged-record", "text without epochs is left out", first_number
                )
                text, first_number = b"", first_number + text.count(b"\n")
        self._unfinished = bool(text.rpartition(b"\n")[2])
        lines = Lines(text + b"\n" * self._unfinished, first_number, self.header.version < 3)
        marks = self._epoch_lines(lines)
        if stripped := self._stripped_lines(lines, marks):
            lines = Lines(lines.text + b"\n" * stripped, first_number, keep_empty=True)
            self._unfinished = False
        yield from self._records(lines, [*marks, len(lines)])

    def fields(self, rows: SatelliteRows, system: str, prn: Ints, wanted: list[int]) -> Fields:
        """The ``wanted`` types in rows of one system."""
        count, lines, per_row = len(self.header.types_of(system)), rows.lines, self.lines_per_row
        lead, per_line = (3, count) if self.header.version >= 3 else (0, FIELDS_PER_LINE_2)
        index = rows.first_line[:, None] + np.arange(per_row)
        end = lead + ((count - 1) % per_line + 1) * FIELD_WIDTH
        long = index[lines.lengths[index[:, -1]] > end, -1]
        if (extra := long[(lines.columns(long, end, FIELD_WIDTH) == ord(".")).any(axis=1)]).size:
            cause = f"lines hold more than the {count} types that the header lists"
            self.header.faults.add_once("damaged-header", cause, lines.numbers.item(extra.min()))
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

    def _records(self, lines: Lines, marks: list[int]) -> Iterator[SatelliteRows]:
        """Handle the lines from each mark to the next."""
        yield from self._other_lines(lines, 0, marks[0])
        for at, stop in itertools.pairwise(marks):
            match = self._match(lines[at])
            flag = int(match[7].strip() or 0) if match else 0
            if match and flag > POWER_FAILURE:
                if flag == CYCLE_SLIPS:
                    self.timeline.cycle_slip_records += int(match[8])
                else:
                    yield from self._event(lines, at, stop, flag, int(match[8]))
            elif (end := self._epoch(lines, at, stop, match)) < stop:
                yield from self._other_lines(lines, end, stop)
        yield from self._flush(lines)

    def _epoch(self, lines: Lines, at: int, stop: int, match: re.Match[bytes] | None) -> int:
        """Take an epoch of observations and give the line after it; ``stop`` if it is left out."""
        faults, number = self.header.faults, lines.numbers.item(at)
        try:
            if match is None:
                raise ValueError
            time_ns, count = self._time_ns(match), int(match[8])
        except ValueError:
            faults.add("damaged-record", "damaged epoch line; its epoch is left out", number)
            return stop
        first = at + self._lines_of_epoch_line(count)
        end = first + count * self.lines_per_row
        names = b"" if end > stop else self._names(lines, at, first)
        unsure = end == stop and self._unfinished and count > 0
        if stop == len(lines) and (end > stop or (unsure and not self._is_whole(lines, names))):
            self._cut(lines.numbers.item(-1))
            return stop
        if end > stop or (end < stop and not self._ends_at(lines, first, end, stop, names)):
            found = f"{stop - at - 1} lines follow where {count} satellites need {end - at - 1}"
            faults.add("damaged-record", f"{found}; the epoch is left out", number)
            return stop
        if self.header.version < 3 and not (
            len(names) == 3 * count and SATELLITE_LIST.fullmatch(names)
        ):
            faults.add(
                "damaged-record", "damaged list of satellites; the epoch is left out", number
            )
            return stop
        if self.header.version >= FIRST_PICOSECOND_VERSION:
            time_ns += extra_digits_ns(lines[at][57:62])
        self._add_epoch(lines, at, time_ns, int(match[7].strip() or 0))
        self._add_rows(first, count, names)
        return end

    def _match(self, line: bytes) -> re.Match[bytes] | None:
        """Six fields of the time, the flag, and the count of satellites or records."""
        return _EPOCH_3.match(line) if self.header.version >= 3 else _EPOCH_2.match(line[:32])

    def _time_ns(self, match: re.Match[bytes]) -> int:
        return self.header.epoch_ns(*match.groups(b"")[:6])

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

    def _names(self, lines: Lines, at: int, first: int) -> bytes:
        """The satellites of a RINEX 2 epoch line and its continuations."""
        if self.header.version >= 3 or any(lines[n][:32].strip() for n in range(at + 1, first)):
            return b""
        return b"".join(lines[n][32:68].ljust(36) for n in range(at, first)).rstrip()

    def _ends_at(self, lines: Lines, first: int, end: int, stop: int, names: bytes) -> bool:
        """Whether the surplus lines come after the epoch, and none of them is inside it."""
        own = [lines[at] for at in range(first, end)]
        surplus = next((line for at in range(end, stop) if (line := lines[at]).strip()), None)
        if not all(map(_is_data_line, own)) or (surplus is not None and _is_data_line(surplus)):
            return False
        if lines[end].strip() or not own:
            return True
        # The empty line may be the epoch's own last, pushed out by a line too many.
        last = own[-self.lines_per_row :]
        before = self._row_before(lines, names[-3:] or last[0][:3])
        if before is None:
            return bool(last[0].strip())
        return [bool(line.strip()) for line in last] == [bool(line.strip()) for line in before]

    def _row_before(self, lines: Lines, satellite: bytes) -> list[bytes] | None:
        """The satellite's lines in the epoch that was taken last."""
        for epoch in self._pending[-1:]:
            for n in range(epoch.satellites):
                first = epoch.first_line + n * self.lines_per_row
                if (epoch.names[3 * n : 3 * n + 3] or lines[first][:3]) == satellite:
                    return [lines[at] for at in range(first, first + self.lines_per_row)]
        return None

    def _event(
        self, lines: Lines, at: int, stop: int, flag: int, count: int
    ) -> Iterator[SatelliteRows]:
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
            self.header.faults.add("damaged-record", cause, lines.numbers.item(at))
        yield from self._other_lines(lines, end, stop)

    def _other_lines(self, lines: Lines, first: int, stop: int) -> Iterator[SatelliteRows]:
        """Lines of no epoch: the header of a file that was appended to this one, or damage."""
        filled = [at for at in range(first, stop) if lines[at].strip()]
        if stray := [at for at in filled if not _HEADER_LINE.match(lines[at])]:
            cause = f"{len(stray)} line(s) that belong to no readable epoch are left out"
            self.header.faults.add("damaged-record", cause, lines.numbers.item(stray[0]))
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

    def _flush(self, lines: Lines) -> Iterator[SatelliteRows]:
        epochs, self._pending = self._pending, []
        if not epochs:
            return
        index, first_line, counts = np.array([epoch[:3] for epoch in epochs]).T
        place = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        first_lines = np.repeat(first_line, counts) + place * self.lines_per_row
        listed = b"".join(epoch.names for epoch in epochs)
        names = np.frombuffer(listed, np.uint8) if listed else lines.columns(first_lines, 0, 3)
        yield SatelliteRows(lines, first_lines, np.repeat(index, counts), names.reshape(-1, 3))

    def _is_whole(self, lines: Lines, names: bytes) -> bool:
        """Whether a last line without its LF is complete, for editors drop that LF too.

        It is if it reaches its last type, or as far as its satellite's did in the epoch before.
        """
        last = lines[len(lines) - 1]
        count = len(self.header.types_of(last[:1].decode("latin-1")))
        lead, count = (0, (count - 1) % FIELDS_PER_LINE_2 + 1) if names else (3, count)
        before = self._row_before(lines, names[-3:] or last[:3]) or [b""]
        lengths = (lead + count * FIELD_WIDTH - 2, len(before[-1].rstrip()))
        return _is_data_line(last) and len(last) >= min(filter(None, lengths))

    def _stripped_lines(self, lines: Lines, marks: list[int]) -> int:
        """The number of blank lines that an editor took from the end of a RINEX 2 file."""
        if self.header.version >= 3 or not marks or self._is_cut():
            return 0
        last = self._lines_by_satellite(lines, marks[-1], len(lines))
        before = self._lines_by_satellite(lines, *marks[-2:]) if len(marks) > 1 else {}
        written = [(satellite, row) for satellite, row in last.items() if row]
        if not written:
            return 0
        satellite, row = written[-1]
        if self._unfinished:
            # The last line end went too, so the line must reach as far as it did before.
            earlier = b"".join(before.get(satellite, ())[len(row) - 1 : len(row)]).rstrip()
            reach = len(earlier) or FIELDS_PER_LINE_2 * FIELD_WIDTH - 2
            if not _is_data_line(row[-1]) or len(row[-1]) < reach:
                return 0
        return count_stripped_lines(last, before, self.header.types_of(ANY_SYSTEM))

    def _lines_by_satellite(self, lines: Lines, at: int, stop: int) -> LinesBySatellite:
        """The lines of a RINEX 2 epoch up to ``stop``; none for an event or a damaged epoch."""
        match = self._match(lines[at])
        if match is None or int(match[7].strip() or 0) > POWER_FAILURE:
            return {}
        count, per_row = int(match[8]), self.lines_per_row
        first = at + self._lines_of_epoch_line(count)
        names = self._names(lines, at, min(first, stop))
        rows = [lines[n] for n in range(first, min(first + count * per_row, stop))]
        return {names[3 * n :][:3]: rows[n * per_row :][:per_row] for n in range(len(names) // 3)}

    def _cut(self, line: int) -> None:
        cause = "the file ends in the middle of an epoch, which is left out"
        self.header.faults.add("file-cut-short", cause, line)


def extra_digits_ns(digits: bytes) -> int:
    """The five further digits of an epoch's second, in picoseconds (RINEX 4.02, Table A3)."""
    return round(int(digits) / 1000) if len(digits) == 5 and digits.isdigit() else 0


def _is_data_line(line: bytes) -> bool:
    return _DATA_LINE.fullmatch(line + b"  ") is not None
