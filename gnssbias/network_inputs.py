"""From the arguments of a call to a day's pre-processed stations and its products, in memory."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from flows.stages import station_recipe
from gnssbias.inputs import Input, Inputs, one_day
from gnssbias.keywords import settings_from
from gnssbias.station_inputs import days_of, preprocessed, stations_of_datasets, stations_of_files
from gnsscore.compare.references import load_references, references_from
from gnsscore.errors import DataError, UsageError
from gnsscore.formats.identify import FileKind
from gnsscore.formats.readers import kind_of
from gnsscore.gpstime import day_of, day_start
from gnsscore.layouts import VTEC_MAPS
from gnsscore.notices import Notice
from gnsscore.orbits.products import DayProducts, load_products
from gnsscore.preprocess.attributes import StationDayInfo
from storage.sources.days import observation_days
from storage.sources.files import InputFile
from storage.sources.search import FOR_BACKGROUND, FOR_BIASES, REACH_DAYS, Sources
from tasks.day_products import load_background, load_day_products
from tasks.faults import explain
from tasks.inputs import fetch
from tasks.published_biases import biases_of_day
from tasks.station import UnusableStationError


@dataclass
class PreparedDay:
    """All that the stages of a day start from."""

    day: date
    products: DayProducts
    background: xr.Dataset | None
    aliases: dict[str, Sequence[str]]
    station_days: dict[str, xr.Dataset] = field(default_factory=dict)
    dropped: dict[str, Notice] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)

    def drop(self, station: str, cause: Notice) -> None:
        self.dropped[station] = cause if cause.subject == station else cause.about(station)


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
        biases = (
            Inputs.of(keywords.pop("satellite_biases", None), "satellite_biases")
            if "satellite_biases" in uses
            else None
        )
        if not observed:
            raise UsageError("obs names no observations")
        background.require_kinds([FileKind.IONEX], "background maps")
        given.require_kinds(REACH_DAYS["products"], "products")
        observed.require_kinds([FileKind.OBSERVATIONS, *REACH_DAYS["products"]], "observations")
        # What the call gives, if only as Datasets, replaces the sources of a settings file.
        arguments = {
            "obs": observed,
            "products": given,
            "background": background,
            "satellite_biases": biases,
        }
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
            need=FOR_BACKGROUND,
        )
        self._bias_datasets = biases.datasets if biases else []
        specs = self.settings.satellite_biases if biases is not None else ()
        self._bias_sources = Sources(self.settings.sources, references=specs, need=FOR_BIASES)

    def days(self, day: str | date | None) -> list[date]:
        """Return the day that the caller named, or else those that the observations cover."""
        if day is not None:
            return [one_day(day)]
        days = set(observation_days(self.settings.obs, self.settings.sources))
        days.update(*map(days_of, self._datasets))
        if not days:
            named = ", ".join(self.settings.obs) or "the Datasets"
            raise DataError(f"no readable observations are in {named}", code="no-file")
        return sorted(days)

    def prepare(self, day: date) -> PreparedDay:
        """Read and pre-process a day. That no station is usable is a ``DataError``."""
        sources, settings = self._sources, self.settings
        found = sources.observations(day, settings.stations or None)
        if not found.stations and not self._datasets:
            causes = [f"no observation file of {day} can be used", *map(str, found.problems)]
            raise DataError("; ".join(causes), code="no-file")
        product_files, unused = sources.products(day)
        products, remarks = self._products(product_files, day)
        stations, problems = (
            stations_of_datasets(self._datasets, found, day, products, settings, sources.settings)
            if self._datasets
            else stations_of_files(found, sources.settings)
        )
        aliases = {name: station.aliases for name, station in stations.items()}
        prepared = PreparedDay(day, products, self._background(day), aliases)
        prepared.notices += [*remarks, *(stray.notice for stray in sources.strays())]
        background = {file.url for file in sources.references(day).files}
        for problem in dict.fromkeys([*problems, *unused]):
            if problem.station and problem.station not in (*stations, *prepared.dropped):
                prepared.drop(problem.station, problem.notice)
            elif problem.name not in background:
                prepared.notices.append(problem.notice)
        for name, made in preprocessed(stations, day, products, station_recipe(settings)):
            if isinstance(made, Exception):
                prepared.drop(name, explain(made))
                remarks = made.warnings if isinstance(made, UnusableStationError) else []
            else:
                prepared.station_days[name], remarks = made, StationDayInfo.of(made).warnings
            prepared.notices += [remark.about(name) for remark in remarks]
        if not prepared.station_days:
            dropped = list(prepared.dropped.values())
            text = f"{day} has no usable station: {'; '.join(dropped)}"
            raise DataError(text, code=dropped[0].code)
        return prepared

    def satellite_biases(self, prepared: PreparedDay) -> xr.Dataset | None:
        """Return the published biases that the day's solution is to hold fixed, if any."""
        if not (self.settings.satellite_biases or self._bias_datasets):
            return None
        files = self._bias_sources.satellite_biases(prepared.day)
        references = load_references(fetch(files, self._bias_sources.settings).contents)
        references += references_from(self._bias_datasets)
        return biases_of_day(references, prepared.day, prepared.products.conventions).as_input()

    def _products(self, files: list[InputFile], day: date) -> tuple[DayProducts, Sequence[Notice]]:
        sources, systems = self._sources.settings, self.settings.preprocess.systems
        if not self._product_datasets:
            products, record = load_day_products(files, day, sources, systems)
            return products, record.warnings
        contents = fetch(files, sources).contents
        products = load_products([*contents, *self._product_datasets], day, systems)
        return products, products.warnings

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
