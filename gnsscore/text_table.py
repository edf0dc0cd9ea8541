"""Rows as aligned text, for terminals and logs, or as CSV."""

import csv
import math
import os
import re
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import takewhile
from typing import Any, NamedTuple, TextIO

TableRow = Mapping[str, Any]
"""Plain values under the names of their columns."""
PAGE_WIDTH = 160
"""The most columns that a table takes, unless a narrower terminal shows it."""

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_AXES = {"_enu_": ("east", "north", "up"), "_ecef_": ("x", "y", "z")}
_GAP = "  "
_NARROWEST_TERMINAL = 60
_LONGEST_CELL = 48
_MOST_LABELS = 4


class _Column(NamedTuple):
    cells: list[str]
    """The name first."""
    is_numeric: bool

    @property
    def width(self) -> int:
        return max(map(len, self.cells))


def printable(text: str) -> str:
    """Text from a file, without what a terminal would act on."""
    return _CONTROL_CHARACTERS.sub(" ", text)


def terminal_width(stream: TextIO | None) -> int | None:
    """Return the columns of the terminal that shows a stream, or None if there is none."""
    try:
        columns = os.get_terminal_size(stream.fileno()).columns if stream else 0
    except (OSError, ValueError, AttributeError):
        return None
    return max(columns, _NARROWEST_TERMINAL) if columns else None


def wrapped(text: str, width: int | None) -> str:
    """Break printable lines between words, and indent the rest. Names and paths stay whole.

    Without a width the lines stay as they are, since a log or a pipe wants one for each message.
    """
    lines = printable(text).split("\n")
    for index, line in enumerate(lines):
        if width and len(line) > width:
            indent = " " * (len(line) - len(line.lstrip()) + 2)
            lines[index] = textwrap.fill(
                line,
                width,
                subsequent_indent=indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
    return "\n".join(lines)


def table(rows: Sequence[TableRow], width: int | None = None) -> str:
    """Align rows in columns, within ``width`` or else the page or the terminal.

    If they do not fit, long texts become numbered notes below. The columns that are then still
    too many go on in further blocks, each of which repeats the labels of the rows.
    """
    width = width or min(terminal_width(sys.stdout) or PAGE_WIDTH, PAGE_WIDTH)
    columns = []
    for name in column_names(rows):
        values = [row.get(name) for row in rows]
        is_numeric = any(isinstance(value, int | float) for value in values)
        columns.append(_Column([name, *map(_table_cell, values)], is_numeric))
    notes: dict[str, str] = {}
    if _width(columns) > width:
        columns = [_with_marks(column, notes) for column in columns]
    text = "\n\n".join(map(_aligned, _blocks(columns, width)))
    return "\n".join([text, *(wrapped(f"{mark} {note}", width) for note, mark in notes.items())])


def _width(columns: Sequence[_Column]) -> int:
    return sum(column.width + len(_GAP) for column in columns) - len(_GAP)


def _with_marks(column: _Column, notes: dict[str, str]) -> _Column:
    """Put marks in place of a long column's sentences and lists, which are added to ``notes``."""
    if column.width <= _LONGEST_CELL:
        return column
    cells = [
        notes.setdefault(cell, f"[{len(notes) + 1}]") if " " in cell or "," in cell else cell
        for cell in column.cells[1:]
    ]
    return column._replace(cells=[column.cells[0], *cells])


def _blocks(columns: list[_Column], width: int) -> Iterator[list[_Column]]:
    labels = list(takewhile(lambda column: not column.is_numeric, columns[:_MOST_LABELS]))
    while _width(labels) > 0.7 * width:
        labels.pop()
    block = list(labels)
    for column in columns[len(labels) :]:
        if len(block) > len(labels) and _width([*block, column]) > width:
            yield block
            block = list(labels)
        block.append(column)
    yield block


def _aligned(columns: Sequence[_Column]) -> str:
    padded = []
    for column in columns:
        pad, width = str.rjust if column.is_numeric else str.ljust, column.width
        padded.append([pad(cell, width) for cell in column.cells])
    return "\n".join(_GAP.join(line).rstrip() for line in zip(*padded, strict=True))


def write_csv(rows: Iterable[TableRow], stream: TextIO) -> None:
    """Write rows that have the same keys, as they come. A vector gets a column for each axis."""
    writer, has_vectors = csv.writer(stream, lineterminator="\n"), False
    for number, row in enumerate(rows):
        if number == 0:
            has_vectors = any(frame in name for name in row for frame in _AXES)
            writer.writerow(_with_components(row))
        writer.writerow(map(_csv_cell, (_with_components(row) if has_vectors else row).values()))


def _with_components(row: TableRow) -> TableRow:
    """Turn ``vector_enu_m`` into ``vector_east_m`` and so on, also where it is missing."""
    split: dict[str, Any] = {}
    for name, value in row.items():
        if frame := next((frame for frame in _AXES if frame in name), None):
            names = [name.replace(frame, f"_{axis}_") for axis in _AXES[frame]]
            split |= dict(zip(names, [None] * 3 if is_missing(value) else value, strict=True))
        else:
            split[name] = value
    return split


def notes_text(notes: Mapping[str, Sequence[str]]) -> list[str]:
    """Return a paragraph for each heading that has lines, each after a blank line."""
    paragraphs = ([f"\n{heading}:", *lines] for heading, lines in notes.items() if lines)
    return [wrapped("\n  ".join(lines), terminal_width(sys.stdout)) for lines in paragraphs]


def column_names(rows: Sequence[TableRow]) -> list[str]:
    return list({name: None for row in rows for name in row})


def is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _table_cell(value: Any) -> str:
    if is_missing(value):
        return "-"
    if isinstance(value, float):
        return f"{value:.3f}"
    if isinstance(value, list | tuple):
        return ",".join(map(_table_cell, value)) or "-"
    return printable(str(value)).replace("\n", " ") or "-"


def _csv_cell(value: Any) -> Any:
    """A spreadsheet must not take text from an input file for a formula."""
    if isinstance(value, list | tuple):
        value = " ".join(map(str, value))
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return "" if is_missing(value) else value
