"""Rows as aligned text, for terminals and logs, or as CSV."""

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

TableRow = Mapping[str, Any]
"""Plain values under the names of their columns."""

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def printable(text: str) -> str:
    """Text from a file, without what a terminal would act on."""
    return _CONTROL_CHARACTERS.sub(" ", text)


def table(rows: Sequence[TableRow]) -> str:
    """Aligned columns that are never wrapped or cut, so that they can be piped."""
    columns = []
    for name in column_names(rows):
        values = [row.get(name) for row in rows]
        cells = [name, *map(_table_cell, values)]
        width = max(map(len, cells))
        numeric = any(isinstance(value, int | float) for value in values)
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def write_csv(rows: Iterable[TableRow], stream: TextIO) -> None:
    """Write rows that have the same keys, as they come."""
    writer = csv.writer(stream, lineterminator="\n")
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(row)
        writer.writerow(map(_csv_cell, row.values()))


def notes_text(notes: Mapping[str, Sequence[str]]) -> list[str]:
    """Return a paragraph for each heading that has lines, each after a blank line."""
    paragraphs = ([f"\n{heading}:", *lines] for heading, lines in notes.items() if lines)
    return [printable("\n  ".join(paragraph)) for paragraph in paragraphs]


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
