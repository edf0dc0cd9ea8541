"""What one result of a day has, and another one lacks."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

from gnsscore.words import pluralize
from storage.display import some_names
from storage.store.manifest import Manifest, StationRecord

_NAMES_SHOWN = 3
_LEAST_COVERAGE_KEPT = 0.9
"""Other orbits or settings move a station's coverage of the day by less than a tenth."""


@dataclass(frozen=True)
class Loss:
    """It is false if nothing is lost, and reads as a list of what is."""

    stations: list[str]
    thinned: list[str]
    """The stations that are left with a longer interval, or with less of the day."""
    products: list[str]
    """A stage that is lost whole stands for all its products."""

    @classmethod
    def of(
        cls, old: Manifest, stations: Mapping[str, StationRecord | None], products: Collection[str]
    ) -> Self:
        """Compare with a result to come, in which a station that is yet to be read is None."""
        lost_products = []
        for name, stage in old.stages.items():
            lost = [product for product in stage.products if product not in products]
            lost_products += [name] if lost and len(lost) == len(stage.products) else lost
        used = old.used_stations
        return cls(
            [name for name in used if name not in stations],
            [name for name in used if _has_less(stations.get(name), old.stations[name])],
            lost_products,
        )

    @classmethod
    def between(cls, old: Manifest, new: Manifest) -> Self:
        return cls.of(old, {name: new.stations[name] for name in new.used_stations}, new.products)

    def __bool__(self) -> bool:
        return bool(self.stations or self.thinned or self.products)

    def __str__(self) -> str:
        parts = []
        if self.stations:
            count = pluralize(len(self.stations), "station")
            parts.append(f"{count} ({some_names(self.stations, _NAMES_SHOWN)})")
        if self.thinned:
            parts.append(f"part of the data of {some_names(self.thinned, _NAMES_SHOWN)}")
        if self.products:
            parts.append(f"the products {', '.join(self.products)}")
        return " and ".join(parts)


def _has_less(new: StationRecord | None, old: StationRecord) -> bool:
    if new is None:
        return False
    least = _LEAST_COVERAGE_KEPT * old.quality.get("coverage", 0.0)
    return old.is_denser_than(new.logged_interval_s) or new.quality.get("coverage", 1.0) < least
