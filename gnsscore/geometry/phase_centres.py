"""What the antennas at both ends add to a range, by the conventions of ANTEX 1.4.

Offsets act on code and phase, variations on the phase alone.
"""

from datetime import date
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints, Strings
from gnsscore.geometry.vectors import dot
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
    offset_m, variation_m = np.zeros((2, *rays.band.shape[::-1])).mT
    if antennas is None:
        return AntennaEffects(offset_m, variation_m, [])
    receiver = antennas.receiver(receiver_type)
    digits = np.ascontiguousarray(rays.band.T, dtype="U1").view(np.uint32)
    if receiver is not None:
        for system in sorted({sv[0] for sv in rays.rows_of}):
            own = [rows for sv, rows in rays.rows_of.items() if sv[0] == system]
            for slot, band, rows in _carriers(digits, np.concatenate(own)):
                north_m, east_m, up_m = receiver.offset_m(system, band)
                from_marker_m = np.array([east_m, north_m, up_m]) @ rays.local
                offset_m[:, slot][rows] = -(rays.line_of_sight @ from_marker_m)[rows]
                variation_m[:, slot][rows] = receiver.variation_m(
                    system, band, 90.0 - rays.elevation_deg[rows], rays.azimuth_deg[rows]
                )
    outward = -np.array([dot(rays.body[:, axis], rays.line_of_sight) for axis in range(3)])
    nadir_deg = np.degrees(np.arccos(np.minimum(outward[2], 1.0)))
    around_deg = np.degrees(np.arctan2(outward[0], outward[1]))
    unknown = []
    for sv, all_rows in rays.rows_of.items():
        # A broadcast orbit refers to the phase centre already.
        if not orbits.is_precise(sv):
            continue
        if (transmitter := antennas.satellite(sv, day)) is None:
            unknown.append(sv)
            continue
        for slot, band, rows in _carriers(digits, all_rows):
            offset_m[:, slot][rows] -= transmitter.offset_m(sv[0], band) @ outward.take(
                rows, axis=1
            )
            variation_m[:, slot][rows] += transmitter.variation_m(
                sv[0], band, nadir_deg[rows], around_deg[rows]
            )
    warnings = []
    if receiver is None:
        cause = f"antenna {receiver_type.strip()!r} is not in the ANTEX file: no correction"
        warnings.append(Notice("no-receiver-antenna", "", cause))
    if unknown:
        cause = "no antenna in the ANTEX file: no correction"
        warnings += [Notice("no-satellite-antenna", sv, cause) for sv in unknown]
    return AntennaEffects(offset_m, variation_m, warnings)


def _carriers(digits: Ints, rows: Ints) -> list[tuple[int, str, Ints]]:
    """Slot, band and rows of each carrier among ``rows``; ``digits`` are characters' codes."""
    return [
        (slot, chr(digit), rows[column == digit])
        for slot, column in enumerate(digits.take(rows, axis=1))
        for digit in np.flatnonzero(np.bincount(column)).tolist()
        if digit
    ]
