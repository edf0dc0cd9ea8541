"""What a query asks for."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from typing import Self

import numpy as np

from gnsscore.arrays import Bools, Times
from gnsscore.errors import DataError, UsageError
from gnsscore.gpstime import parse_day, parse_day_or_time
from gnsscore.series import BiasSeries, Column
from gnsscore.signals import SYSTEMS
from gnsscore.spacecraft_names import UNKNOWN, SpacecraftNames
from storage.station_list import station_names
from storage.store.series import SeriesPart

DayLike = date | str | np.datetime64 | None
Names = str | Iterable[str] | None


def as_day(given: DayLike) -> date | None:
    """Return the date that a user's value stands for."""
    if isinstance(given, np.datetime64):
        given = str(given.astype("M8[D]"))
    if isinstance(given, datetime):
        return given.date()
    return parse_day(given) if isinstance(given, str) else given


def as_day_or_time(given: DayLike) -> date | datetime | None:
    """Keep a time of day. A ``datetime`` at midnight is how many programs hold a whole day."""
    if isinstance(given, str):
        return parse_day_or_time(given)
    if isinstance(given, np.datetime64):
        given = given.astype("M8[us]").item()
    if not isinstance(given, datetime):
        return as_day(given)
    return given.replace(tzinfo=None) if given.time() != time() else given.date()


def split_names(given: Names) -> list[str]:
    if given is None:
        return []
    text = given if isinstance(given, str) else ",".join(map(str, given))
    return text.upper().replace(",", " ").split()


def satellite_names(given: Names) -> tuple[str, ...]:
    """Accept ``G05``, ``g5``, or a system's letter for all its satellites."""
    names = []
    for word in split_names(given):
        if not re.fullmatch(rf"[{SYSTEMS}]\d{{0,2}}", word):
            raise UsageError(f"{word!r} is not a satellite: write G05, or a letter of {SYSTEMS}")
        names.append(word[0] + word[1:].zfill(2) if word[1:] else word)
    return tuple(names)


def _svn_names(given: Names) -> tuple[str, ...]:
    """Accept ``G063`` or ``g63``."""
    words = split_names(given)
    for word in words:
        if not re.fullmatch(rf"[{SYSTEMS}]\d{{1,3}}", word):
            raise UsageError(f"{word!r} is not an SVN: write a system's letter and a number: G063")
    return tuple(word[0] + word[1:].zfill(3) for word in words)


def _signal_names(given: Names) -> tuple[str, ...]:
    names = tuple(word.replace("−", "-") for word in split_names(given))
    for name in names:
        if not re.fullmatch(r"[CL]\d[A-Z](-C\d[A-Z])?", name):
            raise UsageError(f"{name!r} is not a signal: write RINEX 3 codes, as in C1W-C2W or L1C")
    return names


def _swapped(signal: str) -> str:
    return "-".join(reversed(signal.split("-")))


@dataclass(frozen=True)
class Selection:
    """The days and names that a query asks for. An empty list of names stands for all."""

    span: tuple[date | None, date | None]
    satellites: tuple[str, ...] = ()
    stations: tuple[str, ...] = ()
    signals: tuple[str, ...] = ()
    svns: tuple[str, ...] = ()
    """The spacecraft. Unless satellites are named too, ``satellites`` holds their systems."""
    times: tuple[datetime | None, datetime | None] = (None, None)
    """The first and the last instant, where an end of the range has a time of day."""

    @classmethod
    def of(
        cls,
        first: DayLike,
        last: DayLike,
        sat: Names = None,
        station: Names = None,
        signals: Names = None,
        svn: Names = None,
    ) -> Self:
        ends = as_day_or_time(first), as_day_or_time(last)
        start, end = map(as_day, ends)
        since, until = (each if isinstance(each, datetime) else None for each in ends)
        if since and until and until < since:
            raise UsageError(f"the last time, {until}, is before the first, {since}")
        if start and end and end < start:
            raise UsageError(f"the last day, {end}, is before the first, {start}")
        stations = station_names(station if isinstance(station, str | None) else list(station))
        svns = _svn_names(svn)
        satellites = satellite_names(sat) or tuple(sorted({name[0] for name in svns}))
        return cls((start, end), satellites, stations, _signal_names(signals), svns, (since, until))

    def __str__(self) -> str:
        satellites = [name for name in self.satellites if name[1:] or not self.svns]
        ends = (f"{word} {at}" for word, at in zip(("from", "to"), self.times, strict=True) if at)
        names = [*self.stations, *satellites, *self.svns, *self.signals, *ends]
        return " ".join(names) or "these days"

    def has_times(self, first: Times, last: Times | None = None) -> Bools:
        """Mark the epochs, or the spans of epochs, that reach into the selected times."""
        since, until = (np.datetime64(at or "NaT", "ns") for at in self.times)
        return ~(((first if last is None else last) < since) | (first > until))

    def part_of_series(self) -> SeriesPart:
        """Realigning takes all satellites of a system, even for one receiver."""
        systems = "".join(sorted({name[0] for name in self.satellites})) or SYSTEMS
        return SeriesPart(systems, self.stations or (() if self.satellites else None))

    def has_station(self, name: str) -> bool:
        return not self.stations or name in self.stations

    def has_satellite(self, sv: str) -> bool:
        """A receiver's row for a whole system concerns each of its satellites."""
        return not self.satellites or any(
            sv.startswith(name) or name.startswith(sv) for name in self.satellites
        )

    def has_spacecraft(self, sv: str, names: SpacecraftNames) -> bool:
        """Tell whether a PRN was that of a wanted spacecraft on the day of ``names``."""
        return not self.svns or len(sv) == 1 or names.get(sv, UNKNOWN).svn in self.svns

    def has_owner(self, column: Column) -> bool:
        """Satellites alone or stations alone leave out the other kind."""
        if column.station:
            is_asked = column.station in self.stations if self.stations else not self.satellites
        else:
            is_asked = bool(self.satellites) or not self.stations
        return is_asked and self.has_satellite(column.sv)

    def has_signal(self, signal: str) -> bool:
        """Tell whether a code bias is asked for. Unless signals are named, every DSB is."""
        return signal in self.signals if self.signals else "-" in signal

    def has_phase(self, column: Column) -> bool:
        return self.has_owner(column) and (not self.signals or column.signal in self.signals)

    def has_link(self, sv: str, signals: str) -> bool:
        return self.has_satellite(sv) and self.has_signal(signals)

    def turned(self, column: Column) -> Column:
        """Reverse the signals of a DSB that is asked for in the other order."""
        if not self.signals or column.signal in self.signals:
            return column
        swapped = _swapped(column.signal)
        return column._replace(signal=swapped) if swapped in self.signals else column

    def oriented(self, series: BiasSeries) -> BiasSeries:
        """Reverse the DSBs that are asked for in the other order."""
        columns = list(map(self.turned, series.columns))
        sign = [
            1.0 if new is old else -1.0 for new, old in zip(columns, series.columns, strict=True)
        ]
        value_ns = series.fields["value_ns"] * sign
        return replace(series, columns=columns, fields={**series.fields, "value_ns": value_ns})

    def no_match(self, what: str, more: str = "") -> DataError:
        """Return the error for a query without a result."""
        if self.svns and not more:
            more = "; a day knows SVNs only if its run had current satellite metadata or ANTEX"
        return DataError(f"{what} matches {self}{more}", code="no-match")
