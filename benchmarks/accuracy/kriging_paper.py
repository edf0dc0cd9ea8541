"""The simulation of Wen et al., section 7, and what its figure depends on."""

import sys

from benchmarks.paper_simulations import SimulatedDay, print_scores
from benchmarks.runs import verdict
from gnsscore.simulate.catalogue import SCENARIOS, white_noise
from gnsscore.simulate.scenario import Ionosphere

TARGET_RMS_M = 0.02
PAPER = SCENARIOS["kriging-paper"]


def variants():
    def score(day, **settings):
        return day.score(**{"method": "kriging-subset", "interval_s": 30, **settings})

    night = SimulatedDay(PAPER)
    yield "15 stations, 20 to 21 h, every 5 s", score(night, interval_s=5)
    yield "every 30 s, as are all below", score(night)
    yield "mask 10° in place of 15°", score(night, elevation_mask_deg=10)
    yield "the paper's exponential variogram", score(night, subset={"exponent": 1.0})
    yield "no reselection", score(night, subset={"reselection_s": 86_400})
    yield "the modified mapping function, wrongly", score(night, mapping="modified")
    for label, changes in {
        "other stations and ionosphere (seed 1)": {"seed": 1},
        "other stations and ionosphere (seed 2)": {"seed": 2},
        "two hours": {"duration_s": 7200},
        "noon": {"start_s": 43_200},
        "code noise 30 cm, so levelling errors": {"noise": white_noise(0.3, 0.009)},
        "a thick ionosphere with waves": {"ionosphere": Ionosphere()},
    }.items():
        yield label, score(SimulatedDay(PAPER.changed(interval_s=30, **changes)))


def main():
    scores = print_scores("The Kriging paper's simulation", variants())
    return verdict([("the first row's RMS, cm", 100 * scores[0].rms_m, "<=", 100 * TARGET_RMS_M)])


if __name__ == "__main__":
    sys.exit(main())
