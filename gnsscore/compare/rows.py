"""The shape of every comparison's result."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import rms
from gnsscore.compare.references import Match, Row

ALL_DAYS = "all"
"""In the column ``day``: over the differences of all days."""
MEAN_OF_DAYS = "mean"
"""In the column ``day``: over the differences after each was averaged over the days."""


class Comparison(NamedTuple):
    summary: list[Row]
    """For each product and quantity: a row for each day, and rows over all days."""
    differences: list[Row]
    """For each satellite and station: ours less theirs, on their datum."""


class Repeatability(NamedTuple):
    summary: list[Row]
    """For each system and pair, of the satellites and of the receivers."""
    owners: list[Row]
    """For each satellite and station."""


class Spread(NamedTuple):
    """Of named differences over one or more days. Without any, all but the count is None."""

    names: int
    rms: float | None
    worst: str | None
    worst_value: float | None

    @classmethod
    def of(cls, days: Iterable[Mapping[str, float]]) -> "Spread":
        pairs = [pair for day in days for pair in day.items()]
        if not pairs:
            return cls(0, None, None, None)
        names, values = zip(*pairs, strict=True)
        worst = int(np.argmax(np.abs(values)))
        return cls(len(set(names)), rms(np.array(values)), names[worst], values[worst])


def mean(values: Sequence[float]) -> float:
    return math.fsum(values) / len(values)


def by_name(days: Sequence[Mapping[str, float]]) -> dict[str, list[float]]:
    """Each name's values over the days, sorted by name."""
    names = sorted({name for day in days for name in day})
    return {name: [day[name] for day in days if name in day] for name in names}


def overall_label(matches: Sequence[Match]) -> tuple[str, str]:
    """The reference and the note of a row over several days."""
    names = {match.reference.name for match in matches}
    note = "does not cover the days: its nearest values are used" if matches[0].note else ""
    return names.pop() if len(names) == 1 else matches[0].reference.series, note


def joined(*notes: str) -> str:
    return "; ".join(dict.fromkeys(filter(None, notes)))
