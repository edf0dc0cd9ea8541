"""The register of stations, which ties each name in a store to one site.

It is the single object ``stations.json``. A run reads it once, and replaces it under a lock when a
station is new or has another receiver. Names are only ever added, so a copy that is out of date is
incomplete but never wrong. If the object is missing or damaged, the manifests tell what it held.
"""

import json
import random
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date

from pydantic import TypeAdapter

from gnsscore.formats.observations.identity import ReceiverUnit, StationIdentity, as_ecef
from gnsscore.formats.observations.station import is_long_name, station_in_file_name
from gnsscore.stations.naming import NamedSites
from storage.catalog import list_entries, read_manifests
from storage.store.leases import LEASES, lapsed_leases, lease
from storage.store.manifest import StationRecord
from storage.store.objects import DamagedStoreError, Objects
from storage.store.results import DAYS

REGISTER = "stations.json"
_SITE = TypeAdapter(StationIdentity)
_LONGEST_WAIT_S = 2.0
_DAY = re.compile(r"\d{4}-\d\d-\d\d")


def station_aliases(objects: Objects) -> dict[str, tuple[str, ...]]:
    """Return the other names of each station, or nothing for a store without a register."""
    return {name: site.aliases for name, site in (_read(objects) or {}).items()}


class StoredSites:
    """A run's view of the register. Unless it is writable, new names last only for the run."""

    def __init__(self, objects: Objects, is_writable: bool) -> None:
        self._objects, self.is_writable = objects, is_writable
        self._sites: NamedSites | None = None

    @property
    def sites(self) -> NamedSites:
        if self._sites is None:
            self._sites = _read(self._objects)
        if self._sites is None:
            self._sites = _from_manifests(self._objects)
            if self._sites:
                self.update(lambda sites: sites)
        return self._sites

    def update(self, change: Callable[[NamedSites], NamedSites]) -> None:
        """Apply ``change`` to the latest sites, while no other run can."""
        sites = self.sites
        if not self.is_writable:
            self._sites = change(sites)
            return
        with _lock(self._objects):
            sites = change(_read(self._objects) or sites)
            values = {name: site._asdict() for name, site in sorted(sites.items())}
            self._objects.publish(REGISTER, json.dumps({"stations": values}).encode())
        self._sites = sites


def _read(objects: Objects) -> NamedSites | None:
    (content,) = objects.get([REGISTER])
    try:
        return {
            name: _SITE.validate_python({key: values[key] for key in StationIdentity._fields})
            for name, values in json.loads(content or b"")["stations"].items()
        }
    except (ValueError, KeyError, TypeError, AttributeError):
        return None


@contextmanager
def _lock(objects: Objects) -> Iterator[None]:
    """Of two runs that announce themselves at once, at least one sees the other and steps back."""
    wait_s = 0.05
    while True:
        with lease(objects, "naming") as own:
            rivals = {key for key in objects.walk(LEASES, "naming") if not key.startswith(own)}
            if not (rivals and rivals.difference(lapsed_leases(objects))):
                yield
                return
        time.sleep(random.SystemRandom().uniform(0, wait_s))
        wait_s = min(2 * wait_s, _LONGEST_WAIT_S)


def _from_manifests(objects: Objects) -> dict[str, StationIdentity]:
    """Take each name from its latest day. Only the days that hold a further name are read."""
    sites: dict[str, StationIdentity] = {}
    for folder in sorted(filter(_DAY.fullmatch, objects.children(DAYS)), reverse=True):
        groups = (name for name in objects.children(f"{DAYS}/{folder}") if "_" in name)
        held = {name.partition("_")[0].partition("station-")[2] for name in groups} - {""}
        if held <= sites.keys():
            continue
        day = date.fromisoformat(folder)
        for entry in reversed(list_entries(objects, day, day)):
            with suppress(DamagedStoreError):
                (manifest,) = read_manifests(objects, [entry])
                aliases = manifest.station_aliases
                for name in set(manifest.used_stations) - sites.keys():
                    sites[name] = _site(name, manifest.stations[name], aliases[name])
            if held <= sites.keys():
                break
    return sites


def _site(name: str, record: StationRecord, aliases: list[str]) -> StationIdentity:
    """An older store may hold two stations' files under one name, which has no long name then."""
    long_names = list(filter(is_long_name, aliases))
    long_names = long_names if len(long_names) == 1 else []
    file_ids = {station_in_file_name(file.name) or "" for file in record.files}
    units = (ReceiverUnit.of(setup.get("receiver", ""), "") for setup in record.setups)
    return StationIdentity(
        tuple(record.aliases or [name, *long_names]),
        long_name="".join(long_names),
        marker=name,
        file_id=file_ids.pop() if len(file_ids) == 1 else "",
        position_m=as_ecef(record.position_ecef_m),
        is_measured=record.position_ecef_m is not None,
        receivers=tuple(dict.fromkeys(unit for unit in units if any(unit))),
        path=record.files[0].url if record.files else "",
    )
