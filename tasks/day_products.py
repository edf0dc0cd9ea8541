"""Loads a day's orbits, coordinates, antennas, background maps and published biases on a worker."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

from gnsscore.errors import DataError
from gnsscore.formats.identify import FileKind
from gnsscore.notices import Notice, as_notices
from gnsscore.signals import SYSTEMS
from gnsscore.spacecraft import Conventions
from storage.sources.files import InputFile
from storage.sources.settings import SourceSettings
from storage.store.groups import plain_json
from storage.store.manifest import FileRecord, Manifest
from tasks.inputs import fetch

if TYPE_CHECKING:
    import xarray as xr

    from gnsscore.orbits.products import DayProducts


@dataclass(frozen=True)
class ProductsRecord:
    """What the manifest keeps of the products."""

    files: list[FileRecord]
    orbit_sources: dict[str, Any]
    warnings: Sequence[Notice]
    conventions: Conventions | None = None


def load_day_products(
    files: list[InputFile], day: date, settings: SourceSettings, systems: str = SYSTEMS
) -> tuple["DayProducts", ProductsRecord]:
    """Read the product files of a day, and return them with their record for the manifest."""
    from gnsscore.orbits.products import load_products

    fetched = fetch(files, settings)
    products = load_products(fetched.contents, day, systems)
    sources = plain_json(products.orbits.sources)
    warnings = as_notices([*products.warnings, *_unused_orbits(files, day, products)])
    return products, ProductsRecord(fetched.records, sources, warnings, products.conventions)


def _unused_orbits(files: list[InputFile], day: date, products: "DayProducts") -> list[Notice]:
    """Account for the day's SP3 files that gave no orbit, unless a warning names them already."""
    sources = products.orbits.sources.values()
    chosen = sorted({source["name"] for source in sources})
    named = {*chosen, *(name for source in sources for name in source.get("others", ()))}
    named.update(notice.subject for notice in as_notices(products.warnings))
    text = f"not used, because the orbits are taken from {', '.join(chosen)}"
    return [
        Notice("unused-orbits", file.name, text)
        for file in files
        if file.kind == FileKind.SP3 and file.span == (day, day) and file.name not in named
    ]


def load_background(
    files: list[InputFile], settings: SourceSettings
) -> tuple["xr.Dataset", list[FileRecord]]:
    """Read the maps of one IONEX file."""
    from gnsscore.formats.ionex import read_ionex
    from gnsscore.layouts import VTEC_MAPS

    fetched = fetch(files, settings)
    ((name, content),) = fetched.contents
    maps = read_ionex(content, name=name)
    return maps[[name for name in VTEC_MAPS if name in maps.data_vars]], fetched.records


def load_satellite_biases(
    files: list[InputFile], day: date, settings: SourceSettings, products: "DayProducts"
) -> tuple["xr.Dataset", list[FileRecord]]:
    """Choose the published code biases that the day's solution holds fixed."""
    from gnsscore.compare.references import load_references
    from tasks.published_biases import biases_of_day

    fetched = fetch(files, settings)
    chosen = biases_of_day(load_references(fetched.contents), day, products.conventions)
    return chosen.as_input(), fetched.records


def stored_day_products(
    manifest: Manifest, settings: SourceSettings, products: Sequence[str] = ()
) -> "DayProducts":
    """Load the products of a stored day, from where they were or from ``products``."""
    from gnsscore.orbits.products import load_products
    from storage.sources.search import Sources

    used = manifest.settings
    observations = [] if products else used.get("obs", [])
    sources = Sources(settings, observations=observations, products=products or used["products"])
    wanted = {record.sha256: record.name for record in manifest.product_files}
    kept = {record.url: record.fingerprint for record in manifest.product_files}
    files = sources.products(manifest.day, kept).files
    fetched = fetch(files, sources.settings)
    found = {record.sha256: content for content, record in zip(*fetched, strict=True)}
    # The satellite metadata keep their name and their past, so a later release serves as well.
    histories = {file.name for file in files if file.kind == FileKind.SATELLITE_METADATA}
    by_name = {content[0]: content for content in fetched.contents}
    found |= {
        sha256: by_name[name]
        for sha256, name in wanted.items()
        if sha256 not in found and name in histories
    }
    if lost := [name for sha256, name in wanted.items() if sha256 not in found]:
        raise DataError(
            f"{manifest.day} was made with {', '.join(lost)}, which has changed or moved; "
            "name its place with --products",
            code="products-changed",
        )
    contents = [found[sha256] for sha256 in wanted]
    return load_products(contents, manifest.day, used["preprocess"]["systems"])
