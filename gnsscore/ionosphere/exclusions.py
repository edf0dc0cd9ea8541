"""The data that a code bias solution left out, and how later stages avoid them.

A bias table lists them in its attribute ``excluded``. Tables without the attribute, such as
published ones, exclude nothing.
"""

from collections.abc import Iterable
from datetime import date
from typing import Literal, NamedTuple, TypedDict

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, Strings
from gnsscore.gpstime import day_start, seconds_since
from gnsscore.notices import Notice
from gnsscore.signals import SYSTEM_NAMES

Fault = Literal["impossible", "noise", "shape", "level", "code-offset", "numerical"]
"""The kind of test that the data failed; docs/methods/code-biases.md explains each."""


class ExclusionRecord(TypedDict):
    """An ``Exclusion`` as JSON."""

    station: str
    sv: str
    span_s: list[float] | None
    signal: str
    fault: Fault
    cause: str


class Exclusion(NamedTuple):
    """A station, or a part of its data, that was found to be wrong."""

    fault: Fault
    cause: str
    station: str
    sv: str = ""
    """The satellite of an arc or a code, a system's letter, or empty for the whole station."""
    span_s: tuple[float, float] | None = None
    """First and last epoch of one arc, in seconds of the day; None for all arcs."""
    signal: str = ""
    """One further code. The arcs themselves, on their two levelled codes, are then in use."""

    def notice(self) -> Notice:
        """Say what was left out, and why."""
        what = SYSTEM_NAMES.get(self.sv, self.sv)
        if self.signal:
            code, what = "code-excluded", f"the code {self.signal} of {what} is "
        elif self.span_s is not None:
            first, last = map(_time_of_day, self.span_s)
            code, what = "arc-excluded", f"the arc of {what} from {first} to {last} is "
        elif self.sv:
            code, what = "system-excluded", f"{what} is "
        else:
            code = "station-excluded"
        text = f"{what}left out of the code biases and maps, because {self.cause}"
        return Notice(code, self.station, text)

    def as_record(self) -> ExclusionRecord:
        """Return the entry of the attribute ``excluded``."""
        return ExclusionRecord(
            station=self.station,
            sv=self.sv,
            span_s=None if self.span_s is None else list(self.span_s),
            signal=self.signal,
            fault=self.fault,
            cause=self.cause,
        )

    def covers(self, sv: Strings, span_s: Floats) -> Bools:
        """Mark which of its station's arcs this is about, given their satellites and spans."""
        covered: Bools = np.char.startswith(sv.astype(str), self.sv)
        if self.span_s is not None:
            covered &= (span_s[:, 0] <= self.span_s[1]) & (span_s[:, 1] >= self.span_s[0])
        return covered


def exclusions_in(biases: xr.Dataset) -> list[Exclusion]:
    """Return everything that the solution behind a ``BIAS_TABLE`` left out."""
    records: Iterable[ExclusionRecord] = biases.attrs.get("excluded", [])
    return [
        Exclusion(
            record["fault"],
            record["cause"],
            record["station"],
            record["sv"],
            (span_s[0], span_s[1]) if (span_s := record["span_s"]) else None,
            record["signal"],
        )
        for record in records
    ]


def excluded_stations(biases: xr.Dataset) -> dict[str, Notice]:
    """Return the stations that were left out altogether, each with the cause."""
    return {each.station: each.notice() for each in exclusions_in(biases) if not each.sv}


def excluded_arcs(station_day: xr.Dataset, biases: xr.Dataset) -> Bools:
    """Mark the arcs of a ``STATION_DAY`` that the solution behind ``biases`` found to be wrong.

    Parameters
    ----------
    station_day
        It needs the variables ``time``, ``epoch``, ``arc_index`` and ``sv``.
    biases
        The ``BIAS_TABLE`` of the same day.

    Returns
    -------
    numpy.ndarray
        One flag for each arc. All are set for a station that was left out altogether.
    """
    sv = station_day["sv"].values
    excluded = np.zeros(sv.size, dtype=bool)
    station = station_day.attrs["station"]
    if own := [e for e in exclusions_in(biases) if e.station == station and not e.signal]:
        span_s = arc_spans_s(station_day)
        for exclusion in own:
            excluded |= exclusion.covers(sv, span_s)
    return excluded


def arc_spans_s(station_day: xr.Dataset) -> Floats:
    """Return the first and the last epoch of each arc, in seconds of the day: (arc, 2)."""
    start = day_start(date.fromisoformat(station_day.attrs["day"]))
    time_s = seconds_since(station_day["time"].values, start)[station_day["epoch"].values]
    span_s = np.tile([np.inf, -np.inf], (station_day.sizes["arc"], 1))
    np.fmin.at(span_s[:, 0], station_day["arc_index"].values, time_s)
    np.fmax.at(span_s[:, 1], station_day["arc_index"].values, time_s)
    return span_s


def _time_of_day(time_s: float) -> str:
    hours, minutes = divmod(int(time_s) // 60, 60)
    return f"{hours:02d}:{minutes:02d}"
