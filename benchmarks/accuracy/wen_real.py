"""Wen's two phase methods on real 30 s data, beside the default method and Wuhan's wide lanes."""

import sys
from datetime import date

import numpy as np

from benchmarks.checks import Check, verdict
from gnsscore.orbits.products import load_products
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from tests.support.data import DATA, named_bytes
from tests.support.phase import against_sgg, exported_osbs
from tests.support.real_networks import DUTCH, files
from tests.support.wen import loops_differ, real_inputs

LANES = ("wide_lane", "narrow_lane")
DAYS = [DUTCH, ("europe-2010", date(2010, 1, 1)), ("mgex-2016", date(2016, 1, 5))]


def inputs_of(network, day):
    """A worldwide network needs the satellites' antennas, or ``single-difference`` declines."""
    station_days, products, code_biases = real_inputs(network, day)
    if network == "mgex-2016":
        antex = named_bytes([DATA / "tables" / "igs14_satellites.atx.gz"])
        products = load_products(files(network, "products") + antex, day)
    return station_days, products, code_biases


def checks(network, day):
    inputs = inputs_of(network, day)
    default = solve_phase(*inputs, PhaseSettings())
    for method in ("free-range", "single-difference"):
        solution, label = solve_phase(*inputs, PhaseSettings(method=method)), f"{network}, {method}"
        lanes = {lane: solution.biases.attrs["statistics"][lane] for lane in LANES}
        wide, narrow = (100 * lanes[lane]["fix_rate"] for lane in LANES)
        yield Check(f"{label}: wide lanes fixed, %", wide, at_least=85)
        if network == "mgex-2016":
            summaries = against_sgg(network, day, exported_osbs(day, inputs[2], solution))
            cycles = summaries["C1C-C2W"]["rms_cycles"]
            yield Check("  C1C-C2W against SGG, cycles", cycles, at_most=0.035, aim=0.025)
        if method == "free-range":
            # On such data they could only be fixed by chance.
            yield Check("  narrow lanes fixed", lanes["narrow_lane"]["fixed"], at_most=0)
        else:
            yield Check("  narrow lanes fixed, %", narrow, at_least=30)
        differ = np.concatenate([loops_differ(solution, default, lane) for lane in LANES])
        yield Check("  loops unlike the default, %", 100 * differ.mean(), at_most=0.1)


if __name__ == "__main__":
    sys.exit(verdict([check for data_set in DAYS for check in checks(*data_set)]))
