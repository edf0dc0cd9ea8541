"""True errors over the reported σ of the default method, in simulations with multipath."""

import sys

import numpy as np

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


def main():
    print(f"\nRMS of error / σ over {len(SEEDS)} days (target for biases and maps: 0.7 to 1.4)")
    print(f"{'':18}{'biases':>8}{'maps':>7}{'satellites':>12}{'receivers':>11}{'ns':>7}{'TECU':>7}")
    met = True
    for name, changes in NETWORKS.items():
        satellites, receivers, map_tecu, map_ratios = [], [], [], []
        for seed in SEEDS:
            scenario = Scenario(seed=seed, systems="G", interval_s=60, **changes)
            network = SimulatedNetwork(scenario, interval_s=60)
            biases, maps = network.solve(with_maps=True, maps={"interval_s": 3600})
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
        met &= min(both, of_maps) >= 0.7 and max(both, of_maps) <= 1.4
        print(
            f"{name:18}{both:8.2f}{of_maps:7.2f}{of_satellites:12.2f}{of_receivers:11.2f}"
            f"{error_ns:7.2f}{rms(np.array(map_tecu)):7.2f}",
            flush=True,
        )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
