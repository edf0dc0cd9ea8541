"""The spacing of each campaign's maps, under ``grids/``."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from storage.catalog import list_entries, newest, read_manifests
from storage.store.groups import Group
from storage.store.objects import DamagedStoreError, Objects

GRIDS = "grids"
_Steps = tuple[float, float]
_KEYS = ("lat_step_deg", "lon_step_deg")


@dataclass(frozen=True)
class CampaignGrid:
    """Gives each day of a campaign the steps that its first day chose. It can go to a worker."""

    objects: Objects
    campaign: str

    def __call__(self, possible: Sequence[_Steps]) -> _Steps:
        """Return the kept steps. If they are not possible, keep the first that are."""
        stored = None if self._recorded() else self._of_stored_maps()
        # Read again, as another day may have come first while the stored maps were sought.
        recorded = self._recorded()
        steps = next((own for own in possible if own == (recorded or stored)), possible[0])
        if steps != recorded:
            record = dict(zip(_KEYS, steps, strict=True))
            self.objects.publish(self._key, json.dumps(record).encode())
        return steps

    @property
    def _key(self) -> str:
        return f"{GRIDS}/{self.campaign}.json"

    def _recorded(self) -> _Steps | None:
        with suppress(ValueError, KeyError, TypeError):
            record = json.loads(self.objects.get([self._key])[0] or b"")
            return record[_KEYS[0]], record[_KEYS[1]]
        return None

    def _of_stored_maps(self) -> _Steps | None:
        """A campaign that an earlier release began has maps, but no record."""
        from gnsscore.ionosphere.common_grid import GridAxes

        entries = list(newest(list_entries(self.objects), self.campaign).values())
        with suppress(DamagedStoreError):
            for manifest in read_manifests(self.objects, entries[-1:]):
                if path := manifest.products.get("maps"):
                    axes = Group.open(self.objects, path).dataset(("lat", "lon"))
                    return GridAxes.of(axes).steps_deg
        return None
