"""What the antennas at both ends add to a range, by the conventions of ANTEX 1.4.

Offsets act on code and phase, variations on the phase alone.
"""

from datetime import date
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints, Strings
from gnsscore.notices import Notice
from gnsscore.orbits.antennas import Antennas
from gnsscore.orbits.orbits import Orbits


class AntennaRays(NamedTuple):
    rows_of: dict[str, Ints]
    """The rows of each satellite."""
    band: Strings
    line_of_sight: Floats
    azimuth_deg: Floats
    elevation_deg: Floats
    local: Floats
    """The station's east, north and up."""
    body: Floats
    """The satellite's x, y and z, for each row."""


class AntennaEffects(NamedTuple):
    offset_m: Floats
    variation_m: Floats
    warnings: list[Notice]


def antenna_effects(
    antennas: Antennas | None, receiver_type: str, rays: AntennaRays, orbits: Orbits, day: date
) -> AntennaEffects:
    """Per row and slot. An antenna without a calibration adds nothing, and is named."""
    offset_m, variation_m = np.zeros((2, *rays.band.shape))
    if antennas is None:
        return AntennaEffects(offset_m, variation_m, [])
    receiver = antennas.receiver(receiver_type)
    unknown = []
    for sv, all_rows in rays.rows_of.items():
        # A broadcast orbit refers to the phase centre already.
        transmitter = antennas.satellite(sv, day) if orbits.is_precise(sv) else None
        if transmitter is None and orbits.is_precise(sv):
            unknown.append(sv)
        for slot, band, rows in _carriers(rays.band, all_rows):
            towards = rays.line_of_sight[rows]
            if receiver is not None:
                north_m, east_m, up_m = receiver.offset_m(sv[0], band)
                offset_m[rows, slot] -= towards @ (np.array([east_m, north_m, up_m]) @ rays.local)
                variation_m[rows, slot] += receiver.variation_m(
                    sv[0], band, 90.0 - rays.elevation_deg[rows], rays.azimuth_deg[rows]
                )
            if transmitter is not None:
                outward = np.einsum("nij,nj->ni", rays.body[rows], -towards)
                nadir_deg = np.degrees(np.arccos(np.minimum(outward[:, 2], 1.0)))
                around_deg = np.degrees(np.arctan2(outward[:, 0], outward[:, 1])) % 360.0
                offset_m[rows, slot] -= outward @ transmitter.offset_m(sv[0], band)
                variation_m[rows, slot] += transmitter.variation_m(
                    sv[0], band, nadir_deg, around_deg
                )
    warnings = []
    if receiver is None:
        cause = f"antenna {receiver_type.strip()!r} is not in the ANTEX file: no correction"
        warnings.append(Notice("no-receiver-antenna", "", cause))
    if unknown:
        cause = "no antenna in the ANTEX file: no correction"
        warnings += [Notice("no-satellite-antenna", sv, cause) for sv in unknown]
    return AntennaEffects(offset_m, variation_m, warnings)


def _carriers(band: Strings, rows: Ints) -> list[tuple[int, str, Ints]]:
    """Slot, band and rows of each carrier among ``rows``."""
    return [
        (slot, str(digit), rows[column == digit])
        for slot, column in enumerate(band[rows].T)
        for digit in np.unique(column)
        if digit
    ]
