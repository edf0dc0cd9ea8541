"""Results go to standard output as a table, CSV or JSON; all else goes to standard error."""

import json
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from gnsscore.text_table import (
    TableRow,
    column_names,
    is_missing,
    notes_text,
    table,
    terminal_width,
    wrapped,
    write_csv,
)

_ROWS_PER_TABLE = 100_000
# Samples keep to one line each, on any terminal: thousands of rows cannot be read in blocks.
_SAMPLE_WIDTH = 280


def say(text: str) -> None:
    print(wrapped(text, terminal_width(sys.stderr)), file=sys.stderr)


def show(text: str) -> None:
    """Print a sentence that belongs to the result."""
    print(wrapped(text, terminal_width(sys.stdout)))


def warn(text: str) -> None:
    say(f"warning: {text}")


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Print each notice that the library warns of at once, so that it precedes any error."""
    from gnsscore.warn import NoticeWarning

    with warnings.catch_warnings(action="always", category=NoticeWarning):
        show_other = warnings.showwarning

        def show_warning(message: Warning | str, *where: Any) -> None:
            if isinstance(message, NoticeWarning):
                warn(message.notice)
            else:
                show_other(message, *where)

        warnings.showwarning = show_warning  # type: ignore[assignment]
        yield


def print_notes(notes: Mapping[str, Sequence[str]]) -> None:
    for paragraph in notes_text(notes):
        print(paragraph)


def print_json(value: Any) -> None:
    from storage.store.groups import plain_json

    json.dump(plain_json(value), sys.stdout, indent=1, default=str, allow_nan=False)
    print()


def print_rows(rows: Sequence[TableRow], form: str = "table") -> None:
    """Print rows that may differ in their keys."""
    if form == "json":
        print_json(rows)
    elif form == "table":
        if rows:
            print(table(rows))
    else:
        columns = column_names(rows)
        stream_rows(({name: row.get(name) for name in columns} for row in rows), form)


def stream_rows(rows: Iterable[TableRow], form: str) -> None:
    """Print rows with the same keys and plain values as they come, however many they are."""
    if form == "table":
        remaining = iter(rows)
        while page := list(islice(remaining, _ROWS_PER_TABLE)):
            print(table(page, _SAMPLE_WIDTH))
    elif form == "csv":
        write_csv(rows, sys.stdout)
    else:
        opening = "["
        for row in rows:
            line = {name: None if is_missing(value) else value for name, value in row.items()}
            sys.stdout.write(f"{opening}\n {json.dumps(line)}")
            opening = ","
        print("[]" if opening == "[" else "\n]")
