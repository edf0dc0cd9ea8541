"""Running the papers' estimators on a simulated day, and scoring them against its truth."""

from typing import NamedTuple

import numpy as np

from benchmarks.checks import Check
from gnsscore import signals
from gnsscore.arrays import rms
from gnsscore.compare.code_biases import align
from gnsscore.compare.day_biases import DayBiases
from gnsscore.constants import M_PER_NS
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from gnsscore.simulate.simulation import Simulation


class Score(NamedTuple):
    """Errors in metres of delay on L1, as the papers give them."""

    satellite_rms_m: float
    receiver_rms_m: float
    rms_m: float
    worst_m: float
    bias_ratio: float
    """RMS of the errors over the reported σ."""
    map_ratio: float


class SimulatedDay:
    def __init__(self, scenario):
        self.simulation = Simulation(scenario)
        self.day = scenario.first_day
        products = self.simulation.products(self.day)
        # A thin shell is solved at its true height, a thick ionosphere with the default.
        shell = {"shell_height_km": scenario.ionosphere.shell_height_km}
        is_thin = scenario.ionosphere.kind == "smooth"
        settings = PreprocessSettings(interval_s=scenario.interval_s, **(shell if is_thin else {}))
        self.station_days = [
            preprocess_station(
                self.simulation.observations(station, self.day), products, self.day, settings
            )
            for station in self.simulation.stations
        ]

    def score(self, with_maps=False, **settings):
        """Of the first system's pair of codes to which the arcs are levelled."""
        biases, maps, _ = solve_ionosphere(
            self.station_days, IonosphereSettings(**settings), with_maps=with_maps
        )
        system = self.simulation.scenario.systems[0]
        first = self.station_days[0]
        arc = [sv[0] for sv in first["sv"].values].index(system)
        pair = tuple(first["code_signal"].values[arc, :2])
        truth = DayBiases.of(self.simulation.biases(self.day), self.day)
        aligned = align(DayBiases.of(biases, self.day), truth, system, pair)
        error_ns = aligned.satellites | aligned.receivers
        labels = zip(
            *(biases[n].values for n in ("station", "sv", "obs1", "obs2", "sigma_ns")), strict=True
        )
        sigma_ns = {
            st or sv: s for st, sv, *codes, s in labels if (sv[0], *codes) == (system, *pair)
        }
        factors = [signals.ionosphere_factor(signals.frequency_hz(system, c[1])) for c in pair]
        error_m = np.array(list(error_ns.values())) * M_PER_NS / (factors[1] - factors[0])
        return Score(
            rms(error_m[: len(aligned.satellites)]),
            rms(error_m[len(aligned.satellites) :]),
            rms(error_m),
            float(np.abs(error_m).max()),
            rms(np.array([error / sigma_ns[name] for name, error in error_ns.items()])),
            self._map_ratio(maps),
        )

    def _map_ratio(self, maps):
        if maps is None:
            return np.nan
        nodes = np.meshgrid(*(maps[axis].values for axis in ("time", "lat", "lon")), indexing="ij")
        error_tecu = maps["vtec_tecu"].values - self.simulation.vtec_tecu(*nodes)
        return rms(error_tecu / maps["rms_tecu"].values)


def bias_checks(label, score, rms_limit_cm, worst_limit_cm, worst_aim_cm=None):
    """The errors of satellites and receivers together, in cm of delay on L1."""
    yield Check(f"{label}: RMS, cm", 100 * score.rms_m, at_most=rms_limit_cm)
    yield Check("  worst bias, cm", 100 * score.worst_m, at_most=worst_limit_cm, aim=worst_aim_cm)
