"""Testing the phase products on a station that had no part in them."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, group_mean, rms
from gnsscore.errors import DataError
from gnsscore.geometry.frames import local_axes
from gnsscore.gpstime import seconds_since
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.orbits.products import DayProducts
from gnsscore.phase.arcs import PhaseNetwork, spans
from gnsscore.phase.estimation import Estimate, estimate
from gnsscore.phase.first_pass import first_pass
from gnsscore.phase.lanes import Lane
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solution import LONG_ARC_S
from gnsscore.phase.solve import core_part
from gnsscore.phase.station_results import fixed_residual_m
from gnsscore.phase.statistics import residual_cycles
from gnsscore.phase.third_band import third_stretches, varies
from gnsscore.phase.user import user_network
from gnsscore.preprocess.attributes import StationDayInfo

_SESSION_S = 7200.0


class PhaseScores(TypedDict):
    """How well the products serve one station. docs/methods/phase-biases.md explains each."""

    arcs: int
    wide_lane_within_025: float
    narrow_lane_within_015: float
    phase_rms_m: float
    float_horizontal_rms_m: float
    fixed_horizontal_rms_m: float
    l5_rms_m: float


def leave_one_out(
    station_days: Sequence[xr.Dataset],
    station: str,
    products: DayProducts,
    ionosphere: IonosphereSettings,
    settings: PhaseSettings,
) -> PhaseScores:
    """Solve code biases, phase biases and clocks without the station, then the station with them.

    The shares are of float ambiguities, over all the station's long arcs in the systems of the
    product. An arc that the product does not serve counts as a miss. What cannot be measured is
    NaN.
    """
    own = next(day for day in station_days if StationDayInfo.of(day).station == station)
    others = [day for day in station_days if day is not own]
    if not others:
        raise DataError("it is the day's only station, so none is left to solve")
    code_biases = solve_ionosphere(others, ionosphere, with_maps=False).biases
    terms = core_part(others, products, code_biases, settings).terms
    network = user_network(own, products, code_biases, terms, settings).network
    counted = _long_arcs(own, {sv[0] for sv in terms.lanes["sv"].values})
    found = _as_a_user(network, settings) if network.size else None
    narrow = found.narrow_lane if found else None
    float_m, fixed_m = _session_scatter_m(network, found, settings)
    return {
        "arcs": int(counted.sum()),
        "wide_lane_within_025": _share(found, found.wide_lane if found else None, counted, 0.25),
        "narrow_lane_within_015": _share(found, narrow, counted, 0.15),
        "phase_rms_m": rms(fixed_residual_m(found)) if found else np.nan,
        "float_horizontal_rms_m": float_m,
        "fixed_horizontal_rms_m": fixed_m,
        "l5_rms_m": l5_rms_m(found.network) if found else np.nan,
    }


def l5_rms_m(network: PhaseNetwork) -> float:
    """RMS of GPS's L1/L2 less its L1/L5 ionosphere-free phase, less each stretch's mean."""
    rows = varies(network)
    squared = network.arcs.frequency_hz[network.samples.arc[rows]] ** 2
    apart_m = network.samples.third_phase_m[rows] * squared[:, 2] / (squared[:, 0] - squared[:, 2])
    stretch = third_stretches(network, rows)
    return rms(apart_m - group_mean(stretch, apart_m)[stretch])


def _as_a_user(network: PhaseNetwork, settings: PhaseSettings) -> Estimate:
    """Solve the station with all its arcs, since a rejected one would flatter the scores."""
    return estimate(network, first_pass(network, settings), settings.max_failure_rate)


def _long_arcs(station_day: xr.Dataset, systems: set[str]) -> Bools:
    time, sv = station_day["time"].values, station_day["sv"].values
    first, last = spans(station_day["arc_index"].values, station_day["epoch"].values, sv.size)
    long = seconds_since(time[last], time[first]) >= LONG_ARC_S
    counted: Bools = long & np.isin(sv.astype("U1"), list(systems))
    return counted


def _share(found: Estimate | None, lane: Lane | None, counted: Bools, limit: float) -> float:
    """An arc that was cut into pieces is judged by the longest."""
    if not counted.any():
        return np.nan
    residual = np.full(counted.size, np.nan)
    if found and lane:
        order = np.argsort(np.bincount(found.network.samples.arc), kind="stable")
        residual[found.network.arcs.origin[order]] = residual_cycles(lane)[order]
    return float(np.mean(np.abs(residual[counted]) <= limit))


def _session_scatter_m(
    network: PhaseNetwork, day: Estimate | None, settings: PhaseSettings
) -> tuple[float, float]:
    """Horizontal RMS of two-hour positions about the day's, before and after each one's fixing."""
    if day is None or day.adjusted is None:
        return np.nan, np.nan
    session = network.samples.epoch * network.interval_s // _SESSION_S
    positions_m: list[Floats] = []
    for number in np.unique(session):
        part = network.edited(session == number)
        adjusted = _as_a_user(part, settings).adjusted if part.long.sum() >= 5 else None
        if adjusted:
            positions_m.append(np.vstack([adjusted.float_position_m, adjusted.position_m]))
    if len(positions_m) < 2:
        return np.nan, np.nan
    marker_m = day.adjusted.position_m[0]
    horizontal_m = (np.array(positions_m) - marker_m) @ local_axes(marker_m)[:2].T
    float_m, fixed_m = np.linalg.norm(horizontal_m, axis=2).T
    return rms(float_m), rms(fixed_m)
