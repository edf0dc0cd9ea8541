"""Choosing and solving a core of healthy stations.

Whenever a station is rejected, everything starts again from the choice of the core. The result is
therefore exactly that of a day on which the station had no file.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import xarray as xr

from gnsscore.errors import DataError
from gnsscore.ionosphere.exclusions import excluded_stations
from gnsscore.jobs import run_jobs
from gnsscore.notices import Notice
from gnsscore.orbits.products import DayProducts
from gnsscore.phase.arcs import PhaseNetwork
from gnsscore.phase.choice import Candidate, choose_core
from gnsscore.phase.quality.control import CheckedNetwork, StationsRejectedError, check_network
from gnsscore.phase.quality.rejections import Rejection
from gnsscore.phase.reduction import (
    BAND_VARIABLES,
    Corrections,
    ReducedStation,
    choose_bands,
    reduce_station,
)
from gnsscore.phase.settings import PhaseSettings
from gnsscore.preprocess.attributes import StationDayInfo

T = TypeVar("T")

NUMERICAL_ERRORS = (ArithmeticError, LookupError, ValueError, RuntimeWarning)
"""What absurd data can raise. NumPy's ``LinAlgError`` is a ``ValueError``."""
FAILED_CODE_BIASES = "the code bias solution found it to be wrong"
_STATIONS_PER_JOB = 5


class NoArcsError(DataError):
    """The day has no arc to estimate from. ``rejections`` lists what was found to be wrong."""

    code = "no-phase-bias"

    def __init__(self, text: str, rejections: Sequence[Rejection] = (), code: str = "") -> None:
        super().__init__(text, code=code)
        self.rejections = list(rejections)


class Reader(Protocol):
    """Reads one station-day. It is picklable, so that a job can read where it runs."""

    def __call__(self, variables: Sequence[str] | None = None, /) -> xr.Dataset:
        """Return those of the ``variables`` that there are, or else all that the stage needs."""


def _from_memory(station_day: xr.Dataset, variables: Sequence[str] | None = None) -> xr.Dataset:
    if variables is None:
        return station_day
    return station_day[[name for name in variables if name in station_day.variables]]


class StationSource(NamedTuple):
    """The stations of a day, and the way to read each of them."""

    candidates: Mapping[str, Candidate]
    readers: Mapping[str, Reader]

    @classmethod
    def of(cls, station_days: Sequence[xr.Dataset]) -> Self:
        """Offer station-days that are in memory."""
        candidates, readers = {}, {}
        for station_day in station_days:
            info = StationDayInfo.of(station_day)
            position_m = info.position_ecef_m.tolist()
            candidates[info.station] = Candidate(position_m, station_day.sizes.get("sample", 0))
            readers[info.station] = partial(_from_memory, station_day)
        return cls(candidates, readers)


class CheckedCore(NamedTuple):
    """The stations of a core, reduced and checked."""

    readers: Mapping[str, Reader]
    """Of the chosen stations, also of those that have no usable arc."""
    observed: set[str]
    """The satellites of which they have arcs."""
    corrections: Corrections
    checked: CheckedNetwork
    warnings: list[Notice]
    geostationary: set[str]
    """The BeiDou satellites that were left out as such."""


class SolvedCore(NamedTuple, Generic[T]):
    solution: T
    rejections: list[Rejection]


def solve_healthy_core(
    stations: StationSource,
    products: DayProducts,
    code_biases: xr.Dataset,
    settings: PhaseSettings,
    solve: Callable[[CheckedCore], T],
) -> SolvedCore[T]:
    """Call ``solve`` on the best core that passes the quality control, and on which it succeeds."""

    def attempt(names: Sequence[str]) -> SolvedCore[T]:
        readers = {name: stations.readers[name] for name in names}
        core = _checked_core(readers, products, code_biases, settings)
        return SolvedCore(solve(core), core.checked.rejections)

    wrong = excluded_stations(code_biases).keys() & stations.candidates.keys()
    rejected = [Rejection(name, FAILED_CODE_BIASES) for name in sorted(wrong)]
    while True:
        gone = {each.station for each in rejected}
        healthy = {name: each for name, each in stations.candidates.items() if name not in gone}
        if rejected and not healthy:
            raise NoArcsError("every station was found to be wrong", rejected)
        names = choose_core(healthy, settings.core_stations)
        try:
            solution, rejections = attempt(names)
        except StationsRejectedError as error:
            rejected += error.rejections
        except NoArcsError as error:
            error.rejections = [*rejected, *error.rejections]
            raise
        except NUMERICAL_ERRORS:
            if not (culprits := _cause_of_failure(names, attempt)):
                raise
            rejected += culprits
        else:
            return SolvedCore(solution, [*rejected, *rejections])


def failure(station: str, error: Exception) -> Rejection:
    """Reject a station for the error that its data have raised."""
    if isinstance(error, DataError):
        return Rejection(station, str(error))
    return Rejection(station, f"its data make the solution fail ({type(error).__name__}: {error})")


def _checked_core(
    readers: Mapping[str, Reader],
    products: DayProducts,
    code_biases: xr.Dataset,
    settings: PhaseSettings,
) -> CheckedCore:
    arcs = [read(BAND_VARIABLES) for read in readers.values()]
    days = {date.fromisoformat(each.attrs["day"]) for each in arcs}
    geostationary = {sv for day in days for sv in products.orbits.beidou_geostationary(day)}
    observed = {sv for each in arcs for sv in each["sv"].values}
    bands = choose_bands(arcs, settings.systems, geostationary)
    (corrections,) = Corrections.of(bands, code_biases).divided([readers.keys()])
    warnings: list[Notice] = []
    # No name holds the joined network here, so it is freed when the first arcs are rejected.
    checked = check_network(_joined(readers, products, corrections, settings, warnings), settings)
    return CheckedCore(readers, observed, corrections, checked, warnings, geostationary)


def _joined(
    readers: Mapping[str, Reader],
    products: DayProducts,
    corrections: Corrections,
    settings: PhaseSettings,
    warnings: list[Notice],
) -> PhaseNetwork:
    """Reduce the stations as jobs, and add their notices to ``warnings``."""
    jobs = [{name: readers[name] for name in names} for names in in_batches([*readers])]
    parts = run_jobs(partial(_reduced, products, corrections, settings), jobs)
    reduced = {name: each for part in parts for name, each in part.stations.items()}
    rejected = [each for part in parts for each in part.failures]
    if rejected := rejected or _on_another_grid(reduced):
        raise StationsRejectedError(rejected)
    warnings += [warning for station in reduced.values() for warning in station.notices]
    usable = [station.network for station in reduced.values() if station.usable]
    if not usable:
        raise NoArcsError(f"no arc of the systems {settings.systems} has an orbit and code OSBs")
    return PhaseNetwork.joined(usable)


def in_batches(names: Sequence[str]) -> list[Sequence[str]]:
    """Divide stations into jobs, each of which is worth the products that are sent with it."""
    return [names[n : n + _STATIONS_PER_JOB] for n in range(0, len(names), _STATIONS_PER_JOB)]


class _Reduced(NamedTuple):
    stations: dict[str, ReducedStation]
    failures: list[Rejection]


def _reduced(
    products: DayProducts,
    corrections: Corrections,
    settings: PhaseSettings,
    readers: Mapping[str, Reader],
) -> _Reduced:
    found = _Reduced({}, [])
    for name, read in readers.items():
        station_day = read()
        try:
            found.stations[name] = reduce_station(station_day, products, corrections, settings)
        except (DataError, *NUMERICAL_ERRORS) as error:
            found.failures.append(failure(name, error))
    return found


def _on_another_grid(reduced: Mapping[str, ReducedStation]) -> list[Rejection]:
    """Reject the stations whose day or interval is not that of the majority, if there is one."""
    grids = {name: (each.network.start, each.network.interval_s) for name, each in reduced.items()}
    usual = [grid for grid, count in Counter(grids.values()).items() if 2 * count > len(grids)]
    cause = "its day or its interval is not that of the other stations"
    return [Rejection(name, cause) for name, grid in grids.items() if usual and grid != usual[0]]


def _cause_of_failure(
    names: Sequence[str], attempt: Callable[[Sequence[str]], object]
) -> list[Rejection]:
    """Find by bisection the stations that make the attempt fail. A majority is never blamed.

    One station alone is not solved in full, so the first may pass although it is the cause. All
    others then seem to be, and the search is repeated in the opposite order.
    """

    def search(good: list[str], doubtful: Sequence[str]) -> list[Rejection]:
        try:
            attempt(sorted([*good, *doubtful]))
        except StationsRejectedError as error:
            return error.rejections
        except NUMERICAL_ERRORS as error:
            if len(doubtful) == 1:
                return [failure(doubtful[0], error)]
            half = len(doubtful) // 2
            return search(good, doubtful[:half]) + search(good, doubtful[half:])
        except DataError:
            pass
        good += doubtful
        return []

    for order in (names, names[::-1]):
        if 2 * len(culprits := list(dict.fromkeys(search([], order)))) <= len(names):
            return culprits
    return []
