"""Gather the values of satellites' rows by observation type."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnsscore.arrays import Bools, Floats, Ints, run_slices
from gnsscore.formats.observations.epochs import SatelliteRows, Scanner
from gnsscore.formats.observations.fields import FIELDS_PER_LINE_2, NO_INDICATOR, SPACE

INDICATOR = "lli"
"""Suffix of the variable that holds a phase's loss-of-lock indicator."""

_LETTERS = np.frombuffer(b"CEGIJLMRST", np.uint8)


class RowIndex(NamedTuple):
    epoch: NDArray[np.int32]
    satellite: NDArray[np.int16]
    """100 times the code of the system's letter, plus the number."""


class Records:
    """The values read so far, each kept beside its epoch and satellite."""

    def __init__(self, scanner: Scanner, systems: str | None, kinds: str | None) -> None:
        self._scanner, self._header = scanner, scanner.header
        self._systems, self._kinds = systems, kinds
        self.indices: list[RowIndex] = []
        self.skipped_systems: set[str] = set()
        """Systems with records in the file of which ``systems`` or ``kinds`` leave nothing."""
        self._values: dict[str, list[tuple[int, Floats | NDArray[np.int8]]]] = defaultdict(list)

    def add(self, rows: SatelliteRows) -> None:
        satellite, usable = self._satellites(rows)
        order = np.flatnonzero(usable)
        order = order[np.argsort(satellite[order], kind="stable")]
        order = order[~self._repeated(rows, satellite, order)]
        letters = satellite[order] // 100
        for run in run_slices(letters):
            system, chosen = chr(letters[run.start]), order[run]
            if self._systems is None or system in self._systems:
                self._add_system(system, rows.take(chosen), satellite[chosen])
            else:
                self.skipped_systems.add(system)

    def variables(self, cells: list[Ints], shape: tuple[int, int]) -> Iterator[tuple[str, Floats]]:
        """Hand over each variable as a table. ``cells`` holds the flat index of each row.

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

    def _satellites(self, rows: SatelliteRows) -> tuple[NDArray[np.int16], Bools]:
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

    def _repeated(self, rows: SatelliteRows, satellite: Ints, order: Ints) -> Bools:
        """Of a satellite that stands twice in an epoch, unequal rows cannot be told apart."""
        repeated = np.zeros(order.size, bool)
        again = (np.diff(satellite[order]) == 0) & (np.diff(rows.epoch[order]) == 0)
        for at in np.flatnonzero(again).tolist():
            first, second = order[at : at + 2].tolist()
            repeated[at + 1] = True
            if rows.lines[rows.first_line.item(first)] != rows.lines[rows.first_line.item(second)]:
                repeated[at] = True
                name = satellite_name(satellite.item(first))
                self._fault(f"{name} stands twice in its epoch and is left out there", rows, second)
        return repeated

    def _add_system(self, system: str, rows: SatelliteRows, satellite: NDArray[np.int16]) -> None:
        header = self._header
        codes = header.types_of(system)
        if not codes:
            cause = f"the header lists no types for system {system}, which is left out"
            header.faults.add_once(
                "damaged-header", cause, rows.lines.numbers.item(rows.first_line.min())
            )
            return
        wanted = [n for n, code in enumerate(codes) if self._wanted(code) and code not in codes[:n]]
        if not wanted:
            self.skipped_systems.add(system)
            return
        fields = self._scanner.fields(rows, system, satellite % 100, wanted)
        for row in np.flatnonzero(fields.damaged.any(axis=1)).tolist():
            bad = [wanted[n] for n in np.flatnonzero(fields.damaged[row])]
            what = "values" if len(bad) == len(wanted) else ", ".join(codes[n] for n in bad)
            cause = f"damaged {what} of {satellite_name(satellite.item(row))} left out"
            further = bad[0] // FIELDS_PER_LINE_2 % self._scanner.lines_per_row
            line = rows.lines.numbers.item(rows.first_line[row]) + further
            header.faults.add("damaged-record", cause + self._scanner.damage_suffix, line)
        block = len(self.indices)
        self.indices.append(RowIndex(rows.epoch.astype(np.int32), satellite))
        for column, code in enumerate(codes[n] for n in wanted):
            values = fields.values[:, column]
            if (factor := header.scale_factor(system, code)) != 1:
                values /= factor
            self._values[code].append((block, values))
            if code[0] == "L":
                self._values[code + INDICATOR].append((block, fields.indicators[:, column].copy()))

    def _fault(self, cause: str, rows: SatelliteRows, row: int) -> None:
        self._header.faults.add(
            "damaged-record", cause, rows.lines.numbers.item(rows.first_line[row])
        )


def satellite_name(satellite: int) -> str:
    return f"{chr(satellite // 100)}{satellite % 100:02}"
