"""The statistics and labels that the comparisons of code biases and wide lanes share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from gnsscore.arrays import rms
from gnsscore.compare.references import Match
from gnsscore.spacecraft_names import UNKNOWN, SpacecraftName, SpacecraftNames

Tenant = tuple[str, SpacecraftName]
"""A PRN with the spacecraft that had it. Values of different ones are never averaged."""
Name = TypeVar("Name", str, Tenant)


class Spread(NamedTuple):
    """The size of named differences over one or more days. Without any, only the count is set."""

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


def by_name(days: Sequence[Mapping[Name, float]]) -> dict[Name, list[float]]:
    """Collect each name's values over the days, sorted by name."""
    names = sorted({name for day in days for name in day})
    return {name: [day[name] for day in days if name in day] for name in names}


def by_spacecraft(values: Mapping[str, float], names: SpacecraftNames) -> dict[Tenant, float]:
    return {(sv, names.get(sv, UNKNOWN)): value for sv, value in values.items()}


def overall_label(matches: Sequence[Match]) -> tuple[str, str]:
    """Return the reference and the note of a row over several days."""
    names = {match.reference.name for match in matches}
    note = "does not cover the days: its nearest values are used" if matches[0].gap_days else ""
    return names.pop() if len(names) == 1 else matches[0].reference.series, note


def joined(*notes: str) -> str:
    """Join the different notes of a row into one."""
    return "; ".join(dict.fromkeys(filter(None, notes)))
