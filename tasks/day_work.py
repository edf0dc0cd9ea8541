"""Has the Dask workers make a day's station-days and stages, and returns where they are stored.

Nothing here knows of Prefect: ``tasks.day_tasks`` wraps each step in a task.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from operator import getitem
from typing import Any, NotRequired, Protocol, TypedDict, TypeVar

from gnsscore.options import Options
from storage.store.grids import CampaignGrid
from storage.store.groups import Stored
from storage.store.manifest import FileRecord, StageRecord, StationRecord
from storage.store.objects import Objects
from storage.store.results import DayFolder, provenance
from tasks.day_products import (
    ProductsRecord,
    load_background,
    load_day_products,
    load_satellite_biases,
)
from tasks.inputs import DayInputs
from tasks.kept_station import EarlierStation
from tasks.outcome import found_outcome, store_outcome
from tasks.runtime.cluster import Cluster
from tasks.stage import Job, Pending, Stage, StoredStation
from tasks.station import Recipe, StationJob, process_station, result_name

T = TypeVar("T")

STATIONS = "stations"
"""The name of the step before the stages."""


@dataclass(frozen=True)
class StationResults:
    """Where a day's station-days are stored, and the other files that the day was made with."""

    records: Mapping[str, StationRecord]
    products: ProductsRecord
    background: list[FileRecord]
    satellite_biases: list[FileRecord]


@dataclass(frozen=True)
class StationsRequest:
    known: StationResults
    """What the day's last manifest still provides."""
    reasons: Mapping[str, str]
    """For each station that must be read, why."""
    inputs_keys: Mapping[str, str]
    recipe: Recipe
    has_new_background: bool
    has_new_biases: bool
    earlier: Mapping[str, EarlierStation]
    """The station-days that may be kept. Those that are not read are kept with the new products."""

    @property
    def is_met(self) -> bool:
        return not (self.reasons or self.earlier or self.has_new_background or self.has_new_biases)


class StageInputs(TypedDict):
    """The keys of all that a stage is made from. Those of the stations cover the products."""

    stations: dict[str, str]
    background: list[tuple[str, str]]
    stages: dict[str, str]
    satellite_biases: NotRequired[list[tuple[str, str]]]
    """Absent if there are none, so that the keys of earlier releases hold."""


@dataclass(frozen=True)
class StageRequest:
    stage: Stage
    options: Options
    key: str
    inputs: StageInputs
    described_options: Mapping[str, Any]
    """The options and version as JSON, for the result's provenance."""
    later_stages: frozenset[str]
    known: StageRecord | None
    """The result with this key in the day's last manifest."""
    reason: str
    """Why the last manifest has no such result."""


class ProgressListener(Protocol):
    def working(self, day: date, step: str, done: int = 0, count: int = 0) -> None:
        """A step of a day has begun, or is done for ``done`` of its ``count`` stations."""


class DayWork:
    """What the steps of one day share: the store, the cluster, and what its workers have loaded."""

    def __init__(
        self,
        inputs: DayInputs,
        objects: Objects,
        cluster: Cluster,
        listener: ProgressListener,
        *,
        systems: str,
        force: bool,
        campaign: str,
    ) -> None:
        self.day, self.objects, self.cluster = inputs.day, objects, cluster
        self._inputs, self._listener, self._systems, self._force = inputs, listener, systems, force
        self._grid = CampaignGrid(objects, campaign)
        self._loading: dict[str, Pending[Any]] = {}
        self._handed_on: dict[str, Pending[Any]] = {}
        self.stations_read: dict[str, StationRecord] = {}
        """Kept between attempts, so that a retry costs only the stations that met the fault."""

    def _submit(self, function: Callable[..., T], /, *args: Any) -> Pending[T]:
        """Earlier days come first."""
        return self.cluster.submit(function, args, priority=-self.day.toordinal())

    @cached_property
    def _folder(self) -> DayFolder:
        folder = DayFolder.prepare(self.objects, self.day)
        return replace(folder, names=()) if self._force else folder

    def was_stored(self, path: str | None) -> bool:
        """Whether a result was in the store before this run began the day."""
        return path is not None and path.rpartition("/")[2] in self._folder.names

    def _products(self) -> Pending[Any]:
        inputs = self._inputs
        arguments = inputs.products, self.day, inputs.source_settings, self._systems
        return self._loaded(load_day_products, *arguments)

    def _background(self) -> Pending[Any]:
        return self._loaded(load_background, self._inputs.background, self._inputs.source_settings)

    def _satellite_biases(self) -> Pending[Any]:
        inputs, products = self._inputs, self._content(self._products())
        arguments = inputs.satellite_biases, self.day, inputs.source_settings, products
        return self._loaded(load_satellite_biases, *arguments)

    def _loaded(self, load: Callable[..., Any], *arguments: Any) -> Pending[Any]:
        if load.__name__ not in self._loading:
            self._loading[load.__name__] = self._submit(load, *arguments)
        return self._loading[load.__name__]

    def _content(self, loaded: Pending[Any]) -> Pending[Any]:
        """A loader returns the content, which stays on the workers, and its record."""
        return self._submit(getitem, loaded, 0)

    def _record(self, loaded: Pending[Any]) -> Any:
        return self._submit(getitem, loaded, 1).result()

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            # What a worker failed to load must be loaded afresh on the next attempt.
            self._loading.clear()
            raise

    def make_stations(self, request: StationsRequest) -> StationResults:
        """Read and pre-process the stations in parallel, one Dask future each."""
        with self._attempt():
            background = request.known.background
            if request.has_new_background:
                background = self._record(self._background())
            biases = request.known.satellite_biases
            if request.has_new_biases:
                biases = self._record(self._satellite_biases())
            products: ProductsRecord = self._record(self._products())
            content = self._content(self._products())
            pending = {
                name: self._submit(process_station, self._job(name, request, products), content)
                for name in request.reasons
                if name not in self.stations_read
            }
            faults, count = [], len(request.reasons)
            for name, record in pending.items():
                self._listener.working(self.day, STATIONS, len(self.stations_read), count)
                try:
                    self.stations_read[name] = record.result()
                except Exception as error:
                    faults.append(error)
            if faults:
                raise faults[0]
        kept = {
            name: earlier.kept(products.files, request.inputs_keys[name])
            for name, earlier in request.earlier.items()
        }
        records = {**request.known.records, **kept, **self.stations_read}
        return StationResults(records, products, background, biases)

    def _job(self, name: str, request: StationsRequest, products: ProductsRecord) -> StationJob:
        return StationJob(
            name,
            self._inputs.stations[name],
            request.inputs_keys[name],
            products.files,
            request.recipe,
            self._inputs.source_settings,
            self._folder.narrowed(result_name(name)),
            request.earlier.get(name),
        )

    def make_stage(
        self, request: StageRequest, stations: StationResults, earlier: Sequence[StageRecord]
    ) -> StageRecord:
        """Make a stage's result, unless the store has one with its key."""
        name = request.stage.name
        self._listener.working(self.day, name)
        with self._attempt():
            if group := self._folder.find(name, request.key):
                return found_outcome(name, group)
            job = Job(
                day=self.day,
                settings=request.options,
                stations={
                    station: StoredStation(
                        Stored(self.objects, record.path),
                        record.position_ecef_m or [],
                        record.quality,
                    )
                    for station, record in sorted(stations.records.items())
                    if record.path
                },
                products=self._content(self._products()),
                results={
                    product: Stored(self.objects, path)
                    for record in earlier
                    for product, path in record.products.items()
                },
                submit=self._submit,
                background=self._content(self._background()) if stations.background else None,
                satellite_biases=(
                    self._content(self._satellite_biases()) if stations.satellite_biases else None
                ),
                keep_steps=self._grid,
                later_stages=request.later_stages,
                handed_on=self._handed_on,
            )
            described = provenance(request.key, request.described_options, request.inputs)
            outcome, folder = request.stage.start(job), self._folder.narrowed(name)
            return self._submit(store_outcome, outcome, folder, name, described).result()
