"""One code per band for all wide lanes: the one that the most stations track.

Receivers of different design see a satellite's C1W − C1C differently, by some 0.1 wide-lane cycle.
The code OSBs hold only the network's mean of that. So a station that tracks both codes is brought
to the commoner one by the difference that it measures itself, along each arc.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Strings, group_median
from gnsscore.phase.arcs import numbered
from gnsscore.preprocess.attributes import StationDayInfo

CodeOsbs = Mapping[tuple[str, str, str], float]
"""Metres by station (empty for a satellite), satellite or system, and signal."""

# No design of receiver explains more. One of the codes is then wrong, and the arc keeps its own.
_LARGEST_SHIFT_M = 0.5


def commoner_codes(osbs_m: CodeOsbs) -> dict[tuple[str, str], str]:
    """By system and code, the band's commonest code, wherever more stations track that one."""
    tracked = {(station, sv[0], code) for station, sv, code in osbs_m if station}
    stations = Counter((system, code) for _, system, code in tracked)
    of_band = defaultdict(list)
    for (system, code), count in stations.items():
        of_band[system, code[1]].append((-count, code))
    commoner = {}
    for (system, code), count in stations.items():
        least, commonest = min(of_band[system, code[1]])
        if -least > count:
            commoner[system, code] = commonest
    return commoner


def common_code_shifts_m(
    station_day: xr.Dataset,
    codes: Strings,
    commoner: Mapping[tuple[str, str], str],
    osbs_m: CodeOsbs,
) -> Floats:
    """What each of the arcs' ``codes``, less its OSBs, gains if the commoner code takes its place.

    Where the receiver's OSBs are unknown, the median of its arcs stands in for their difference.
    """
    svs, offset_m = station_day["sv"].values.astype("U3"), station_day["code_offset_m"].values
    column = {signal: index for index, signal in enumerate(station_day["signal"].values)}
    station = StationDayInfo.of(station_day).station

    def less_m(owner: str, sv: str, other: str, own: str) -> float:
        return osbs_m.get((owner, sv, other), np.nan) - osbs_m.get((owner, sv, own), np.nan)

    seen_m, receiver_m, shift_m = np.full((3, *codes.shape), np.nan)
    for (arc, slot), own in np.ndenumerate(codes):
        sv = str(svs[arc])
        if (other := commoner.get((sv[0], own), "")) in column:
            seen_m[arc, slot] = offset_m[arc, column[other]] - less_m("", sv, other, own)
            receiver_m[arc, slot] = less_m(station, sv[0], other, own)
    for slot in np.flatnonzero(np.isfinite(seen_m).any(axis=0)):
        group = numbered(station_day["setup"].values, svs.astype("U1"), codes[:, slot])
        own_m, known_m = seen_m[:, slot], receiver_m[:, slot]
        usual_m = group_median(group, own_m)[group]
        own_m = np.where(np.abs(own_m - usual_m) <= _LARGEST_SHIFT_M, own_m, usual_m)
        shift_m[:, slot] = own_m - np.where(np.isfinite(known_m), known_m, usual_m)
    return np.where(np.isfinite(shift_m), shift_m, 0.0)
