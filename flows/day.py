"""One day from its plan to its manifest: the stations in parallel, then each stage."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property, partial
from operator import getitem
from pathlib import Path
from typing import Any

from flows.plan import DayPlan
from flows.stages import STAGES, science_settings, station_recipe, wanted_stages
from flows.watcher import Watcher
from gnsscore.errors import DataError
from storage.filesystem import absolute
from storage.store.groups import Stored
from storage.store.manifest import FileRecord, Manifest, StageRecord, StationRecord
from storage.store.objects import Objects, StoreError
from storage.store.results import DayFolder, provenance, software
from tasks.day_products import ProductsRecord, load_background, load_day_products
from tasks.faults import explain, is_transient
from tasks.outcome import found_outcome, store_outcome
from tasks.runtime.cluster import StoppedError
from tasks.stage import Job, Pending, StoredStation, Submit
from tasks.station import StationJob, process_station, result_name

_log = logging.getLogger("gnssbias")

STATIONS = "stations"
"""The step before the stages."""

RunStep = Callable[[str, Callable[[], None]], None]
"""Carries out a named step, and tries it again after a transient fault."""


@dataclass(frozen=True)
class RunIdentity:
    campaign: str
    run: str


class DayRun:
    def __init__(
        self, plan: DayPlan, objects: Objects, submit: Submit, run_step: RunStep, watcher: Watcher
    ) -> None:
        self._watcher = watcher
        self._plan, self._objects, self._submit, self._run_step = plan, objects, submit, run_step
        self._inputs, self._settings = plan.inputs, plan.settings
        self._products = plan.known_products or ProductsRecord([], {}, [])
        self._background: list[FileRecord] = plan.known_background or []
        self._stations = dict(plan.known_stations)
        self._stages: dict[str, StageRecord] = {}
        self._failures: dict[str, str] = {}
        self._loading: dict[str, Pending[Any]] = {}
        self._handed_on: dict[str, Pending[Any]] = {}

    def run(self) -> None:
        """A stage that fails on its data costs itself and those that need it.

        Any other fault is raised, and the day must not be made current with what it has so far.
        """
        if self._plan.obstacle:
            raise self._plan.search_error or DataError(self._plan.obstacle)
        if self._plan.new_stations or self._plan.known_background is None:
            self._step(STATIONS, self._process_stations)
        if not any(record.path for record in self._stations.values()):
            raise DataError("no usable station")
        for name in STAGES:
            try:
                self._settle(name)
            except Exception as error:
                if is_transient(error) or isinstance(error, StoreError | StoppedError):
                    raise
                _log.debug("%s: %s failed", self._inputs.day, name, exc_info=True)
                self._failures[name] = explain(error)
        made = (self._stages[n] for n in self._settings.only if n in self._stages)
        if not self._failures and not any(stage.products for stage in made):
            name = self._settings.only[0]
            self._failures[name] = "; ".join(self._stages[name].left_out)

    def fail(self, error: Exception) -> None:
        self._stages, self._failures = {}, {"day": explain(error)}

    def _step(self, name: str, work: Callable[[], None]) -> None:
        def attempt() -> None:
            try:
                work()
            except Exception:
                # What a worker failed to load must be loaded afresh on the next try.
                self._loading.clear()
                raise

        self._run_step(name, attempt)

    @cached_property
    def _folder(self) -> DayFolder:
        folder = DayFolder.prepare(self._objects, self._inputs.day)
        return DayFolder(self._objects, folder.day) if self._settings.force else folder

    def _loaded(self, what: str, part: int) -> Pending[Any]:
        """Part 0 is the content, which stays on the workers; part 1 is its record."""
        inputs, systems = self._inputs, self._settings.preprocess.systems
        if what not in self._loading:
            self._loading[what] = (
                self._submit(
                    load_day_products, inputs.products, inputs.day, inputs.source_settings, systems
                )
                if what == "products"
                else self._submit(load_background, inputs.background, inputs.source_settings)
            )
        return self._submit(getitem, self._loading[what], part)

    def _process_stations(self) -> None:
        if self._plan.known_background is None:
            self._background = self._loaded("background", 1).result()
        self._products = self._loaded("products", 1).result()
        products, recipe = self._loaded("products", 0), station_recipe(self._settings)
        pending = {}
        for name, files in self._inputs.stations.items():
            if name not in self._stations:
                job = StationJob(
                    name,
                    files,
                    self._plan.inputs_keys[name],
                    self._products.files,
                    recipe,
                    self._inputs.source_settings,
                    self._folder.narrowed(result_name(name)),
                )
                pending[name] = self._submit(process_station, job, products)
        faults = []
        for name, record in pending.items():
            try:
                self._stations[name] = record.result()
                share = len(self._stations) / len(self._inputs.stations)
                self._watcher.working(self._inputs.day, STATIONS, share)
            except Exception as error:
                faults.append(error)
        if faults:
            raise faults[0]

    def _settle(self, name: str) -> None:
        """Take the stage over if its result still holds, wanted or not; else make it if wanted."""
        is_wanted = name in wanted_stages(self._settings)
        if lacking := [need for need in STAGES[name].stage.needs if need not in self._stages]:
            if is_wanted:
                self._failures[name] = f"needs the {lacking[0]} stage"
            return
        made_from = self._plan.stage_inputs(name, self._stations, self._background, self._stages)
        key = self._plan.stage_key(name, made_from)
        if known := self._plan.known_stage(name, key):
            self._stages[name] = known
        elif is_wanted:
            self._step(name, partial(self._make, name, key, made_from))

    def _make(self, name: str, key: str, made_from: dict[str, Any]) -> None:
        if group := self._folder.find(name, key):
            self._stages[name] = found_outcome(name, group)
            return
        configured = STAGES[name]
        job = Job(
            day=self._inputs.day,
            settings=configured.options(self._settings),
            stations={
                station: StoredStation(
                    Stored(self._objects, record.path), record.position_ecef_m or [], record.quality
                )
                for station, record in sorted(self._stations.items())
                if record.path
            },
            products=self._loaded("products", 0),
            results={
                product: Stored(self._objects, path)
                for earlier in made_from["stages"]
                for product, path in self._stages[earlier].products.items()
            },
            submit=self._submit,
            background=self._loaded("background", 0) if self._background else None,
            later_stages=frozenset(wanted_stages(self._settings)).difference(self._stages, [name]),
            handed_on=self._handed_on,
        )
        described = provenance(key, configured.described(self._settings), made_from)
        folder = self._folder.narrowed(name)
        outcome = configured.stage.start(job)
        self._stages[name] = self._submit(store_outcome, outcome, folder, name, described).result()

    def manifest(self, identity: RunIdentity) -> Manifest:
        stations, warnings = dict(self._stations), []
        for problem in self._inputs.problems:
            if problem.station is None or problem.station in self._inputs.stations:
                warnings.append(str(problem))
            else:
                earlier = stations.get(problem.station, StationRecord()).dropped
                reason = f"{earlier}; {problem}" if earlier else str(problem)
                stations[problem.station] = StationRecord(dropped=reason)
        sources = {
            key: [absolute(spec) if Path(spec).exists() else spec for spec in specs]
            for key, specs in (("obs", self._settings.obs), ("products", self._settings.products))
        }
        return Manifest(
            day=self._inputs.day,
            campaign=identity.campaign,
            run=identity.run,
            created=datetime.now(UTC),
            software=software(),
            settings=sources | science_settings(self._settings),
            product_files=self._products.files,
            product_warnings=self._products.warnings,
            orbit_sources=self._products.orbit_sources,
            background_files=self._background,
            stations=dict(sorted(stations.items())),
            stages=self._stages,
            failures=self._failures,
            warnings=warnings,
        )
