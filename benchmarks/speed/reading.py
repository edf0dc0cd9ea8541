"""Reading a six-system day, and taking it to levelled slant TEC, beside other software.

``--one-hertz`` adds the memory that a whole day at 1 Hz takes, which needs some minutes more.
"""

import gzip
import re
import sys
import tempfile
from pathlib import Path

import hatanaka

from benchmarks.checks import Check, verdict
from benchmarks.peers import peers_python
from benchmarks.timed_task import Cost, measure
from gnsscore.formats.unpack import load
from gnsscore.simulate.files import observation_file, product_files
from gnsscore.simulate.scenario import Scenario
from gnsscore.simulate.simulation import Simulation
from tests.support.data import DATA

OBS = DATA / "formats/crinex3/ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz"
NAV = DATA / "formats/nav/ESBC00DNK_R_20201770000_01D_MN.rnx.gz"


def own(task: str, obs: Path = OBS, orbits: Path = NAV, rounds: int = 3) -> Cost:
    return measure("benchmarks.reading_tasks", task, obs, orbits, rounds=rounds)


def simulated_day(folder: Path, interval_s: int) -> Cost:
    """From a simulated four-system day as .crx.gz, and SP3 orbits, to slant TEC."""
    simulation = Simulation(Scenario(stations=1, systems="GREC", interval_s=interval_s))
    day = simulation.days[0]
    _, packed = observation_file(simulation, simulation.stations[0], day)
    obs, orbits = folder / "day.crx.gz", folder / "orbits"
    obs.write_bytes(gzip.compress(hatanaka.rnx2crx(gzip.decompress(packed)), 1))
    orbits.write_bytes(next(data for name, data in product_files(simulation, day) if "SP3" in name))
    return own("stec", obs, orbits, rounds=2)


def one_hertz_day(folder: Path) -> Cost:
    """The real day's epochs thirty times over, tagged a second apart: 1 GB of RINEX."""
    head, *epochs = re.split(rb"(?m)^>.{28}", load(OBS).data)
    file = folder / "one-hertz.crx.gz"
    with gzip.open(file, "wb", 1) as packed:
        for start in range(0, 86_400, len(epochs)):
            body = b"".join(
                b"> 2020 06 25 %02d %02d %02d.0000000%b" % (n // 3600, n // 60 % 60, n % 60, rest)
                for n, rest in enumerate(epochs, start)
            )
            compact = hatanaka.rnx2crx(head + body)
            packed.write(compact[compact.index(b"\n>") + 1 :] if start else compact)
    return own("read", file, rounds=1)


def main() -> int:
    python = peers_python()
    # Taking turns, so that a change of load on the machine touches both alike.
    pairs = [(own("decompress"), own("read")) for _ in range(3)]
    decompress, read = map(min, zip(*pairs, strict=True))
    costs = {"hatanaka.decompress": decompress, "read, all observables": read}
    costs["georinex, four GPS observables"] = georinex = own("georinex_read", rounds=1)
    for task in ("pygnss_tec_read", "pytecgg_read", "pytecgg_stec"):
        costs[task] = measure("benchmarks.peers", task, OBS, NAV, rounds=2, python=python)
    costs["file to levelled slant TEC"] = stec = own("stec")
    with tempfile.TemporaryDirectory() as folder:
        costs["simulated day at 30 s to slant TEC"] = slow = simulated_day(Path(folder), 30)
        costs["simulated day at 3 s to slant TEC"] = fast = simulated_day(Path(folder), 3)
        if "--one-hertz" in sys.argv:
            costs["read, all observables at 1 Hz"] = one_hertz_day(Path(folder))

    print(f"{'':40}{'CPU s':>8}{'peak MB':>9}{'made':>10}")
    for name, cost in costs.items():
        print(f"{name:40}{cost.cpu_s:8.2f}{cost.peak_mb:9.0f}{cost.count:10}")
    checks = [
        Check("read / hatanaka.decompress", read.cpu_s / decompress.cpu_s, at_most=1.4),
        Check("georinex / read", georinex.cpu_s / read.cpu_s, at_least=20),
        Check("pygnss-tec / read", costs["pygnss_tec_read"].cpu_s / read.cpu_s, at_least=1),
        Check("pytecgg / read", costs["pytecgg_read"].cpu_s / read.cpu_s, at_least=1),
        Check("pytecgg / ours, to slant TEC", costs["pytecgg_stec"].cpu_s / stec.cpu_s, at_least=5),
        Check("peak MB, to slant TEC", stec.peak_mb, at_most=500),
        Check("day at 3 s / day at 30 s", fast.cpu_s / slow.cpu_s, at_most=10),
    ]
    return verdict(checks)


if __name__ == "__main__":
    sys.exit(main())
