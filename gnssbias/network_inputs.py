"""From the arguments of a call to a day's pre-processed stations and its products, in memory."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from flows.stages import station_recipe
from gnssbias.inputs import Input, Inputs, one_day
from gnssbias.keywords import settings_from
from gnsscore.arrays import Times
from gnsscore.errors import DataError, FormatError, UsageError
from gnsscore.formats import read_observations
from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.station import resolve_station
from gnsscore.formats.readers import kind_of
from gnsscore.gpstime import day_of, day_start
from gnsscore.layouts import VTEC_MAPS
from gnsscore.notices import Notice
from gnsscore.orbits.products import DayProducts, load_products
from gnsscore.preprocess.attributes import StationDayInfo
from storage.progress import track
from storage.sources.days import observation_days
from storage.sources.errors import SourceError, UnreachableError
from storage.sources.files import InputFile, Problem
from storage.sources.search import REACH_DAYS, Sources
from tasks.day_products import load_background
from tasks.faults import explain
from tasks.inputs import fetch
from tasks.station import preprocess_files

_SPILL = np.timedelta64(10, "m")
"""Observations that reach no further than this across midnight do not make another day."""
_StationWork = Callable[[date, DayProducts], xr.Dataset]


@dataclass(frozen=True)
class PreparedDay:
    """All that the stages of a day start from."""

    day: date
    station_days: dict[str, xr.Dataset]
    products: DayProducts
    background: xr.Dataset | None
    dropped: dict[str, Notice]
    notices: list[Notice]
    aliases: dict[str, list[str]]


class NetworkInputs:
    """The observations, products and settings of a call. Sources are checked at once."""

    def __init__(
        self,
        obs: Input,
        products: Input | None,
        keywords: Mapping[str, Any],
        uses: Collection[str],
        own: str | None = None,
    ) -> None:
        keywords = dict(keywords)
        observed, given = Inputs.of(obs, "obs"), Inputs.of(products, "products")
        background = Inputs.of(keywords.pop("background", None), "background")
        if not observed:
            raise UsageError("obs names no observations")
        background.require_kinds([FileKind.IONEX], "background maps")
        given.require_kinds(REACH_DAYS["products"], "products")
        observed.require_kinds([FileKind.OBSERVATIONS, *REACH_DAYS["products"]], "observations")
        # What the call gives, if only as Datasets, replaces the sources of a settings file.
        arguments = {"obs": observed, "products": given, "background": background}
        self.settings = settings_from(keywords, uses, own).model_copy(
            update={key: inputs.sources for key, inputs in arguments.items() if inputs}
        )
        self._datasets = [d for d in observed.datasets if kind_of(d) == FileKind.OBSERVATIONS]
        self._product_datasets = [
            d for d in (*given.datasets, *observed.datasets) if kind_of(d) != FileKind.OBSERVATIONS
        ]
        self._background_datasets = background.datasets
        self._sources = Sources(
            self.settings.sources,
            observations=self.settings.obs,
            products=self.settings.products,
            references=self.settings.background,
        )

    def days(self, day: str | date | None) -> list[date]:
        """Return the day that the caller named, or else those that the observations cover."""
        if day is not None:
            return [one_day(day)]
        days = set(observation_days(self.settings.obs, self.settings.sources))
        days.update(*map(_days_of, self._datasets))
        if not days:
            named = ", ".join(self.settings.obs) or "the Datasets"
            raise DataError(f"no readable observations are in {named}", code="no-file")
        return sorted(days)

    def prepare(self, day: date) -> PreparedDay:
        """Read and pre-process a day. That no station is usable is a ``DataError``."""
        files, problems = self._sources.observations(day, self.settings.stations or None)
        if not files and not self._datasets:
            text = "; ".join([f"no observation file of {day} can be used", *map(str, problems)])
            raise DataError(text, code="no-file")
        product_files, more = self._sources.products(day)
        products = self._products(product_files, day)
        notices = [*products.warnings, *(problem.notice for problem in self._sources.strays())]
        problems = list(dict.fromkeys([*problems, *more]))
        if self._datasets:
            work, problems = self._work_on_datasets(files, problems, products, day)
        else:
            work = {name: partial(self._from_files, name, files[name]) for name in files}
        dropped: dict[str, Notice] = {}
        for problem in problems:
            if problem.station is None or problem.station in work or problem.station in dropped:
                notices.append(problem.notice)
            else:
                dropped[problem.station] = _naming(problem.station, problem.notice)
        station_days = {}
        for name in track(sorted(work), f"Reading the stations of {day}"):
            try:
                with threadpool_limits(1):
                    station_days[name] = work[name](day, products)
            except (UnreachableError, MemoryError):
                raise
            except Exception as error:
                dropped[name] = _naming(name, explain(error))
                continue
            notices += [line.about(name) for line in StationDayInfo.of(station_days[name]).warnings]
        if not station_days:
            causes = list(dropped.values()) or [Notice("no-file", "", "none has epochs of the day")]
            raise DataError(
                f"{day} has no usable station: {'; '.join(causes)}", code=causes[0].code
            )
        aliases = {n: sorted({a for file in files[n] for a in file.aliases} - {n}) for n in files}
        background = self._background(day)
        return PreparedDay(day, station_days, products, background, dropped, notices, aliases)

    def _products(self, files: list[InputFile], day: date) -> DayProducts:
        contents = fetch(files, self._sources.settings).contents
        systems = self.settings.preprocess.systems
        return load_products([*contents, *self._product_datasets], day, systems)

    def _from_files(
        self, station: str, files: list[InputFile], day: date, products: DayProducts
    ) -> xr.Dataset:
        contents = fetch(files, self._sources.settings).contents
        return preprocess_files(station, day, contents, products, station_recipe(self.settings))

    def _work_on_datasets(
        self,
        files: Mapping[str, list[InputFile]],
        problems: list[Problem],
        products: DayProducts,
        day: date,
    ) -> tuple[dict[str, _StationWork], list[Problem]]:
        """Files that come with Datasets are read first, since both may be of one station."""
        from gnsscore.stations.datasets import group_observations

        pieces = [data for data in self._datasets if np.datetime64(day) in _dates(data)]
        # A station that no file has may be among the Datasets.
        problems = [problem for problem in problems if problem.code != "no-file"]
        for station, file in ((name, file) for name in files for file in files[name]):
            try:
                ((name, content),) = fetch([file], self._sources.settings).contents
                pieces.append(read_observations(content, name=name, reader=self.settings.reader))
            except UnreachableError:
                raise
            except (SourceError, FormatError) as error:
                problems.append(Problem(file.name, error.cause, station, code=error.code))
        groups = group_observations(pieces, products, self.settings.sources.rename)
        chosen = {typed: resolve_station(typed, groups) for typed in self.settings.stations}
        absent = [typed for typed, names in chosen.items() if not names]
        problems += [Problem(n, f"no observations of {day}", n, code="no-file") for n in absent]
        wanted = {name for names in chosen.values() for name in names} if chosen else set(groups)
        return {name: partial(self._from_pieces, name, groups[name]) for name in wanted}, problems

    def _from_pieces(
        self, station: str, pieces: list[xr.Dataset], day: date, products: DayProducts
    ) -> xr.Dataset:
        from tasks.station import preprocess_pieces

        return preprocess_pieces(station, day, pieces, products, station_recipe(self.settings))

    def _background(self, day: date) -> xr.Dataset | None:
        """Return the first maps that begin on the day, or else the first that cover it."""
        if not (self.settings.background or self._background_datasets):
            return None
        found = [
            load_background([file], self._sources.settings)[0]
            for file in self._sources.references(day).files
            if file.kind == FileKind.IONEX and file.span and not file.span.days_from(day)
        ]
        noon = day_start(day) + np.timedelta64(12, "h")
        found += [
            maps[[name for name in VTEC_MAPS if name in maps.data_vars]]
            for maps in self._background_datasets
            if (maps["time"].values <= noon).any() and (maps["time"].values >= noon).any()
        ]
        if not found:
            raise DataError(f"no IONEX file of {day} is among the background sources")
        return min(found, key=lambda maps: day_of(maps["time"].values[0]) != day)


def _dates(obs: xr.Dataset) -> Times:
    return np.unique(obs["time"].values.astype("datetime64[D]"))


def _days_of(obs: xr.Dataset) -> list[date]:
    time = obs["time"].values
    if time.size and np.ptp(time) > 2 * _SPILL:
        time = np.clip(time, time.min() + _SPILL, time.max() - _SPILL)
    return [day_of(day) for day in np.unique(time.astype("datetime64[D]"))]


def _naming(station: str, cause: Notice) -> Notice:
    return cause if cause.subject == station else cause.about(station)
