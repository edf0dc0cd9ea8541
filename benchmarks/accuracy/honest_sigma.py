"""True errors over the reported σ of the default method, in simulations with multipath."""

import sys

import numpy as np

from benchmarks.checks import Check, verdict
from gnsscore.arrays import rms
from gnsscore.simulate.scenario import Scenario
from tests.support.simulated_biases import SimulatedNetwork

NETWORKS = {
    "1 station": {"stations": 1},
    "6 within 300 km": {"stations": 6, "region": "local"},
    "6 in Europe": {"stations": 6},
    "10 worldwide": {"stations": 10, "region": "global"},
    "30 in Europe": {"stations": 30},
}
SEEDS = range(3)
AIM = (0.7, 1.4)


def checks():
    for name, changes in NETWORKS.items():
        satellites, receivers, map_tecu, map_ratios = [], [], [], []
        for seed in SEEDS:
            scenario = Scenario(seed=seed, systems="G", interval_s=60, **changes)
            network = SimulatedNetwork(scenario, interval_s=60)
            biases, maps, _ = network.solve(with_maps=True, maps={"interval_s": 3600})
            for found, errors in zip(
                (satellites, receivers), network.errors_ns(biases, "G", ("C1C", "C2W")), strict=True
            ):
                found.extend(errors)
            map_tecu.extend(network.map_errors_tecu(maps).ravel())
            map_ratios.extend((network.map_errors_tecu(maps) / maps["rms_tecu"].values).ravel())
        both, of_satellites, of_receivers = (
            rms(np.divide(*np.transpose(errors)))
            for errors in (satellites + receivers, satellites, receivers)
        )
        of_maps, error_ns = rms(np.array(map_ratios)), rms(np.array(satellites + receivers)[:, 0])
        yield Check(f"{name}: biases, RMS of error / σ", both, at_least=0.6, at_most=1.5, aim=AIM)
        yield Check("  maps", of_maps, at_least=0.6, at_most=1.5, aim=AIM)
        yield Check("  satellites alone", of_satellites, at_least=0.6, at_most=1.5)
        yield Check("  receivers alone", of_receivers, at_least=0.3, at_most=2.0)
        print(f"{name}: errors of {error_ns:.2f} ns and {rms(np.array(map_tecu)):.2f} TECU")


if __name__ == "__main__":
    sys.exit(verdict(checks()))
