"""The simulation of Wen et al., section 7, and what its figure depends on."""

import sys

from benchmarks.checks import verdict
from benchmarks.paper_simulations import SimulatedDay, bias_checks
from gnsscore.simulate.catalogue import SCENARIOS, white_noise
from gnsscore.simulate.scenario import Ionosphere

TARGET_RMS_M = 0.02
PAPER = SCENARIOS["kriging-paper"]


def checks():
    def score(day, **settings):
        return day.score(**{"method": "kriging-subset", "interval_s": 30, **settings})

    night, target_cm = SimulatedDay(PAPER), 100 * TARGET_RMS_M
    for label, settings, *limits_cm in (
        ("15 stations, 20 to 21 h, every 5 s", {"interval_s": 5}, target_cm, 5.9, target_cm),
        ("every 30 s, as are all below", {}, target_cm, 3.9),
        ("mask 10° in place of 15°", {"elevation_mask_deg": 10}, 1.1, 2.6),
        ("the paper's exponential variogram", {"subset": {"exponent": 1.0}}, 1.2, 3.0),
        ("the modified mapping function, wrongly", {"mapping": "modified"}, 8.8, 14),
    ):
        yield from bias_checks(label, score(night, **settings), *limits_cm)
    for label, changes, *limits_cm in (
        ("other stations and ionosphere (seed 1)", {"seed": 1}, target_cm, 3.6),
        ("other stations and ionosphere (seed 2)", {"seed": 2}, target_cm, 2.5),
        ("noon", {"start_s": 43_200}, 2.8, 10.2),
        ("code noise 30 cm, so levelling errors", {"noise": white_noise(0.3, 0.009)}, 6.4, 24),
        ("a thick ionosphere with waves", {"ionosphere": Ionosphere()}, 6.8, 17.5),
    ):
        day = SimulatedDay(PAPER.changed(interval_s=30, **changes))
        yield from bias_checks(label, score(day), *limits_cm)


if __name__ == "__main__":
    sys.exit(verdict(checks()))
