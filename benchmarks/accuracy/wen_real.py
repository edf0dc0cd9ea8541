"""Wen's two phase methods on real 30 s data, beside the default method and Wuhan's wide lanes."""

import sys
from datetime import date

import numpy as np

from benchmarks.runs import verdict
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from tests.support.phase import against_sgg, exported_osbs
from tests.support.real_networks import DUTCH
from tests.support.wen import loops_differ, real_inputs

LANES = ("wide_lane", "narrow_lane")
DAYS = [DUTCH, ("europe-2010", date(2010, 1, 1)), ("mgex-2016", date(2016, 1, 5))]


def checks(network, day):
    inputs = real_inputs(network, day)
    default = solve_phase(*inputs, PhaseSettings())
    for method in ("free-range", "single-difference"):
        solution, label = solve_phase(*inputs, PhaseSettings(method=method)), f"{network}, {method}"
        lanes = {lane: solution.biases.attrs["statistics"][lane] for lane in LANES}
        print(label, *(f"{lane} {n['fixed']}/{n['estimable']}" for lane, n in lanes.items()))
        if network == "mgex-2016":
            summaries = against_sgg(network, day, exported_osbs(day, inputs[2], solution))
            for codes in sorted(summaries.keys() & {"C1W-C2W", "C1C-C2W"}):
                print(f"  {codes} against SGG: {summaries[codes]['rms_cycles']:.3f} cycle")
        if method == "free-range":
            # On such data they could only be fixed by chance.
            yield f"{label}: narrow lanes fixed", lanes["narrow_lane"]["fixed"], "<=", 0
        differ = np.concatenate([loops_differ(solution, default, lane) for lane in LANES])
        yield f"{label}: loops unlike the default, %", 100 * differ.mean(), "<=", 0.1


if __name__ == "__main__":
    sys.exit(verdict([check for data_set in DAYS for check in checks(*data_set)]))
