"""Real baselines against SINEX and rnx2rtkp, and simulated ones against their true integers."""

import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.baseline_studies import Rate
from gnsscore.baseline.settings import BaselineSettings
from gnsscore.baseline.solve import agree, solve_baseline
from tests.support import baselines as pairs
from tests.support import rnx2rtkp

UNVALIDATED = {"min_ratio": 1.0, "max_failure_rate": 1.0}


def against(name, baseline, reference_m, horizontal_m, vertical_m) -> bool:
    east, north, up = baseline.differences.geometry.local_axes @ (baseline.vector_m - reference_m)
    met = baseline.fixed and np.hypot(east, north) <= horizontal_m and abs(up) <= vertical_m
    print(
        f"{name}: fixed {baseline.fixed} after {baseline.time_to_fix_s:.0f} s, "
        f"ratio {baseline.ratio:.1f}; east {1e3 * east:.1f}, north {1e3 * north:.1f}, "
        f"up {1e3 * up:.1f} mm{'' if met else '  MISSED'}"
    )
    return met


def single_epochs(ends, static) -> bool:
    """The integers of the whole day's static solution count as right."""
    length_m, wrong = float(np.linalg.norm(pairs.sinex_vector_m())), 0
    for known, rule in itertools.product((None, length_m), (UNVALIDATED, {})):
        settings = BaselineSettings(mode="single-epoch", signals="L1", length_m=known, **rule)
        epochs = solve_baseline(*ends, settings).solutions
        right = [agree(epoch, static) for epoch in epochs if epoch.fixed]
        wrong += 0 if rule else right.count(False)
        print(
            f"  single epochs on L1, {'length known' if known else 'no length'}, "
            f"{'best integers' if rule else 'validated'}: {sum(right) / len(epochs):.1%} right, "
            f"{right.count(False)} of {len(epochs)} wrong"
        )
    return wrong <= 2e-3 * len(epochs)


def simulated_integers() -> bool:
    """With multipath, slips, outliers, mixed receivers and a structured ionosphere."""
    counts = {"static": np.zeros(3, int), "kinematic": np.zeros(3, int)}
    for seed, length_m in enumerate([100.0, 3e3, 15e3, 50e3, 150e3, 400e3] * 2):
        changes = {"systems": "G"} if seed < 6 else {"frequencies": 3}
        scenario = pairs.two_stations(
            length_m, seed=seed, duration_s=7200, interval_s=60, **changes
        )
        pair = pairs.SimulatedPair(scenario)
        for mode, count in counts.items():
            baseline = solve_baseline(*pair.ends(mode=mode), BaselineSettings(mode=mode))
            time = baseline.differences.time
            for each in baseline.solutions:
                wrong = pair.wrong_integers(each, time, static=mode == "static")
                count += [1, each.fixed, wrong > 0]
    for mode, (solutions, fixed, wrong) in counts.items():
        rate = Rate(int(wrong), int(fixed))
        print(f"simulated, 0.1 to 400 km, {mode}: {fixed} of {solutions} fixed, wrong {rate}")
    return all(wrong <= 1e-3 * fixed for _, fixed, wrong in counts.values())


def main() -> int:
    ends = pairs.herstmonceux()
    short = solve_baseline(*ends, BaselineSettings())
    met = [against("HERS to HERT less SINEX", short, pairs.sinex_vector_m(), 0.01, 0.02)]
    met.append(single_epochs(ends, short.solutions[0]))
    files = (pairs.DELF, pairs.ZEGV, *pairs.DUTCH_ORBITS)
    with tempfile.TemporaryDirectory() as folder:
        theirs_m = rnx2rtkp.vector_m(*rnx2rtkp.prepare(Path(folder), *files))
    dutch = solve_baseline(*pairs.real_pair(*files), BaselineSettings())
    met.append(against("DELF to ZEGV less rnx2rtkp", dutch, theirs_m, 0.02, 0.02))
    met.append(simulated_integers())
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
