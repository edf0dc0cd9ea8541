"""Drops the codes and phases of a finished day, which are over half of it and serve no query."""

from contextlib import suppress

from storage.store import packing
from storage.store.groups import METADATA, Group, group_metadata, to_json
from storage.store.manifest import Manifest
from storage.store.objects import DamagedStoreError, Objects


def drop_observations(objects: Objects, manifest: Manifest) -> None:
    """Cut each packed station-day to its first chunk. It is whole after every step."""
    for path in filter(None, (record.path for record in manifest.stations.values())):
        group = Group.open(objects, path)
        if not (packed := group.attrs.get(packing.ATTRIBUTE)):
            continue
        if not group.dropped_variables:
            attrs = group.attrs | {packing.ATTRIBUTE: packing.first_chunk_only(packed)}
            array = group.members[packing.ARRAY]
            array["shape"][1] = packing.COLUMNS_PER_CHUNK
            objects.publish(f"{path}/{packing.ARRAY}/{METADATA}", to_json(array))
            objects.publish(f"{path}/{METADATA}", to_json(group_metadata(attrs, group.members)))
        # A run may have been killed just before this.
        objects.delete(f"{path}/{packing.ARRAY}/c.0.1")


def stations_without_observations(objects: Objects, manifest: Manifest) -> set[str]:
    """Name the stations whose codes and phases a run of any campaign has dropped."""
    found = set()
    for name, record in manifest.stations.items():
        # Damage is told by whatever reads the station.
        with suppress(DamagedStoreError):
            if record.path and Group.open(objects, record.path).dropped_variables:
                found.add(name)
    return found
