"""Wording that messages and the report share."""

from collections.abc import Iterable
from datetime import date
from itertools import groupby

_MOST_RANGES = 12


def pluralize(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def day_ranges(days: Iterable[date]) -> str:
    """Name days as in ``2024-03-01, 2024-03-04 to 2024-03-09``. Of many, the rest are counted."""
    consecutive = groupby(enumerate(sorted(days)), lambda each: each[1].toordinal() - each[0])
    runs = [[day for _, day in run] for _, run in consecutive]
    named = (" to ".join(map(str, sorted({run[0], run[-1]}))) for run in runs[:_MOST_RANGES])
    more = sum(map(len, runs[_MOST_RANGES:]))
    return ", ".join(named) + (f" and {more} more up to {runs[-1][-1]}" if more else "")
