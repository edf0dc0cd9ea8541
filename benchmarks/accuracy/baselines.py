"""Real baselines against SINEX and rnx2rtkp, and simulated ones against their true integers."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.baseline_studies import Rate
from benchmarks.checks import Check, verdict
from gnsscore.baseline.settings import BaselineSettings
from gnsscore.baseline.solve import agree, solve_baseline
from tests.support import baselines as pairs
from tests.support import rnx2rtkp

UNVALIDATED = {"min_ratio": 1.0, "max_failure_rate": 1.0}


def against(name, baseline, reference_m, horizontal_m, vertical_m, first_fix_s):
    east, north, up = baseline.differences.geometry.local_axes @ (baseline.vector_m - reference_m)
    print(
        f"{name}: ratio {baseline.ratio:.1f}; "
        f"east {1e3 * east:.1f}, north {1e3 * north:.1f}, up {1e3 * up:.1f} mm"
    )
    yield Check(f"{name}: horizontal, mm", 1e3 * np.hypot(east, north), at_most=1e3 * horizontal_m)
    yield Check("  vertical, mm", 1e3 * abs(up), at_most=1e3 * vertical_m)
    yield Check("  first fix, s", baseline.time_to_fix_s, at_most=first_fix_s)


def single_epochs(ends, static):
    """The integers of the whole day's static solution count as right."""
    length_m = float(np.linalg.norm(pairs.sinex_vector_m()))
    for known, rule, least_percent in (
        (None, UNVALIDATED, 95),
        (None, {}, 35),
        (length_m, UNVALIDATED, 99),
        (length_m, {}, 93),
    ):
        settings = BaselineSettings(mode="single-epoch", signals="L1", length_m=known, **rule)
        epochs = solve_baseline(*ends, settings).solutions
        right = [agree(epoch, static) for epoch in epochs if epoch.fixed]
        name = f"{'length known' if known else 'no length'}, {'best' if rule else 'validated'}"
        share = 100 * sum(right) / len(epochs)
        yield Check(f"  single epochs on L1, {name}: right, %", share, at_least=least_percent)
        if not rule:
            yield Check("    wrong, %", 100 * right.count(False) / len(epochs), at_most=0.1)


def simulated_integers():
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
        yield Check(f"simulated, {mode}: fixed, %", 100 * fixed / solutions, at_least=60)
        yield Check("  wrong in 1,000 fixes", 1e3 * wrong / fixed, at_most=1)


def checks():
    ends = pairs.herstmonceux()
    short = solve_baseline(*ends, BaselineSettings())
    yield from against("HERS to HERT less SINEX", short, pairs.sinex_vector_m(), 0.01, 0.02, 60)
    yield from single_epochs(ends, short.solutions[0])
    files = (pairs.DELF, pairs.ZEGV, *pairs.DUTCH_ORBITS)
    with tempfile.TemporaryDirectory() as folder:
        theirs_m = rnx2rtkp.vector_m(*rnx2rtkp.prepare(Path(folder), *files))
    dutch = solve_baseline(*pairs.real_pair(*files), BaselineSettings())
    yield from against("DELF to ZEGV less rnx2rtkp", dutch, theirs_m, 0.01, 0.02, 1500)
    yield from simulated_integers()


if __name__ == "__main__":
    sys.exit(verdict(checks()))
