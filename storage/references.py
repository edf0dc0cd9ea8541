"""Published products for a range of days, and stored products in the shape to compare them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date

import xarray as xr

from gnsscore.compare.references import Reference, References, load_references
from gnsscore.formats.identify import FileKind
from gnsscore.notices import as_notices
from storage.catalog import Catalog
from storage.sources.errors import MissingError, RefusedError
from storage.sources.fetch import read_bytes
from storage.sources.search import Sources
from storage.sources.settings import SourceSettings


def fetch_references(
    specs: Sequence[str], days: Iterable[date], settings: SourceSettings
) -> References:
    """Each file that speaks for one of the days. One that cannot be read is a warning."""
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


class StoredProducts(Mapping[date, xr.Dataset]):
    """By day, read on access. Several bias tables are joined, on the days that have them all."""

    def __init__(self, catalog: Catalog, days: Iterable[date], *products: str) -> None:
        self._catalog, self._products = catalog, products
        self._days = [day for day in days if set(products) <= set(catalog.manifest(day).products)]

    def __getitem__(self, day: date) -> xr.Dataset:
        parts = [self._catalog.read(day, product) for product in self._products]
        tables = [part for part in parts if part is not None]
        return tables[0] if len(tables) == 1 else xr.concat(tables, "bias")

    def __iter__(self) -> Iterator[date]:
        return iter(self._days)

    def __len__(self) -> int:
        return len(self._days)


def campaign_references(catalog: Catalog, days: Iterable[date]) -> References:
    """Another campaign's biases and maps, as if they had been published."""
    shared = sorted(set(days).intersection(catalog.days()))
    name = f"campaign {catalog.campaign}"
    biases = {
        **StoredProducts(catalog, shared, "dcb"),
        **StoredProducts(catalog, shared, "dcb", "phase"),
    }
    maps = StoredProducts(catalog, shared, "maps")
    return References(
        [Reference(name, FileKind.BIAS_SINEX, table) for table in biases.values()]
        + [Reference(name, FileKind.IONEX, day_maps) for day_maps in maps.values()]
    )
