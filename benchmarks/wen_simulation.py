"""The simulation of Wen 2010, section 3.3: raw codes and phases straight into the link filters."""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import rms
from gnsscore.constants import M_PER_NS, SPEED_OF_LIGHT_M_S
from gnsscore.phase.free_range.fixing import WIDE, fix_lanes, to_lanes
from gnsscore.phase.free_range.link_filter import Dynamics, LinkObservations, filter_links
from gnsscore.phase.lanes import fraction
from gnsscore.phase.spanning_tree import spanning_forest
from gnsscore.signals import frequency_hz, ionosphere_factor
from gnsscore.simulate.catalogue import SCENARIOS
from gnsscore.simulate.simulation import Simulation

FAILURE_RATE = 1e-9
# The simulated receiver clocks wander by 2 cm from one epoch to the next.
DYNAMICS = Dynamics(clock_m2_s=0.01)


class Result(NamedTuple):
    all_fixed: bool
    wrong: int
    float_sigma_m: float
    """Of a receiver's bias on E1, before fixing."""
    receiver_sigma_m: float
    satellite_sigma_m: float
    error_m: float
    """RMS true error of the satellites' and receivers' biases on E1."""


class Study:
    """Every station sees the same satellites: the highest ones."""

    def __init__(self, bands, stations=20, satellites=10, epochs=1000, seed=0):
        scenario = SCENARIOS["wen-phase"].changed(
            bands={"E": bands}, stations=stations, duration_s=0.1 * epochs, seed=seed
        )
        sim, day, noise = Simulation(scenario), scenario.first_day, scenario.noise
        observed = [sim.observe(station, day) for station in sim.stations]
        highest = observed[0][1]["elevation_deg"].min("time").to_series().nlargest(satellites)
        self.svs, self.stations, self.bands = sorted(highest.index), sim.stations, bands
        self.receiver, self.satellite = np.divmod(np.arange(stations * satellites), satellites)
        self.hz = np.array([*(frequency_hz("E", band) for band in bands), np.nan][:3])
        self.codes = [f"C{band}{'C' if band == '1' else 'Q'}" for band in bands]

        self.observed_m = np.full((stations, satellites, epochs, 6), np.nan)
        self.sigma_m, integers = np.full(6, noise.phase_m), []
        for station, (obs, truth) in enumerate(observed):
            obs, truth = obs.sel(sv=self.svs), truth.sel(sv=self.svs)
            integers.append(truth["ambiguity_cycles"].sel(band=list(bands)).values[0])
            for slot, code in enumerate(self.codes):
                cycles = (obs[f"L{code[1:]}"] - truth["wind_up_cycles"]).values.T
                self.observed_m[station, ..., slot] = cycles * SPEED_OF_LIGHT_M_S / self.hz[slot]
                self.observed_m[station, ..., 3 + slot] = obs[code].values.T
                self.sigma_m[3 + slot] = noise.code_by_band_m.get(code[1], noise.code_m)
        self.integers = np.concatenate(integers)
        table = sim.biases(day).to_dataframe().query("kind == 'OSB'")
        self.osb_m = M_PER_NS * table.set_index(["station", "sv", "obs1"])["value_ns"]

    def links(self, epochs):
        observed_m = self.observed_m[:, :, :epochs].reshape(-1, 6)
        link, epoch = np.divmod(np.arange(len(observed_m)), epochs)
        variance_m2 = np.broadcast_to(self.sigma_m**2, observed_m.shape)
        carriers_hz = np.tile(self.hz, (self.receiver.size, 1))
        return LinkObservations(link, 0.1 * epoch, observed_m, variance_m2, carriers_hz)

    def after(self, epochs):
        links = self.links(epochs)
        constants, matrix = filter_links(links, DYNAMICS), to_lanes(links.frequency_hz)
        values = np.einsum("lij,lj->li", matrix, constants.value_m)
        if len(self.bands) == 2:
            values[:, :WIDE] = np.nan
        covariance = matrix @ constants.covariance_m2 @ matrix.mT
        fixed = fix_lanes(values, covariance, self.receiver, self.satellite, FAILURE_RATE)

        lanes = [fixed.narrow, fixed.wide, fixed.extra_wide][: len(self.bands)]
        found = np.column_stack([lane.integer for lane in lanes])
        true = np.column_stack([self.integers[:, 0], -np.diff(self.integers)])
        loops = spanning_forest(self.receiver, self.satellite).loops
        wavelength_m, biases = SPEED_OF_LIGHT_M_S / self.hz[0], fixed.narrow.biases
        of_satellite = np.array([self._mapped_m("", sv) for sv in self.svs])[self.satellite]
        of_receiver = np.array([self._mapped_m(name, "E") for name in self.stations])[self.receiver]
        errors = [
            biases.satellite - (of_satellite - of_satellite[0]) / wavelength_m,
            biases.receiver - (of_receiver + of_satellite[0]) / wavelength_m,
        ]
        return Result(
            all_fixed=bool(np.isfinite(found).all() and fixed.failure_rate <= FAILURE_RATE),
            wrong=int((np.abs(loops @ (found - true)) > 0).sum()),
            float_sigma_m=float(np.sqrt(constants.covariance_m2[:, 0, 0].mean())),
            receiver_sigma_m=wavelength_m * rms(biases.receiver_sigma),
            satellite_sigma_m=wavelength_m * rms(biases.satellite_sigma[self.satellite > 0]),
            error_m=wavelength_m * rms(fraction(np.concatenate(errors))),
        )

    def epochs_to_fix(self, step=10):
        """The first multiple of ``step`` at which all integers are fixed, by bisection."""
        low, high = 0, self.observed_m.shape[2] // step + 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if self.after(middle * step).all_fixed else (middle, high)
        return high * step

    def _mapped_m(self, station, sv):
        """The E1 phase bias once range and ionosphere have absorbed two code biases (eq. 2.25)."""
        first_m, second_m = (self.osb_m[station, sv, code] for code in self.codes[:2])
        ionosphere_m = (second_m - first_m) / (ionosphere_factor(self.hz[1]) - 1.0)
        return self.osb_m[station, sv, "L1C"] - (first_m - ionosphere_m) + ionosphere_m
