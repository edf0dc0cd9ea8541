"""Phase biases on real networks: fix rates, left-out stations, and wide lanes against Wuhan's."""

import sys
from datetime import date

from benchmarks.runs import verdict
from tests.support.phase import against_sgg, exported_osbs, left_out, solved
from tests.support.real_networks import DUTCH

EUROPEAN = "europe-2010", date(2010, 1, 1)
WIDE_LANES = {("mgex-2016", date(2016, 1, 5)): 0.025, ("global-2015", date(2015, 5, 1)): 0.04}


def checks():
    statistics = solved(*DUTCH)[1].biases.attrs["statistics"]
    yield (
        "netherlands-2021: wide lanes fixed, %",
        100 * statistics["wide_lane"]["fix_rate"],
        ">=",
        95,
    )
    yield "narrow lanes fixed, %", 100 * statistics["narrow_lane"]["fix_rate"], ">=", 90
    for station in ("DELF", "EIJS", "ROVN", "WSRA", "ZEGV"):
        scores = left_out(*DUTCH, station)
        float_mm, fixed_mm = (
            1e3 * scores[f"{kind}_horizontal_rms_m"] for kind in ("float", "fixed")
        )
        yield (
            f"{station} left out: within 0.15, %",
            100 * scores["narrow_lane_within_015"],
            ">=",
            90,
        )
        yield "  phase residuals, cm", 100 * scores["phase_rms_m"], "<=", 1.5
        yield "  two-hour positions, fixed against float, mm", fixed_mm, "<", round(float_mm, 1)
    for station in ("GOPE", "POTS", "PTBB"):
        share = left_out(*EUROPEAN, station)["narrow_lane_within_015"]
        yield f"{station} left out: within 0.15, %", 100 * share, ">=", 80
    for (network, day), limit in WIDE_LANES.items():
        code_biases, solution = solved(network, day)
        narrow = solution.biases.attrs["statistics"]["narrow_lane"]
        print(f"{network}: {narrow['fixed']} of {narrow['estimable']} narrow lanes fixed")
        summaries = against_sgg(network, day, exported_osbs(day, code_biases, solution))
        print(f"  C1C-C2W wide lanes against SGG: {summaries['C1C-C2W']['rms_cycles']:.3f} cycle")
        name = f"{network}: wide lanes against SGG, 0.01 cycle"
        yield name, 100 * summaries["C1W-C2W"]["rms_cycles"], "<=", 100 * limit


if __name__ == "__main__":
    sys.exit(verdict([*checks()]))
