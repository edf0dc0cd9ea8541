"""Gather the values of satellites' rows by observation type."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.formats.observations.epochs import FIELDS_PER_LINE_2, Rows
from gnsscore.formats.observations.fields import (
    FIELD_WIDTH,
    NO_INDICATOR,
    SPACE,
    Bytes,
    parse_fields,
)
from gnsscore.formats.observations.header import Header

INDICATOR = "lli"
"""Suffix of the variable that holds a phase's loss-of-lock indicator."""

_LETTERS = np.frombuffer(b"CEGIJLMRST", np.uint8)


class Places(NamedTuple):
    epoch: NDArray[np.int32]
    satellite: NDArray[np.int16]
    """100 times the code of the system's letter, plus the number."""


class Records:
    """The values read so far, each kept beside its epoch and satellite."""

    def __init__(self, header: Header, systems: str | None, kinds: str | None) -> None:
        self._header, self._systems, self._kinds = header, systems, kinds
        self.places: list[Places] = []
        self._values: dict[str, list[tuple[int, Floats | NDArray[np.int8]]]] = defaultdict(list)
        self._reported: set[str] = set()

    def add(self, rows: Rows, lines_per_row: int) -> None:
        satellite, usable = self._satellites(rows)
        usable &= ~self._repeated(rows, satellite, usable)
        letters = satellite // 100
        for letter in np.unique(letters[usable]).tolist():
            system = chr(letter)
            if self._systems is None or system in self._systems:
                chosen = np.flatnonzero(usable & (letters == letter))
                places = Places(rows.epoch[chosen].astype(np.int32), satellite[chosen])
                self._add_system(system, rows, rows.first_line[chosen], lines_per_row, places)

    def variables(self, cells: list[Ints], shape: tuple[int, int]) -> Iterator[tuple[str, Floats]]:
        """Hand over each variable as a table. ``cells`` holds the flat index of each place.

        An index just beyond the table discards the value.
        """
        for name in self._names():
            is_indicator = name.endswith(INDICATOR)
            table = np.full(shape[0] * shape[1] + 1, np.nan, "f4" if is_indicator else "f8")
            for block, values in self._values.pop(name, []):
                kept = values != NO_INDICATOR if is_indicator else slice(None)
                table[cells[block][kept]] = values[kept]
            yield name, table[:-1].reshape(shape)

    def _names(self) -> list[str]:
        """Every type of the header, seen or not, and those that an earlier header had."""
        listed = [
            name
            for system, codes in self._header.types.items()
            if self._systems is None or system in self._systems
            for code in codes
            if self._wanted(code)
            for name in ([code, code + INDICATOR] if code[0] == "L" else [code])
        ]
        return list(dict.fromkeys([*listed, *self._values]))

    def _wanted(self, code: str) -> bool:
        kinds = self._kinds
        return kinds is None or code[0] in kinds or (code[0] == "P" and "C" in kinds)

    def _satellites(self, rows: Rows) -> tuple[NDArray[np.int16], Bools]:
        letter, tens, units = rows.satellite.T.astype(np.int16)
        letter = np.where(letter == SPACE, ord(self._header.blank_system), letter)
        tens, units = np.where(tens == SPACE, 0, tens - ord("0")), units - ord("0")
        number = 10 * tens + units
        usable = np.isin(letter, _LETTERS) & (tens >= 0) & (tens <= 9) & (units >= 0) & (units <= 9)
        usable &= number > 0
        for row in np.flatnonzero(~usable).tolist():
            name = rows.satellite[row].tobytes().decode("latin-1")
            self._fault(f"{name!a} is not a satellite; its values are left out", rows, row)
        return (100 * letter + number).astype(np.int16), usable

    def _repeated(self, rows: Rows, satellite: Ints, usable: Bools) -> Bools:
        """Of a satellite that stands twice in an epoch, unequal rows cannot be told apart."""
        key = np.where(usable, rows.epoch * 2**15 + satellite, -1 - np.arange(usable.size))
        order = np.argsort(key, kind="stable")
        repeated = np.zeros(key.size, bool)
        for at in np.flatnonzero(np.diff(key[order]) == 0).tolist():
            first, second = order[at : at + 2].tolist()
            repeated[second] = True
            if rows.lines[rows.first_line.item(first)] != rows.lines[rows.first_line.item(second)]:
                repeated[first] = True
                name = satellite_name(satellite.item(first))
                self._fault(f"{name} stands twice in its epoch and is left out there", rows, second)
        return repeated

    def _add_system(
        self, system: str, rows: Rows, first_line: Ints, lines_per_row: int, places: Places
    ) -> None:
        header, numbers = self._header, rows.lines.numbers
        codes = header.types_of(system)
        if not codes:
            cause = f"the header lists no types for system {system}, which is left out"
            self._fault_once(cause, numbers.item(first_line[0]))
            return
        wanted = [n for n, code in enumerate(codes) if self._wanted(code) and code not in codes[:n]]
        if not wanted:
            return
        cells = self._cells(rows, first_line, lines_per_row, len(codes))
        fields = parse_fields(cells if len(wanted) == cells.shape[1] else cells.take(wanted, 1))
        if fields.damaged.any():
            for row in np.flatnonzero(fields.damaged.any(axis=1)).tolist():
                bad = [wanted[n] for n in np.flatnonzero(fields.damaged[row])]
                line = numbers.item(first_line[row]) + bad[0] // FIELDS_PER_LINE_2 % lines_per_row
                what = ", ".join(codes[n] for n in bad)
                sv = satellite_name(places.satellite.item(row))
                header.faults.add(f"damaged {what} of {sv} left out", line)
        block = len(self.places)
        self.places.append(places)
        for column, code in enumerate(codes[n] for n in wanted):
            values = fields.values[:, column] / header.scale_factor(system, code)
            self._values[code].append((block, values))
            if code[0] == "L":
                self._values[code + INDICATOR].append((block, fields.indicators[:, column].copy()))

    def _cells(self, rows: Rows, first_line: Ints, lines_per_row: int, count: int) -> Bytes:
        """The characters of the rows, shaped (row, field, 16)."""
        lead, width = 3, count * FIELD_WIDTH
        index, end = first_line, lead + width
        if self._header.version < 3:
            lead, width = 0, min(count, FIELDS_PER_LINE_2) * FIELD_WIDTH
            index = (first_line[:, None] + np.arange(lines_per_row)).ravel()
            end = ((count - 1) % FIELDS_PER_LINE_2 + 1) * FIELD_WIDTH
        last_line = first_line + lines_per_row - 1
        long = last_line[rows.lines.lengths[last_line] > end]
        if long.size:
            beyond = rows.lines.columns(long, end, FIELD_WIDTH)
            if (extra := long[(beyond == ord(".")).any(axis=1)]).size:
                cause = f"lines hold more than the {count} types that the header lists"
                self._fault_once(cause, rows.lines.numbers.item(extra[0]))
        return rows.lines.columns(index, lead, width).reshape(first_line.size, -1, FIELD_WIDTH)

    def _fault(self, cause: str, rows: Rows, row: int) -> None:
        self._header.faults.add(cause, rows.lines.numbers.item(rows.first_line[row]))

    def _fault_once(self, cause: str, line: int) -> None:
        if cause not in self._reported:
            self._reported.add(cause)
            self._header.faults.add(cause, line)


def satellite_name(satellite: int) -> str:
    return f"{chr(satellite // 100)}{satellite % 100:02}"
