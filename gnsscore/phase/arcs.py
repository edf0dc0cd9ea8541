"""Station-days reduced to what is left once the slant ionosphere of every sample is eliminated.

Code and phase on two carriers, less one free delay, leave three combinations (de Jonge 1998,
section 4.3): the ionosphere-free phase, which alone holds the geometry; its difference from the
ionosphere-free code; and Melbourne-Wübbena. A third carrier adds the extra-wide lane.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gnsscore.arrays import Bools, Floats, Ints, Strings, Times
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.errors import DataError
from gnsscore.gpstime import add_seconds
from gnsscore.phase.solution import LONG_ARC_S


class PhaseArcs(NamedTuple):
    station: Ints
    origin: Ints
    """The arc of the station-day of which this is the whole or a piece."""
    sv: Strings
    setup: Ints
    code_signal: Strings
    phase_signal: Strings
    frequency_hz: Floats
    level_m: Floats
    """Taken off the ionosphere-free phase to bring it near the code."""
    half_cycle: Bools
    """The receiver may be half a cycle off, so no integer is to be fixed."""
    calibrated: Bools
    """Per slot: the receiver's code bias is known and has been taken off."""
    beidou3: Bools
    third_code_m: Floats
    """The mean of the third code, less what the first two predict for it."""
    delay_offset_m: Floats
    """The station-day's slant delay less that of the modelled phases; NaN on other bands."""

    def take(self, rows: Ints) -> "PhaseArcs":
        return PhaseArcs._make(np.take(column, rows, axis=0) for column in self)


class Samples(NamedTuple):
    """Sorted by arc, then by time."""

    arc: Ints
    epoch: Ints
    """Intervals since the start of the day."""
    phase_m: Floats
    """Ionosphere-free phase less the model and the level; NaN where it is not to be used."""
    range_m: Floats
    """The same, also where the orbit is not precise or the satellite's attitude not known."""
    clock_m: Floats
    clock_sigma_m: Floats
    """The satellite's clock as far as it is known beforehand, and how well."""
    phase_less_code_m: Floats
    wide_lane_cycles: Floats
    extra_wide_lane_cycles: Floats
    third_phase_m: Floats
    """The third phase, less what the first two predict for it."""
    third_arc: Ints
    elevation_deg: Floats
    azimuth_deg: Floats
    line_of_sight: Floats
    wet_mapping: Floats
    antenna_partials: Floats
    """The change of range per metre of x and z offset, if the satellite's antenna is unknown."""
    carriers_m: Floats
    """Three phases and three codes less the model; no columns unless the method needs them."""

    @property
    def sine(self) -> Floats:
        """Of the elevation."""
        sine: Floats = np.sin(self.elevation_deg * (np.pi / 180.0))
        return sine

    def take(self, rows: Ints) -> "Samples":
        return Samples._make(np.take(column, rows, axis=0) for column in self)


class PhaseStation(NamedTuple):
    name: str
    position_m: Floats
    surveyed: bool
    """The position comes from a SINEX file."""
    antenna_known: bool


@dataclass(frozen=True)
class PhaseNetwork:
    """The arcs of one or more stations on one day. Every arc has samples."""

    stations: tuple[PhaseStation, ...]
    arcs: PhaseArcs
    samples: Samples
    start: np.datetime64
    interval_s: float
    clocks_known: bool = False
    """The satellites' clocks and biases are given, as they are for a user of the product."""

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One network of single stations."""
        if len({(part.start, part.interval_s) for part in parts}) > 1:
            raise DataError("the station-days differ in their day or in their interval")
        first_arc = np.cumsum([0, *(part.size for part in parts)])
        arcs = [p.arcs._replace(station=p.arcs.station + n) for n, p in enumerate(parts)]
        samples = [
            p.samples._replace(arc=p.samples.arc + first_arc[n]) for n, p in enumerate(parts)
        ]
        return replace(
            parts[0],
            stations=tuple(part.stations[0] for part in parts),
            arcs=PhaseArcs(*map(np.concatenate, zip(*arcs, strict=True))),
            samples=Samples(*map(np.concatenate, zip(*samples, strict=True))),
        )

    def edited(self, keep: Bools, piece: Ints | None = None) -> Self:
        """Only the kept samples, with a new arc wherever ``piece`` changes."""
        rows = np.flatnonzero(keep)
        samples = self.samples if rows.size == keep.size else self.samples.take(rows)
        starts = run_starts(samples.arc) if piece is None else run_starts(samples.arc, piece[rows])
        arc = np.repeat(np.arange(starts.size), np.diff(starts, append=rows.size))
        arcs = self.arcs.take(samples.arc[starts])
        return replace(self, arcs=arcs, samples=samples._replace(arc=arc))

    def without_idle_stations(self) -> Self:
        """Return the network of the stations that have arcs."""
        used, station = np.unique(self.arcs.station, return_inverse=True)
        stations = tuple(self.stations[index] for index in used)
        return replace(self, stations=stations, arcs=self.arcs._replace(station=station))

    def without_third_band(self, arcs: Bools) -> Self:
        """Return the network with nothing on the third band of the marked arcs."""
        rows, samples = arcs[self.samples.arc], self.samples
        blanked = self.with_samples(
            extra_wide_lane_cycles=np.where(rows, np.nan, samples.extra_wide_lane_cycles)
        )
        third_code_m = np.where(arcs, np.nan, self.arcs.third_code_m)
        return replace(blanked, arcs=self.arcs._replace(third_code_m=third_code_m))

    def with_samples(self, **columns: Any) -> Self:
        return replace(self, samples=self.samples._replace(**columns))

    @property
    def size(self) -> int:
        return self.arcs.sv.size

    @cached_property
    def system(self) -> Strings:
        return self.arcs.sv.astype("U1")

    @cached_property
    def satellite(self) -> Ints:
        return numbered(self.arcs.sv)

    @cached_property
    def receiver(self) -> Ints:
        """Each arc's receiver clock: a station has one for every system."""
        return numbered(self.arcs.station, self.system)

    @property
    def satellite_node(self) -> Ints:
        """Each arc's satellite bias. Once these have been taken off, a system has only one."""
        return numbered(self.system) if self.clocks_known else self.satellite

    @property
    def original_arc(self) -> Ints:
        """One number for all pieces of one arc of a station-day."""
        return numbered(self.arcs.station, self.arcs.origin)

    @property
    def precise(self) -> Bools:
        """The arcs that have phases with a precise orbit."""
        precise: Bools = np.logical_or.reduceat(
            np.isfinite(self.samples.phase_m), self._starts[:-1]
        )
        return precise

    @property
    def lengths(self) -> Ints:
        """The number of samples of each arc."""
        return np.diff(self._starts)

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.samples.arc, np.arange(self.size + 1))

    @property
    def narrow_lane_m(self) -> Floats:
        """Each arc's narrow-lane wavelength."""
        wavelength_m: Floats = SPEED_OF_LIGHT_M_S / self.arcs.frequency_hz[:, :2].sum(axis=1)
        return wavelength_m

    @property
    def long(self) -> Bools:
        first, last = self.spans()
        return (last - first) * self.interval_s >= LONG_ARC_S

    def spans(self, among: Bools | None = None) -> tuple[Ints, Ints]:
        """First and last epoch of each arc, or of its samples in ``among``."""
        arc, epoch = self.samples.arc, self.samples.epoch
        if among is None:
            return epoch[self._starts[:-1]], epoch[self._starts[1:] - 1]
        return spans(arc[among], epoch[among], self.size)

    def cells(self, owner: Ints) -> Ints:
        """One number for the samples of each epoch and each ``owner`` of arcs."""
        epoch = self.samples.epoch
        cell: Ints = np.repeat(owner * (epoch.max(initial=0) + 1), self.lengths) + epoch
        return cell

    def periods(self, length_s: float) -> Ints:
        """Each sample's period of the day, such as its hour."""
        epochs = np.arange(self.samples.epoch.max(initial=0) + 1)
        period: Ints = (epochs * self.interval_s // length_s).astype(int)[self.samples.epoch]
        return period

    def times(self, epoch: Ints) -> Times:
        return add_seconds(self.start, epoch * self.interval_s)


def spans(group: Ints, values: Ints, size: int) -> tuple[Ints, Ints]:
    """Least and greatest value of each group; −1 for both where a group is empty."""
    first, last = np.full(size, np.iinfo(int).max), np.full(size, -1)
    np.minimum.at(first, group, values.astype(int))
    np.maximum.at(last, group, values.astype(int))
    return np.minimum(first, last), last


def run_starts(*keys: Ints) -> Ints:
    """The first row, and those at which any of the keys changes."""
    starts = np.ones(keys[0].size, dtype=bool)
    starts[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return np.flatnonzero(starts)


def numbered(*keys: NDArray[Any]) -> Ints:
    """Rows numbered from zero, alike where all their keys are alike."""
    number = np.unique(keys[0], return_inverse=True)[1]
    for key in keys[1:]:
        values, index = np.unique(key, return_inverse=True)
        number = np.unique(number * values.size + index, return_inverse=True)[1]
    return number
