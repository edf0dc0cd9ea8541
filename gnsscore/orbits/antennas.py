"""Calibrations looked up by antenna type or satellite, and evaluated for a band and direction."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.formats.antex import Calibration, Pattern
from gnsscore.gpstime import day_start
from gnsscore.signals import SYSTEMS, bands, frequency_hz


@dataclass(frozen=True)
class Antenna:
    """A band without a calibration takes that of the nearest calibrated carrier."""

    calibration: Calibration
    radome_replaced: bool = False
    """The radome is not in the file, and the bare antenna stands in, as the IGS recommends."""

    def offset_m(self, system: str, band: str) -> Floats:
        """North, east, up from a receiver's reference point; body x, y, z from a centre of mass."""
        return self._pattern(system, band).offset_m

    def variation_m(
        self, system: str, band: str, zenith_deg: Floats, azimuth_deg: Floats | None = None
    ) -> Floats:
        """What to add to the range to the mean phase centre. Beyond the grid its edge holds.

        For a satellite ``zenith_deg`` is the nadir angle.
        """
        pattern, grid_deg = self._pattern(system, band), self.calibration.zenith_deg
        grid_m = pattern.variation_m
        if azimuth_deg is None or len(grid_m) < 2:
            return np.asarray(np.interp(zenith_deg, grid_deg, pattern.mean_variation_m))
        column, right = _cell(
            np.interp(zenith_deg, grid_deg, np.arange(grid_deg.size)), grid_deg.size
        )
        row, up = _cell(np.asarray(azimuth_deg) % 360 / 360 * (len(grid_m) - 1), len(grid_m))
        lower = (1 - right) * grid_m[row, column] + right * grid_m[row, column + 1]
        upper = (1 - right) * grid_m[row + 1, column] + right * grid_m[row + 1, column + 1]
        return np.asarray((1 - up) * lower + up * upper)

    def _pattern(self, system: str, band: str) -> Pattern:
        patterns = self.calibration.patterns
        if system + band in patterns:
            return patterns[system + band]

        def distance(key: str) -> tuple[float, bool]:
            known = key[0] in SYSTEMS and key[1] in bands(key[0])
            gap_hz = (
                abs(frequency_hz(key[0], key[1]) - frequency_hz(system, band)) if known else np.inf
            )
            return gap_hz, key[0] != system

        return patterns[min(patterns, key=distance)]


def _cell(place: Floats, size: int) -> tuple[np.ndarray, Floats]:
    """The grid index below a fractional one, and the fraction beyond it."""
    index = np.clip(np.nan_to_num(place).astype(int), 0, size - 2)
    return index, place - index


class Antennas:
    """Where two calibrations compete the first holds, and a type's mean beats a single unit's.

    ``replaced`` overrules what the calibrations list under a PRN on a day.
    """

    def __init__(
        self,
        calibrations: Iterable[Calibration],
        replaced: Mapping[tuple[str, date], Calibration | None] | None = None,
    ) -> None:
        self._replaced = dict(replaced or {})
        self._receivers: dict[tuple[str, str], Calibration] = {}
        self._satellites: dict[str, list[Calibration]] = {}
        for calibration in sorted(calibrations, key=lambda entry: bool(entry.serial)):
            if calibration.is_satellite:
                self._satellites.setdefault(calibration.serial, []).append(calibration)
            else:
                self._receivers.setdefault(_model_and_radome(calibration.type), calibration)

    def receiver(self, antenna_type: str) -> Antenna | None:
        """``antenna_type`` as in a RINEX header: 20 characters, the radome last."""
        model, radome = _model_and_radome(antenna_type)
        if (model, radome) in self._receivers:
            return Antenna(self._receivers[model, radome])
        bare = self._receivers.get((model, "NONE"))
        return Antenna(bare, radome_replaced=True) if bare else None

    def satellite(self, sv: str, day: date) -> Antenna | None:
        """The antenna of the spacecraft that sent as ``sv`` at noon."""
        if (sv, day) in self._replaced:
            own = self._replaced[sv, day]
            return Antenna(own) if own else None
        noon = day_start(day) + np.timedelta64(12, "h")
        for calibration in self._satellites.get(sv, ()):
            if calibration.valid_from <= noon <= calibration.valid_until:
                return Antenna(calibration)
        return None


def _model_and_radome(antenna_type: str) -> tuple[str, str]:
    text = antenna_type.upper()
    model, radome = text[:16].strip(), text[16:20].strip()
    head, _, tail = model.rpartition(" ")
    if not radome and head and len(tail) == 4 and tail.isalpha():
        return head.strip(), tail
    return model, radome or "NONE"
