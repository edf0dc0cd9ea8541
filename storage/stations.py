"""The stations of a store: their names, and how each fared on a day."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from typing import TYPE_CHECKING, Literal

from gnsscore.formats.observations.station import nearest_hint, resolve_station, station_id
from gnsscore.notices import Notice
from storage.catalog import Catalog, read_manifests
from storage.store.manifest import Manifest
from storage.store.sites import station_aliases

if TYPE_CHECKING:
    import xarray as xr

StationState = Literal["used", "excluded", "dropped"]
STATION_EXCLUDED = "station-excluded"
"""The code with which a stage says that it has found a whole station to be wrong."""


def known_stations(catalog: Catalog, days: Iterable[date]) -> dict[str, Sequence[str]]:
    """Return every station of the store with its aliases.

    A store without a register of stations yields those of ``days``.
    """
    known: dict[str, Sequence[str]] = {}
    for day in days:
        for name, aliases in catalog.manifest(day).station_aliases.items():
            known[name] = sorted({*known.get(name, ()), *aliases})
    return known | station_aliases(catalog.objects)


def stored_names(
    catalog: Catalog, typed: Sequence[str], first: date | None, last: date | None
) -> tuple[str, ...]:
    """Return the stations that typed names stand for. An unknown name stays as it is."""
    registered = station_aliases(catalog.objects) if typed else {}
    names = []
    for name in typed:
        found = resolve_station(name, registered)
        if not found and station_id(name) not in (name, *registered):
            found = next(_in_manifests(catalog, name, first, last), [])
        names += found or [name]
    return tuple(dict.fromkeys(names))


def absence_notices(
    catalog: Catalog, absent: Collection[str], first: date | None, last: date | None
) -> list[Notice]:
    """Say of each station that a query has not found whether the store knows it at all."""
    known = known_stations(catalog, catalog.days(first, last)[-1:]) if absent else {}
    return [
        Notice("no-station", name, "has no results on these days")
        if name in known
        else Notice("unknown-name", name, f"no such station is stored{nearest_hint(name, known)}")
        for name in sorted(absent)
    ]


def _in_manifests(
    catalog: Catalog, typed: str, first: date | None, last: date | None
) -> Iterator[list[str]]:
    """Resolve a long name in a store without a register, whose stations go by their ids."""
    for manifest in read_manifests(catalog.objects, catalog.current(first, last).values()):
        if station_id(typed) in manifest.stations:
            yield resolve_station(typed, manifest.station_aliases)


def exclusions(manifest: Manifest) -> dict[str, dict[str, Notice]]:
    """Return, by station and then by stage, why a network solution left a whole station out."""
    found: dict[str, dict[str, Notice]] = {}
    for name, stage in manifest.stages.items():
        for notice in (*stage.left_out, *stage.warnings):
            if notice.code == STATION_EXCLUDED and notice.subject in manifest.stations:
                found.setdefault(notice.subject, {}).setdefault(name, notice)
    return found


def trusted_biases(biases: "xr.Dataset | None", excluded: Iterable[str]) -> "xr.Dataset | None":
    """Return the code biases that may calibrate TEC.

    The phase stage may find a station faulty after it has been given code biases.
    """
    if biases is None:
        return None
    return biases.isel(bias=~biases["station"].isin(list(excluded)).values)


def station_states(manifest: Manifest) -> dict[str, tuple[StationState, str]]:
    """Return each station's state, with the reason if it is not ``used``."""
    states: dict[str, tuple[StationState, str]] = dict.fromkeys(manifest.stations, ("used", ""))
    for name, causes in exclusions(manifest).items():
        states[name] = "excluded", "; ".join(notice.text for notice in causes.values())
    for name, cause in manifest.dropped_stations.items():
        states[name] = "dropped", str(cause)
    return states


def station_places_deg(manifest: Manifest) -> dict[str, list[float]]:
    """Return the latitude and longitude of each station that has a position."""
    import numpy as np

    from gnsscore.geometry.frames import geodetic

    return {
        name: list(geodetic(np.array(station.position_ecef_m))[:2])
        for name, station in manifest.stations.items()
        if station.position_ecef_m
    }
