"""Station-days made straight from the simulator's truth, 30 times as fast as from observations.

They have its orbits, ionosphere, receiver types and biases. The levelling errors are drawn: one
for each arc, with the arc's σ, and one for each link that its σ does not show.
"""

import numpy as np
import xarray as xr

from gnsscore import signals
from gnsscore.constants import M_PER_NS
from gnsscore.geometry.frames import look_angles_deg
from gnsscore.geometry.shell import pierce_points_deg
from gnsscore.gpstime import day_start
from gnsscore.ionosphere.solve import INPUT_VARIABLES
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from gnsscore.simulate import atmosphere, biases
from gnsscore.simulate.rng import stream
from gnsscore.simulate.simulation import Simulation
from gnsscore.simulate.stations import tracked_signals

INTERVAL_S = 300.0
MASK_DEG = 10.0
SAMPLE_SIGMA_M, LINK_SIGMA_M, OFFSET_SIGMA_M, PHASE_SIGMA_M = 0.4, 0.04, 0.02, 0.004
SLIPS_PER_DAY = 15


class SimulatedArcs:
    def __init__(self, scenario):
        self.scenario = scenario = scenario.changed(interval_s=INTERVAL_S)
        self.simulation = simulation = Simulation(scenario)
        self.day = day = scenario.first_day
        self._orbits = simulation.orbit_table(day, INTERVAL_S).isel(time=slice(-1))
        observed = simulation.observations(simulation.stations[0], day)
        settings = PreprocessSettings(interval_s=INTERVAL_S)
        like = preprocess_station(observed, simulation.products(day), day, settings)
        self._like = like[list(INPUT_VARIABLES)]
        self._satellite_ns = {}

    def satellite_ns(self, sv, code):
        if (sv, code) not in self._satellite_ns:
            channel = self.simulation.orbits.glonass_channels.get(sv, 0)
            found = biases.satellite_biases_ns(self.scenario, sv, channel, [code], self.day)
            self._satellite_ns[sv, code] = found[code]
        return self._satellite_ns[sv, code]

    def receiver_ns(self, name, group, codes):
        return biases.receiver_biases_ns(self.scenario, name, group, codes, day_start(self.day))

    def station_day(self, name):
        station, position_m = self.simulation.network[name], self.simulation.position_m(name)
        rng, height_km = stream(self.scenario.seed, "arcs", name), self._like.shell_height_km
        angles_deg = look_angles_deg(position_m, self._orbits["position_m"].values.swapaxes(0, 1))
        satellite, epoch = np.nonzero(angles_deg[1] > MASK_DEG)
        azimuth_deg, elevation_deg = (angle[satellite, epoch] for angle in angles_deg)
        starts = (np.diff(epoch, prepend=-2) != 1) | (np.diff(satellite, prepend=-1) != 0)
        starts[rng.integers(epoch.size, size=SLIPS_PER_DAY)] = True
        arc, of_arc = np.cumsum(starts) - 1, satellite[starts]
        sv = self._orbits["sv"].values[of_arc]
        sigma_m = SAMPLE_SIGMA_M / np.sqrt(np.bincount(arc, np.sin(np.radians(elevation_deg))))
        pair, bias_m, offset_m = zip(*self._links(station, sv.tolist()), strict=True)
        link_errors = rng.standard_normal((2, of_arc.max() + 1))[:, of_arc]
        level_m = bias_m + sigma_m * rng.standard_normal(sv.size) + LINK_SIGMA_M * link_errors[0]
        slant_m = atmosphere.slant_delay_m(
            self.scenario, station, epoch * INTERVAL_S, azimuth_deg, elevation_deg
        )
        lat_deg, lon_deg = pierce_points_deg(
            station.lat_deg, station.lon_deg, azimuth_deg, elevation_deg, height_km
        )
        values = {
            "time": self._orbits["time"].values,
            "epoch": epoch,
            "arc_index": arc,
            "elevation_deg": elevation_deg,
            "pierce_lat_deg": lat_deg,
            "pierce_lon_deg": lon_deg,
            "slant_delay_m": slant_m + level_m[arc] + rng.normal(0, PHASE_SIGMA_M, arc.size),
            "sv": sv,
            "setup": np.zeros(sv.size),
            "channel": [self.simulation.orbits.glonass_channels.get(each, 0) for each in sv],
            "code_signal": [[*codes, ""] for codes in pair],
            "levelling_sigma_m": sigma_m,
            "signal": ["C1C"],
            "code_offset_m": (offset_m + OFFSET_SIGMA_M * link_errors[1])[:, np.newaxis],
            "code_offset_sigma_m": 0.0 * np.c_[list(offset_m)] + OFFSET_SIGMA_M,
        }
        variables = {
            key: (self._like[key].dims, np.asarray(value, dtype=self._like[key].dtype))
            for key, value in values.items()
        }
        setups = [self._like.setups[0] | {"receiver": station.receiver}]
        own = {"station": name, "position_ecef_m": position_m.tolist(), "setups": setups}
        return xr.Dataset(variables, attrs=self._like.attrs | own)

    def _links(self, station, satellites):
        """For each: the levelled pair, its bias in the delay, and the offset of a further C1C."""
        channels, receiver_ns = self.simulation.orbits.glonass_channels, {}
        for sv in satellites:
            codes = [s for s in tracked_signals(self.scenario, station, sv[0]) if s[0] == "C"]
            if (group := biases.receiver_group(sv, channels)) not in receiver_ns:
                receiver_ns[group] = self.receiver_ns(station.name, group, codes)
            *further_m, first_m, second_m = (
                M_PER_NS * (self.satellite_ns(sv, code) + receiver_ns[group][code])
                for code in codes
            )
            q1, q2 = (
                signals.ionosphere_factor(signals.frequency_hz(sv[0], c[1], channels.get(sv, 0)))
                for c in codes[-2:]
            )
            offset_m = further_m[0] - first_m if further_m else np.nan
            yield codes[-2:], (second_m - first_m) / (q2 - q1), offset_m

    def errors_ns(self, table, system, pair, stations):
        """Return (error, σ) of the satellites, and of these stations, in the estimate's datum."""
        rows = table.isel(bias=(table["obs1"] == pair[0]) & (table["obs2"] == pair[1]))
        satellites, receivers = [], []
        columns = (rows[name].values for name in ("station", "sv", "value_ns", "sigma_ns"))
        for name, sv, value_ns, sigma_ns in zip(*columns, strict=True):
            if not name and sv[0] == system:
                true_ns = self.satellite_ns(sv, pair[0]) - self.satellite_ns(sv, pair[1])
                satellites.append([value_ns - true_ns, sigma_ns])
            elif name in stations and sv == system:
                true_ns = self.receiver_ns(name, (system, None), pair)
                receivers.append([value_ns - true_ns[pair[0]] + true_ns[pair[1]], sigma_ns])
        datum_ns = np.array([np.mean(satellites, axis=0)[0], 0.0])
        return satellites - datum_ns, receivers + datum_ns
