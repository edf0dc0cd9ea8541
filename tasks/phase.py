"""The ``phase`` stage: one worker leads, and hands the systems and stations to all as jobs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from gnsscore.phase.settings import PhaseSettings
from tasks.stage import Job, Outcome, Pending, Readable, Stage, StoredStation

if TYPE_CHECKING:
    from gnsscore.orbits.products import DayProducts
    from gnsscore.phase.quality.core_stations import StationSource


class StationReferences:
    """A day's stored stations. Dask passes an object on as it is, but looks into a dict."""

    def __init__(self, stations: Mapping[str, StoredStation]) -> None:
        self._stations = dict(stations)

    def source(self) -> "StationSource":
        """Offer the stations, each of which is read only when and where it is needed."""
        from gnsscore.phase.choice import Candidate
        from gnsscore.phase.quality.core_stations import StationSource

        candidates = {
            name: Candidate(station.position_ecef_m, station.quality["samples"])
            for name, station in self._stations.items()
        }
        readers = {name: station.data.read for name, station in self._stations.items()}
        return StationSource(candidates, readers)


def _solve(
    stations: StationReferences,
    products: "DayProducts",
    dcb: Readable,
    levels: Readable | None,
    settings: PhaseSettings,
) -> Outcome:
    from gnsscore.phase.quality.core_stations import NoArcsError
    from gnsscore.phase.solve import PRODUCT, solve_stations

    try:
        solution = solve_stations(
            stations.source(), products, dcb.read(), settings, levels.read() if levels else None
        )
    except NoArcsError as error:
        # That the data support no phase bias does not fail the day.
        excluded = [each.notice(PRODUCT) for each in error.rejections]
        return Outcome({}, [error.notice("phase biases"), *excluded])
    attrs = solution.attributes
    datasets = {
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
    return Outcome(datasets, attrs["left_out"], summary)


def _start(job: Job[PhaseSettings]) -> Pending[Outcome]:
    inputs = job.products, job.results["dcb"], job.results.get("levels")
    return job.submit(_solve, StationReferences(job.stations), *inputs, job.settings)


PHASE = Stage("phase", version=3, start=_start, needs=("dcb",), reads_observations=True)
