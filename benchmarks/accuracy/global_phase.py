"""The GPS phase biases of global-2020: wide lanes against Wuhan's, and L5 at left-out stations."""

import sys
import warnings
from datetime import date
from tempfile import TemporaryDirectory

import gnssbias as gb
from benchmarks.checks import Check, verdict
from tests.support.data import DATA
from tests.support.phase import l5_less_l2_m, scatter_m

FOLDER, DAY = DATA / "networks" / "global-2020", date(2020, 1, 1)
PRODUCTS = [FOLDER / "products", DATA / "tables" / "igs14_satellites.atx.gz"]
# Madagascar, Canada, Australia and Poland; Septentrio, Javad, Leica and Trimble.
LEFT_OUT = ("ABPO", "ALGO", "ALIC", "BOR1")


def solved(without=()):
    obs = [path for path in sorted(FOLDER.glob("obs/*")) if path.name[:4] not in without]
    return gb.estimate(obs, PRODUCTS, DAY, systems="G", only="phase")


def wide_lane_checks(solution):
    lanes = gb.compare(solution, FOLDER / "reference").wide_lanes
    rms_cycles = lanes.set_index([lanes.reference.str[:3].str.upper(), "signals"]).rms_cycles
    name = "wide lanes on C1C against SGG, cycles"
    yield Check(name, rms_cycles["SGG", "C1C-C2W"], at_most=0.012)
    yield Check("  on C1W", rms_cycles["SGG", "C1W-C2W"], at_most=0.055)
    yield Check("  on C1C against the OSBs of WUM", rms_cycles["WUM", "C1C-C2W"], at_most=0.025)
    yield Check("  on C1W against the OSBs of WUM", rms_cycles["WUM", "C1W-C2W"], at_most=0.02)
    extra_wide = solution.datasets["phase"].attrs["statistics"]["extra_wide_lane"]
    yield Check("extra-wide lanes: RMS, cycles", extra_wide["residual_rms_cycles"], at_most=0.025)


def l5_checks(everyone, others):
    with TemporaryDirectory() as folder:
        files = gb.export(others, "bias-sinex", folder, satellites_only=True)
        osbs = gb.read(next(name for name in files if name.endswith("OSB.BIA")))
    blocks = others.phase_biases.groupby("sv").block.first()
    for station in LEFT_OUT:
        daily, in_time = (
            l5_less_l2_m(everyone.station_days[station], table)
            for table in (others.datasets["phase"], osbs)
        )
        daily, in_time = (own[own.sv.map(blocks) == "GPS-IIF"] for own in (daily, in_time))
        name = f"{station} left out: L1/L5 less L1/L2 of GPS IIF, cm"
        yield Check(name, 100 * scatter_m(in_time), at_most=2)
        name = "  with one OSB a day, times that"
        yield Check(name, scatter_m(daily) / scatter_m(in_time), at_least=2)
        yield Check("  samples that have an OSB, %", 100 * len(in_time) / len(daily), at_least=90)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.NoticeWarning)
    whole = solved()
    sys.exit(verdict([*wide_lane_checks(whole), *l5_checks(whole, solved(LEFT_OUT))]))
