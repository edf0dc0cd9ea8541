"""The simulation of Wen 2010, section 4.2: 30 EGNOS stations, E1 and E5, 300 epochs of 30 s."""

import sys

from benchmarks.checks import verdict
from benchmarks.paper_simulations import SimulatedDay, bias_checks
from gnsscore.simulate.catalogue import SCENARIOS
from gnsscore.simulate.scenario import Ionosphere

TARGET_RMS_M = 0.01
EGNOS = SCENARIOS["egnos"]


def checks():
    night, target_cm = SimulatedDay(EGNOS), 100 * TARGET_RMS_M
    yield from bias_checks("grid-planar", night.score(method="grid-planar"), target_cm, 1.3, 1)
    for weighting in ("chao", "conker"):
        score = night.score(method="grid-idw", grid_filter={"weighting": weighting})
        yield from bias_checks(f"grid-idw, {weighting}", score, target_cm, 3.8)
    yield from bias_checks("kriging-subset", night.score(method="kriging-subset"), target_cm, 2.8)
    for label, changes, *limits_cm in (
        ("seed 1", {"seed": 1}, target_cm, 1.9),
        ("noon", {"start_s": 43_200}, 1.6, 5.9),
        ("a thick ionosphere with waves", {"ionosphere": Ionosphere()}, 3.4, 10.5),
    ):
        score = SimulatedDay(EGNOS.changed(**changes)).score(method="grid-planar")
        yield from bias_checks(f"grid-planar, {label}", score, *limits_cm)


if __name__ == "__main__":
    sys.exit(verdict(checks()))
