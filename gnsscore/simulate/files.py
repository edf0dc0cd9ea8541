"""A simulation as the files of a real campaign: obs/, products/ and reference/."""

import os
import zlib
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import date

from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.export.names import period
from gnsscore.formats.bias_sinex import write_bias_sinex
from gnsscore.formats.ionex_writer import write_ionex
from gnsscore.formats.observations.writer import write_observations
from gnsscore.formats.product_text import encode
from gnsscore.formats.sp3 import write_sp3
from gnsscore.simulate.simulation import Simulation

File = tuple[str, bytes]
"""A relative path, and the content."""

_AGENCY = "SIM"
# NumPy and zlib let go of the interpreter's lock, but not for long enough to occupy more.
_MAX_THREADS = 4


def simulated_files(simulation: Simulation) -> Iterator[File]:
    """Yield the files day by day. Only a few are made ahead of the one that is asked for."""
    threads = min(os.cpu_count() or 1, _MAX_THREADS)
    with ThreadPoolExecutor(threads, "simulate") as pool:
        for day in simulation.days:
            yield from product_files(simulation, day)
            yield from reference_files(simulation, day)
            begun = deque[Future[File]]()
            for station in simulation.stations:
                begun.append(pool.submit(observation_file, simulation, station, day))
                if len(begun) > 2 * threads:
                    yield begun.popleft().result()
            yield from (future.result() for future in begun)


def observation_file(simulation: Simulation, station: str, day: date) -> File:
    """Return a station-day as a gzipped RINEX 3 file."""
    scenario, obs = simulation.scenario, simulation.observations(station, day)
    hour, minute = divmod(int(scenario.start_s // 60), 60)
    span = period(min(scenario.duration_s, SECONDS_PER_DAY - scenario.start_s))
    system = scenario.systems if len(scenario.systems) == 1 else "M"
    name = (
        f"{station}00{_AGENCY}_R_{day:%Y%j}{hour:02d}{minute:02d}_{span}"
        f"_{period(scenario.interval_s)}_{system}O.rnx.gz"
    )
    text = write_observations(obs, obs.attrs["version"])
    # Digits hardly repeat, so to look for runs alone packs as well, in half of the time.
    packer = zlib.compressobj(wbits=zlib.MAX_WBITS | 16, strategy=zlib.Z_RLE)
    return f"obs/{day:%Y/%j}/{name}", packer.compress(text) + packer.flush()


def product_files(simulation: Simulation, day: date) -> list[File]:
    """Return the files of the true orbits and clocks, and of the true station coordinates."""
    orbits = write_sp3(simulation.orbit_table(day), agency=_AGENCY)
    return [
        (f"products/{_long_name(day, '15M_ORB.SP3')}", orbits),
        (f"products/{_long_name(day, '01D_CRD.SNX')}", _coordinates(simulation, day)),
    ]


def reference_files(simulation: Simulation, day: date) -> list[File]:
    """Return the files of the true DSBs, the true code and phase OSBs, and the true maps."""
    biases = simulation.biases(day)
    kind = biases["kind"].values
    contents = {
        "01D_DCB.BIA": write_bias_sinex(biases.isel(bias=kind == "DSB"), agency=_AGENCY),
        "01D_OSB.BIA": write_bias_sinex(biases.isel(bias=kind == "OSB"), agency=_AGENCY),
        "01H_GIM.INX": write_ionex(simulation.maps(day), agency=_AGENCY),
    }
    return [(f"reference/{_long_name(day, end)}", data) for end, data in contents.items()]


def _long_name(day: date, end: str) -> str:
    return f"{_AGENCY}0OPSFIN_{day:%Y%j}0000_01D_{end}"


def _coordinates(simulation: Simulation, day: date) -> bytes:
    """Return a SINEX file that holds only positions."""
    start, noon, end = (f"{day:%y:%j}:{second:05d}" for second in (0, 43_200, 86_399))
    estimates = [
        (station, axis, value_m)
        for station in simulation.stations
        for axis, value_m in zip("XYZ", simulation.position_m(station), strict=True)
    ]
    return encode(
        [
            f"%=SNX 2.02 {_AGENCY} {end} {_AGENCY} {start} {end} P {len(estimates):05d} 2 S",
            "+SOLUTION/EPOCHS",
            *(f" {station}  A    1 P {start} {end} {noon}" for station in simulation.stations),
            "-SOLUTION/EPOCHS",
            "+SOLUTION/ESTIMATE",
            *(
                f" {index:5d} STA{axis}   {station}  A    1 {noon} m    2 {value_m:21.14e}"
                " 1.00000e-04"
                for index, (station, axis, value_m) in enumerate(estimates, 1)
            ),
            "-SOLUTION/ESTIMATE",
            "%ENDSNX",
        ]
    )
