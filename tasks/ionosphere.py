"""The ``dcb`` and ``maps`` stages. One solution serves both when both are wanted."""

from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from gnsscore.errors import DataError
from gnsscore.ionosphere.settings import IonosphereSettings, StepKeeper
from gnsscore.jobs import run_jobs
from gnsscore.notices import Notice
from tasks.stage import Job, Outcome, Pending, Readable, Stage

if TYPE_CHECKING:
    import xarray as xr

    from gnsscore.ionosphere.solve import IonosphereSolution
    from gnsscore.ionosphere.station_delays import StationDelays

_STATIONS_PER_JOB = 16


def solve(
    stations: list[Readable],
    settings: IonosphereSettings,
    with_maps: bool,
    background: "xr.Dataset | None",
    satellite_biases: "xr.Dataset | None" = None,
    keep_steps: StepKeeper | None = None,
) -> "IonosphereSolution":
    from gnsscore.ionosphere.solve import solve_ionosphere

    parts = [
        stations[n : n + _STATIONS_PER_JOB] for n in range(0, len(stations), _STATIONS_PER_JOB)
    ]
    solution = solve_ionosphere(
        chain.from_iterable(run_jobs(partial(_read_delays, settings), parts)),
        settings,
        with_maps=with_maps,
        background=background,
        satellite_biases=satellite_biases,
        keep_steps=keep_steps,
    )
    if satellite_biases is not None:
        solution.biases.attrs["warnings"] += satellite_biases.attrs.get("warnings", [])
    return solution


def _read_delays(settings: IonosphereSettings, stations: list[Readable]) -> "list[StationDelays]":
    from gnsscore.ionosphere.station_delays import INPUT_VARIABLES, station_delays

    return [station_delays(station.read(INPUT_VARIABLES), settings) for station in stations]


def _solution(job: Job[IonosphereSettings], with_maps: bool) -> "Pending[IonosphereSolution]":
    stations = [station.data for station in job.stations.values()]
    return job.submit(
        solve,
        stations,
        job.settings,
        with_maps,
        job.background,
        job.satellite_biases,
        job.keep_steps,
    )


def _biases(solution: "IonosphereSolution") -> Outcome:
    from gnsscore.ionosphere.exclusions import exclusions_in

    table = solution.biases
    station, sv = table["station"].values, table["sv"].values
    is_dsb, is_known = table["kind"].values == "DSB", np.isfinite(table["value_ns"].values)
    summary = {
        "method": table.attrs["method"],
        "satellites": len(set(sv[is_dsb & is_known & (station == "")])),
        "receivers": len(set(station[is_dsb & is_known]) - {""}),
        "residual_sigma_m": table.attrs["residual_sigma_m"],
    }
    left_out = [exclusion.notice() for exclusion in exclusions_in(table)]
    if missing := int((is_dsb & ~is_known).sum()):
        text = f"{missing} DSBs that the data do not determine (see `query dcb --as-stored`)"
        left_out.append(Notice("undetermined-bias", "", text))
    levels = {} if solution.levels is None else {"levels": solution.levels}
    return Outcome({"dcb": table, **levels}, left_out, summary)


def _maps(solution: "IonosphereSolution") -> Outcome:
    if solution.maps is None:
        text = "no node of the map grid has a pierce point within reach, so the maps have no value"
        raise DataError(text, code="no-maps")
    filled = float(np.isfinite(solution.maps["vtec_tecu"].values).mean())
    summary = {"maps": solution.maps.sizes["time"], "filled_share": round(filled, 3)}
    return Outcome({"maps": solution.maps}, summary=summary)


def _start_dcb(job: Job[IonosphereSettings]) -> Pending[Outcome]:
    solution = _solution(job, "maps" in job.later_stages)
    if "maps" in job.later_stages:
        job.handed_on["maps"] = solution
    return job.submit(_biases, solution)


def _start_maps(job: Job[IonosphereSettings]) -> Pending[Outcome]:
    return job.submit(_maps, job.handed_on.pop("maps", None) or _solution(job, True))


DCB = Stage("dcb", version=3, start=_start_dcb)
MAPS = Stage("maps", version=3, start=_start_maps, needs=("dcb",))
