"""Where a station is: from SINEX, from its header, or from its own codes, whichever holds up."""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints, Times, group_mean, robust_sigma
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.errors import DataError
from gnsscore.geometry.frames import rotate_with_earth
from gnsscore.gpstime import add_seconds
from gnsscore.notices import Notice
from gnsscore.observables import ionosphere_free_m
from gnsscore.orbits.orbits import Orbits
from gnsscore.preprocess.tracks import Track

# A given position this far from the code solution belongs to another site, or is a placeholder.
_FARTHEST_M = 100.0
_EPOCHS = 48
_ZENITH_DELAY_M = 2.4


class Position(NamedTuple):
    marker_m: Floats
    source: str
    warnings: list[Notice]


def choose_position(given: dict[str, Floats | None], from_code_m: Floats | None) -> Position:
    """The first of the given positions that the code solution does not contradict, else that."""
    warnings: list[Notice] = []
    for source, marker_m in given.items():
        if marker_m is None:
            continue
        distance_m = 0.0 if from_code_m is None else np.linalg.norm(marker_m - from_code_m)
        if distance_m <= _FARTHEST_M:
            return Position(marker_m, source, warnings)
        text = f"the {source} position is {distance_m:.0f} m from the code solution and is not used"
        warnings.append(Notice("wrong-position", "", text))
    if from_code_m is None:
        raise DataError(
            "no position: none in the header or a SINEX file, and the codes do not give one",
            code="no-position",
        )
    return Position(from_code_m, "code", warnings)


def code_position_m(tracks: list[Track], time: Times, orbits: Orbits) -> Floats | None:
    """One position, good to a few metres, from ionosphere-free codes spread over the day."""
    stride = max(1, time.size // _EPOCHS)
    satellites, ranges, clocks = [], [], []
    for track in tracks:
        used = track.row % stride == 0
        if not used.any():
            continue
        code_m = ionosphere_free_m(track.code_m[used], track.frequency_hz)
        # The code carries the receiver's clock error, so this holds whatever that error is.
        sent = add_seconds(time[track.row[used]], -code_m / SPEED_OF_LIGHT_M_S)
        position_m, velocity_m_s, clock_s = orbits.state(track.sv, sent)
        satellites.append(position_m - velocity_m_s * clock_s[:, np.newaxis])
        relativity_m = -2.0 * np.sum(position_m * velocity_m_s, axis=1) / SPEED_OF_LIGHT_M_S
        ranges.append(code_m + clock_s * SPEED_OF_LIGHT_M_S + relativity_m)
        clocks.append(track.row[used] * 256 + ord(track.sv[0]))
    if not ranges:
        return None
    satellite_m, range_m, clock = map(np.concatenate, (satellites, ranges, clocks))
    known = np.isfinite(range_m + satellite_m[:, 0])
    return _adjust(
        satellite_m[known], range_m[known], np.unique(clock[known], return_inverse=True)[1]
    )


def _adjust(satellite_m: Floats, range_m: Floats, clock: Ints) -> Floats | None:
    """Gauss-Newton from the Earth's centre, with one clock per epoch and system eliminated."""
    redundant = np.bincount(clock)[clock] > 1
    if redundant.sum() - np.unique(clock[redundant]).size < 6:
        return None
    position_m, weight = np.zeros(3), redundant.astype(float)
    for iteration in range(14):
        travel_s = np.linalg.norm(satellite_m - position_m, axis=1) / SPEED_OF_LIGHT_M_S
        offset_m = rotate_with_earth(satellite_m, travel_s) - position_m
        distance_m = np.linalg.norm(offset_m, axis=1)
        direction = offset_m / distance_m[:, np.newaxis]
        misfit_m = range_m - distance_m
        near_ground = iteration >= 5
        if near_ground:
            sine = np.maximum(direction @ position_m / np.linalg.norm(position_m), 0.05)
            misfit_m -= _ZENITH_DELAY_M / sine
        columns = np.column_stack([-direction, misfit_m])
        columns -= np.column_stack([group_mean(clock, c, weight + 1e-12) for c in columns.T])[clock]
        scaled = columns * np.sqrt(weight)[:, np.newaxis]
        step_m = np.linalg.lstsq(scaled[:, :3], scaled[:, 3])[0]
        position_m = position_m + step_m
        if near_ground:
            residual_m = (columns[:, 3] - columns[:, :3] @ step_m) * sine
            scale_m = max(robust_sigma(residual_m[redundant]), 0.1)
            weight = redundant * sine**2 / (1.0 + (residual_m / (3.0 * scale_m)) ** 2) ** 2
    settled = np.linalg.norm(step_m) < 5.0 and scale_m < 30.0
    return position_m if settled else None
