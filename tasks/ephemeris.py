"""The optional ``ephemeris`` stage: the broadcast orbits and clocks, as the network sees them."""

from typing import TYPE_CHECKING

from gnsscore.ephemeris.settings import EphemerisSettings
from gnsscore.errors import DataError
from tasks.phase import StationReferences
from tasks.stage import Job, Outcome, Pending, Readable, Stage

if TYPE_CHECKING:
    from gnsscore.orbits.products import DayProducts


def _check(
    stations: StationReferences, products: "DayProducts", dcb: Readable, settings: EphemerisSettings
) -> Outcome:
    from gnsscore.arrays import rms
    from gnsscore.ephemeris.check import PRODUCT, check_with_stations
    from gnsscore.phase.quality.core_stations import NoArcsError

    try:
        check = check_with_stations(stations.source(), products, dcb.read(), settings)
    except DataError as error:
        rejections = error.rejections if isinstance(error, NoArcsError) else ()
        return Outcome({}, [error.notice(PRODUCT), *(each.notice(PRODUCT) for each in rejections)])
    range_rms_m = rms(check["range_rms_m"].values)
    summary = {
        "satellites": check.sizes["sv"],
        "range_rms_m": round(range_rms_m, 2) if range_rms_m >= 0 else None,
        "suspect": check["sv"].values[check["suspect"].values].tolist(),
    }
    return Outcome({"ephemeris": check}, check.attrs["left_out"], summary)


def _start(job: Job[EphemerisSettings]) -> Pending[Outcome]:
    stations = StationReferences(job.stations)
    return job.submit(_check, stations, job.products, job.results["dcb"], job.settings)


EPHEMERIS = Stage("ephemeris", version=3, start=_start, needs=("dcb",), reads_observations=True)
