"""Collects what a day has so far, and turns it into the day's manifest."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from flows.plan import DayPlan
from flows.reasons import reasons
from flows.stages import science_settings
from flows.summary import DAY, DayResult
from gnsscore.notices import Notice
from storage.filesystem import absolute
from storage.store.manifest import Manifest, StageRecord
from storage.store.results import software
from tasks.day_work import StationResults
from tasks.inputs import file_record


@dataclass
class ManifestDraft:
    plan: DayPlan
    stations: StationResults
    stages: dict[str, StageRecord] = field(default_factory=dict)
    failures: dict[str, Notice] = field(default_factory=dict)

    @classmethod
    def up_to_date(cls, plan: DayPlan) -> Self:
        """Return the draft of a day that needs no work."""
        draft = cls(plan, plan.known_results, dict(plan.known_stages))
        draft.require_product()
        return draft

    def require_product(self) -> None:
        """Count it as a failure if none of the stages of ``only`` has given a product."""
        only = self.plan.settings.only
        if not self.failures and not any(self.stages[name].products for name in only):
            causes = self.stages[only[0]].left_out
            code = causes[0].code if causes else "insufficient-data"
            text = "; ".join(causes) or "the data support no product"
            self.failures[only[0]] = Notice(code, "", text)

    def _reasons(self) -> tuple[str, ...]:
        """Say why the day was made. There is no reason if its last result still holds."""
        if DAY in self.failures:
            return ()
        before = self.plan.previous.stages if self.plan.previous else {}
        made = [n for n, own in self.stages.items() if n not in before or own.key != before[n].key]
        return reasons(self.plan, self.stations, [*made, *self.failures])

    def _added_stations(self) -> list[str]:
        """Return the stations that are in the day only because a run has added them."""
        plan, typed = self.plan, set(self.plan.settings.add_stations)
        earlier = set(plan.previous.added_stations if plan.previous else ()).intersection(plan.held)
        own = set(plan.previous.used_stations if plan.previous else ())
        return sorted(
            name
            for name, record in self.stations.records.items()
            if name in earlier or (name not in own and typed.intersection([name, *record.aliases]))
        )

    def result(self, manifest: Manifest) -> DayResult:
        """Return what became of the day, given the manifest of this draft."""
        plan, stations = self.plan, manifest.stations
        why, before = self._reasons(), plan.previous.stations if plan.previous else {}
        same = {
            name
            for name, record in stations.items()
            if name in before and record.path and record.path == before[name].path
        }
        new_count = len(set(plan.new_stations) - same)
        result = DayResult.of(manifest, "made" if why else "up to date", new_count)
        if not manifest.products:
            return result
        used = {name: stations[name] for name in manifest.used_stations}
        return replace(
            result,
            reasons=why or plan.displacement,
            losses=plan.losses(used, manifest.products),
        )

    def manifest(self, campaign: str, run: str) -> Manifest:
        settings, products = self.plan.settings, self.stations.products
        previous = self.plan.previous
        sources = {
            key: [absolute(spec) if Path(spec).exists() else spec for spec in specs]
            for key, specs in (("obs", settings.obs), ("products", settings.products))
        }
        return Manifest(
            day=self.plan.inputs.day,
            campaign=campaign,
            run=run,
            created=datetime.now(UTC),
            software=software(),
            settings=sources | science_settings(settings),
            product_files=products.files,
            product_warnings=products.warnings,
            orbit_sources=products.orbit_sources,
            conventions=products.conventions,
            background_files=self.stations.background,
            satellite_bias_files=self.stations.satellite_biases,
            stations=self.plan.with_dropped(self.stations.records),
            added_stations=self._added_stations(),
            unread_files={
                name: [file_record(file) for file in files]
                for name, files in self.plan.inputs.stations.items()
                if name not in self.stations.records
            },
            stages=self.stages,
            failures=self.failures,
            warnings=self.plan.input_problems[1],
            reasons=list(self._reasons() or (previous.reasons if previous and self.stages else ())),
        )
