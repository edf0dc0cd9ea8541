"""The steps of one station-day, in order: tracks, clock jumps, position, elevation, arcs."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, Times, run_slices
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.errors import DataError
from gnsscore.geometry.frames import look_angles_deg
from gnsscore.gpstime import add_seconds, day_start, seconds_since
from gnsscore.notices import Notice
from gnsscore.orbits.products import DayProducts
from gnsscore.preprocess.assembly import Arc, assemble
from gnsscore.preprocess.clock_jumps import repair_clock_jumps
from gnsscore.preprocess.position import choose_position, code_position_m
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.slips import LabelledTrack, find_arcs
from gnsscore.preprocess.thinning import Grid, Stretch, snap_to_grid, stretches_of_one_rate
from gnsscore.preprocess.tracks import Track, extract_tracks

_EVENTS = ("slips", "outliers", "gaps", "loss_of_lock")


def preprocess_station(
    obs: xr.Dataset,
    products: DayProducts,
    day: date,
    settings: PreprocessSettings,
    station: str | None = None,
    *,
    moving: bool = False,
) -> xr.Dataset:
    """Observations with RINEX 3 codes in, a ``STATION_DAY`` out.

    Raises ``DataError`` if they hold no arc with code and phase on two carriers. ``moving`` says
    that the receiver moves on purpose.
    """
    station = station or str(obs.attrs["station"])
    orbits, start, time = products.orbits, day_start(day), obs["time"].values
    time_s = seconds_since(time, start)
    if not np.any((time_s > -1.0) & (time_s < SECONDS_PER_DAY - 1.0)):
        raise DataError(f"no observations of {day}", code="no-epochs")
    setups = obs.attrs.get("setups") or [_unknown_setup(start)]
    tracks, warnings = _tracks_with_orbits(obs, products, settings.systems, setups)
    tracks, clock_jumps = repair_clock_jumps(tracks, time.size)

    header_m = obs.attrs.get("position")
    given = {
        "SINEX": products.station_position(station),
        "header": None if header_m is None else np.array(header_m, dtype=float),
    }
    position = choose_position(given, code_position_m(tracks, time, orbits))

    grid = snap_to_grid(time_s, settings.interval_s)
    stretches = stretches_of_one_rate(time_s)
    failures = np.sort(np.array(obs.attrs.get("power_failures", []), dtype="datetime64[ns]"))
    restarts = np.searchsorted(failures, time, side="right")
    arcs: list[Arc] = []
    events = Counter(dict.fromkeys(_EVENTS, 0) | {"clock_jumps": clock_jumps})
    for track in tracks:
        on_grid = track.row[grid.epoch_of_row[track.row] >= 0]
        if on_grid.size == 0:
            continue
        look_deg = np.full((2, grid.time_s.size), np.nan)
        look_deg[:, grid.epoch_of_row[on_grid]] = look_angles_deg(
            position.marker_m, orbits.state(track.sv, time[on_grid])[0]
        )
        elevation_deg = look_deg[1, grid.epoch_of_row[on_grid]]
        visible = np.interp(track.row, on_grid, elevation_deg) >= settings.elevation_mask_deg
        for rows, interval_s in stretches:
            if (chosen := visible & (track.row >= rows.start) & (track.row < rows.stop)).any():
                max_gap_s = max(settings.max_gap_s, 1.5 * interval_s)
                found = find_arcs(track.select(chosen), time_s, restarts, max_gap_s)
                events.update(found.events)
                arcs.extend(_thinned_arcs(found, grid, look_deg, settings.min_arc_s))
    if not arcs:
        raise DataError(_why_no_arc(time_s, settings), code="no-arc")

    attrs = {
        "station": station,
        "day": day.isoformat(),
        "interval_s": settings.interval_s,
        "position_ecef_m": position.marker_m.tolist(),
        "position_source": position.source,
        "shell_height_km": settings.shell_height_km,
        "setups": setups,
        "orbit_sources": {s: orbits.sources[s] for s in sorted({a.track.sv[0] for a in arcs})},
        "warnings": [*obs.attrs.get("warnings", []), *warnings, *position.warnings],
    }
    station_day = assemble(arcs, add_seconds(start, grid.time_s), grid, attrs)
    epochs = np.unique(station_day["epoch"].values)
    coverage = _coverage(np.isin(grid.epoch_of_row, epochs), stretches, settings.interval_s)
    station_day.attrs["quality"].update(events, epochs=epochs.size, coverage=round(coverage, 4))
    return station_day


def _coverage(used: Bools, stretches: list[Stretch], grid_s: float) -> float:
    covered_s = sum(used[rows].sum() * max(interval_s, grid_s) for rows, interval_s in stretches)
    return min(1.0, float(covered_s) / SECONDS_PER_DAY)


def _why_no_arc(time_s: Floats, settings: PreprocessSettings) -> str:
    wanted = f"no arc of {settings.min_arc_s:g} s or more"
    if (span_s := np.ptp(time_s)) < settings.min_arc_s:
        return f"{wanted} (preprocess.min_arc_s): the observations span only {span_s:.0f} s"
    return f"{wanted} above {settings.elevation_mask_deg:g}° among the satellites with an orbit"


def _why_no_track(obs: xr.Dataset, systems: str) -> str:
    seen = {str(sv)[0] for sv in obs["sv"].values}.intersection(systems)
    if not seen:
        return f"no satellite of the chosen systems ({systems}) is observed"
    held = sorted(str(name) for name in obs.data_vars if len(str(name)) == 3)
    return f"no satellite has code and phase on two carriers; the signals are {' '.join(held)}"


def _unknown_setup(start: np.datetime64) -> dict[str, Any]:
    return {"start": str(start), "receiver": "", "antenna": "", "antenna_delta_hen_m": [0.0] * 3}


def _tracks_with_orbits(
    obs: xr.Dataset, products: DayProducts, systems: str, setups: list[dict[str, Any]]
) -> tuple[list[Track], list[Notice]]:
    channels = {**products.orbits.glonass_channels, **obs.attrs.get("glonass_channels", {})}
    tracks = list(extract_tracks(obs, systems, _setup_rows(obs["time"].values, setups), channels))
    if not tracks:
        raise DataError(_why_no_track(obs, systems), code="too-few-signals")
    orphans = {track.sv for track in tracks} - set(products.orbits.satellites)
    listed = " ".join(sorted(orphans))
    tracks = [track for track in tracks if track.sv not in orphans]
    if not tracks:
        raise DataError(f"no orbit for any of its satellites ({listed})", code="no-orbit")
    return tracks, [Notice("no-orbit", "", f"no orbit for {listed}: left out")] if orphans else []


def _setup_rows(time: Times, setups: list[dict[str, Any]]) -> list[slice]:
    changes = np.array([setup["start"] for setup in setups[1:]], dtype="datetime64[ns]")
    edges = [0, *np.searchsorted(time, changes).tolist(), time.size]
    return [slice(first, last) for first, last in pairwise(edges)]


def _thinned_arcs(
    found: LabelledTrack, grid: Grid, look_deg: Floats, min_arc_s: float
) -> Iterator[Arc]:
    epoch = grid.epoch_of_row[found.track.row]
    rows = np.flatnonzero(epoch >= 0)
    for run in run_slices(found.label[rows]):
        kept = rows[run]
        if grid.time_s[epoch[kept[-1]]] - grid.time_s[epoch[kept[0]]] >= min_arc_s:
            azimuth_deg, elevation_deg = look_deg[:, epoch[kept]]
            track = found.track.select(kept)
            yield Arc(track, epoch[kept], azimuth_deg, elevation_deg, found.third_label[kept])
