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


def lacking_days(catalog: "Catalog", settings: "Settings") -> list[str]:
    """Why days between ``--from`` and ``--to`` have no products. An open range lacks none."""
    from gnsscore.gpstime import days_between

    if settings.first is None or settings.last is None:
        return []
    span = settings.first, settings.last
    stored, failures = set(catalog.days(*span)), catalog.failures(*span)
    lacking = [day for day in days_between(*span) if day not in stored]
    lines = [f"{day} failed in its run: {failures[day]}" for day in lacking if day in failures]
    if never := [day for day in lacking if day not in failures]:
        more = f" and {len(never) - 1} more up to {never[-1]}" * (len(never) > 1)
        lines.append(f"the store has no products of {never[0]}{more}")
    return lines
