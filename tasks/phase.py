"""The ``phase`` stage: one worker solves the core, then all workers solve the other stations."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from gnsscore.notices import Notice
from gnsscore.phase.settings import PhaseSettings
from tasks.stage import Job, Outcome, Pending, Readable, Stage, StoredStation

if TYPE_CHECKING:
    from gnsscore.orbits.products import DayProducts
    from gnsscore.phase.core import SatelliteTerms
    from gnsscore.phase.quality.core_stations import StationSource
    from gnsscore.phase.solve import Core, SolvedStations


class StationReferences:
    """A day's stored stations. Dask passes an object on as it is, but looks into a dict."""

    def __init__(self, stations: Mapping[str, StoredStation]) -> None:
        self._stations = dict(stations)

    def source(self) -> "StationSource":
        """Offer the stations to the choice of a core, which reads only those that it takes."""
        from gnsscore.phase.choice import Candidate
        from gnsscore.phase.quality.core_stations import StationSource
        from gnsscore.phase.solve import INPUT_VARIABLES

        candidates = {
            name: Candidate(station.position_ecef_m, station.quality["samples"])
            for name, station in self._stations.items()
        }
        return StationSource(
            candidates, lambda name: self._stations[name].data.read(INPUT_VARIABLES)
        )


class _CoreAttempt(NamedTuple):
    """The solved core, or else why the data support no phase bias, which does not fail the day."""

    core: "Core | None"
    left_out: list[Notice]


class _ForOthers(NamedTuple):
    """The part of the core that is sent to the workers of the other stations."""

    terms: "SatelliteTerms"
    settled: frozenset[str]


def _solve_core(
    stations: StationReferences, products: "DayProducts", dcb: Readable, settings: PhaseSettings
) -> _CoreAttempt:
    from gnsscore.phase.quality.core_stations import NoArcsError
    from gnsscore.phase.solve import PRODUCT, solve_core

    try:
        return _CoreAttempt(solve_core(stations.source(), products, dcb.read(), settings), [])
    except NoArcsError as error:
        excluded = [each.notice(PRODUCT) for each in error.rejections]
        return _CoreAttempt(None, [error.notice("phase biases"), *excluded])


def _for_others(attempt: _CoreAttempt) -> _ForOthers | None:
    return _ForOthers(attempt.core.terms, attempt.core.settled) if attempt.core else None


def _solve_alone(
    name: str,
    station: Readable,
    products: "DayProducts",
    dcb: Readable,
    core: _ForOthers | None,
    settings: PhaseSettings,
) -> "SolvedStations":
    from gnsscore.phase.solve import INPUT_VARIABLES, SolvedStations, outer_part

    if core is None or name in core.settled:
        return SolvedStations(None, [], [])
    return outer_part(station.read(INPUT_VARIABLES), products, dcb.read(), core.terms, settings)


def _outcome(
    attempt: _CoreAttempt, others: "list[SolvedStations]", levels: Readable | None
) -> Outcome:
    from gnsscore.phase.solve import join_parts

    if attempt.core is None:
        return Outcome({}, attempt.left_out)
    solution = join_parts(attempt.core, others, levels.read() if levels else None)
    attrs = solution.attributes
    products = {
        "phase" if name == "biases" else name: dataset
        for name, dataset in solution._asdict().items()
        if dataset is not None
    }
    summary = {
        "method": attrs["method"],
        "satellites": solution.lanes.sizes["sv"],
        "core_stations": len(attrs["core"]),
        **{f"{lane}_fix_rate": counts["fix_rate"] for lane, counts in attrs["statistics"].items()},
    }
    return Outcome(products, attrs["left_out"], summary)


def _start(job: Job[PhaseSettings]) -> Pending[Outcome]:
    shared = (job.products, job.results["dcb"])
    attempt = job.submit(_solve_core, StationReferences(job.stations), *shared, job.settings)
    core = job.submit(_for_others, attempt)
    # Which stations are outside the core is known only once it has passed its tests.
    outside = sorted(job.stations) if len(job.stations) > job.settings.core_stations else []
    others = [
        job.submit(_solve_alone, name, job.stations[name].data, *shared, core, job.settings)
        for name in outside
    ]
    return job.submit(_outcome, attempt, others, job.results.get("levels"))


PHASE = Stage("phase", version=3, start=_start, needs=("dcb",))
