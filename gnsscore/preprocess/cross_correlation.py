"""Receivers that cross-correlate, whose "P2" is C1 + (P2 − P1).

RINEX 3 calls that code C2D. RINEX 2 has no name for it, so only the receiver's type tells.
"""

import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

import numpy as np

from gnsscore.arrays import Bools, Strings
from gnsscore.formats.observations.station import resolve_station
from gnsscore.preprocess.fault_log import SignalFaultLog
from gnsscore.preprocess.series import SatelliteSeries
from gnsscore.signals import CROSS_CORRELATED_PAIR

# The types that the IGS's cc2noncc lists, however they are spelt. Those upgraded to ACT track P1.
_TYPES = re.compile(r"(?!.*ACT)(.*ROGUE|(TRIMBLE)?4000|(AOA)?ICS4000Z|(TOPCON)?GPDX1)")
_TEXT = "the receiver cross-correlates, so its P2 is read as C1 + (P2 − P1), which is C2D"


def cross_correlates(station: str, receiver: str, overrides: Mapping[str, bool]) -> bool:
    """Whether a receiver does. An override for the station goes before one for the type."""
    for pattern, verdict in overrides.items():
        if fnmatchcase(station.upper(), pattern.upper()) or resolve_station(pattern, [station]):
            return verdict
    for pattern, verdict in overrides.items():
        if fnmatchcase(" ".join(receiver.upper().split()), pattern.upper()):
            return verdict
    return bool(_TYPES.match(re.sub(r"[\W_]", "", receiver.upper())))


def name_cross_correlated_codes(
    satellites: Iterable[SatelliteSeries], epochs: Bools, log: SignalFaultLog
) -> None:
    """Rename C2W to C2D at the ``epochs`` of such a receiver, wherever it has C1 and no P1.

    While anti-spoofing is off these receivers track the true P1 and P2, and write both.
    """
    for series in satellites if epochs.any() else ():
        values, blank = series.values, np.full(series.row.size, np.nan)
        if series.sv[0] != "G" or not values.keys() >= {"C1C", "C2W"}:
            continue
        moved = epochs[series.row] & np.isnan(values.get("C1W", blank)) & np.isfinite(values["C2W"])
        if moved.any():
            values["C2D"] = np.where(moved, values["C2W"], values.get("C2D", blank))
            values["C2W"] = np.where(moved, np.nan, values["C2W"])
            if np.isnan(values["C2W"]).all():
                series.drop("C2W")
            log.mended("cross-correlation", _TEXT)


def cross_correlated(satellites: Strings, codes: Strings) -> Bools:
    """Mark the arcs whose first two ``codes`` differ by the bias of C1W and C2W."""
    crossed: Bools = (codes[:, :2] == CROSS_CORRELATED_PAIR).all(axis=1)
    crossed &= satellites.astype("U1") == "G"
    return crossed
