"""The steps of one station-day, in order: signals, tracks, clocks, geometry, arcs, levelling."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, Times
from gnsscore.constants import SECONDS_PER_DAY, SECONDS_PER_HOUR
from gnsscore.errors import DataError
from gnsscore.formats.observations.dataset import iso_time
from gnsscore.gpstime import add_seconds, day_start, seconds_since
from gnsscore.notices import Notice
from gnsscore.orbits.products import DayProducts
from gnsscore.preprocess import accounting
from gnsscore.preprocess.accounting import Omission
from gnsscore.preprocess.arc_checks import LARGEST_MULTIPATH_M, check_arcs
from gnsscore.preprocess.arc_statistics import ArcStatistics
from gnsscore.preprocess.arcs import Arc, CutArcs, ReceiverEpochs, cut_arcs
from gnsscore.preprocess.assembly import assemble
from gnsscore.preprocess.attributes import Equipment, StationQuality
from gnsscore.preprocess.bias_steps import split_at_bias_steps
from gnsscore.preprocess.clock_faults import repair_clock_faults
from gnsscore.preprocess.clock_jumps import repair_clock_jumps
from gnsscore.preprocess.code_checks import check_codes
from gnsscore.preprocess.cross_correlation import cross_correlates, name_cross_correlated_codes
from gnsscore.preprocess.fault_log import SignalFaultLog
from gnsscore.preprocess.geometry_checks import check_geometry
from gnsscore.preprocess.phase_checks import check_phases
from gnsscore.preprocess.position import Position, choose_position
from gnsscore.preprocess.series import (
    SatelliteSeries,
    by_system,
    check_observations,
    satellite_series,
)
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.system_checks import check_system
from gnsscore.preprocess.tracks import extract_tracks
from gnsscore.preprocess.wind_up import arc_wind_up_cycles

# How often the arcs are made, each time with other signals in place of the faulty ones.
_ROUNDS = 5
# A rover passes walls and trees, and a baseline needs its phases more than its codes.
_ROVER_MULTIPATH_M = 5 * LARGEST_MULTIPATH_M
# Six times the usual figure. Short sessions have short arcs, and cannot reach that one.
_WEAK_LEVELLING_M, _LONG_SESSION_S = 0.3, 6 * SECONDS_PER_HOUR


@dataclass(frozen=True)
class _Request:
    obs: xr.Dataset
    products: DayProducts
    day: date
    settings: PreprocessSettings
    station: str
    moving: bool


class _Round(NamedTuple):
    """The arcs that one choice of signals gives, and what was learnt on the way."""

    cut: CutArcs
    epochs: ReceiverEpochs
    position: Position
    setups: list[Equipment]
    clock_jumps: int


def preprocess_station(
    obs: xr.Dataset,
    products: DayProducts,
    day: date,
    settings: PreprocessSettings,
    station: str | None = None,
    *,
    moving: bool = False,
) -> xr.Dataset:
    """Check a station's signals, sort them into arcs, and level the slant delays.

    Parameters
    ----------
    obs
        Observations with RINEX 3 signals, as ``standard_signals`` returns them.
    products
        The orbits of the day, and station positions if there are any.
    day
        The day in GPS time.
    settings
        The systems, the grid of epochs, the elevation mask and the limits of an arc.
    station
        The station's name, if it is not the one in ``obs``.
    moving
        The receiver moves on purpose, so its codes need not fit one position.

    Returns
    -------
    xarray.Dataset
        A ``STATION_DAY``. Its attribute ``warnings`` has a ``Notice`` for each fault that was
        mended or left out, and accounts for every system and satellite that is not used.

    Raises
    ------
    DataError
        If no arc is left. Its ``code`` names the cause.

    Examples
    --------
    >>> from gnsscore.simulate.scenario import Scenario
    >>> from gnsscore.simulate.simulation import Simulation
    >>> simulation = Simulation(Scenario(stations=1, systems="G", duration_s=3600))
    >>> day = simulation.days[0]
    >>> obs = simulation.observations("S001", day)
    >>> obs["L2W"] = -obs["L2W"]
    >>> station_day = preprocess_station(obs, simulation.products(day), day, PreprocessSettings())
    >>> print(station_day.attrs["warnings"][0])
    L2W of GPS: the phase has the wrong sign, which is mended
    """
    check_observations(obs)
    request = _Request(obs, products, day, settings, station or str(obs.attrs["station"]), moving)
    time_s = seconds_since(obs["time"].values, day_start(day))
    if not np.any((time_s > -1.0) & (time_s < SECONDS_PER_DAY - 1.0)):
        raise DataError(f"no observations of {day}", code="no-epochs")
    satellites = {series.sv: series for series in satellite_series(obs, settings.systems)}
    observed = {str(sv) for sv in obs["sv"].values if sv[0] in settings.systems}
    log = SignalFaultLog(observed)
    for series in satellites.values():
        check_codes(series, log)
    name_cross_correlated_codes(satellites.values(), _cross_correlated_epochs(request), log)
    channels = {
        "navigation file": products.orbits.glonass_channels,
        "satellite metadata": {
            sv: own.channel
            for sv, own in products.conventions.spacecraft.items()
            if own.confirmed and own.channel is not None
        },
        "header": obs.attrs.get("glonass_channels", {}),
    }
    swapped = check_phases(list(satellites.values()), time_s, channels, log)

    for _ in range(_ROUNDS):
        # What is found about tracks is found again in the next round, but a signal stays dropped.
        round_log = SignalFaultLog(observed)
        try:
            made = _make_arcs(request, satellites, round_log)
        except DataError as error:
            raise log.joined(round_log).as_error(error) from None
        arcs, again = _checked_arcs(request, made, satellites, swapped, log)
        if not again:
            break
    log = log.joined(round_log)
    if not arcs:
        raise log.as_error(DataError(_why_no_arc(time_s, made.cut, settings), code="no-arc"))
    station_day = _station_day(request, made, arcs)
    _warn_of_weak_levelling(station_day.attrs["quality"], log)
    notices = _notices(request, satellites, made.cut.omitted, {a.track.sv for a in arcs}, log)
    return station_day.assign_attrs(warnings=[*obs.attrs.get("warnings", []), *notices])


def _setups(request: _Request) -> list[Equipment]:
    setups = map(Equipment.from_json, request.obs.attrs.get("setups", []))
    return list(setups) or [Equipment(str(day_start(request.day)))]


def _cross_correlated_epochs(request: _Request) -> Bools:
    time, setups = request.obs["time"].values, _setups(request)
    overrides, marked = request.settings.cross_correlating, np.zeros(time.size, dtype=bool)
    for setup, rows in zip(setups, _setup_rows(time, setups), strict=True):
        marked[rows] = cross_correlates(request.station, setup.receiver, overrides)
    return marked


def _make_arcs(
    request: _Request, satellites: dict[str, SatelliteSeries], log: SignalFaultLog
) -> _Round:
    obs, orbits, settings = request.obs, request.products.orbits, request.settings
    time, start = obs["time"].values, day_start(request.day)
    setups = _setups(request)
    tracks = extract_tracks(satellites.values(), _setup_rows(time, setups))
    if not tracks:
        raise DataError(_why_no_track(obs, settings.systems), code="too-few-signals")
    orphans = dict.fromkeys((t.sv for t in tracks if t.sv not in orbits.tracks), Omission.NO_ORBIT)
    tracks = [track for track in tracks if track.sv not in orphans]
    if not tracks:
        listed = " ".join(sorted(orphans))
        raise DataError(f"no orbit for any of its satellites ({listed})", code="no-orbit")
    tracks, jumps = repair_clock_jumps(tracks, time.size)
    tracks, steps = repair_clock_faults(tracks, time, log)

    given = _given_positions_m(request)
    geometry = check_geometry(tracks, time, orbits, list(given.values()), log, request.moving)
    position = choose_position(given, geometry.position_m, log)
    failures = np.sort(np.array(obs.attrs.get("power_failures", []), dtype="datetime64[ns]"))
    restarts = np.searchsorted(failures, time, side="right")
    if geometry.shift_s:
        time = add_seconds(time, geometry.shift_s)
        starts = add_seconds(
            np.array([s.start for s in setups], "datetime64[ns]"), geometry.shift_s
        )
        setups = [s._replace(start=iso_time(t)) for s, t in zip(setups, starts, strict=True)]
    epochs = ReceiverEpochs.of(time, start, settings.interval_s, restarts)
    tracks, setups = split_at_bias_steps(geometry.tracks, setups, epochs, log)
    cut = cut_arcs(tracks, epochs, position.marker_m, orbits, settings)
    return _Round(
        cut._replace(omitted=cut.omitted | orphans), epochs, position, setups, jumps + steps
    )


def _checked_arcs(
    request: _Request,
    made: _Round,
    satellites: dict[str, SatelliteSeries],
    swapped: set[tuple[str, str]],
    log: SignalFaultLog,
) -> tuple[list[Arc], bool]:
    """The sound arcs, and whether signals have changed so that the arcs should be made again."""
    sound: list[Arc] = []
    again = False
    for system, members in by_system(satellites.values()).items():
        if own := [arc for arc in made.cut.arcs if arc.track.sv[0] == system]:
            statistics = ArcStatistics.of(own, made.epochs.time_s)
            bands = {band for owner, band in swapped if owner == system}
            if check_system(statistics, members, made.epochs.time_s, bands, log):
                again = True
                continue
            limit_m = _ROVER_MULTIPATH_M if request.moving else LARGEST_MULTIPATH_M
            checked = check_arcs(statistics, satellites, log, limit_m)
            sound += checked.arcs
            again |= checked.signals_dropped
    order = {sv: number for number, sv in enumerate(satellites)}
    return sorted(sound, key=lambda arc: order[arc.track.sv]), again


def _station_day(request: _Request, made: _Round, arcs: list[Arc]) -> xr.Dataset:
    settings, grid = request.settings, made.epochs.grid
    systems = sorted({arc.track.sv[0] for arc in arcs})
    attrs: dict[str, Any] = {
        "station": request.station,
        "day": request.day.isoformat(),
        "interval_s": settings.interval_s,
        "position_ecef_m": made.position.marker_m.tolist(),
        "position_source": made.position.source,
        "shell_height_km": settings.shell_height_km,
        "setups": [setup.as_json() for setup in made.setups],
        "orbit_sources": {system: request.products.orbits.sources[system] for system in systems},
    }
    spacecraft = request.products.conventions.spacecraft.items()
    generations = {
        sv: n for sv, own in spacecraft if own.confirmed and (n := own.beidou_generation)
    }
    if generations and "C" in systems:
        attrs["beidou_generations"] = generations
    time = add_seconds(day_start(request.day), grid.time_s)
    marker_m = made.position.marker_m
    wind_up = arc_wind_up_cycles(arcs, time, marker_m, request.products.orbits, request.day)
    levelled = assemble(arcs, time, grid, marker_m, settings.shell_height_km, wind_up)
    station_day, events = levelled.station_day, made.cut.events
    epochs = np.unique(station_day["epoch"].values)
    attrs["quality"] = StationQuality(
        samples=station_day.sizes["sample"],
        arcs=len(arcs),
        satellites=len({arc.track.sv for arc in arcs}),
        multipath_m=round(levelled.multipath_m, 4),
        levelling_sigma_m=round(levelled.levelling_sigma_m, 4),
        slips=events["slips"],
        outliers=events["outliers"],
        gaps=events["gaps"],
        loss_of_lock=events["loss_of_lock"],
        clock_jumps=made.clock_jumps,
        epochs=epochs.size,
        coverage=round(made.epochs.coverage(epochs, settings.interval_s), 4),
    )
    return station_day.assign_attrs(attrs)


def _warn_of_weak_levelling(quality: StationQuality, log: SignalFaultLog) -> None:
    long_enough = quality["coverage"] * SECONDS_PER_DAY >= _LONG_SESSION_S
    if long_enough and quality["levelling_sigma_m"] > _WEAK_LEVELLING_M:
        text = (
            "half of the arcs have a levelling σ above {amount:.1f} m, from strong code multipath, "
            "frequent slips or low satellites; they get little weight"
        )
        log.mended("weak-levelling", text, amount=quality["levelling_sigma_m"])


def _notices(
    request: _Request,
    satellites: dict[str, SatelliteSeries],
    omitted: dict[str, Omission],
    used: set[str],
    log: SignalFaultLog,
) -> list[Notice]:
    obs, name = request.obs, str(request.obs.attrs.get("filename", ""))
    everything = {str(sv) for sv in obs["sv"].values}
    observed = {sv for sv in everything if sv[0] in request.settings.systems}
    explained = used | log.satellites_with_losses()
    reasons = dict.fromkeys(observed - satellites.keys(), Omission.NO_CODE) | {
        sv: accounting.omission_of(series.values, series.channel)
        for sv, series in satellites.items()
        if sv not in explained
    }
    skipped = {sv[0] for sv in everything - observed}.union(obs.attrs.get("skipped_systems", ()))
    return [
        *log.notices(name),
        *accounting.unused_satellite_notices(reasons | omitted, observed, used, name),
        *accounting.unused_system_notices(skipped, request.settings.systems, name),
    ]


def _given_positions_m(request: _Request) -> dict[str, Floats]:
    given = {
        "SINEX": request.products.station_position(request.station, request.obs),
        "header": request.obs.attrs.get("position"),
    }
    return {source: np.array(m, dtype=float) for source, m in given.items() if m is not None}


def _why_no_arc(time_s: Floats, cut: CutArcs, settings: PreprocessSettings) -> str:
    wanted = f"no arc of {settings.min_arc_s:g} s or more"
    if (span_s := np.ptp(time_s)) < settings.min_arc_s:
        return f"{wanted} (preprocess.min_arc_s): the observations span only {span_s:.0f} s"
    if (breaks := cut.events["slips"] + cut.events["loss_of_lock"]) > time_s.size / 10:
        return f"{wanted}: the phases slip or lose lock {breaks} times in {time_s.size} epochs"
    return f"{wanted} above {settings.elevation_mask_deg:g}° among the satellites with an orbit"


def _why_no_track(obs: xr.Dataset, systems: str) -> str:
    seen = {str(sv)[0] for sv in obs["sv"].values}.intersection(systems)
    if not seen:
        return f"no satellite of the chosen systems ({systems}) is observed"
    held = sorted(str(name) for name in obs.data_vars if len(str(name)) == 3)
    return f"no satellite has code and phase on two carriers; the signals are {' '.join(held)}"


def _setup_rows(time: Times, setups: list[Equipment]) -> list[slice]:
    changes = np.array([setup.start for setup in setups[1:]], dtype="datetime64[ns]")
    edges = [0, *np.searchsorted(time, changes).tolist(), time.size]
    return [slice(first, last) for first, last in pairwise(edges)]
