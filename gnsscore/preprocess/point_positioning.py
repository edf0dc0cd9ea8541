"""Positions from ionosphere-free codes at a sample of the epochs: for the day, and for each epoch.

The model is P = |satellite − receiver| + troposphere + receiver clock − satellite clock, with one
receiver clock for each epoch and system. All fits are robust, so a minority of wrong satellites
does not move them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from gnsscore.arrays import SIGMA_PER_MAD, Bools, Floats, Ints, Times, finite_median
from gnsscore.constants import EARTH_RADIUS_KM, SPEED_OF_LIGHT_M_S
from gnsscore.geometry.frames import rotate_with_earth
from gnsscore.gpstime import add_seconds
from gnsscore.observables import ionosphere_free_m
from gnsscore.orbits.orbits import Orbits
from gnsscore.preprocess.clock_faults import clock_group
from gnsscore.preprocess.series import at_rows
from gnsscore.preprocess.tracks import Track

_EPOCHS = 144
_ZENITH_DELAY_M = 2.4
_ITERATIONS = 30


class SampledCodes(NamedTuple):
    """The ionosphere-free codes of a sample of epochs, in a table by epoch and satellite."""

    rows: Ints
    time: Times
    satellites: list[str]
    code_m: Floats

    @classmethod
    def of(cls, tracks: list[Track], time: Times, epochs: int = _EPOCHS) -> Self:
        observed = np.flatnonzero(np.bincount(np.concatenate([track.row for track in tracks])))
        rows = observed[:: max(1, observed.size // epochs)]
        satellites = sorted({track.sv for track in tracks})
        code_m = np.full((rows.size, len(satellites)), np.nan)
        for track in tracks:
            own_m = at_rows(track.row, ionosphere_free_m(track.code_m, track.frequency_hz), rows)
            code_m[np.isfinite(own_m), satellites.index(track.sv)] = own_m[np.isfinite(own_m)]
        return cls(rows, time[rows], satellites, code_m)


@dataclass(frozen=True)
class Ranges:
    """Sampled codes with their satellites, by epoch and satellite. NaN where either is unknown."""

    range_m: Floats
    """The code without the satellite's clock."""
    satellite_m: Floats
    velocity_m_s: Floats
    has_clock: Bools
    """Where not, the range may be off by the millisecond that a satellite's clock can reach."""
    clock: Ints
    """For each satellite, the number of its receiver clock."""

    @classmethod
    def of(cls, codes: SampledCodes, orbits: Orbits, shift_s: float = 0.0) -> Self:
        """Look the satellites up, with ``shift_s`` added to the time tags."""
        position_m, velocity_m_s = np.full((2, *codes.code_m.shape, 3), np.nan)
        clock_s = np.full(codes.code_m.shape, np.nan)
        for column, sv in enumerate(codes.satellites):
            if (seen := np.abs(codes.code_m[:, column]) < 1e13).any():
                # The code carries the receiver's clock error, so this holds whatever that is.
                travel_s = codes.code_m[seen, column] / SPEED_OF_LIGHT_M_S
                state = orbits.state(sv, add_seconds(codes.time[seen], shift_s - travel_s))
                position_m[seen, column], velocity_m_s[seen, column], clock_s[seen, column] = state
        has_clock, clock_s = np.isfinite(clock_s), np.nan_to_num(clock_s)
        relativity_m = -2.0 * np.sum(position_m * velocity_m_s, axis=2) / SPEED_OF_LIGHT_M_S
        return cls(
            codes.code_m + clock_s * SPEED_OF_LIGHT_M_S + relativity_m,
            position_m - velocity_m_s * clock_s[..., np.newaxis],
            velocity_m_s,
            has_clock,
            np.unique([clock_group(sv) for sv in codes.satellites], return_inverse=True)[1],
        )

    def at(self, epochs: Bools) -> Self:
        """Return the ranges with all but the chosen epochs blanked."""
        return replace(self, range_m=np.where(epochs[:, np.newaxis], self.range_m, np.nan))

    def misfit(self, position_m: Floats) -> tuple[Floats, Floats, Floats]:
        """Return observed less computed ranges, the lines of sight and the sines of elevation.

        ``position_m`` is one position, or one for each epoch. The receiver clock is still in.
        """
        position_m = position_m[..., np.newaxis, :]
        travel_s = np.linalg.norm(self.satellite_m - position_m, axis=2) / SPEED_OF_LIGHT_M_S
        offset_m = rotate_with_earth(self.satellite_m, travel_s) - position_m
        distance_m = np.linalg.norm(offset_m, axis=2)
        direction = offset_m / distance_m[..., np.newaxis]
        up = position_m / np.linalg.norm(position_m, axis=-1, keepdims=True)
        sine = np.maximum(np.sum(direction * up, axis=2), 0.05)
        return self.range_m - distance_m - _ZENITH_DELAY_M / sine, direction, sine

    def less_clock(self, misfit_m: Floats, fewest: int = 2) -> Floats:
        """Take off each system's median at each epoch; NaN with under ``fewest`` satellites."""
        residual_m = np.where(self.has_clock, misfit_m, np.nan)
        for clock in range(self.clock.max() + 1):
            own_m = residual_m[:, self.clock == clock]
            enough = np.isfinite(own_m).sum(axis=1) >= fewest
            clock_m = np.where(enough, finite_median(own_m, axis=1), np.nan)
            residual_m[:, self.clock == clock] = own_m - clock_m[:, np.newaxis]
        return residual_m

    def redundancy(self) -> Ints:
        """Return for each epoch the number of ranges less the number of receiver clocks."""
        used = np.isfinite(self.less_clock(self.range_m))
        clocks = sum(used[:, self.clock == n].any(axis=1) for n in range(self.clock.max() + 1))
        count: Ints = used.sum(axis=1) - clocks
        return count

    def normal_equations(self, design: Floats, residual_m: Floats, weight: Floats) -> Floats:
        """Return [N | b] of each epoch, with the receiver clocks eliminated."""
        columns = np.nan_to_num(np.concatenate([design, residual_m[..., np.newaxis]], axis=2))
        weight = np.nan_to_num(weight)
        member = self.clock == np.arange(self.clock.max() + 1)[:, np.newaxis]
        share = member * weight[:, np.newaxis]
        columns -= ((share @ columns) / (share.sum(axis=2, keepdims=True) + 1e-300))[:, self.clock]
        normal: Floats = (columns * weight[..., np.newaxis]).swapaxes(1, 2)[:, :-1] @ columns
        return normal


class StaticFit(NamedTuple):
    position_m: Floats
    shift_s: float
    """What the time tags lack, if that was estimated."""
    scatter_m: float
    """Robust standard deviation of the residuals."""


class EpochFits(NamedTuple):
    """A position for each epoch; NaN where there are too few satellites to check it."""

    position_m: Floats
    dilution: Floats
    """Standard deviation of the position for each metre of that of a range."""
    scatter_m: Floats


def _weights(residual_m: Floats, sine: Floats, scale_m: Floats | float) -> Floats:
    weight: Floats = sine**2 / (1.0 + (residual_m * sine / (3.0 * scale_m)) ** 2) ** 2
    return weight


def fit_static(
    ranges: Ranges, start_m: Floats | None, with_shift: bool = False
) -> StaticFit | None:
    """Fit one position by Gauss-Newton. Returns None if there are too few ranges for one."""
    if ranges.redundancy().sum() < 6:
        return None
    if start_m is None or not 0.9 < np.linalg.norm(start_m) / (1e3 * EARTH_RADIUS_KM) < 1.1:
        # The satellites in view lie around the zenith.
        start_m = np.nanmean(ranges.satellite_m, axis=(0, 1))
        start_m = start_m * 1e3 * EARTH_RADIUS_KM / np.linalg.norm(start_m)
    position_m, shift_s = start_m, 0.0
    for _ in range(_ITERATIONS):
        misfit_m, direction, sine = ranges.misfit(position_m)
        design = -direction
        if with_shift:
            rate_m_s = np.sum(direction * ranges.velocity_m_s, axis=2)
            misfit_m -= rate_m_s * shift_s
            design = np.concatenate([design, rate_m_s[..., np.newaxis]], axis=2)
        residual_m = ranges.less_clock(misfit_m)
        scale_m = max(SIGMA_PER_MAD * float(np.nanmedian(np.abs(residual_m * sine))), 0.1)
        normal = ranges.normal_equations(design, residual_m, _weights(residual_m, sine, scale_m))
        normal = normal.sum(axis=0)
        step = np.linalg.lstsq(normal[:, :-1], normal[:, -1])[0]
        position_m, shift_s = position_m + step[:3], shift_s + float(step[3:].sum())
        if np.linalg.norm(step[:3]) + 1e3 * np.abs(step[3:]).sum() < 0.1 * scale_m:
            break
    return StaticFit(position_m, shift_s, SIGMA_PER_MAD * float(np.nanmedian(np.abs(residual_m))))


def fit_epochs(ranges: Ranges, start_m: Floats) -> EpochFits:
    """Fit a position to each epoch alone."""
    redundancy = ranges.redundancy()
    position_m = np.tile(start_m, (redundancy.size, 1))
    for _ in range(_ITERATIONS // 3):
        misfit_m, direction, sine = ranges.misfit(position_m)
        residual_m = ranges.less_clock(misfit_m)
        scale_m = np.fmax(SIGMA_PER_MAD * finite_median(np.abs(residual_m), axis=1), 3.0)
        weight = _weights(residual_m, np.sqrt(sine), scale_m[:, np.newaxis])
        normal = ranges.normal_equations(-direction, residual_m, weight)
        inverse = np.linalg.inv(normal[..., :3] + 1e-9 * np.eye(3))
        step_m = (inverse @ normal[..., 3:])[..., 0]
        position_m = position_m + step_m
        if np.abs(step_m[redundancy >= 5]).max(initial=0.0) < 1.0:
            break
    freedom = np.where(redundancy >= 5, redundancy - 3.0, np.nan)
    scatter_m = SIGMA_PER_MAD * finite_median(np.abs(residual_m), axis=1)
    return EpochFits(
        np.where(np.isfinite(freedom)[:, np.newaxis], position_m, np.nan),
        np.sqrt(np.abs(np.trace(inverse, axis1=1, axis2=2))),
        scatter_m * np.sqrt(np.isfinite(residual_m).sum(axis=1) / freedom),
    )
