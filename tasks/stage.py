"""What a stage of the daily flow is given, and what it gives back.

A stage's ``start`` runs beside the flow and only submits work. Dask workers run what it submits
and read the store themselves, so they never import Prefect and no data pass through the client.
A submitted function can itself fan out, with ``gnsscore.jobs.run_jobs``.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeVar

from gnsscore.notices import Notice

if TYPE_CHECKING:
    import xarray as xr

    from gnsscore.ionosphere.settings import StepKeeper
    from gnsscore.orbits.products import DayProducts

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class Pending(Protocol[T_co]):
    """A value that a worker holds or will hold."""

    def result(self) -> T_co: ...


class Submit(Protocol):
    def __call__(self, function: Callable[..., T], /, *args: Any) -> Pending[T]:
        """Call a function on a worker. Pending arguments, also in lists, arrive as values."""


@dataclass(frozen=True)
class Finished(Generic[T]):
    value: T

    def result(self) -> T:
        return self.value


def submit_here(function: Callable[..., T], /, *args: Any) -> Pending[T]:
    """Call a function at once, in this process: this is a ``Submit`` without a cluster."""

    def resolved(argument: Any) -> Any:
        if isinstance(argument, list):
            return [resolved(item) for item in argument]
        return argument.value if isinstance(argument, Finished) else argument

    return Finished(function(*map(resolved, args)))


class Readable(Protocol):
    """A Dataset that a stage reads where it needs it: from the store, or from memory."""

    def read(self, variables: Iterable[str] | None = None) -> "xr.Dataset": ...


@dataclass(frozen=True)
class InMemory:
    """A Dataset that is read as a ``storage.store.groups.Stored`` one is."""

    dataset: "xr.Dataset"

    def read(self, variables: Iterable[str] | None = None) -> "xr.Dataset":
        """Return a copy, since a stage may change what it has read."""
        present = self.dataset.variables
        names = list(present if variables is None else filter(present.__contains__, variables))
        return self.dataset[names].copy(deep=True)


class StoredStation(NamedTuple):
    data: Readable
    position_ecef_m: list[float]
    quality: dict[str, Any]


@dataclass(frozen=True)
class Job(Generic[T]):
    day: date
    settings: T
    stations: Mapping[str, StoredStation]
    products: "Pending[DayProducts]"
    results: Mapping[str, Readable]
    """The Datasets of the stages that this one needs or uses, by product name."""
    submit: Submit = submit_here
    background: "Pending[xr.Dataset] | None" = None
    satellite_biases: "Pending[xr.Dataset] | None" = None
    """Published code biases, as a ``BIAS_TABLE``, that the estimate is to hold fixed."""
    keep_steps: "StepKeeper | None" = None
    """Gives the maps the grid spacing of the campaign's other days."""
    later_stages: frozenset[str] = frozenset()
    handed_on: dict[str, Pending[Any]] = field(default_factory=dict)
    """Work that a stage has started for a later one of the same day."""


@dataclass(frozen=True)
class Outcome:
    products: "Mapping[str, xr.Dataset]"
    """The Datasets, by names that no other stage uses. Their attribute ``warnings`` is shown."""
    left_out: list[Notice] = field(default_factory=list)
    """What the data did not support, and why."""
    summary: dict[str, Any] = field(default_factory=dict)
    """A few JSON values for the manifest."""


@dataclass(frozen=True)
class Stage:
    name: str
    version: int
    """Part of the key of every result: raise it with any change that alters results."""
    start: Callable[[Job[Any]], Pending[Outcome]]
    needs: tuple[str, ...] = ()
    uses: tuple[str, ...] = ()
    """Stages whose results are taken only if they ran."""
    reads_observations: bool = False
    """It needs the codes and phases of the station-days, and not only their delays."""
