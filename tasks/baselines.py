"""The optional ``baselines`` stage: each baseline of a spanning set on a worker of its own."""

from typing import TYPE_CHECKING, NamedTuple

from numpy.linalg import LinAlgError

from gnsscore.baseline.settings import CheckSettings
from gnsscore.errors import DataError
from gnsscore.notices import Notice
from tasks.stage import Job, Outcome, Pending, Readable, Stage

if TYPE_CHECKING:
    from gnsscore.baseline.check import BaselineRow
    from gnsscore.orbits.products import DayProducts


class _Attempt(NamedTuple):
    """One baseline's row, or why it has none."""

    rows: "list[BaselineRow]"
    left_out: list[Notice]


def _solve(
    a: Readable,
    b: Readable,
    products: "DayProducts",
    settings: CheckSettings,
    network: Readable | None,
) -> _Attempt:
    from gnsscore.baseline.check import check_baseline

    ends = a.read(), b.read()
    integers = network.read() if network else None
    subject = "-".join(end.attrs["station"] for end in ends)
    try:
        return _Attempt([check_baseline(*ends, products, settings, integers)], [])
    except DataError as error:
        return _Attempt([], [error.notice(subject)])
    except LinAlgError:
        text = "the baseline's equations are singular, so the data of one end are not sound"
        return _Attempt([], [Notice("baseline-singular", subject, text)])


def _outcome(solved: list[_Attempt], alone: list[str], settings: CheckSettings) -> Outcome:
    from gnsscore.baseline.check import baseline_table

    rows = [row for attempt in solved for row in attempt.rows]
    left_out = [cause for attempt in solved for cause in attempt.left_out]
    if alone:
        text = f"no baseline, since no other station is within {settings.max_length_km:g} km"
        left_out.append(Notice("no-neighbour", ", ".join(alone), text))
    if not rows:
        return Outcome({}, left_out)
    table = baseline_table(rows, settings)
    summary = {
        "baselines": len(rows),
        "fixed": sum(row["fixed"] for row in rows),
        "moved": sorted(table.attrs["moved"]),
        "integers_disagree": table.attrs["integers_disagree"],
    }
    return Outcome({"baselines": table}, left_out, summary)


def _start(job: Job[CheckSettings]) -> Pending[Outcome]:
    from gnsscore.baseline.check import shortest_baselines
    from gnsscore.ionosphere.exclusions import excluded_stations

    # A station with wrong data would make its neighbours in the tree look wrong too.
    wrong = excluded_stations(job.results["dcb"].read(())) if "dcb" in job.results else {}
    positions_m = {
        name: station.position_ecef_m for name, station in job.stations.items() if name not in wrong
    }
    pairs = shortest_baselines(positions_m, job.settings.max_length_km)
    shared = (job.products, job.settings, job.results.get("ambiguities"))
    solved = [
        job.submit(_solve, job.stations[a].data, job.stations[b].data, *shared) for a, b in pairs
    ]
    alone = sorted(positions_m.keys() - {name for pair in pairs for name in pair})
    return job.submit(_outcome, solved, alone, job.settings)


BASELINES = Stage(
    "baselines", version=2, start=_start, uses=("dcb", "phase"), reads_observations=True
)
