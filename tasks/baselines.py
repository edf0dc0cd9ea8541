"""The optional ``baselines`` stage: each baseline of a spanning set on a worker of its own."""

from typing import TYPE_CHECKING, Any

from gnsscore.baseline.settings import CheckSettings
from storage.store.groups import Stored
from tasks.stage import Job, Outcome, Pending, Stage

if TYPE_CHECKING:
    from gnsscore.orbits.products import DayProducts


def _solve(
    a: Stored,
    b: Stored,
    products: "DayProducts",
    settings: CheckSettings,
    network: Stored | None,
) -> dict[str, Any] | str:
    from gnsscore.baseline.check import check_baseline

    return check_baseline(
        a.read(), b.read(), products, settings, network.read() if network else None
    )


def _outcome(
    solved: list[dict[str, Any] | str], alone: list[str], settings: CheckSettings
) -> Outcome:
    from gnsscore.baseline.check import baseline_table

    rows = [row for row in solved if not isinstance(row, str)]
    left_out = [cause for cause in solved if isinstance(cause, str)]
    if alone:
        reach = f"{settings.max_length_km:g} km"
        left_out.append(f"baselines of {', '.join(alone)}: no other station within {reach}")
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

    positions_m = {name: station.position_ecef_m for name, station in job.stations.items()}
    pairs = shortest_baselines(positions_m, job.settings.max_length_km)
    shared = (job.products, job.settings, job.results.get("ambiguities"))
    solved = [
        job.submit(_solve, job.stations[a].data, job.stations[b].data, *shared) for a, b in pairs
    ]
    alone = sorted(job.stations.keys() - {name for pair in pairs for name in pair})
    return job.submit(_outcome, solved, alone, job.settings)


BASELINES = Stage("baselines", version=1, start=_start, uses=("phase",))
