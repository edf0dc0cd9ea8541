"""What a day still needs and why, judged from file listings and its last manifest alone."""

from collections.abc import Mapping
from functools import cached_property

from flows.settings import Settings
from flows.stages import STAGES, station_recipe, wanted_stages
from flows.summary import DAY, DayResult
from gnsscore.errors import DataError, GnssBiasError
from gnsscore.notices import Notice
from storage.sources.errors import SourceError
from storage.store.manifest import FileRecord, Manifest, StageRecord, StationRecord
from storage.store.results import key_over
from tasks.day_products import ProductsRecord
from tasks.day_work import StageInputs, StageRequest, StationResults, StationsRequest
from tasks.inputs import DayInputs, fingerprints, hashes


def no_usable_station() -> DataError:
    return DataError("no usable station", code="no-usable-station")


class DayPlan:
    """``previous`` is the manifest whose results are reused as far as they still hold.

    This is a parameter of the day's flow. It is no dataclass, because Prefect would then search
    all its files and records for the results of other tasks.
    """

    def __init__(
        self,
        inputs: DayInputs,
        settings: Settings,
        previous: Manifest | None,
        search_error: SourceError | None = None,
    ) -> None:
        self.inputs, self.settings, self.previous = inputs, settings, previous
        self.search_error = search_error

    @cached_property
    def inputs_keys(self) -> dict[str, str]:
        shared = fingerprints(self.inputs.products), station_recipe(self.settings).described()
        stations = self.inputs.stations
        return {name: key_over(fingerprints(files), shared) for name, files in stations.items()}

    @cached_property
    def known_stations(self) -> dict[str, StationRecord]:
        """The stations whose files, products and settings are what they were."""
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
    def _known_background(self) -> list[FileRecord] | None:
        known = self.previous.background_files if self.previous and self.inputs.background else []
        return known if fingerprints(known) == fingerprints(self.inputs.background) else None

    @cached_property
    def known_results(self) -> StationResults:
        previous, products = self.previous, ProductsRecord([], {}, [])
        if previous and self.known_stations:
            products = ProductsRecord(
                previous.product_files,
                previous.orbit_sources,
                previous.product_warnings,
                previous.conventions,
            )
        return StationResults(self.known_stations, products, self._known_background or [])

    @cached_property
    def stations_request(self) -> StationsRequest:
        return StationsRequest(
            self.known_results,
            {name: self._station_reason(name) for name in self.new_stations},
            self.inputs_keys,
            station_recipe(self.settings),
            has_new_background=self._known_background is None,
        )

    @property
    def _reason_without_manifest(self) -> str:
        return "the run is forced" if self.settings.force else "the day has no result yet"

    def _station_reason(self, name: str) -> str:
        if self.previous is None:
            return self._reason_without_manifest
        record = self.previous.stations.get(name)
        if record is None or not record.files:
            return "the day's last result was made without them"
        if fingerprints(record.files) != fingerprints(self.inputs.stations[name]):
            return "their observation files have changed"
        if fingerprints(self.previous.product_files) != fingerprints(self.inputs.products):
            return "the orbits or other products have changed"
        if record.inputs_key is None:
            return "the last attempt failed"
        return "the settings or the version of the pre-processing have changed"

    def stage_request(
        self, name: str, stations: StationResults, settled: Mapping[str, StageRecord]
    ) -> StageRequest:
        """Describe a stage's result, given the station-days and the stages before it."""
        configured = STAGES[name]
        inputs = _stage_inputs(name, stations.records, stations.background, settled)
        described = configured.described(self.settings)
        key = key_over(name, inputs, described)
        record = self.previous.stages.get(name) if self.previous else None
        return StageRequest(
            stage=configured.stage,
            options=configured.options(self.settings),
            key=key,
            inputs=inputs,
            described_options=described,
            later_stages=frozenset(wanted_stages(self.settings)).difference(settled, [name]),
            known=record if record and record.key == key else None,
            reason=self._stage_reason(name, inputs),
        )

    def _stage_reason(self, name: str, inputs: StageInputs) -> str:
        previous = self.previous
        if previous is None:
            return self._reason_without_manifest
        if name not in previous.stages:
            return "the day's last result lacks this stage"
        before = _stage_inputs(name, previous.stations, previous.background_files, previous.stages)
        if inputs["stations"] != before["stations"]:
            return "the station-days have changed"
        if inputs["background"] != before["background"]:
            return "the background maps have changed"
        if inputs["stages"] != before["stages"]:
            return "a stage before it has changed"
        return "its settings or its version have changed"

    @cached_property
    def known_stages(self) -> dict[str, StageRecord]:
        """The stages of the last manifest that are sure to hold, whether wanted or not."""
        known: dict[str, StageRecord] = {}
        if self.stations_request.is_met:
            for name in STAGES:
                if record := self.stage_request(name, self.known_results, known).known:
                    known[name] = record
        return known

    @property
    def new_stages(self) -> list[str]:
        return [name for name in wanted_stages(self.settings) if name not in self.known_stages]

    @cached_property
    def obstacle(self) -> GnssBiasError | None:
        """Why the day is sure to fail."""
        day = self.inputs.day
        if self.search_error:
            return self.search_error
        if not self.inputs.stations:
            if any(problem.station for problem in self.inputs.problems):
                return no_usable_station()
            return DataError(f"no observation file of {day} was found", code="no-observations")
        if not self.inputs.products:
            text = f"no orbits for {day}: no SP3 or navigation file of that day was found"
            return DataError(text, code="no-orbit")
        if self.settings.background and not self.inputs.background:
            text = f"no IONEX file of {day} is among the background sources"
            return DataError(text, code="no-background")
        return None

    @property
    def is_up_to_date(self) -> bool:
        return not self.obstacle and not self.new_stages

    @property
    def needs_workers(self) -> bool:
        return not self.obstacle and bool(self.new_stages)

    @cached_property
    def input_problems(self) -> tuple[dict[str, Notice], list[Notice]]:
        """Why each station without a usable file is dropped, and the other problems of files."""
        dropped: dict[str, Notice] = {}
        others = []
        for problem in self.inputs.problems:
            station = problem.station
            if station is None or station in self.inputs.stations or station in dropped:
                others.append(problem.notice)
            else:
                dropped[station] = problem.notice
        return dropped, others

    def foreseen(self) -> DayResult:
        """Return what a run would do."""
        day, known = self.inputs.day, self.known_stations.items()
        dropped = {name: record.dropped for name, record in known if record.dropped}
        count = len(self.inputs.stations) - len(dropped)
        dropped |= self.input_problems[0]
        if self.obstacle:
            return DayResult(day, "failed", count, (), dropped, {DAY: self.obstacle.notice()})
        return DayResult(
            day,
            "to do" if self.new_stages else "up to date",
            count,
            tuple(self.new_stages or wanted_stages(self.settings)),
            dropped,
            new_stations=len(self.new_stations),
        )

    def as_parameter(self) -> dict[str, object]:
        """Return what Prefect shows of the plan."""
        return {
            "stations_to_read": self.new_stations,
            "stations_to_reuse": list(self.known_stations),
            "stages_to_make": self.new_stages,
            "stages_to_reuse": list(self.known_stages),
            "products": [file.name for file in self.inputs.products],
            "settings": self.settings,
        }


def _stage_inputs(
    name: str,
    stations: Mapping[str, StationRecord],
    background: list[FileRecord],
    stages: Mapping[str, StageRecord],
) -> StageInputs:
    stage = STAGES[name].stage
    return {
        "stations": {station: item.key for station, item in stations.items() if item.key},
        "background": hashes(background),
        "stages": {n: stages[n].key for n in (*stage.needs, *stage.uses) if n in stages},
    }
