"""The observations of each station of a day, as files or as Datasets, and their pre-processing."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from flows.settings import Settings
from gnsscore.errors import FormatError
from gnsscore.formats import read_observations
from gnsscore.formats.observations.identity import identity_of
from gnsscore.formats.observations.station import nearest_hint, resolve_station
from gnsscore.notices import Notice
from gnsscore.orbits.products import DayProducts
from gnsscore.stations.datasets import group_observations
from storage.progress import track
from storage.sources.coverage import exact_coverage
from storage.sources.errors import UnreachableError
from storage.sources.files import InputFile, Observations, Problem
from storage.sources.settings import SourceSettings
from tasks.inputs import fetch_available
from tasks.runtime.cores import Cores
from tasks.station import Recipe, UnusableStationError, preprocess_files, preprocess_pieces


@dataclass(frozen=True)
class _Files:
    files: list[InputFile]
    sources: SourceSettings

    @property
    def aliases(self) -> Sequence[str]:
        return self.files[0].aliases

    def preprocess(self, name: str, day: date, products: DayProducts, recipe: Recipe) -> xr.Dataset:
        fetched, lost = fetch_available(self.files, self.sources)
        if not fetched.contents:
            raise UnusableStationError(lost[0], lost[1:])
        station_day = preprocess_files(name, day, fetched.contents, products, recipe)
        return station_day.assign_attrs(warnings=[*lost, *station_day.attrs["warnings"]])


@dataclass(frozen=True)
class _Datasets:
    pieces: list[xr.Dataset]

    @property
    def aliases(self) -> Sequence[str]:
        return identity_of(self.pieces[0]).aliases

    def preprocess(self, name: str, day: date, products: DayProducts, recipe: Recipe) -> xr.Dataset:
        return preprocess_pieces(name, day, self.pieces, products, recipe)


class DayStations(NamedTuple):
    stations: Mapping[str, _Files | _Datasets]
    problems: list[Problem]
    """Observations that cannot be used, and stations that were asked for but have none."""


def stations_of_files(found: Observations, sources: SourceSettings) -> DayStations:
    """Return the stations that a search has found."""
    stations = {name: _Files(files, sources) for name, files in found.stations.items()}
    return DayStations(stations, found.problems)


def stations_of_datasets(
    datasets: Sequence[xr.Dataset],
    found: Observations,
    day: date,
    products: DayProducts,
    settings: Settings,
    sources: SourceSettings,
) -> DayStations:
    """Sort Datasets into stations. Files are read and join them, since both may be of one site."""
    pieces = [obs for obs in datasets if np.datetime64(day) in obs["time"].values.astype("M8[D]")]
    # A station of which there is no file may be among the Datasets.
    problems = [problem for problem in found.problems if problem.code != "no-file"]
    for station, files in found.stations.items():
        fetched, lost = fetch_available(files, sources)
        for name, content in fetched.contents:
            try:
                pieces.append(read_observations(content, name=name, reader=settings.reader))
            except FormatError as error:
                lost.append(error.notice())
        problems += [_problem(notice, station) for notice in lost]
    groups = group_observations(pieces, products, sources.rename)
    stations = {name: _Datasets(own) for name, own in groups.items()}
    known = {name: station.aliases for name, station in stations.items()}
    named = {typed: resolve_station(typed, known) for typed in settings.stations or known}
    # A Dataset of another day must not vanish either, unless its station has others of this one.
    others = [] if settings.stations else [identity_of(obs).id for obs in datasets]
    absent = [name for name in (*named, *others) if not resolve_station(name, known)]
    unasked = known.keys() - {name for names in named.values() for name in names}
    for name in dict.fromkeys(absent):
        text = f"no observations of {day}{nearest_hint(name, unasked)}"
        problems.append(_problem(Notice("no-file", name, text), name))
    return DayStations({n: stations[n] for names in named.values() for n in names}, problems)


def preprocessed(
    stations: Mapping[str, _Files | _Datasets], day: date, products: DayProducts, recipe: Recipe
) -> Iterator[tuple[str, xr.Dataset | Exception]]:
    """Yield each station's name, and its station-day or the fault that costs only that station."""
    names, job = sorted(stations), partial(_preprocess, os.getpid(), day, products, recipe)
    with threadpool_limits(1):
        found = Cores()(job, [(name, stations[name]) for name in names])
        yield from zip(track(names, f"Reading the stations of {day}"), found, strict=True)


def _preprocess(
    caller: int,
    day: date,
    products: DayProducts,
    recipe: Recipe,
    station: tuple[str, _Files | _Datasets],
) -> xr.Dataset | Exception:
    name, observations = station
    try:
        return observations.preprocess(name, day, products, recipe)
    except Exception as error:
        # A helper hands the job back, since a source such as memory:// exists only in the caller.
        if os.getpid() != caller or isinstance(error, UnreachableError | MemoryError):
            raise
        return error


def _problem(notice: Notice, station: str) -> Problem:
    return Problem(notice.subject, notice.text, station, code=notice.code)


def days_of(obs: xr.Dataset) -> list[date]:
    """Return the days that observations cover by more than a few minutes."""
    time_s = np.sort(obs["time"].values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return exact_coverage(time_s.tolist()).main_days() if time_s.size else []
