"""What the days of a report were made from: settings, files, and the warnings of their runs."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from gnsscore.notice_groups import ROUTINE_CODES
from gnsscore.notices import Notice


class InputRow(NamedTuple):
    """A setting with its value, or a role with a file, and the days that had it."""

    name: str
    value: str
    days: list[date]


class WarningRow(NamedTuple):
    code: str
    times: int
    first: Notice


@dataclass
class Inputs:
    """Collects the days, in order, and keeps what they share only once."""

    _settings: dict[str, dict[str, list[date]]] = field(default_factory=dict)
    _files: dict[str, dict[str, list[date]]] = field(default_factory=dict)
    _counts: Counter[str] = field(default_factory=Counter)
    _first: dict[str, Notice] = field(default_factory=dict)
    observation_files: int = 0

    def add(
        self,
        day: date,
        settings: Mapping[str, Any],
        files: Mapping[str, Iterable[str]],
        observation_files: int,
        warnings: Iterable[Notice],
    ) -> None:
        """Add a day. ``settings`` may be nested, and ``files`` are names by their role."""
        for name, value in _flattened(settings):
            self._settings.setdefault(name, {}).setdefault(value, []).append(day)
        for role, names in files.items():
            for name in names:
                self._files.setdefault(role, {}).setdefault(name, []).append(day)
        self.observation_files += observation_files
        for notice in warnings:
            if notice.code not in ROUTINE_CODES:
                self._counts[notice.code] += 1
                self._first.setdefault(notice.code, notice.about(str(day)))

    @property
    def settings(self) -> list[InputRow]:
        """Those that differ between the days come first."""
        return _rows(dict(sorted(self._settings.items(), key=lambda item: len(item[1]) == 1)))

    @property
    def changed(self) -> list[str]:
        """The names of the settings that differ between the days."""
        return [name for name, values in self._settings.items() if len(values) > 1]

    @property
    def files(self) -> list[InputRow]:
        return _rows(self._files)

    @property
    def warnings(self) -> list[WarningRow]:
        return [WarningRow(code, n, self._first[code]) for code, n in self._counts.most_common()]


def _rows(values: Mapping[str, Mapping[str, list[date]]]) -> list[InputRow]:
    return [InputRow(name, *each) for name, own in values.items() for each in own.items()]


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield the settings under the dotted names of a settings file."""
    for name, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list | Mapping):
            yield prefix + name, ", ".join(map(str, value))
        else:
            yield prefix + name, value if isinstance(value, str) else json.dumps(value)
