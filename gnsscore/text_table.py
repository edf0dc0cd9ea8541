"""Rows as plain text, for terminals and logs."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

Rows = Sequence[Mapping[str, Any]]

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text from a file, without what a terminal would act on."""
    return _CONTROL_CHARACTERS.sub(" ", text)


def table(rows: Rows) -> str:
    """Aligned columns that are never wrapped or cut, so that they can be piped."""
    columns = []
    for name in column_names(rows):
        values = [row.get(name) for row in rows]
        cells = [name, *map(_table_cell, values)]
        width = max(map(len, cells))
        numeric = any(isinstance(value, int | float) for value in values)
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def column_names(rows: Rows) -> list[str]:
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
