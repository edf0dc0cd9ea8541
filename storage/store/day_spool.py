"""Receivers' biases that come in day by day and are read station by station."""

import os
import weakref
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnsscore.arrays import Ints, Strings, Times
from gnsscore.series import BiasSeries, Column

_IN_MEMORY_BYTES = 8_000_000
_RECORD = np.dtype([("column", "i4"), ("value_ns", "f8"), ("sigma_ns", "f8")])


class _Day(NamedTuple):
    stations: Strings
    offsets: Ints
    """Where the records of each station begin in the file, and where the last ones end."""


class DaySpool:
    """Keeps the values in a temporary file once they are many."""

    def __init__(self) -> None:
        self.numbers: dict[Column, int] = {}
        """What stands for each column in the records."""
        self._days: dict[np.datetime64, _Day] = {}
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES, prefix="gnssbias-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, day: BiasSeries) -> None:
        """Take the receivers of a series of one day."""
        if not day.columns:
            return
        stations = np.array([column.station for column in day.columns], str)
        order = np.argsort(stations, kind="stable")
        records = np.empty(order.size, _RECORD)
        records["column"] = [self.numbers.setdefault(c, len(self.numbers)) for c in day.columns]
        for name, values in day.fields.items():
            records[name] = values[0]
        names, starts = np.unique(stations[order], return_index=True)
        offsets = self._file.seek(0, os.SEEK_END) + _RECORD.itemsize * np.append(starts, order.size)
        self._file.write(records[order].tobytes())
        self._days[day.time[0]] = _Day(names, offsets)

    def records(self, first: str, last: str, days: Times) -> Iterator[tuple[int, NDArray[np.void]]]:
        """Yield the index of each of the days that is here, and its records of these stations."""
        for index, time in enumerate(days):
            if day := self._days.get(time):
                start = day.offsets[np.searchsorted(day.stations, first)]
                stop = day.offsets[np.searchsorted(day.stations, last, side="right")]
                self._file.seek(start)
                yield index, np.frombuffer(self._file.read(stop - start), _RECORD)
