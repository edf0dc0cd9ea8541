"""Phase biases on real networks: fix rates, left-out stations, and wide lanes against Wuhan's."""

import sys
from datetime import date

from benchmarks.checks import Check, verdict
from tests.support.phase import against_sgg, exported_osbs, left_out, solved
from tests.support.real_networks import DUTCH

EUROPEAN = "europe-2010", date(2010, 1, 1)
# The codes that the stations track, the limit on their wide lanes in cycles, and the least share
# of narrow lanes fixed.
WORLDWIDE = {
    ("mgex-2016", date(2016, 1, 5)): ("C1C-C2W", 0.025, 65),
    ("global-2015", date(2015, 5, 1)): ("C1W-C2W", 0.04, 30),
}


def fixed_percent(solution, lane):
    return 100 * solution.biases.attrs["statistics"][lane]["fix_rate"]


def checks():
    dutch = solved(*DUTCH)[1]
    yield Check(
        "netherlands-2021: wide lanes fixed, %", fixed_percent(dutch, "wide_lane"), at_least=95
    )
    yield Check("  narrow lanes fixed, %", fixed_percent(dutch, "narrow_lane"), at_least=90)
    for station in ("DELF", "EIJS", "ROVN", "WSRA", "ZEGV"):
        scores = left_out(*DUTCH, station)
        share = 100 * scores["narrow_lane_within_015"]
        yield Check(f"{station} left out: narrow lanes within 0.15, %", share, at_least=90)
        yield Check("  phase residuals, cm", 100 * scores["phase_rms_m"], at_most=1.5)
        for kind, limit_mm in (("float", 15), ("fixed", 4)):
            found_mm = 1e3 * scores[f"{kind}_horizontal_rms_m"]
            yield Check(f"  two-hour positions, {kind}, mm", found_mm, at_most=limit_mm)
    for station in ("GOPE", "POTS", "PTBB"):
        share = 100 * left_out(*EUROPEAN, station)["narrow_lane_within_015"]
        yield Check(f"{station} left out: narrow lanes within 0.15, %", share, at_least=80)
    for (network, day), (codes, limit_cycles, least_percent) in WORLDWIDE.items():
        code_biases, solution = solved(network, day)
        summary = against_sgg(network, day, exported_osbs(day, code_biases, solution))[codes]
        name = f"{network}: {codes} wide lanes against SGG, cycles"
        yield Check(name, summary["rms_cycles"], at_most=limit_cycles)
        share = fixed_percent(solution, "narrow_lane")
        yield Check("  narrow lanes fixed, %", share, at_least=least_percent)


if __name__ == "__main__":
    sys.exit(verdict(checks()))
