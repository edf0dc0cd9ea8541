"""Results go to standard output as a table, CSV or JSON; all else goes to standard error."""

import csv
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from gnsscore.text_table import Rows, column_names, is_missing, printable, table

_ROWS_PER_TABLE = 100_000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def warn(text: str) -> None:
    say(f"warning: {text}")


def print_notes(notes: Mapping[str, Sequence[str]]) -> None:
    for heading, lines in notes.items():
        if lines:
            print(printable("\n  ".join([f"\n{heading}:", *lines])))


def print_json(value: Any) -> None:
    from storage.store.groups import plain_json

    json.dump(plain_json(value), sys.stdout, indent=1, default=str, allow_nan=False)
    print()


def print_rows(rows: Rows, form: str = "table") -> None:
    """Rows that may differ in their keys."""
    if form == "json":
        print_json(rows)
    else:
        columns = column_names(rows)
        stream_rows(({name: row.get(name) for name in columns} for row in rows), form)


def stream_rows(rows: Iterable[Mapping[str, Any]], form: str) -> None:
    """Rows with the same keys and plain values, as they come, however many they are."""
    if form == "table":
        remaining = iter(rows)
        while page := list(islice(remaining, _ROWS_PER_TABLE)):
            print(table(page))
    elif form == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        for number, row in enumerate(rows):
            if number == 0:
                writer.writerow(row)
            writer.writerow(map(_csv_cell, row.values()))
    else:
        opening = "["
        for row in rows:
            line = {name: None if is_missing(value) else value for name, value in row.items()}
            sys.stdout.write(f"{opening}\n {json.dumps(line)}")
            opening = ","
        print("[]" if opening == "[" else "\n]")


def _csv_cell(value: Any) -> Any:
    """A spreadsheet must not take text from an input file for a formula."""
    if isinstance(value, list | tuple):
        value = " ".join(map(str, value))
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return "" if is_missing(value) else value
