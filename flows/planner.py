"""Finds each day's inputs and its last manifest."""

from contextlib import suppress
from datetime import date

from flows.plan import DayPlan
from flows.settings import Settings, missing
from gnsscore.formats.identify import FileKind
from storage.catalog import list_entries, read_manifests
from storage.sources.errors import SourceError
from storage.sources.files import InputFile
from storage.sources.search import Sources
from storage.store.manifest import Manifest
from storage.store.objects import DamagedStoreError, Objects
from tasks.inputs import DayInputs


class Planner:
    def __init__(self, settings: Settings, objects: Objects, campaign: str) -> None:
        if not settings.obs:
            raise missing("obs", "SRC")
        self._settings, self._objects, self._campaign = settings, objects, campaign
        self.sources = Sources(
            settings.sources,
            observations=settings.obs,
            products=settings.products,
            references=settings.background,
        )
        # A misspelt reference is told now, not after the last day.
        Sources(settings.sources, references=settings.reference)

    def plan(self, day: date) -> DayPlan:
        try:
            inputs = self._inputs(day)
        except SourceError as error:
            nothing = DayInputs(day, {}, [], [], [], self.sources.settings)
            return DayPlan(nothing, self._settings, None, error)
        return DayPlan(
            inputs, self._settings, None if self._settings.force else self._previous(day)
        )

    def _inputs(self, day: date) -> DayInputs:
        stations, problems = self.sources.observations(day, self._settings.stations or None)
        products, others = self.sources.products(day) if stations else ([], [])
        problems = list(dict.fromkeys([*problems, *others]))
        background = self._background(day) if stations else []
        return DayInputs(day, stations, products, background, problems, self.sources.settings)

    def _background(self, day: date) -> list[InputFile]:
        """The first IONEX file that begins on the day, else the first that covers it."""
        found = self.sources.references(day).files
        starts = {
            file: file.span.first
            for file in found
            if file.kind == FileKind.IONEX and file.span and not file.span.days_from(day)
        }
        return sorted(starts, key=lambda file: starts[file] != day)[:1]

    def _previous(self, day: date) -> Manifest | None:
        """This campaign's newest, else the newest of all, whose stations may still serve."""
        entries = [entry for entry in list_entries(self._objects, day, day) if not entry.failed]
        entries.sort(key=lambda entry: entry.campaign == self._campaign)
        with suppress(DamagedStoreError):
            return next(read_manifests(self._objects, entries[-1:]), None)
        return None
