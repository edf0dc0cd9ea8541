"""The ``phase`` stage: one worker solves the core, then all workers solve the other stations."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from gnsscore.notices import Notice
from gnsscore.phase.settings import PhaseSettings
from storage.store.groups import Stored
from tasks.stage import Job, Outcome, Pending, Stage, StoredStation

if TYPE_CHECKING:
    from gnsscore.orbits.products import DayProducts
    from gnsscore.phase.core import SatelliteTerms
    from gnsscore.phase.solve import Core, Part


class _CoreAttempt(NamedTuple):
    """The solved core, or else why the data support no phase bias, which does not fail the day."""

    core: "Core | None"
    left_out: list[Notice]


def _solve_core(
    stations: list[Stored], products: "DayProducts", dcb: Stored, settings: PhaseSettings
) -> _CoreAttempt:
    from gnsscore.phase.solve import INPUT_VARIABLES, NoArcsError, core_part

    station_days = [station.read(INPUT_VARIABLES) for station in stations]
    try:
        return _CoreAttempt(core_part(station_days, products, dcb.read(), settings), [])
    except NoArcsError as error:
        return _CoreAttempt(None, [error.notice("phase biases")])


def _terms(attempt: _CoreAttempt) -> "SatelliteTerms | None":
    return attempt.core.terms if attempt.core else None


def _solve_alone(
    station: Stored,
    products: "DayProducts",
    dcb: Stored,
    terms: "SatelliteTerms | None",
    settings: PhaseSettings,
) -> "Part":
    from gnsscore.phase.solve import INPUT_VARIABLES, Part, outer_part

    if terms is None:
        return Part(None, [])
    return outer_part(station.read(INPUT_VARIABLES), products, dcb.read(), terms, settings)


def _outcome(attempt: _CoreAttempt, others: "list[Part]") -> Outcome:
    from gnsscore.phase.solve import join_parts

    if attempt.core is None:
        return Outcome({}, attempt.left_out)
    solution = join_parts(attempt.core, others)
    attrs = solution.biases.attrs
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


def spread_stations(stations: Mapping[str, StoredStation], count: int) -> list[str]:
    from gnsscore.phase.choice import Candidate, choose_core

    candidates = {
        name: Candidate(station.position_ecef_m, station.quality["samples"])
        for name, station in stations.items()
    }
    return choose_core(candidates, count)


def _start(job: Job[PhaseSettings]) -> Pending[Outcome]:
    inside = spread_stations(job.stations, job.settings.core_stations)
    shared = (job.products, job.results["dcb"])
    core = job.submit(
        _solve_core, [job.stations[name].data for name in inside], *shared, job.settings
    )
    terms = job.submit(_terms, core)
    others = [
        job.submit(_solve_alone, job.stations[name].data, *shared, terms, job.settings)
        for name in sorted(job.stations.keys() - inside)
    ]
    return job.submit(_outcome, core, others)


PHASE = Stage("phase", version=1, start=_start, needs=("dcb",))
