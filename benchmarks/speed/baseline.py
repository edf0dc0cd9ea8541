"""A 24-hour static baseline, from starting the command to its answer, beside rnx2rtkp."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.checks import Check, verdict
from gnsscore.simulate.files import observation_file, product_files
from gnsscore.simulate.simulation import Simulation
from tests.support import baselines as pairs
from tests.support import rnx2rtkp

TARGET_S = 5.0
ROUNDS = 3


def own(obs_a, obs_b, *products):
    command = [Path(sys.executable).with_name("gnssbias"), "baseline", obs_a, obs_b]
    return command + [word for path in products for word in ("--products", path)]


def simulated(folder):
    scenario = pairs.two_stations(20e3, start_s=0, duration_s=86_400, frequencies=3)
    simulation, day = Simulation(scenario), scenario.first_day
    files = [observation_file(simulation, name, day) for name in simulation.stations]
    paths = []
    for name, content in [*files, *product_files(simulation, day)]:
        paths.append(folder / Path(name).name)
        paths[-1].write_bytes(content)
    return own(*paths)


def seconds(command):
    """CPU time and wall time."""
    cpu_s, wall_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return sum(
        resource.getrusage(resource.RUSAGE_CHILDREN)[:2]
    ) - cpu_s, time.perf_counter() - wall_s


def main() -> int:
    dutch = (pairs.DELF, pairs.ZEGV, *pairs.DUTCH_ORBITS)
    with tempfile.TemporaryDirectory() as folder:
        commands = {
            "HERS to HERT": own(
                pairs.HERS, pairs.HERT, pairs.HERSTMONCEUX / "products", pairs.ANTENNAS
            ),
            "DELF to ZEGV": own(*dutch),
            "simulated, GPS and Galileo, three carriers": simulated(Path(folder)),
            "DELF to ZEGV, rnx2rtkp on unpacked files": rnx2rtkp.prepare(Path(folder), *dutch)[0],
        }
        rounds = [[seconds(command) for command in commands.values()] for _ in range(ROUNDS)]
    least = [min(each) for each in zip(*rounds, strict=True)]
    for name, (cpu_s, wall_s) in zip(commands, least, strict=True):
        print(f"{name:46}{cpu_s:5.1f} s CPU{wall_s:6.1f} s wall")
    checks = [
        Check(f"{name}: CPU s", cpu_s, at_most=TARGET_S)
        for name, (cpu_s, _) in zip(commands, least[:3], strict=False)
    ]
    return verdict([*checks, Check("rnx2rtkp over ours", least[3][0] / least[1][0], at_least=1)])


if __name__ == "__main__":
    sys.exit(main())
