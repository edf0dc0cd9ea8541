"""Results under ``days/``: one immutable group for each station-day and each stage of a day."""

import hashlib
import json
import re
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, Self

from storage.store.groups import (
    METADATA,
    ROOT,
    Group,
    group_metadata,
    to_json,
    write_group,
    write_packed,
)
from storage.store.objects import DamagedStoreError, Objects
from storage.store.root import format_version

if TYPE_CHECKING:
    import xarray as xr

DAYS = "days"


def key_over(*parts: Any) -> str:
    """A short name for JSON values: equal values give equal keys, on any machine."""
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def software() -> str:
    return f"gnssbias {version('gnssbias')}"


def provenance(key: str, settings: Mapping[str, Any], inputs: Any) -> dict[str, Any]:
    created = datetime.now(UTC).isoformat(timespec="seconds")
    made = {"key": key, "software": software(), "created": created}
    return made | {"settings": settings, "inputs": inputs}


def _stem(name: str, key: str) -> str:
    return f"{re.sub('[^A-Za-z0-9-]', '-', name)[:40]}_{key}_"


@dataclass(frozen=True)
class DayFolder:
    """A day's results as they were when it was listed."""

    objects: Objects
    day: date
    names: tuple[str, ...] = ()
    packs_stations: bool = False
    """The store is of format 2."""

    @classmethod
    def prepare(cls, objects: Objects, day: date) -> Self:
        names = objects.children(f"{DAYS}/{day}")
        if METADATA not in names:
            for folder in (DAYS, f"{DAYS}/{day}"):
                objects.publish(f"{folder}/{METADATA}", to_json(group_metadata({})))
        return cls(objects, day, tuple(names), (format_version(objects) or 1) >= 2)

    def narrowed(self, name: str) -> "DayFolder":
        """Only the results of one name, whatever their key."""
        start = _stem(name, "").removesuffix("_")
        return replace(self, names=tuple(n for n in self.names if n.startswith(start)))

    def find(self, name: str, key: str) -> Group | None:
        """A finished result with this key, of which nothing has been dropped."""
        for candidate in self.names:
            if candidate.startswith(_stem(name, key)):
                with suppress(DamagedStoreError):
                    group = Group.find(self.objects, f"{DAYS}/{self.day}/{candidate}")
                    if group and not group.dropped_variables:
                        return group
        return None

    def new_path(self, name: str, key: str) -> str:
        """The random end keeps apart two runs that make the same result at the same time."""
        return f"{DAYS}/{self.day}/{_stem(name, key)}{secrets.token_hex(4)}"

    def write(
        self, path: str, datasets: Mapping[str, "xr.Dataset"], provenance: Mapping[str, Any]
    ) -> None:
        write_group(self.objects, path, datasets, {"provenance": provenance})

    def write_station(
        self, path: str, station_day: "xr.Dataset", provenance: Mapping[str, Any]
    ) -> None:
        """Write a station-day, packed if the store's format and the values allow it."""
        attrs = {"provenance": provenance}
        if not (self.packs_stations and write_packed(self.objects, path, station_day, attrs)):
            self.write(path, {ROOT: station_day}, provenance)
