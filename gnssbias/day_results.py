"""One view of daily results, whether they are in a store or in memory."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, Protocol, TypeAlias, cast

import xarray as xr

from flows.settings import Settings
from gnssbias.keywords import settings_from
from gnssbias.solution import Solution
from gnssbias.stores import StoreLike, open_store, store_settings
from gnsscore.compare.stations import KnownStations
from gnsscore.errors import DataError, UsageError
from gnsscore.export.description import DayOrigin
from gnsscore.notices import Notice
from gnsscore.orbits.orbits import Orbits, OrbitSource
from gnsscore.spacecraft import Conventions
from storage.catalog import Catalog
from storage.references import ProductSource
from storage.selection import DayLike, as_day
from storage.settings import StorageSettings
from storage.stations import known_stations
from storage.store.results import software
from tasks.day_products import stored_day_products

Results: TypeAlias = Solution | Iterable[Solution] | StoreLike


class DayResults(ProductSource, Protocol):
    """The products of some days, with what a comparison or an export needs to know of them."""

    days: list[date]
    """Those that have products, in order. There is at least one."""
    storage: StorageSettings
    """How an object store is reached."""

    def stations(self) -> KnownStations: ...

    def elevation_mask_deg(self, day: date) -> float: ...

    def origin(self, day: date) -> DayOrigin: ...

    def orbits(self, day: date, settings: Settings) -> Orbits | None: ...

    def used_background(self, day: date) -> bool: ...

    def held_published_biases(self, day: date) -> bool: ...

    def absence(self, day: date, product: str) -> DataError: ...

    def missing_days(self) -> list[Notice]:
        """Say why days that were asked for have no products."""


class StoredDays:
    """A range of days in a store."""

    def __init__(self, catalog: Catalog, first: date | None, last: date | None) -> None:
        self.catalog, self.span = catalog, (first, last)
        self.days, self.storage = list(catalog.require(first, last)), catalog.settings

    def has(self, day: date, product: str) -> bool:
        return self.catalog.has(day, product)

    def read(
        self, day: date, product: str, variables: Iterable[str] | None = None
    ) -> xr.Dataset | None:
        return self.catalog.read(day, product, variables)

    def conventions(self, day: date) -> Conventions:
        return self.catalog.conventions(day)

    def stations(self) -> KnownStations:
        return known_stations(self.catalog, self.days)

    def elevation_mask_deg(self, day: date) -> float:
        return self.catalog.elevation_mask_deg(day)

    def origin(self, day: date) -> DayOrigin:
        manifest = self.catalog.manifest(day)
        # Runs that recorded no conventions took the last ANTEX file by name.
        antex = (file.name for file in manifest.product_files if ".atx" in file.name.lower())
        return DayOrigin(
            f"{manifest.software}, run {manifest.run} of campaign {manifest.campaign}",
            cast(Mapping[str, OrbitSource], manifest.orbit_sources),
            manifest.conventions or Conventions(antenna_file=max(antex, default="")),
        )

    def orbits(self, day: date, settings: Settings) -> Orbits | None:
        manifest = self.catalog.manifest(day)
        return stored_day_products(manifest, settings.sources, settings.products).orbits

    def used_background(self, day: date) -> bool:
        return bool(self.catalog.manifest(day).background_files)

    def held_published_biases(self, day: date) -> bool:
        return _holds_published(self.catalog.read(day, "dcb", ()))

    def absence(self, day: date, product: str) -> DataError:
        return self.catalog.absence(day, product)

    def missing_days(self) -> list[Notice]:
        return self.catalog.missing_days(*self.span)


class SolvedDays:
    """Solutions of different days."""

    def __init__(self, solutions: Sequence[Solution], storage: StorageSettings) -> None:
        self._solutions = {solution.day: solution for solution in solutions}
        if len(self._solutions) < len(solutions):
            raise UsageError("the solutions must be of different days")
        self.days, self.storage = sorted(self._solutions), storage

    def has(self, day: date, product: str) -> bool:
        return product in self._solutions[day].datasets

    def read(
        self, day: date, product: str, variables: Iterable[str] | None = None
    ) -> xr.Dataset | None:
        return self._solutions[day].datasets.get(product)

    def conventions(self, day: date) -> Conventions:
        return self._solutions[day].conventions

    def setups(self, day: date) -> dict[str, list[dict[str, Any]]]:
        """Return each station's equipment."""
        station_days = self._solutions[day].station_days
        return {name: own.attrs["setups"] for name, own in station_days.items()}

    def stations(self) -> KnownStations:
        solutions = self._solutions.values()
        return {name: own for each in solutions for name, own in each.station_aliases.items()}

    def elevation_mask_deg(self, day: date) -> float:
        return self._solutions[day].settings.ionosphere.elevation_mask_deg

    def origin(self, day: date) -> DayOrigin:
        solution = self._solutions[day]
        run = f"{software()}, in a call of estimate"
        return DayOrigin(run, solution.orbit_sources, solution.conventions)

    def orbits(self, day: date, settings: Settings) -> Orbits | None:
        return self._solutions[day].orbits

    def used_background(self, day: date) -> bool:
        return self._solutions[day].has_background

    def held_published_biases(self, day: date) -> bool:
        return _holds_published(self.read(day, "dcb"))

    def absence(self, day: date, product: str) -> DataError:
        notice = self._solutions[day].absence(product)
        return DataError(notice, code=notice.code)

    def missing_days(self) -> list[Notice]:
        return []


def _holds_published(biases: xr.Dataset | None) -> bool:
    return biases is not None and "fixed_satellite_biases" in biases.attrs


def open_results(
    results: Results,
    keywords: Mapping[str, Any],
    uses: Sequence[str],
    first: DayLike,
    last: DayLike,
) -> tuple[DayResults, Settings]:
    """Return the results from ``first`` to ``last``, and the settings of the call."""
    if not isinstance(results, Solution | Iterable) or isinstance(results, str):
        settings = store_settings(results, keywords, [*uses, "campaign"], first, last)
        return StoredDays(open_store(results, settings), settings.first, settings.last), settings
    solutions = [results] if isinstance(results, Solution) else list(results)
    if not solutions or not all(isinstance(each, Solution) for each in solutions):
        raise UsageError(
            "the results must be a solution from estimate, a list of solutions, an archive from "
            f"open_archive, or the path of a store, not this {type(results).__name__}"
        )
    start, end = as_day(first) or date.min, as_day(last) or date.max
    if not (chosen := [each for each in solutions if start <= each.day <= end]):
        days = ", ".join(str(each.day) for each in solutions)
        raise DataError(f"there is no solution of these days, only of {days}", code="no-match")
    settings = settings_from(keywords, [*uses, "storage"])
    return SolvedDays(chosen, settings.storage), settings
