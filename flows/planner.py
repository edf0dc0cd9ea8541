"""Finds each day's inputs and its last manifest."""

from contextlib import suppress
from datetime import date
from functools import cache, cached_property, partial

from flows.plan import DayPlan
from flows.settings import Settings, missing
from flows.stages import STAGES
from gnsscore.errors import UsageError
from gnsscore.formats.identify import FileKind
from storage.catalog import list_entries, newest, read_manifests
from storage.sources.errors import SourceError
from storage.sources.files import InputFile
from storage.sources.search import FOR_BACKGROUND, FOR_BIASES, Sources
from storage.store.dropping import stations_without_observations
from storage.store.manifest import Manifest, ManifestEntry
from storage.store.objects import DamagedStoreError, Objects
from storage.store.pin import read_pin
from storage.store.root import format_version
from storage.store.sites import StoredSites
from tasks.inputs import DayInputs


class Planner:
    def __init__(self, settings: Settings, objects: Objects, campaign: str) -> None:
        if not settings.obs:
            raise missing("obs", "SRC")
        if settings.drop_observations and format_version(objects) == 1:
            raise UsageError(f"{objects.url}: drop_observations needs a store of format 2, not 1")
        self._settings, self._objects, self._campaign = settings, objects, campaign
        self._sites = StoredSites(objects, is_writable=not settings.dry_run)
        self.sources = Sources(
            settings.sources,
            observations=settings.obs,
            products=settings.products,
            references=settings.background,
            need=FOR_BACKGROUND,
        )
        self._bias_sources = Sources(
            settings.sources, references=settings.satellite_biases, need=FOR_BIASES
        )
        # A misspelt reference is told now, not after the last day.
        Sources(settings.sources, references=settings.reference)

    @cached_property
    def pinned(self) -> str | None:
        return read_pin(self._objects)

    def plan(self, day: date) -> DayPlan:
        entries = list_entries(self._objects, day, day)
        manifest_of = cache(self._read)
        own, shown, latest = (
            manifest_of(newest(entries, campaign).get(day))
            for campaign in (self._campaign, self.pinned, None)
        )
        # The stations of another campaign may serve, if this one has no result of the day.
        last = own or shown or latest
        previous, held = None if self._settings.force else last, self._held(last)
        displaced = None if self.pinned or shown is own else shown
        replaced = [result for result in (own, displaced) if result]
        settings = self._settings_of_day(last)
        try:
            last_attempt = manifest_of(entries[-1] if entries else None)
            inputs = self._inputs(day, self._wanted(held), last_attempt, previous)
        except SourceError as error:
            nothing = DayInputs(day, {}, [], [], [], self.sources.settings)
            return DayPlan(nothing, settings, None, error)
        planned = partial(DayPlan, inputs, settings, previous, replaced=replaced, held=held)
        plan = planned()
        if previous is None or not plan.needs_workers:
            return plan
        slim = stations_without_observations(self._objects, previous)
        is_needed = any(STAGES[name].stage.reads_observations for name in plan.new_stages)
        return planned(slim=slim, needs_observations=is_needed) if slim else plan

    def _held(self, last: Manifest | None) -> list[str]:
        """Return the stations that a day keeps, whatever the run's own list is."""
        if last and self._settings.add_stations:
            return list(last.stations)
        is_continued = last and last.campaign == self._campaign and not self._settings.force
        return last.added_stations if last and is_continued else []

    def _wanted(self, held: list[str]) -> list[str] | None:
        """Return the names of the day's stations, or None for all that are found."""
        listed, added = self._settings.stations, self._settings.add_stations
        return [*listed, *held, *added] if listed or (added and held) else None

    def _settings_of_day(self, last: Manifest | None) -> Settings:
        """Stations are added to the stages that a day has, unless the run names others."""
        settings = self._settings
        if last is None or not settings.add_stations or "only" in settings.model_fields_set:
            return settings
        stages = tuple(name for name in STAGES if name in last.stages or name in last.failures)
        return settings.model_copy(update={"only": stages})

    def _inputs(
        self,
        day: date,
        wanted: list[str] | None,
        last_attempt: Manifest | None,
        previous: Manifest | None,
    ) -> DayInputs:
        dropped = last_attempt.dropped_stations if last_attempt else {}
        doubted = {name for name, cause in dropped.items() if cause.code == "another-site"}
        stations, problems = self.sources.observations(day, wanted, self._sites, doubted)
        kept = previous.lasting_products if previous else {}
        has_data = stations or (previous and self._settings.add_stations)
        products, others = self.sources.products(day, kept) if has_data else ([], [])
        background = self._background(day) if has_data else []
        biases = self._bias_sources.satellite_biases(day) if has_data else []
        used = {file.url for file in (*background, *biases)}
        problems = [each for each in dict.fromkeys([*problems, *others]) if each.name not in used]
        return DayInputs(
            day, stations, products, background, problems, self.sources.settings, biases
        )

    def _background(self, day: date) -> list[InputFile]:
        """Return the first IONEX file that begins on the day, else the first that covers it."""
        found = self.sources.references(day).files
        starts = {
            file: file.span.first
            for file in found
            if file.kind == FileKind.IONEX and file.span and not file.span.days_from(day)
        }
        return sorted(starts, key=lambda file: starts[file] != day)[:1]

    def _read(self, entry: ManifestEntry | None) -> Manifest | None:
        with suppress(DamagedStoreError):
            return next(read_manifests(self._objects, [entry])) if entry else None
        return None
