"""Published products for a range of days, and stored products in the shape to compare them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Protocol

import xarray as xr

from gnsscore.compare.day_biases import with_conventions
from gnsscore.compare.references import References, load_references
from gnsscore.notices import as_notices
from gnsscore.spacecraft import Conventions
from storage.catalog import Catalog
from storage.sources.errors import MissingError, RefusedError
from storage.sources.fetch import read_bytes
from storage.sources.search import Sources
from storage.sources.settings import SourceSettings
from storage.stations import known_stations


def fetch_references(
    specs: Sequence[str], days: Iterable[date], settings: SourceSettings
) -> References:
    """Read each published file that serves one of the days. An unreadable one is a warning."""
    sources = Sources(settings, references=specs)
    found = [sources.references(day) for day in days]
    problems = [problem for result in found for problem in result.problems] + sources.strays()
    warnings, contents = as_notices(problem.notice for problem in problems), []
    for file in dict.fromkeys(file for result in found for file in result.files):
        try:
            contents.append((file.name, read_bytes(file, sources.settings)))
        except (MissingError, RefusedError) as error:
            warnings.append(error.notice())
    return References(warnings=warnings) + load_references(contents)


def references_for(
    catalog: Catalog, specs: Sequence[str], days: Sequence[date], settings: SourceSettings
) -> References:
    """Fetch the published files for stored days, with their stations named as in the store."""
    return fetch_references(specs, days, settings).with_our_names(known_stations(catalog, days))


class ProductSource(Protocol):
    """Holds the products of some days, as a ``Catalog`` does."""

    def has(self, day: date, product: str) -> bool: ...

    def read(
        self, day: date, product: str, variables: Iterable[str] | None = None
    ) -> xr.Dataset | None:
        """Return a product, with at least these variables."""

    def conventions(self, day: date) -> Conventions: ...


class StoredProducts(Mapping[date, xr.Dataset]):
    """A product by day, read on access. Several bias tables are joined where a day has them all."""

    def __init__(self, source: ProductSource, days: Iterable[date], *products: str) -> None:
        self._source, self._products = source, products
        self._days = [day for day in days if all(source.has(day, name) for name in products)]

    def __getitem__(self, day: date) -> xr.Dataset:
        parts = [self._source.read(day, product) for product in self._products]
        tables = [part for part in parts if part is not None]
        table = tables[0] if len(tables) == 1 else xr.concat(tables, "bias")
        return with_conventions(table, self._source.conventions(day))

    def __iter__(self) -> Iterator[date]:
        return iter(self._days)

    def __len__(self) -> int:
        return len(self._days)
