"""A day's phase biases: solve a core, solve every other station alone against it, and join them.

The other stations are jobs of a few stations each. A job reads them one at a time, and is sent only
their own code biases, so its time and memory do not depend on the size of the network.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.errors import DataError
from gnsscore.gpstime import day_start
from gnsscore.jobs import run_jobs
from gnsscore.layouts import BIAS_TABLE, STATION_DAY
from gnsscore.notices import Notice
from gnsscore.orbits.products import DayProducts
from gnsscore.phase.biases import osb_table, satellite_biases
from gnsscore.phase.code_level import code_levels
from gnsscore.phase.core import SatelliteTerms, core_products
from gnsscore.phase.estimation import estimate
from gnsscore.phase.integer_levels import integer_levels
from gnsscore.phase.quality.control import StationsRejectedError, check_network
from gnsscore.phase.quality.core_stations import (
    NUMERICAL_ERRORS,
    CheckedCore,
    NoArcsError,
    Reader,
    StationSource,
    failure,
    in_batches,
    solve_healthy_core,
)
from gnsscore.phase.reduction import Corrections
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.skip_reasons import core_omissions, narrow_lane_omissions
from gnsscore.phase.solution import CoreAttributes, PhaseAttributes, PhaseSolution
from gnsscore.phase.station_results import StationTables, station_results
from gnsscore.phase.statistics import fix_statistics
from gnsscore.phase.user import corrected_network, user_corrections
from gnsscore.preprocess.attributes import StationDayInfo
from gnsscore.variables import check

INPUT_VARIABLES = (
    *("time", "time_offset_s", "epoch", "arc_index", "code_m", "phase_m", "third_arc"),
    *("sv", "setup", "code_signal", "phase_signal", "frequency_hz", "half_cycle", "slant_delay_m"),
    *("signal", "code_offset_m"),
)
"""What is read of a station-day."""
PRODUCT = "the phase biases"
"""What the notices call this stage's result."""


class SolvedStations(NamedTuple):
    """The core's stations, or one other. There are no results if nothing was usable."""

    results: StationTables | None
    warnings: list[Notice]
    excluded: list[Notice]


class Core(NamedTuple):
    """The solution of the core network."""

    terms: SatelliteTerms
    stations: SolvedStations
    attrs: CoreAttributes
    phases: set[tuple[str, str]]
    """The systems and phases that go with the codes which have an OSB."""
    settled: frozenset[str]
    """The stations that are not to be solved alone: those of the core, and the rejected ones."""


def solve_phase(
    station_days: Sequence[xr.Dataset],
    products: DayProducts,
    code_biases: xr.Dataset,
    settings: PhaseSettings,
    levels: xr.Dataset | None = None,
) -> PhaseSolution:
    """Estimate a day's phase biases, satellite clocks and integers.

    Stations and arcs that are found to be wrong are left out, and are named in the attribute
    ``left_out`` of the biases.

    Parameters
    ----------
    station_days
        One ``STATION_DAY`` for each station.
    products
        The day's orbits and antennas. Narrow lanes and clocks need precise orbits.
    code_biases
        The day's ``BIAS_TABLE``, with the code OSBs in nanoseconds.
    settings
        The method and its options.
    levels
        The ``ARC_LEVELS`` that came with the code biases. The integers then refine them.

    Returns
    -------
    PhaseSolution
        The biases and the tables that go with them.

    Raises
    ------
    NoArcsError
        If the data support no phase bias at all.
    """
    return solve_stations(StationSource.of(station_days), products, code_biases, settings, levels)


def solve_stations(
    stations: StationSource,
    products: DayProducts,
    code_biases: xr.Dataset,
    settings: PhaseSettings,
    levels: xr.Dataset | None = None,
) -> PhaseSolution:
    """Do as ``solve_phase`` does, but read each station only where it is solved."""
    core = solve_core(stations, products, code_biases, settings)
    return join_parts(core, outer_parts(stations, products, code_biases, core, settings), levels)


def core_part(
    station_days: Sequence[xr.Dataset],
    products: DayProducts,
    code_biases: xr.Dataset,
    settings: PhaseSettings,
) -> Core:
    """Choose and solve the core among station-days that are in memory."""
    return solve_core(StationSource.of(station_days), products, code_biases, settings)


def solve_core(
    stations: StationSource, products: DayProducts, code_biases: xr.Dataset, settings: PhaseSettings
) -> Core:
    """Choose and solve the core. Only the stations that are chosen are read."""

    def solve(core: CheckedCore) -> Core:
        return _solved_core(core, products, code_biases, settings)

    core, rejections = solve_healthy_core(
        checked_inputs(stations, code_biases), products, code_biases, settings, solve
    )
    return core._replace(
        stations=core.stations._replace(excluded=[each.notice(PRODUCT) for each in rejections]),
        settled=core.settled | {each.station for each in rejections},
    )


def checked_inputs(stations: StationSource, code_biases: xr.Dataset) -> StationSource:
    """Check the layout of the code biases now, and that of each station-day as it is read."""
    check(code_biases, BIAS_TABLE, "a bias table", ("kind", "station", "sv", "obs1", "value_ns"))
    readers = {name: partial(_checked, read) for name, read in stations.readers.items()}
    return stations._replace(readers=readers)


def _checked(read: Reader, variables: Sequence[str] | None = None) -> xr.Dataset:
    variables = variables or INPUT_VARIABLES
    return check(read(variables), STATION_DAY, "a station-day", variables)


def _solved_core(
    core: CheckedCore, products: DayProducts, code_biases: xr.Dataset, settings: PhaseSettings
) -> Core:
    network, first, rejections = core.checked
    bands = core.corrections.bands
    if settings.method == "network":
        found, of_method = estimate(network, first, settings.max_failure_rate), None
    else:
        from gnsscore.phase.other_methods import estimate_without_clocks

        found, of_method = estimate_without_clocks(network, first, settings)
    terms, results = core_products(found, bands)
    lanes = terms.lanes
    if lanes["wide_lane_cycles"].isnull().all():
        raise NoArcsError("no arc is long enough to give a satellite a wide lane", rejections)
    if of_method is None:
        of_method = list(narrow_lane_omissions(lanes, results, products))
    omitted = core_omissions(
        core.observed, lanes, code_biases, settings.systems, core.geostationary
    )
    pairs = [(sv[0], bands[sv][:2]) for sv in lanes["sv"].values]
    attrs = CoreAttributes(
        method=settings.method,
        day=str(network.start.astype("datetime64[D]")),
        core=[station.name for station in network.stations],
        clock_bands=dict(sorted(set(pairs), key=lambda pair: (pair[0], pairs.count(pair), pair))),
        antennas_applied=products.antennas is not None,
        wide_lane_only=lanes["sv"].values[np.isnan(lanes["narrow_lane_cycles"].values)].tolist(),
        left_out=[*omitted, *of_method],
    )
    phases = {
        (sv[0], f"L{code[1:]}") for station, sv, code in core.corrections.code_m if not station
    }
    stations = SolvedStations(results, core.warnings, [])
    return Core(terms, stations, attrs, phases, frozenset(core.readers))


def outer_parts(
    stations: StationSource,
    products: DayProducts,
    code_biases: xr.Dataset,
    core: Core,
    settings: PhaseSettings,
) -> list[SolvedStations]:
    """Solve each station that the core has not settled against its biases and clocks."""
    batches = in_batches(sorted(stations.readers.keys() - core.settled))
    if not batches:
        return []
    corrections = user_corrections(core.terms, code_biases)
    jobs = [
        _Job([stations.readers[name] for name in names], own)
        for names, own in zip(batches, corrections.divided(batches), strict=True)
    ]
    parts = run_jobs(partial(_outer_job, products, core.terms, settings), jobs)
    return list(itertools.chain(*parts))


class _Job(NamedTuple):
    readers: list[Reader]
    corrections: Corrections


def _outer_job(
    products: DayProducts, terms: SatelliteTerms, settings: PhaseSettings, job: _Job
) -> list[SolvedStations]:
    return [
        _outer_part(_checked(read), products, job.corrections, terms, settings)
        for read in job.readers
    ]


def _outer_part(
    station_day: xr.Dataset,
    products: DayProducts,
    corrections: Corrections,
    terms: SatelliteTerms,
    settings: PhaseSettings,
) -> SolvedStations:
    """A failure costs only that station."""
    name = StationDayInfo.of(station_day).station
    try:
        reduced = corrected_network(station_day, products, corrections, terms, settings)
        if not reduced.usable:
            return SolvedStations(None, reduced.notices, [])
        checked = check_network(reduced.network, settings)
        found = estimate(checked.network, checked.first, settings.max_failure_rate)
        levels = code_levels(found.network, found.adjusted) if found.adjusted else None
        results = station_results(found, levels)
    except StationsRejectedError as error:
        return SolvedStations(None, [], [each.notice(PRODUCT) for each in error.rejections])
    except (DataError, *NUMERICAL_ERRORS) as error:
        return SolvedStations(None, [], [failure(name, error).notice(PRODUCT)])
    excluded = [each.notice(PRODUCT) for each in checked.rejections]
    return SolvedStations(results, reduced.notices, excluded)


def join_parts(
    core: Core, others: Iterable[SolvedStations], levels: xr.Dataset | None = None
) -> PhaseSolution:
    """Put the results of the core and of the other stations into one set of tables."""
    parts = [core.stations, *others]
    results = [part.results for part in parts if part.results is not None]
    phases = defaultdict(list)
    for system, signal in core.phases.union(*(result.phases for result in results)):
        phases[system].append(signal)
    attrs = PhaseAttributes(
        **core.attrs,
        statistics=fix_statistics(result.counts for result in results),
        warnings=list(dict.fromkeys(warning for part in parts for warning in part.warnings)),
    )
    attrs["left_out"] = [*attrs["left_out"], *(each for part in parts for each in part.excluded)]
    start = day_start(date.fromisoformat(attrs["day"]))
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
        None if levels is None else integer_levels([each.delays for each in results], levels),
    )


def _joined(tables: list[xr.Dataset], dimension: str) -> xr.Dataset:
    return xr.concat(tables, dimension, data_vars="all", coords="minimal", join="exact")
