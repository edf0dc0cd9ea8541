"""Which days a store holds, and their Datasets."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import date
from functools import cached_property
from itertools import takewhile
from typing import TYPE_CHECKING, Self

from gnsscore.errors import DataError, UsageError
from gnsscore.gpstime import days_between
from gnsscore.notices import Notice
from gnsscore.spacecraft import Conventions
from gnsscore.words import day_ranges
from storage.settings import StorageSettings
from storage.store import root
from storage.store.groups import Stored
from storage.store.manifest import MANIFESTS, Manifest, ManifestEntry
from storage.store.objects import DamagedStoreError, Objects, open_objects
from storage.store.pin import read_pin

if TYPE_CHECKING:
    import xarray as xr

_MANIFESTS_PER_REQUEST = 64


def list_entries(
    objects: Objects, first: date | None = None, last: date | None = None
) -> list[ManifestEntry]:
    """Every manifest of a range of days, oldest first."""
    first, last = first or date.min, last or date.max
    if first == last:
        keys = objects.walk(f"{MANIFESTS}/{first}")
    else:
        shared = takewhile(lambda pair: pair[0] == pair[1], zip(str(first), str(last), strict=True))
        keys = objects.walk(MANIFESTS, "".join(letter for letter, _ in shared))
    entries = filter(None, map(ManifestEntry.parse, keys))
    return sorted(entry for entry in entries if first <= entry.day <= last)


def newest(
    entries: Iterable[ManifestEntry], campaign: str | None = None
) -> dict[date, ManifestEntry]:
    """Return each day's last entry that gave products, of any or of one campaign or run.

    The entries must come oldest first.
    """
    return {entry.day: entry for entry in entries if not entry.failed and entry.is_of(campaign)}


def read_manifests(objects: Objects, entries: Iterable[ManifestEntry]) -> Iterator[Manifest]:
    keys = [entry.key for entry in entries]
    for start in range(0, len(keys), _MANIFESTS_PER_REQUEST):
        batch = keys[start : start + _MANIFESTS_PER_REQUEST]
        for key, content in zip(batch, objects.get(batch), strict=True):
            try:
                yield Manifest.from_json(content or b"")
            except ValueError:
                raise DamagedStoreError(objects.url, key, "not a readable manifest") from None


def commit_if_new(objects: Objects, manifest: Manifest) -> bool:
    """Make a day current with one atomic put, unless it already is. Nothing is overwritten."""
    earlier = list_entries(objects, manifest.day, manifest.day)
    incidental = {"run", "created", "software", "reasons"}
    with suppress(DamagedStoreError):
        for last in read_manifests(objects, earlier[-1:]):
            if last.model_dump(exclude=incidental) == manifest.model_dump(exclude=incidental):
                return False
    revision = max((entry.revision for entry in earlier), default=0) + 1
    entry = ManifestEntry(
        manifest.day, revision, manifest.campaign, manifest.run, not manifest.products
    )
    objects.publish(entry.key, manifest.to_json())
    return True


class Catalog:
    """Finds the newest result of each day, or the newest that a given campaign or run made.

    If none is given while one is pinned, it is as if that one had been given.
    A day keeps the manifest with which it was first seen, so that what is read of it belongs
    together even while a run replaces it.
    """

    def __init__(
        self, objects: Objects, campaign: str | None = None, settings: StorageSettings | None = None
    ) -> None:
        self.objects = objects
        self.campaign = campaign
        self.settings = settings or StorageSettings()
        """How the store is reached. Exports and reports are written with the same."""
        self._listings: dict[tuple[date, date], list[ManifestEntry]] = {}
        self._current: dict[date, ManifestEntry] = {}
        self._last_read: Manifest | None = None

    @classmethod
    def open(
        cls, url: str, settings: StorageSettings | None = None, campaign: str | None = None
    ) -> Self:
        objects = open_objects(url, settings or StorageSettings())
        root.require(objects)
        catalog = cls(objects, campaign.strip().lower() if campaign else None, settings)
        if campaign and not catalog.entries():
            known = sorted({entry.campaign for entry in list_entries(objects)})
            raise UsageError(
                f"{objects.url}: no campaign or run is named {campaign!r}; "
                f"the campaigns are: {', '.join(known) or 'none'}"
            )
        return catalog

    @cached_property
    def pinned(self) -> str | None:
        """The pinned campaign or run, unless another one was asked for."""
        return None if self.campaign else read_pin(self.objects)

    def entries(self, first: date | None = None, last: date | None = None) -> list[ManifestEntry]:
        """The results and failed attempts of a range of days that count here, oldest first."""
        return [entry for entry in self.history(first, last) if entry.is_of(self.pinned)]

    def history(self, first: date | None = None, last: date | None = None) -> list[ManifestEntry]:
        """The same, with those that the pin hides."""
        first, last = first or date.min, last or date.max
        for (start, end), listed in self._listings.items():
            if start <= first and last <= end:
                return [entry for entry in listed if first <= entry.day <= last]
        listed = [e for e in list_entries(self.objects, first, last) if e.is_of(self.campaign)]
        self._listings[first, last] = listed
        self._current = newest(listed, self.pinned) | self._current
        return listed

    def current(
        self, first: date | None = None, last: date | None = None
    ) -> dict[date, ManifestEntry]:
        return {day: self._current[day] for day in newest(self.entries(first, last))}

    def require(
        self, first: date | None = None, last: date | None = None
    ) -> dict[date, ManifestEntry]:
        """Return the same as ``current``, but raise if no day of the range has products."""
        if current := self.current(first, last):
            return current
        stored = self.days()
        holds = f"it holds {stored[0]} to {stored[-1]}" if stored else "it is empty"
        raise DataError(
            f"{self.objects.url}: {self._holder} has no products of these days; {holds}",
            code="no-match",
        )

    @property
    def _holder(self) -> str:
        return f"the pinned campaign {self.pinned}" if self.pinned else "the store"

    def absence(self, day: date, product: str) -> DataError:
        """Return the error that says why a day lacks a product."""
        cause = self._cause_of_absence(day, product)
        return DataError(f"{day} has no {product} product: {cause}", code="no-product")

    def _cause_of_absence(self, day: date, product: str) -> str:
        manifest = self.manifest(day)
        name = "phase" if product in ("clocks", "lanes", "ambiguities", "stations") else product
        if name in manifest.stages:
            return "; ".join(manifest.stages[name].left_out) or "the data did not support it"
        return manifest.failures.get(name, f"the {name} stage was not run")

    def gaps(
        self, first: date | None, last: date | None, product: str, found: Collection[date]
    ) -> list[Notice]:
        """Name the days of a range on which a product was not found, in a line for each cause.

        An open end of the range is the first or last day that was run.
        """
        stored, tried = self.days(first, last), {entry.day for entry in self.entries(first, last)}
        notices = []
        if lacking := sorted(set(stored).difference(found)):
            cause = f"on {lacking[0]}, " * (len(lacking) > 1) + self._cause_of_absence(
                lacking[0], product
            )
            text = f"no {product} product of {day_ranges(lacking)}: {cause}"
            notices.append(Notice("no-product", "", text))
        if failed := tried.difference(stored):
            text = f"the run failed on {day_ranges(failed)}; `gnssbias status` says why"
            notices.append(Notice("day-failed", "", text))
        span = days_between(first or min(tried), last or max(tried)) if tried else []
        return notices + self._not_run([day for day in span if day not in tried])

    def _not_run(self, days: Collection[date]) -> list[Notice]:
        text = f"{self._holder} has no products of {day_ranges(days)}"
        return [Notice("day-not-run", "", text)] if days else []

    def missing_days(self, first: date | None, last: date | None) -> list[Notice]:
        """Say why days of a range have no products. An open range misses none."""
        if first is None or last is None:
            return []
        stored = set(self.days(first, last))
        failed = {each.day: each.failures for each in self.failed_attempts(first, last)}
        missing = [day for day in days_between(first, last) if day not in stored]
        notices = [
            Notice("day-failed", "", f"{day} failed in its run: {'; '.join(failed[day].values())}")
            for day in missing
            if day in failed
        ]
        return notices + self._not_run([day for day in missing if day not in failed])

    def days(self, first: date | None = None, last: date | None = None) -> list[date]:
        """The days that have products."""
        return list(self.current(first, last))

    def manifests(self, first: date | None = None, last: date | None = None) -> Iterator[Manifest]:
        return read_manifests(self.objects, self.current(first, last).values())

    def manifest(self, day: date) -> Manifest:
        if self._last_read is None or self._last_read.day != day:
            if day not in self._current and not self.current(day, day):
                raise UsageError(f"{self.objects.url}: {self._holder} has no products of {day}")
            (self._last_read,) = read_manifests(self.objects, [self._current[day]])
        return self._last_read

    def failed_attempts(
        self, first: date | None = None, last: date | None = None
    ) -> Iterator[Manifest]:
        """Yield the manifest of each day's last attempt, where that gave no products."""
        attempts = {entry.day: entry for entry in self.entries(first, last)}
        return read_manifests(self.objects, (item for item in attempts.values() if item.failed))

    def elevation_mask_deg(self, day: date) -> float:
        """Return the mask below which the day's code bias solution used no data."""
        return float(self.manifest(day).settings["ionosphere"]["elevation_mask_deg"])

    def conventions(self, day: date) -> Conventions:
        """Return the day's spacecraft and antennas. If its run recorded none, all is unknown."""
        return self.manifest(day).conventions or Conventions()

    def has(self, day: date, product: str) -> bool:
        return product in self.manifest(day).products

    def read(
        self, day: date, product: str, variables: Iterable[str] | None = None
    ) -> "xr.Dataset | None":
        """Return one of a day's Datasets, or None if no stage made it."""
        path = self.manifest(day).products.get(product)
        return Stored(self.objects, path).read(variables) if path else None

    def station_day(
        self, day: date, station: str, variables: Iterable[str] | None = None
    ) -> "xr.Dataset":
        record = self.manifest(day).stations.get(station)
        if record is None or record.path is None:
            reason = record.dropped if record else "it was not part of the run"
            raise UsageError(f"{self.objects.url}: {day} has no station {station}: {reason}")
        return Stored(self.objects, record.path).read(variables)
