"""What a day still needs, judged from file listings and its last manifest alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flows.settings import Settings
from flows.stages import STAGES, station_recipe, wanted_stages
from flows.summary import DayResult
from storage.sources.errors import SourceError
from storage.store.manifest import FileRecord, Manifest, StageRecord, StationRecord
from storage.store.results import key_over
from tasks.day_products import ProductsRecord
from tasks.inputs import DayInputs, fingerprints, hashes


@dataclass(frozen=True)
class DayPlan:
    inputs: DayInputs
    settings: Settings
    previous: Manifest | None
    """The manifest whose results are taken over as far as they still hold."""
    search_error: SourceError | None = None

    @cached_property
    def inputs_keys(self) -> dict[str, str]:
        shared = fingerprints(self.inputs.products), station_recipe(self.settings).described()
        stations = self.inputs.stations
        return {name: key_over(fingerprints(files), shared) for name, files in stations.items()}

    @cached_property
    def known_stations(self) -> dict[str, StationRecord]:
        """Those whose files, products and settings are what they were."""
        records = self.previous.stations if self.previous else {}
        return {
            name: records[name]
            for name, key in self.inputs_keys.items()
            if name in records and records[name].inputs_key == key
        }

    @property
    def new_stations(self) -> list[str]:
        return [name for name in self.inputs.stations if name not in self.known_stations]

    @property
    def known_products(self) -> ProductsRecord | None:
        previous = self.previous
        if previous is None or not self.known_stations:
            return None
        return ProductsRecord(
            previous.product_files, previous.orbit_sources, previous.product_warnings
        )

    @property
    def known_background(self) -> list[FileRecord] | None:
        known = self.previous.background_files if self.previous and self.inputs.background else []
        return known if fingerprints(known) == fingerprints(self.inputs.background) else None

    def stage_inputs(
        self,
        name: str,
        stations: Mapping[str, StationRecord],
        background: list[FileRecord],
        stages: Mapping[str, StageRecord],
    ) -> dict[str, Any]:
        """The keys of all that a stage is made from. Those of the stations cover the products."""
        stage = STAGES[name].stage
        return {
            "stations": {station: item.key for station, item in stations.items() if item.key},
            "background": hashes(background),
            "stages": {n: stages[n].key for n in (*stage.needs, *stage.uses) if n in stages},
        }

    def stage_key(self, name: str, made_from: Mapping[str, Any]) -> str:
        return key_over(name, made_from, STAGES[name].described(self.settings))

    def known_stage(self, name: str, key: str) -> StageRecord | None:
        record = self.previous.stages.get(name) if self.previous else None
        return record if record and record.key == key else None

    @cached_property
    def new_stages(self) -> list[str]:
        """The wanted stages that the last manifest does not settle."""
        wanted, background = wanted_stages(self.settings), self.known_background
        if self.new_stations or background is None:
            return wanted
        known: dict[str, StageRecord] = {}
        for name in STAGES:
            made_from = self.stage_inputs(name, self.known_stations, background, known)
            if record := self.known_stage(name, self.stage_key(name, made_from)):
                known[name] = record
        return [name for name in wanted if name not in known]

    @property
    def obstacle(self) -> str | None:
        """Why the day is sure to fail."""
        day = self.inputs.day
        if self.search_error:
            return str(self.search_error)
        if not self.inputs.stations:
            unreadable = any(problem.station for problem in self.inputs.problems)
            return "no usable station" if unreadable else f"no observation file of {day} was found"
        if not self.inputs.products:
            return f"no orbits for {day}: no SP3 or navigation file of that day was found"
        if self.settings.background and not self.inputs.background:
            return f"no IONEX file of {day} is among the background sources"
        return None

    @property
    def needs_workers(self) -> bool:
        return bool(self.new_stages) and self.obstacle is None

    def foreseen(self) -> DayResult:
        """What a run would do."""
        known = self.known_stations.items()
        dropped: dict[str, str] = {name: record.dropped for name, record in known if record.dropped}
        count = len(self.inputs.stations) - len(dropped)
        for problem in self.inputs.problems:
            if problem.station and problem.station not in self.inputs.stations:
                dropped[problem.station] = str(problem)
        if self.obstacle:
            return DayResult(self.inputs.day, "failed", count, (), dropped, {"day": self.obstacle})
        return DayResult(
            self.inputs.day,
            "to do" if self.new_stages else "up to date",
            count,
            tuple(self.new_stages or wanted_stages(self.settings)),
            dropped,
            new_stations=len(self.new_stations),
        )
