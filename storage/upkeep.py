"""Checking a store, and removing from it what is damaged, left over or no longer wanted."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

from gnsscore.notices import Notice
from storage.catalog import list_entries, read_manifests
from storage.losses import Loss
from storage.progress import track
from storage.store.groups import METADATA, Group
from storage.store.leases import lapsed_leases
from storage.store.manifest import MANIFESTS, Manifest, ManifestEntry
from storage.store.objects import TEMPORARY_SUFFIX, DamagedStoreError, Objects
from storage.store.results import DAYS
from storage.store.series import (
    SERIES,
    is_behind,
    latest_series,
    series_paths,
    update_series,
    year_entries,
)


@dataclass
class Inspection:
    """What was read of a store, and what was found wrong with it."""

    manifests: int = 0
    groups: int = 0
    damage: dict[str, Notice] = field(default_factory=dict)
    """What is wrong, by the key of the manifest, group or series."""
    broken: list[ManifestEntry] = field(default_factory=list)
    """Manifests that cannot be read, or that name a damaged group."""
    years_behind: list[int] = field(default_factory=list)


def inspect_store(objects: Objects, first: date | None, last: date | None) -> Inspection:
    """Read every manifest of the range, and every chunk that they and the series name."""
    found = Inspection()
    entries = list_entries(objects, first, last)
    seen: set[str] = set()
    for entry in track(entries, "Checking"):
        found.manifests += 1
        try:
            (manifest,) = read_manifests(objects, [entry])
        except DamagedStoreError as error:
            found.damage[entry.key] = error.notice()
            found.broken.append(entry)
            continue
        for path in sorted(set(manifest.groups) - seen):
            seen.add(path)
            _verify(objects, path, found)
        if found.damage.keys() & set(manifest.groups):
            found.broken.append(entry)
    paths = series_paths(objects)
    for year in sorted({entry.day.year for entry in entries}):
        series = latest_series(objects, paths[year])
        if series:
            _verify(objects, series.path, found)
        if is_behind(series, year_entries(objects, year)):
            found.years_behind.append(year)
    return found


def _verify(objects: Objects, path: str, found: Inspection) -> None:
    found.groups += 1
    try:
        Group.open(objects, path).verify()
    except DamagedStoreError as error:
        found.damage[path] = error.notice()


def repair(objects: Objects, found: Inspection) -> None:
    """Withdraw the broken manifests, remove what is damaged, and make the series again.

    The sound groups of those days stay, so the next run makes only what was lost.
    """
    for key in [*(entry.key for entry in found.broken), *found.damage]:
        delete(objects, key)
    years = {entry.day.year for entry in found.broken}.union(found.years_behind)
    for key in found.damage:
        if key.startswith(f"{SERIES}/"):
            years.add(int(key.split("/")[1][:4]))
    for year in sorted(years):
        update_series(objects, year, rebuild=True)


def _groups_of(objects: Objects, entries: Iterable[ManifestEntry]) -> set[str]:
    return {path for manifest in read_manifests(objects, entries) for path in manifest.groups}


def leftovers(objects: Objects) -> list[str]:
    """List what interrupted runs left: unnamed groups, drafts, and lapsed leases."""
    drafts = [*objects.walk(MANIFESTS), *objects.children("")]
    drafts += [f"{DAYS}/{name}" for name in objects.children(DAYS)]
    drafts += [f"{SERIES}/{name}" for name in objects.children(SERIES)]
    keys = [key for key in drafts if key.endswith(TEMPORARY_SUFFIX)] + lapsed_leases(objects)
    for name in objects.children(DAYS):
        with suppress(ValueError):
            day = date.fromisoformat(name)
            needed = _groups_of(objects, list_entries(objects, day, day))
            held = {f"{DAYS}/{day}/{child}" for child in objects.children(f"{DAYS}/{day}")}
            keys += sorted(held - needed - {f"{DAYS}/{day}/{METADATA}"})
    for paths in series_paths(objects).values():
        keys += [path for path in paths if objects.get([f"{path}/{METADATA}"]) == [None]]
    return keys


def superseded(
    objects: Objects, entries: list[ManifestEntry], across_campaigns: bool
) -> dict[ManifestEntry, Loss | None]:
    """Return the entries that a later one has replaced, in the order of ``entries``.

    Each comes with what would be lost with it, if no later result that stays has all that it has.
    """
    histories = defaultdict(list)
    for entry in entries:
        histories[entry.day, None if across_campaigns else entry.campaign].append(entry)
    return dict(sorted(item for own in histories.values() for item in _replaced(objects, own)))


def _replaced(
    objects: Objects, history: list[ManifestEntry]
) -> Iterator[tuple[ManifestEntry, Loss | None]]:
    """A failed attempt replaces only earlier failed attempts."""
    yield from ((entry, None) for entry in history[:-1] if entry.failed)
    results = [entry for entry in reversed(history) if not entry.failed]
    if len(results) < 2:
        return
    manifests = read_manifests(objects, results)
    staying: list[Manifest] = [next(manifests)]
    for entry, manifest in zip(results[1:], manifests, strict=True):
        losses = [Loss.between(manifest, later) for later in staying]
        if all(losses):
            staying.append(manifest)
        yield entry, losses[0] if all(losses) else None


def remove(objects: Objects, unwanted: list[ManifestEntry]) -> None:
    """Withdraw manifests, then delete the groups that only they named."""
    days = sorted({entry.day for entry in unwanted})
    for day in days:
        going = [entry for entry in unwanted if entry.day == day]
        staying = [entry for entry in list_entries(objects, day, day) if entry not in going]
        for key in [
            *(entry.key for entry in going),
            *sorted(_groups_of(objects, going) - _groups_of(objects, staying)),
        ]:
            delete(objects, key)
    for year in {day.year for day in days}:
        update_series(objects, year)


def delete(objects: Objects, key: str) -> None:
    """A group's metadata goes first, so that a half-deleted group is not taken for a whole one."""
    objects.delete(f"{key}/{METADATA}")
    objects.delete(key)
