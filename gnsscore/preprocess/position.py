"""Where a station is: from SINEX, from its header, or from its own codes, whichever holds up."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.errors import DataError
from gnsscore.orbits.products import DayProducts
from gnsscore.preprocess.fault_log import SignalFaultLog
from gnsscore.preprocess.point_positioning import Ranges, SampledCodes, fit_static
from gnsscore.preprocess.series import satellite_series
from gnsscore.preprocess.time_shift import LARGEST_SCATTER_M
from gnsscore.preprocess.tracks import extract_tracks
from gnsscore.signals import SYSTEMS

# A given position this far from the code solution belongs to another site, or is a placeholder.
_FARTHEST_M = 100.0


class Position(NamedTuple):
    marker_m: Floats
    source: str


def choose_position(
    given: dict[str, Floats], from_code_m: Floats | None, log: SignalFaultLog
) -> Position:
    """Return the first given position that the code solution does not contradict, or else that."""
    for source, marker_m in given.items():
        distance_m = 0.0 if from_code_m is None else np.linalg.norm(marker_m - from_code_m)
        if distance_m <= _FARTHEST_M:
            return Position(marker_m, source)
        text = f"the {source} position is {distance_m:.0f} m from the code solution and is not used"
        log.mended("wrong-position", text)
    if from_code_m is None:
        raise DataError(
            "no position: none in the header or a SINEX file, and the codes do not give one",
            code="no-position",
        )
    return Position(from_code_m, "code")


def position_from_codes_m(obs: xr.Dataset, products: DayProducts) -> Floats | None:
    """Return the position that the codes give, to a few metres, or None if they fit no one place.

    ``obs`` has RINEX 3 signals. A few minutes are enough, and the header plays no part.
    """
    if obs.sizes["time"] == 0:
        return None
    tracks = extract_tracks(satellite_series(obs, SYSTEMS), [slice(0, obs.sizes["time"])])
    if not tracks:
        return None
    fit = fit_static(Ranges.of(SampledCodes.of(tracks, obs["time"].values), products.orbits), None)
    return fit.position_m if fit and fit.scatter_m < LARGEST_SCATTER_M / 2 else None
