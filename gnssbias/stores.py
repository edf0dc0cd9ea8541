"""How the library's functions open the store that they are given."""

import os
from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

from flows.settings import Settings
from gnssbias.keywords import settings_from
from gnsscore.errors import UsageError
from storage.archive import Archive, catalog_of
from storage.catalog import Catalog
from storage.selection import DayLike, as_day

StoreLike: TypeAlias = Archive | str | os.PathLike[str] | None
"""An open archive, a store's path or URL, or None for the store that the settings name."""


def store_settings(
    store: StoreLike,
    keywords: Mapping[str, Any],
    uses: Collection[str] = ("campaign",),
    first: DayLike = None,
    last: DayLike = None,
    **named: Any,
) -> Settings:
    """Return the settings of a call. ``uses`` lists those that it heeds besides ``storage``."""
    if isinstance(store, Archive):
        # An archive has been opened with its own campaign and access.
        uses = set(uses) - {"campaign"}
    elif isinstance(store, str | os.PathLike | None):
        uses, named = {*uses, "storage"}, {**named, "store": store}
    else:
        raise UsageError(
            f"a store is an archive from open_archive, a path or a URL, not {type(store).__name__}"
        )
    named |= {"from": as_day(first), "to": as_day(last)}
    return settings_from(keywords, uses, **named)


def open_store(store: StoreLike, settings: Settings) -> Catalog:
    """Return the catalog of an archive, or else open the store and campaign of the settings."""
    if isinstance(store, Archive):
        return catalog_of(store)
    return Catalog.open(settings.store_url, settings.storage, settings.campaign)
