"""A day's phase biases: solve a core, solve every other station alone against it, and join them.

``solve_phase`` runs the three steps in turn. The daily flow runs the second in parallel.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gnsscore.errors import DataError
from gnsscore.gpstime import day_start
from gnsscore.notices import Notice
from gnsscore.orbits.products import DayProducts
from gnsscore.phase.arcs import PhaseNetwork
from gnsscore.phase.biases import osb_table, satellite_biases
from gnsscore.phase.choice import Candidate, choose_core
from gnsscore.phase.code_level import code_levels
from gnsscore.phase.core import SatelliteTerms, core_products
from gnsscore.phase.estimation import Estimate, estimate
from gnsscore.phase.reduction import Corrections, choose_bands, osbs_m, reduce_station
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.skip_reasons import core_omissions, narrow_lane_omissions
from gnsscore.phase.solution import PhaseSolution
from gnsscore.phase.station_results import StationResults, station_results
from gnsscore.phase.statistics import fix_statistics
from gnsscore.phase.user import user_network

INPUT_VARIABLES = (
    *("time", "time_offset_s", "epoch", "arc_index", "code_m", "phase_m", "third_arc"),
    *("sv", "setup", "code_signal", "phase_signal", "frequency_hz", "half_cycle"),
)
"""What is read of a station-day."""


class NoArcsError(DataError):
    """The day has no arc that phase biases could be estimated from."""

    code = "no-phase-bias"


class Part(NamedTuple):
    """Of the core or of one other station. There are no results if nothing was usable."""

    results: StationResults | None
    warnings: list[Notice]


class Core(NamedTuple):
    terms: SatelliteTerms
    part: Part
    attrs: dict[str, Any]
    phases: set[tuple[str, str]]
    """The systems and phases that go with the codes which have an OSB."""


def solve_phase(
    station_days: Sequence[xr.Dataset],
    products: DayProducts,
    code_biases: xr.Dataset,
    settings: PhaseSettings,
) -> PhaseSolution:
    """Raises ``NoArcsError`` if there is nothing to estimate from."""
    inside, outside = split_core(station_days, settings)
    core = core_part(inside, products, code_biases, settings)
    others = [outer_part(day, products, code_biases, core.terms, settings) for day in outside]
    return join_parts(core, others)


def split_core(
    station_days: Sequence[xr.Dataset], settings: PhaseSettings
) -> tuple[list[xr.Dataset], list[xr.Dataset]]:
    """The station-days of the core and the others, each by name."""
    by_name = {day.attrs["station"]: day for day in station_days}
    candidates = {
        name: Candidate(day.attrs["position_ecef_m"], day.sizes["sample"])
        for name, day in by_name.items()
    }
    core = choose_core(candidates, settings.core_stations)
    return [by_name[n] for n in core], [by_name[n] for n in sorted(by_name.keys() - core)]


def core_part(
    station_days: Sequence[xr.Dataset],
    products: DayProducts,
    code_biases: xr.Dataset,
    settings: PhaseSettings,
) -> Core:
    bands = choose_bands(station_days, settings.systems)
    corrections = Corrections(bands, osbs_m(code_biases, "C"), {})
    reduced, warnings = [], []
    for station_day in station_days:
        network, of_model = reduce_station(station_day, products, corrections, settings)
        used = not network.arcs.half_cycle.all()
        reduced += [network] if used else []
        warnings += _station_warnings(station_day, of_model, used=used)
    if not reduced:
        raise NoArcsError(f"no arc of the systems {settings.systems} has an orbit and code OSBs")
    network = PhaseNetwork.joined(reduced)
    del reduced
    found, of_method = _estimate_core(network, settings)
    terms, results = core_products(found, bands)
    lanes = terms.lanes
    if of_method is None:
        of_method = list(narrow_lane_omissions(lanes, results, products))
    left_out = [*core_omissions(station_days, lanes, code_biases, settings.systems), *of_method]
    pairs = [(sv[0], bands[sv][:2]) for sv in lanes["sv"].values]
    attrs = {
        "method": settings.method,
        "day": station_days[0].attrs["day"],
        "core": [station.name for station in network.stations],
        "clock_bands": dict(
            sorted(set(pairs), key=lambda pair: (pair[0], pairs.count(pair), pair))
        ),
        "antennas_applied": products.antennas is not None,
        "wide_lane_only": lanes["sv"].values[np.isnan(lanes["narrow_lane_cycles"].values)].tolist(),
        "left_out": left_out,
    }
    phases = {(sv[0], f"L{code[1:]}") for station, sv, code in corrections.code_m if not station}
    return Core(terms, Part(results, warnings), attrs, phases)


def _estimate_core(
    network: PhaseNetwork, settings: PhaseSettings
) -> tuple[Estimate, list[Notice] | None]:
    """Wen's own methods also say what they left out."""
    if settings.method == "network":
        return estimate(network, settings), None
    from gnsscore.phase.geometry_free import solve_wen

    return solve_wen(network, settings)


def outer_part(
    station_day: xr.Dataset,
    products: DayProducts,
    code_biases: xr.Dataset,
    terms: SatelliteTerms,
    settings: PhaseSettings,
) -> Part:
    network, of_model = user_network(station_day, products, code_biases, terms, settings)
    used = not network.arcs.half_cycle.all()
    warnings = _station_warnings(station_day, of_model, used=used)
    if not used:
        return Part(None, warnings)
    found = estimate(network, settings)
    levels = code_levels(found.network, found.adjusted) if found.adjusted else None
    return Part(station_results(found, levels), warnings)


def join_parts(core: Core, others: Iterable[Part]) -> PhaseSolution:
    parts = [core.part, *others]
    results = [part.results for part in parts if part.results is not None]
    phases = defaultdict(list)
    for system, signal in core.phases.union(*(result.phases for result in results)):
        phases[system].append(signal)
    attrs = core.attrs | {
        "statistics": fix_statistics(result.tallies for result in results),
        "warnings": list(dict.fromkeys(warning for part in parts for warning in part.warnings)),
    }
    start = day_start(date.fromisoformat(core.attrs["day"]))
    biases = [
        *satellite_biases(core.terms.lanes, phases, start),
        *(receiver for result in results for receiver in result.receivers),
    ]
    events = [result.events for result in results if result.events is not None]
    return PhaseSolution(
        osb_table(biases, attrs),
        core.terms.lanes,
        _joined([result.ambiguities for result in results], "arc"),
        core.terms.clocks,
        _joined([result.stations for result in results], "station"),
        _joined(events, "event") if events else None,
    )


def _joined(tables: list[xr.Dataset], dimension: str) -> xr.Dataset:
    return xr.concat(tables, dimension, data_vars="all", coords="minimal", join="exact")


def _station_warnings(
    station_day: xr.Dataset, of_model: list[Notice], *, used: bool
) -> list[Notice]:
    """A satellite's warning is the same at every station, and so is left without its name."""
    name = station_day.attrs["station"]
    if not used:
        text = "no phase biases: no arc on the network's bands has integers and code OSBs"
        return [Notice("no-phase-bias", name, text)]
    return [each.about(name) if each.code == "no-receiver-antenna" else each for each in of_model]
