"""What a day still needs and why, judged from its files and its last manifest alone."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from flows.known_files import recognised, same_contents
from flows.reasons import reasons
from flows.settings import Settings
from flows.stages import STAGES, station_recipe, wanted_stages
from flows.summary import DAY, POORER_RESULT, DayResult
from gnsscore.errors import DataError, GnssBiasError
from gnsscore.notices import Notice
from storage.losses import Loss
from storage.sources.errors import SourceError
from storage.sources.files import InputFile
from storage.store.manifest import FileRecord, Manifest, StageRecord, StationRecord
from storage.store.results import key_over
from tasks.day_products import ProductsRecord
from tasks.day_work import StageInputs, StageRequest, StationResults, StationsRequest
from tasks.inputs import DayInputs, fingerprints, hashes
from tasks.kept_station import EarlierStation

_Files = Sequence[InputFile | FileRecord]
_NO_RECORD = StationRecord()


def no_usable_station() -> DataError:
    return DataError("no usable station", code="no-usable-station")


class DayPlan:
    """``previous`` is the manifest whose results are reused as far as they still hold.

    ``replaced`` are the results that a new one would take the place of: the campaign's own, and
    that of another campaign which readers get now. The stations of ``held`` stay in the day even
    if the sources have no file of them. Those of ``slim`` have lost their codes and phases in the
    store, and are read again if ``needs_observations``.

    This is a parameter of the day's flow. It is no dataclass, because Prefect would then search
    all its files and records for the results of other tasks.
    """

    def __init__(
        self,
        inputs: DayInputs,
        settings: Settings,
        previous: Manifest | None,
        search_error: SourceError | None = None,
        replaced: Sequence[Manifest] = (),
        held: Collection[str] = (),
        slim: Collection[str] = (),
        needs_observations: bool = False,
    ) -> None:
        self.inputs, self.settings, self.previous = inputs, settings, previous
        self.search_error, self.replaced, self.held = search_error, replaced, held
        self._slim, self._to_restore = slim, slim if needs_observations else ()
        self._records = previous.stations if previous else {}
        self._product_files = previous.product_files if previous else []

    @cached_property
    def _recipe(self) -> dict[str, Any]:
        return station_recipe(self.settings).described()

    def _inputs_key(self, files: _Files, products: _Files) -> str:
        return key_over(fingerprints(files), (fingerprints(products), self._recipe))

    def has_recipe(self, record: StationRecord) -> bool:
        """Tell whether a station of ``previous`` was made with today's settings and version."""
        return record.inputs_key == self._inputs_key(record.offered_files, self._product_files)

    def has_stage_recipe(self, name: str) -> bool:
        """Tell the same of one of its stages."""
        assert self.previous
        return self.stage_request(name, self._before, self.previous.stages).known is not None

    @cached_property
    def _before(self) -> StationResults:
        """What ``previous`` was made from."""
        old, nothing = self.previous, ProductsRecord([], {}, [])
        if old is None:
            return StationResults({}, nothing, [], [])
        products = ProductsRecord(
            old.product_files, old.orbit_sources, old.product_warnings, old.conventions
        )
        return StationResults(
            old.stations, products, old.background_files, old.satellite_bias_files
        )

    @cached_property
    def _carried(self) -> dict[str, StationRecord]:
        """The stored station-days that stand in for held stations without files."""
        absent = (name for name in self.held if name not in self.inputs.stations)
        records = {name: self._records[name] for name in absent if name in self._records}
        return {name: own for name, own in records.items() if own.path and self.has_recipe(own)}

    @cached_property
    def inputs_keys(self) -> dict[str, str]:
        files: dict[str, _Files] = {name: own.offered_files for name, own in self._carried.items()}
        files |= self.inputs.stations
        return {name: self._inputs_key(own, self.inputs.products) for name, own in files.items()}

    def _recognised(self, files: list[InputFile], known: list[FileRecord]) -> list[FileRecord]:
        return recognised(files, known, self.inputs.source_settings)

    @cached_property
    def _offered(self) -> dict[str, list[FileRecord]]:
        return {
            name: self._recognised(files, self._records.get(name, _NO_RECORD).offered_files)
            for name, files in self.inputs.stations.items()
        }

    @cached_property
    def _offered_products(self) -> list[FileRecord]:
        return self._recognised(self.inputs.products, self._product_files)

    @cached_property
    def _offered_background(self) -> list[FileRecord]:
        return self._recognised(self.inputs.background, self._before.background)

    @cached_property
    def _offered_biases(self) -> list[FileRecord]:
        return self._recognised(self.inputs.satellite_biases, self._before.satellite_biases)

    @cached_property
    def _has_same_products(self) -> bool:
        """Their names count, since they tell final orbits from rapid ones."""
        return hashes(self._offered_products) == hashes(self._product_files)

    @cached_property
    def known_stations(self) -> dict[str, StationRecord]:
        """The stations whose files, products and settings are what they were, wherever they lie."""
        if not self._has_same_products:
            return {}
        known = dict(self._carried)
        for name, files in self._offered.items():
            record = _NO_RECORD if name in self._to_restore else self._records.get(name, _NO_RECORD)
            if same_contents(files, record.offered_files) and self.has_recipe(record):
                if record.thinner_files:
                    known[name] = record.model_copy(update={"thinner_files": files})
                elif not record.is_of_other_products:
                    known[name] = record.model_copy(update={"files": files})
        return {
            name: record.model_copy(update={"inputs_key": self.inputs_keys[name]})
            for name, record in known.items()
        }

    @property
    def new_stations(self) -> list[str]:
        return [name for name in self.inputs.stations if name not in self.known_stations]

    @cached_property
    def known_results(self) -> StationResults:
        products = ProductsRecord([], {}, [])
        if self.known_stations:
            products = replace(self._before.products, files=self._offered_products)
        background = [file for file in self._offered_background if file.sha256]
        biases = [file for file in self._offered_biases if file.sha256]
        return StationResults(self.known_stations, products, background, biases)

    @cached_property
    def stations_request(self) -> StationsRequest:
        unsettled = self.inputs_keys.keys() - self.known_stations.keys()
        return StationsRequest(
            self.known_results,
            {name: self._station_reason(name) for name in self.new_stations},
            self.inputs_keys,
            station_recipe(self.settings),
            has_new_background=self.known_results.background != self._offered_background,
            has_new_biases=self.known_results.satellite_biases != self._offered_biases,
            earlier={
                name: EarlierStation(record, self._product_files)
                for name, record in self._records.items()
                if name in unsettled and record.path and self.has_recipe(record)
                if name not in self._slim or name in self._carried
            },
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
        if not same_contents(record.offered_files, self._offered[name]):
            return "their observation files have changed"
        if not self._has_same_products or record.is_of_other_products:
            return "the orbits or other products have changed"
        if name in self._to_restore:
            return "their codes and phases were dropped"
        if record.inputs_key is None:
            return "the last attempt failed"
        return "the settings or the version of the pre-processing have changed"

    def stage_request(
        self, name: str, stations: StationResults, settled: Mapping[str, StageRecord]
    ) -> StageRequest:
        """Describe a stage's result, given the station-days and the stages before it."""
        configured = STAGES[name]
        inputs = _stage_inputs(name, stations, settled)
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
        before = _stage_inputs(name, self._before, previous.stages)
        if inputs["stations"] != before["stations"]:
            return "the station-days have changed"
        if inputs["background"] != before["background"]:
            return "the background maps have changed"
        if inputs.get("satellite_biases") != before.get("satellite_biases"):
            return "the published satellite biases have changed"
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
        if not self.inputs.stations and not (self.settings.add_stations and self._carried):
            if any(problem.station for problem in self.inputs.problems):
                return no_usable_station()
            return DataError(f"no observation file of {day} was found", code="no-observations")
        if not self.inputs.products:
            text = f"no orbits for {day}: no SP3 or navigation file of that day was found"
            return DataError(text, code="no-orbit")
        if self.settings.background and not self.inputs.background:
            text = f"no IONEX file of {day} is among the background sources"
            return DataError(text, code="no-background")
        if self.settings.satellite_biases and not self.inputs.satellite_biases:
            text = f"no file of {day}, or of a day near it, is among the satellite biases"
            return DataError(text, code="no-published-biases")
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
            if station in self._carried and problem.code == "no-file":
                continue
            if station is None or station in self.inputs_keys or station in dropped:
                others.append(problem.notice)
            else:
                dropped[station] = problem.notice
        return dropped, others

    def with_dropped(self, records: Mapping[str, StationRecord]) -> dict[str, StationRecord]:
        """Add the stations that are dropped before any work, and sort all by name."""
        dropped = {name: StationRecord(dropped=why) for name, why in self.input_problems[0].items()}
        return dict(sorted({**dropped, **records}.items()))

    @property
    def displacement(self) -> tuple[str, ...]:
        """What is to be said of an up-to-date day whose result becomes current again."""
        others = [old.campaign for old in self.replaced if old is not self.previous]
        return tuple(f"current again, in place of {campaign}" for campaign in others)

    def losses(
        self, stations: Mapping[str, StationRecord | None], products: Collection[str]
    ) -> tuple[Notice, ...]:
        """Say what the replaced results have, and one with these stations and products lacks."""
        return tuple(
            Notice(POORER_RESULT, f"campaign {old.campaign}", f"its replacement lacks {loss}")
            for old in self.replaced
            if (loss := Loss.of(old, stations, products))
        )

    def foreseen(self) -> DayResult:
        """Return what a run would do."""
        day, known = self.inputs.day, self.known_stations
        dropped = {name: record.dropped for name, record in known.items() if record.dropped}
        stations = {name: known.get(name) for name in self.inputs_keys if name not in dropped}
        dropped |= self.input_problems[0]
        if self.obstacle:
            failures = {DAY: self.obstacle.notice()}
            return DayResult(day, "failed", len(stations), (), dropped, failures)
        unread = {
            name: StationRecord(files=files, inputs_key=self.inputs_keys[name])
            for name, files in self._offered.items()
        }
        offered = StationResults(
            unread | self._carried | known,
            ProductsRecord(self._offered_products, {}, []),
            self._offered_background,
            self._offered_biases,
        )
        # A stage that is made again is expected to give the products that it gave before.
        stages = [*self.known_stages.values()]
        stages += [
            old.stages[n] for old in self.replaced for n in self.new_stages if n in old.stages
        ]
        return DayResult(
            day,
            "to do" if self.new_stages else "up to date",
            len(stations),
            tuple(self.new_stages or wanted_stages(self.settings)),
            dropped,
            new_stations=len(self.new_stations),
            reasons=reasons(self, offered, self.new_stages) or self.displacement,
            losses=self.losses(stations, {name for stage in stages for name in stage.products}),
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
    name: str, stations: StationResults, stages: Mapping[str, StageRecord]
) -> StageInputs:
    stage = STAGES[name].stage
    inputs: StageInputs = {
        "stations": {station: item.key for station, item in stations.records.items() if item.key},
        "background": hashes(stations.background),
        "stages": {n: stages[n].key for n in (*stage.needs, *stage.uses) if n in stages},
    }
    if stations.satellite_biases:
        inputs["satellite_biases"] = hashes(stations.satellite_biases)
    return inputs
