"""Steps that the commands which read the store have in common."""

from datetime import date
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from flows.settings import Settings
    from storage.catalog import Catalog


def open_catalog(settings: "Settings") -> "Catalog":
    from storage.catalog import Catalog

    return Catalog.open(settings.store_url, settings.storage, settings.campaign)


def stored_days(catalog: "Catalog", settings: "Settings") -> list[date]:
    """The days of the range that have products. That there are none is an error."""
    return list(catalog.require(settings.first, settings.last))
