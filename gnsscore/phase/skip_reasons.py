"""Saying what a day's phase products lack, and why."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np
import xarray as xr

from gnsscore.notices import Notice
from gnsscore.orbits.products import DayProducts
from gnsscore.phase.reduction import osbs_m
from gnsscore.phase.station_results import StationTables
from gnsscore.signals import SYSTEM_NAMES

_POOR_FIX_RATE = 0.5


def core_omissions(
    observed: set[str],
    lanes: xr.Dataset,
    code_biases: xr.Dataset,
    systems: str,
    geostationary: Collection[str],
) -> Iterator[Notice]:
    """The satellites that were observed and have no phase bias at all."""
    missing = observed - set(lanes["sv"].values)
    if any(sv[0] == "R" for sv in missing):
        subject = f"phase biases of {SYSTEM_NAMES['R']}"
        yield Notice("no-phase-bias", subject, "its satellites share no carrier")
    calibrated = {sv for station, sv, _ in osbs_m(code_biases, "C") if not station}
    by_cause = defaultdict(list)
    for sv in sorted(sv for sv in missing if sv[0] in systems):
        by_cause["geostationary" if sv in geostationary else _cause(sv, calibrated)].append(sv)
    for cause, svs in by_cause.items():
        yield Notice("no-phase-bias", f"phase biases of {' '.join(svs)}", cause)


def _cause(sv: str, calibrated: set[str]) -> str:
    return "no usable arc at a core station" if sv in calibrated else "no code OSBs"


def narrow_lane_omissions(
    lanes: xr.Dataset, results: StationTables, products: DayProducts
) -> Iterator[Notice]:
    """The satellites that have wide lanes only."""
    satellites = lanes["sv"].values
    lacking = satellites[np.isnan(lanes["narrow_lane_cycles"].values)].tolist()
    broadcast = [sv for sv in lacking if not products.orbits.is_precise(sv)]
    unfixed = [sv for sv in lacking if sv not in broadcast]
    if broadcast:
        subject = _subject(broadcast, satellites.tolist())
        yield Notice("no-precise-orbit", subject, "they need precise (SP3) orbits")
    if unfixed:
        alone = results.stations.sizes["station"] == 1
        cause = (
            "they need two stations or more"
            if alone
            else "too few stations see these satellites together to fix an integer"
        )
        yield Notice("no-narrow-lane", _subject(unfixed, satellites.tolist()), cause)
    counts = results.counts.get("narrow_lane")
    if counts and 0 < counts.fixed < _POOR_FIX_RATE * counts.estimable:
        yield Notice(
            "few-integers-fixed",
            "most narrow lanes",
            f"only {counts.fixed} of {counts.estimable} are fixed, so the clocks give integers "
            "only close to a station",
        )


def _subject(svs: list[str], everyone: list[str]) -> str:
    """Whole systems go by their names."""
    served = {sv[0] for sv in everyone if sv not in svs}
    whole = sorted({sv[0] for sv in svs} - served)
    names = [*(SYSTEM_NAMES[system] for system in whole), *(sv for sv in svs if sv[0] not in whole)]
    return f"narrow lanes and clocks of {', '.join(names)}"
