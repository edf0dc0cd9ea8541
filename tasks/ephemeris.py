"""The optional ``ephemeris`` stage: the broadcast orbits and clocks, as the network sees them."""

from typing import TYPE_CHECKING

from gnsscore.ephemeris.settings import EphemerisSettings
from gnsscore.errors import DataError
from storage.store.groups import Stored
from tasks.phase import spread_stations
from tasks.stage import Job, Outcome, Pending, Stage

if TYPE_CHECKING:
    from gnsscore.orbits.products import DayProducts


def _check(
    stations: list[Stored], products: "DayProducts", dcb: Stored, settings: EphemerisSettings
) -> Outcome:
    from gnsscore.arrays import rms
    from gnsscore.ephemeris.check import check_ephemerides
    from gnsscore.phase.solve import INPUT_VARIABLES

    station_days, code_biases = [station.read(INPUT_VARIABLES) for station in stations], dcb.read()
    try:
        check = check_ephemerides(station_days, products, code_biases, settings)
    except DataError as error:
        return Outcome({}, [error.notice("the check of the broadcast ephemerides")])
    range_rms_m = rms(check["range_rms_m"].values)
    summary = {
        "satellites": check.sizes["sv"],
        "range_rms_m": round(range_rms_m, 2) if range_rms_m >= 0 else None,
        "suspect": check["sv"].values[check["suspect"].values].tolist(),
    }
    return Outcome({"ephemeris": check}, summary=summary)


def _start(job: Job[EphemerisSettings]) -> Pending[Outcome]:
    stations = [
        job.stations[name].data for name in spread_stations(job.stations, job.settings.stations)
    ]
    return job.submit(_check, stations, job.products, job.results["dcb"], job.settings)


EPHEMERIS = Stage("ephemeris", version=1, start=_start, needs=("dcb",))
