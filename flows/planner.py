"""Finds each day's inputs and its last manifest."""

from contextlib import suppress
from datetime import date
from functools import cache

from flows.plan import DayPlan
from flows.settings import Settings, missing
from gnsscore.formats.identify import FileKind
from storage.catalog import list_entries, read_manifests
from storage.sources.errors import SourceError
from storage.sources.files import InputFile
from storage.sources.search import Sources
from storage.store.manifest import Manifest, ManifestEntry
from storage.store.objects import DamagedStoreError, Objects
from storage.store.sites import StoredSites
from tasks.inputs import DayInputs


class Planner:
    def __init__(self, settings: Settings, objects: Objects, campaign: str) -> None:
        if not settings.obs:
            raise missing("obs", "SRC")
        self._settings, self._objects, self._campaign = settings, objects, campaign
        self._sites = StoredSites(objects, is_writable=not settings.dry_run)
        self.sources = Sources(
            settings.sources,
            observations=settings.obs,
            products=settings.products,
            background=settings.background,
        )
        # A misspelt reference is told now, not after the last day.
        Sources(settings.sources, references=settings.reference)

    def plan(self, day: date) -> DayPlan:
        entries = list_entries(self._objects, day, day)
        manifest_of = cache(self._read)
        # This campaign's newest result counts, else the newest of all, whose stations may serve.
        results = [entry for entry in entries if not (entry.failed or self._settings.force)]
        results.sort(key=lambda entry: entry.campaign == self._campaign)
        previous = manifest_of(results[-1]) if results else None
        try:
            inputs = self._inputs(day, manifest_of(entries[-1]) if entries else None, previous)
        except SourceError as error:
            nothing = DayInputs(day, {}, [], [], [], self.sources.settings)
            return DayPlan(nothing, self._settings, None, error)
        return DayPlan(inputs, self._settings, previous)

    def _inputs(
        self, day: date, last_attempt: Manifest | None, previous: Manifest | None
    ) -> DayInputs:
        dropped = last_attempt.dropped_stations if last_attempt else {}
        doubted = {name for name, cause in dropped.items() if cause.code == "another-site"}
        wanted = self._settings.stations or None
        stations, problems = self.sources.observations(day, wanted, self._sites, doubted)
        kept = previous.lasting_products if previous else {}
        products, others = self.sources.products(day, kept) if stations else ([], [])
        background = self._background(day) if stations else []
        used = {file.url for file in background}
        problems = [each for each in dict.fromkeys([*problems, *others]) if each.name not in used]
        return DayInputs(day, stations, products, background, problems, self.sources.settings)

    def _background(self, day: date) -> list[InputFile]:
        """Return the first IONEX file that begins on the day, else the first that covers it."""
        found = self.sources.references(day).files
        starts = {
            file: file.span.first
            for file in found
            if file.kind == FileKind.IONEX and file.span and not file.span.days_from(day)
        }
        return sorted(starts, key=lambda file: starts[file] != day)[:1]

    def _read(self, entry: ManifestEntry) -> Manifest | None:
        with suppress(DamagedStoreError):
            return next(read_manifests(self._objects, [entry]))
        return None
