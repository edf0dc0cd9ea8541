"""Collects what a day has so far, and turns it into the day's manifest."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from flows.plan import DayPlan
from flows.stages import science_settings
from gnsscore.notices import Notice
from storage.filesystem import absolute
from storage.store.manifest import Manifest, StageRecord, StationRecord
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

    def manifest(self, campaign: str, run: str) -> Manifest:
        settings, products = self.plan.settings, self.stations.products
        dropped, warnings = self.plan.input_problems
        stations = {name: StationRecord(dropped=reason) for name, reason in dropped.items()}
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
            stations=dict(sorted({**stations, **self.stations.records}.items())),
            unread_files={
                name: [file_record(file) for file in files]
                for name, files in self.plan.inputs.stations.items()
                if name not in self.stations.records
            },
            stages=self.stages,
            failures=self.failures,
            warnings=warnings,
        )
