"""Biases and maps of 200 and 2,000 simulated stations: time, memory, and their errors.

The stations track GPS, GLONASS and Galileo over North America. Their arcs are made in memory, and
the time that this takes is left out. Everything runs on one core.
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.checks import Check, verdict
from benchmarks.simulated_arcs import SimulatedArcs
from gnsscore.arrays import rms
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.ionosphere.station_delays import station_delays
from gnsscore.simulate.scenario import Scenario

FEW, MANY = 200, 2000
PAIRS = {"G": ("C1C", "C2W"), "E": ("C1C", "C5Q")}
KINDS = ("satellites", "receivers")


def figures(count):
    """The errors of the receivers are those of the first ``FEW``, which every network has."""
    arcs = SimulatedArcs(Scenario(stations=count, region="north-america", systems="GRE"))
    names, settings = arcs.simulation.stations, IonosphereSettings()
    stations = [station_delays(arcs.station_day(name), settings) for name in names]
    before_s = time.process_time()
    biases, maps, _ = solve_ionosphere(stations, settings)
    found = {"cpu_s": time.process_time() - before_s}
    unit = 1 if sys.platform == "darwin" else 1024
    found["peak_gb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    for system, pair in PAIRS.items():
        errors = arcs.errors_ns(biases, system, pair, set(names[:FEW]))
        for kind, (error_ns, sigma_ns) in zip(KINDS, map(np.transpose, errors), strict=True):
            found[f"{system} {kind}"] = rms(error_ns)
            found[f"{system} {kind} over σ"] = rms(error_ns / sigma_ns)
    maps = maps.isel(time=slice(None, None, 8))
    nodes = np.meshgrid(*(maps[axis].values for axis in ("time", "lat", "lon")), indexing="ij")
    error_tecu = maps["vtec_tecu"].values - arcs.simulation.vtec_tecu(*nodes)
    found["maps"], found["maps over σ"] = rms(error_tecu), rms(error_tecu / maps["rms_tecu"].values)
    return found


def in_own_process(count):
    command = [sys.executable, "-m", "benchmarks.speed.code_biases", str(count)]
    found = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2]))
    print(count, "stations:", ", ".join(f"{key} {value:.3g}" for key, value in found.items()))
    return found


def checks():
    few, many = in_own_process(FEW), in_own_process(MANY)
    yield Check("2,000 stations, CPU s", many["cpu_s"], at_most=600)
    yield Check("  over 200 stations", many["cpu_s"] / few["cpu_s"], at_most=12)
    yield Check("  peak memory, GB", many["peak_gb"], at_most=4)
    limits = {f"{system} {kind}": 1.0 for system in PAIRS for kind in KINDS} | {"maps": 1.05}
    for kind, limit in limits.items():
        yield Check(f"{kind}: error from 2,000 over 200", many[kind] / few[kind], at_most=limit)
        ratio = many[f"{kind} over σ"]
        yield Check("  error over σ", ratio, at_least=0.3, at_most=1.5, aim=(0.7, 1.4))


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(verdict(checks()))
    print(json.dumps(figures(int(sys.argv[1]))))
