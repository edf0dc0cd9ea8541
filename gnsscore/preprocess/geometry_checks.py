"""Holds the codes against the orbits: are the time tags, place and satellites as claimed?"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gnsscore.arrays import Bools, Floats, Times, finite_median
from gnsscore.errors import DataError
from gnsscore.orbits.orbits import Orbits
from gnsscore.preprocess.fault_log import SignalFaultLog
from gnsscore.preprocess.point_positioning import (
    EpochFits,
    Ranges,
    SampledCodes,
    fit_epochs,
    fit_static,
)
from gnsscore.preprocess.time_shift import LARGEST_SCATTER_M, find_time_shift_s
from gnsscore.preprocess.tracks import Track

# A receiver has left its place if it is further than both of these from it.
_SMALLEST_MOVE_M, _MOVE_SIGMAS = 30.0, 6.0
# An epoch whose median residual is below this needs no position of its own.
_GOOD_RESIDUAL_M = 4.0
# The share of the epochs that must be at one place for the station to be kept.
_RESTING_SHARE = 0.25
# Neither biases nor a usable orbit put one satellite this far from the others.
_LARGEST_RESIDUAL_M = 1000.0
# The same where a satellite's clock, or the receiver's for that system, is unknown: 3 ms.
_LARGEST_RESIDUAL_WITHOUT_CLOCK_M = 900_000.0


class CheckedGeometry(NamedTuple):
    tracks: list[Track]
    """Without the epochs and satellites that do not fit."""
    position_m: Floats | None
    """From the codes, or None if they do not give one."""
    shift_s: float
    """To be added to the time tags."""


def check_geometry(
    tracks: list[Track],
    time: Times,
    orbits: Orbits,
    given_m: list[Floats],
    log: SignalFaultLog,
    moving: bool = False,
) -> CheckedGeometry:
    """Find the receiver's position and time, and leave out what contradicts them.

    ``given_m`` are the positions that files claim for it. Raises ``DataError`` if it rests
    nowhere, or if its codes fit no position. Of a ``moving`` receiver nothing is demanded.
    """
    start_m = next(iter(given_m), None)
    codes = SampledCodes.of(tracks, time)
    ranges = Ranges.of(codes, orbits)
    fit = fit_static(ranges, start_m)
    if fit is None:
        # Too few satellites, or none with a clock: only gross errors can show.
        if start_m is not None and not moving:
            wrong = _wrong_ranges(ranges, start_m, codes.satellites, log)
            tracks = _without(tracks, codes, wrong, np.isfinite(ranges.range_m))
        return CheckedGeometry(tracks, None, 0.0)
    if moving:
        settled = fit.scatter_m < LARGEST_SCATTER_M / 2
        return CheckedGeometry(tracks, fit.position_m if settled else None, 0.0)
    if shift_s := find_time_shift_s(codes, orbits, fit, start_m):
        ranges = Ranges.of(codes, orbits, shift_s)
        fit = fit_static(ranges, start_m) or fit
        way = "late" if shift_s < 0 else "early"
        text = f"the orbits show that the time tags are {abs(shift_s):g} s {way}, which is mended"
        log.mended("time-shift", text)

    elsewhere = _epochs_elsewhere(ranges, fit.position_m, given_m, codes.time, log)
    if elsewhere.any():
        ranges = ranges.at(~elsewhere)
        fit = fit_static(ranges, fit.position_m) or fit
    if fit.scatter_m > LARGEST_SCATTER_M:
        raise _misfit_error(fit.scatter_m)
    wrong = _wrong_ranges(ranges, fit.position_m, codes.satellites, log)
    judged = np.isfinite(ranges.range_m) | ndimage.binary_dilation(elsewhere)[:, np.newaxis]
    tracks = _without(tracks, codes, wrong | elsewhere[:, np.newaxis], judged)
    return CheckedGeometry(tracks, fit.position_m, shift_s)


def _without(tracks: list[Track], codes: SampledCodes, bad: Bools, judged: Bools) -> list[Track]:
    """A fault may begin just after the last good sample, and end just before the next."""
    kept = []
    for track in tracks:
        column = codes.satellites.index(track.sv)
        own, known = bad[:, column], (bad | judged)[:, column]
        if not own.any():
            kept.append(track)
        elif (good := np.interp(track.row, codes.rows[known], own[known]) == 0).any():
            kept.append(track.select(good))
    return kept


def _misfit_error(scatter_m: float) -> DataError:
    return DataError(
        f"the codes miss the orbits by {scatter_m:.0f} m at the best position and time: "
        "the date, the satellite numbers or the columns are wrong",
        code="codes-contradict-orbits",
    )


def _lasting(flags: Bools) -> Bools:
    """Only the flags that stand in runs of three or more."""
    lasting: Bools = ndimage.binary_opening(flags, np.ones(min(3, flags.size), bool))
    return lasting


def _epochs_elsewhere(
    ranges: Ranges, position_m: Floats, given_m: list[Floats], time: Times, log: SignalFaultLog
) -> Bools:
    """The sampled epochs at which the codes do not fit the place where the receiver rests."""

    def residual_m(at_m: Floats) -> Floats:
        return finite_median(np.abs(ranges.less_clock(ranges.misfit(at_m)[0])), axis=1)

    nowhere = np.zeros(time.size, bool)
    if not _lasting(residual_m(position_m) > _GOOD_RESIDUAL_M).any():
        return nowhere
    fits = fit_epochs(ranges, position_m)
    if not (judged := np.isfinite(fits.scatter_m)).any():
        return nowhere
    if (
        not (fitting := fits.scatter_m < 3 * LARGEST_SCATTER_M).sum()
        > _RESTING_SHARE * judged.sum()
    ):
        raise _misfit_error(float(np.nanmedian(fits.scatter_m)))
    noise_m = float(np.median(fits.scatter_m[fitting]))
    limit_m = np.maximum(_SMALLEST_MOVE_M, _MOVE_SIGMAS * noise_m * fits.dilution)
    resting = _resting_epochs(fits, fitting, limit_m, given_m)
    place_m = np.median(fits.position_m[resting], axis=0)
    # One wrong satellite can drag an epoch's position away, but it cannot spoil most residuals.
    misfit = residual_m(place_m) > max(_GOOD_RESIDUAL_M, 2.0 * noise_m)
    elsewhere = _lasting(misfit & ~resting & (judged | (residual_m(place_m) > _SMALLEST_MOVE_M)))
    if not elsewhere.any():
        return nowhere

    when = "between {} and {}".format(*(str(t)[11:16] for t in time[elsewhere][[0, -1]]))
    if 2 * (elsewhere & fitting).sum() < elsewhere.sum():
        text = f"epochs {when} are left out, because their codes fit no position at their time"
        log.dropped("codes-contradict-orbits", text)
        return elsewhere
    distance_m = np.linalg.norm(fits.position_m[fitting] - place_m, axis=1).max()
    thirds = np.array_split(fits.position_m[resting], min(3, resting.sum()))
    creep_m = np.linalg.norm(np.median(thirds[0], axis=0) - np.median(thirds[-1], axis=0))
    if resting.sum() < _RESTING_SHARE * judged.sum() or creep_m > np.median(limit_m[resting]) / 2:
        extent_m = np.linalg.norm(np.ptp(fits.position_m[fitting], axis=0))
        text = f"the receiver moves: the positions from its codes spread over {extent_m:.0f} m"
        raise DataError(text, code="moving-receiver")
    text = f"epochs {when} are left out, because the receiver is up to {distance_m:.0f} m away then"
    log.dropped("moving-receiver", text)
    return elsewhere


def _resting_epochs(
    fits: EpochFits, fitting: Bools, limit_m: Floats, given_m: list[Floats]
) -> Bools:
    """Those at a given position if there are enough of them, or else the most at any one place."""
    places_m = np.array([*given_m, *fits.position_m[fitting]])
    near: Bools = fitting & (np.linalg.norm(fits.position_m - places_m[:, None], axis=2) < limit_m)
    count = near.sum(axis=1)
    claimed = np.flatnonzero(count[: len(given_m)] >= _RESTING_SHARE * fitting.sum())
    chosen = near[claimed[0] if claimed.size else count.argmax()]
    centre_m = np.median(fits.position_m[chosen], axis=0)
    resting: Bools = fitting & (np.linalg.norm(fits.position_m - centre_m, axis=1) < limit_m)
    resting |= chosen
    return resting


def _wrong_ranges(
    ranges: Ranges, position_m: Floats, satellites: list[str], log: SignalFaultLog
) -> Bools:
    """By epoch and satellite: the code is not that satellite's range."""
    misfit_m = ranges.misfit(position_m)[0]
    residual_m = np.abs(ranges.less_clock(misfit_m, fewest=3))
    coarse_m = np.abs(misfit_m - finite_median(misfit_m, axis=1)[:, np.newaxis])
    fine = np.isfinite(residual_m)
    residual_m = np.where(fine, residual_m, coarse_m)
    wrong: Bools = residual_m > np.where(
        fine, _LARGEST_RESIDUAL_M, _LARGEST_RESIDUAL_WITHOUT_CLOCK_M
    )
    judged = np.isfinite(residual_m)
    for column in np.flatnonzero(wrong.any(axis=0)):
        # A single wrong sample is an outlier, which costs less where the arcs are cut.
        own = wrong[judged[:, column], column]
        wrong[judged[:, column], column] = ndimage.binary_opening(own, np.ones(min(2, own.size)))
    for clock in np.unique(ranges.clock):
        # Where half of a system is wrong, its median is no clock, and the rest fits by chance.
        system = ranges.clock == clock
        if 2 * wrong[:, system].sum() > judged[:, system].sum():
            wrong[:, system] = True
    for column in np.flatnonzero(wrong.any(axis=0)):
        log.dropped(
            "codes-contradict-orbits",
            "left out where the code misses the orbit, by up to {amount:.0f} km: "
            "the satellite's number, its code or its orbit is wrong",
            [satellites[column]],
            amount=float(np.fmax.reduce(residual_m[:, column], initial=0.0)) / 1e3,
        )
    return wrong
