"""The simulation of Wen 2010, section 4.2: 30 EGNOS stations, E1 and E5, 300 epochs of 30 s."""

import sys

from benchmarks.paper_simulations import SimulatedDay, print_scores
from benchmarks.runs import verdict
from gnsscore.simulate.catalogue import SCENARIOS
from gnsscore.simulate.scenario import Ionosphere

TARGET_RMS_M = 0.01
EGNOS = SCENARIOS["egnos"]


def variants():
    night = SimulatedDay(EGNOS)
    yield "grid-planar", night.score(method="grid-planar")
    yield "grid-idw, Chao", night.score(method="grid-idw")
    yield "grid-idw, Conker", night.score(method="grid-idw", grid_filter={"weighting": "conker"})
    yield "kriging-subset", night.score(method="kriging-subset")
    for label, changes in {
        "grid-planar, seed 1": {"seed": 1},
        "grid-planar, noon": {"start_s": 43_200},
        "grid-planar, a thick ionosphere with waves": {"ionosphere": Ionosphere()},
    }.items():
        yield label, SimulatedDay(EGNOS.changed(**changes)).score(method="grid-planar")


def main():
    scores = print_scores("Wen's EGNOS simulation", variants())
    return verdict([("the first row's RMS, cm", 100 * scores[0].rms_m, "<=", 100 * TARGET_RMS_M)])


if __name__ == "__main__":
    sys.exit(main())
