"""The Monte-Carlo trials of Jurkowski 2010, ch. 6, and of Richert 2005, section 5.3.3."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from gnsscore.ambiguity.decorrelation import decorrelate
from gnsscore.ambiguity.search import search
from gnsscore.baseline.ends import StationPair
from gnsscore.baseline.length import LengthSearch
from gnsscore.baseline.settings import BaselineSettings
from gnsscore.baseline.solve import first_fix
from gnsscore.simulate.catalogue import SCENARIOS
from gnsscore.simulate.scenario import NO_NOISE, Ionosphere
from gnsscore.simulate.simulation import Simulation
from gnsscore.simulate.theses import WideLaneTrials, with_richerts_errors
from tests.support.baselines import SimulatedPair

RICHERTS_SIGNALS = {
    "GPS2": "L1,L2",
    "GPS3": "L1,L2,L5",
    "GPS/GAL2": "L1,L5,E1,E5a",
    "GPS/GAL3": "L1,L2,L5,E1,E5a,E5b",
}
TRIAL_S = 200
RICHERTS_RULE = {"max_failure_rate": 1.0, "min_ratio": 2.0}
# The filter's σ grow towards the horizon and his do not: these equal his at 30°.
_RICHERTS_FILTER = {
    "mode": "kinematic",
    "ionosphere": "float",
    "code_sigma_m": 0.07,
    "code_sigmas_m": {"L1": 0.27, "E1": 0.27},
    "phase_sigma_m": 0.0015,
    "multipath_time_s": 1.0,
}


class Rate(NamedTuple):
    count: int
    trials: int

    @property
    def value(self):
        return self.count / self.trials

    @property
    def interval(self):
        """95%, by Clopper and Pearson."""
        return stats.binomtest(self.count, self.trials).proportion_ci()

    def __str__(self):
        return f"{self.value:.1e} ({self.interval.low:.1e} to {self.interval.high:.1e})"


def seven_satellite_skies(epochs, interval_s):
    """Every quarter of an hour of the day that has seven satellites, as his one geometry has."""
    simulation = Simulation(SCENARIOS["jurkowski"])
    skies = (
        WideLaneTrials(simulation, start_s + interval_s * np.arange(epochs))
        for start_s in np.arange(0.0, 86_400.0, 900.0)
    )
    return [sky for sky in skies if sky.elevation_deg.size == 7]


def wrong_fixes(skies, trials, length=None, multipath=None):
    """Of the best integers, without validation. Every method sees the same draws."""
    rng, each, wrong = np.random.default_rng(0), trials // len(skies), 0
    for sky in skies:
        floats = sky.draw(rng, each, multipath)
        if length is None:
            transform, factors = decorrelate(sky.covariance[3:, 3:])
            found = (search(row, factors, 1) for row in floats[:, 3:] @ transform.T)
        else:
            constrained = LengthSearch(sky.covariance, length)
            found = (constrained.best(row, 1) for row in floats)
        wrong += sum(len(best.integers) == 0 or bool(best.integers.any()) for best in found)
    return Rate(wrong, each * len(skies))


class RichertTrial:
    """200 s at 1 Hz on a 10 km baseline, from a cold start at a local time of day."""

    def __init__(self, local_hour):
        scenario = SCENARIOS["richert"]
        utc_s = round((local_hour - scenario.stations[0].lon_deg / 15) * 3600)
        self._pair = pair = SimulatedPair(
            scenario.changed(
                start_s=min(utc_s % 86_400, 86_400 - TRIAL_S),
                duration_s=TRIAL_S,
                noise=NO_NOISE,
                ionosphere=Ionosphere(kind="smooth"),
            )
        )
        rng = np.random.default_rng(utc_s)
        noisy = [
            with_richerts_errors(obs, truth["elevation_deg"].values, rng)
            for obs, truth in zip(pair.obs, pair.truth, strict=True)
        ]
        self._ends = pair.ends(noisy, mode="kinematic")

    def time_to_fix(self, signals, **rule):
        """Seconds of data used (NaN if 200 were too few), and whether the fix is wrong."""
        settings = BaselineSettings(signals=signals, **_RICHERTS_FILTER, **rule)
        differences = StationPair(*self._ends, settings).differences()
        fix = first_fix(differences, settings)
        if fix is None:
            return np.nan, False
        return fix.epoch + 1.0, self._pair.wrong_integers(fix, differences.time) > 0
