"""The second filter finds what is wrong with a broadcast ephemeris."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.ephemeris.check import check_ephemerides
from gnsscore.ephemeris.settings import EphemerisSettings
from gnsscore.errors import DataError
from gnsscore.geometry.vectors import dot, unit
from gnsscore.orbits.track import OrbitState, Trajectory
from gnsscore.simulate.scenario import Scenario
from gnsscore.simulate.simulation import Simulation
from tests.support.phase import Broadcast, simulated
from tests.support.real_networks import DUTCH
from tests.support.wen import real_inputs


@dataclass
class Wrong:
    track: Trajectory
    position_m: tuple = (0.0, 0.0, 0.0)
    clock_m: float = 0.0

    def state(self, time):
        position_m, velocity_m_s, clock_s = self.track.state(time)
        clock_s = clock_s + self.clock_m / SPEED_OF_LIGHT_M_S
        return OrbitState(position_m + self.position_m, velocity_m_s, clock_s)


def broadcasting(products, orbits, **errors):
    wrong = {sv: Wrong(orbits.tracks[sv], **error) for sv, error in errors.items()}
    return replace(products, broadcast=replace(orbits, tracks={**orbits.tracks, **wrong}))


def test_a_global_network_recovers_positions_clocks_and_zenith_delays():
    sim = Simulation(
        Scenario(stations=15, region="global", systems="G", duration_s=21_600, interval_s=120)
    )
    days, products, biases = simulated(sim, interval_s=120).inputs
    shift_m = np.array([3.0, -2.0, 1.5])
    products = broadcasting(
        products, sim.orbits, G05={"position_m": shift_m}, G20={"clock_m": 25.0}
    )
    check = check_ephemerides(days, products, biases, EphemerisSettings())
    assert check["sv"].values[check["suspect"].values].tolist() == ["G20"]
    assert float(check["clock_correction_m"].sel(sv="G20").median()) == pytest.approx(-25, abs=0.5)

    late = check.isel(time=slice(-24, None))
    found_m, sigma_m = (
        late[f"position_{name}_m"].sel(sv="G05") for name in ("correction", "sigma")
    )
    assert np.linalg.norm(found_m.mean("time") + shift_m) < 0.4 * np.linalg.norm(shift_m)
    assert (abs(found_m + shift_m) < 3 * sigma_m).all()
    true_m = [
        sim.observe(s, sim.days[0])[1]["zenith_wet_m"].sel(time=late.time) for s in sim.stations
    ]
    assert np.std(late["zenith_delay_m"].values.T - true_m) < 0.5 * np.std(true_m)


@pytest.mark.study
def test_real_range_errors_follow_the_precise_orbits_and_a_planted_fault_is_named(data):
    days, products, biases = real_inputs(*DUTCH)
    faulty = broadcasting(products, products.broadcast, G10={"clock_m": -15.0})
    check = check_ephemerides(days, faulty, biases, EphemerisSettings())
    (warning,) = check.attrs["warnings"]
    assert warning.startswith("G10: the broadcast orbit and clock put the range up to 1")

    check, true_m = check.sel(time=check["time"].dt.minute % 15 == 0).drop_sel(sv="G10"), []
    for sv in check["sv"].values:
        precise, sent = (
            o.state(sv, check["time"].values) for o in (products.orbits, products.broadcast)
        )
        sight = unit(precise.position_m - days[0].attrs["position_ecef_m"])
        clock_m = SPEED_OF_LIGHT_M_S * (precise.clock_s - sent.clock_s)
        true_m.append(dot(sight, precise.position_m - sent.position_m) - clock_m)

    def varying(error_m):
        """The two products differ by a time scale, and by each satellite's antenna offset."""
        error_m = check["range_error_m"].copy(data=error_m).where(check["stations"] >= 3)
        for dimension in ("time", "sv") * 20:
            error_m = error_m - error_m.mean(dimension)
        return float(error_m.std())

    true_m = np.transpose(true_m)
    assert varying(check["range_error_m"].values - true_m) < 0.5 * varying(true_m)


def test_it_says_what_it_lacks():
    sim = Simulation(Scenario(stations=1, systems="G", duration_s=3600))
    days, products, biases = simulated(sim).inputs
    with pytest.raises(DataError, match="no navigation file"):
        check_ephemerides(days, products, biases, EphemerisSettings())
    with pytest.raises(DataError, match="fewer than two stations"):
        check_ephemerides(days, broadcasting(products, sim.orbits), biases, EphemerisSettings())


def test_an_orbit_that_is_kilometres_off_is_not_blamed_on_the_stations(small):
    """Each station sees another range error, and there is no precise orbit to judge them by."""
    orbits = Broadcast(small.products.orbits.tracks, small.products.orbits.sources)
    day = small.station_days[0]
    sv = day["sv"].values[np.argmax(np.bincount(day["arc_index"].values))]
    products = broadcasting(small.products, orbits, **{sv: {"position_m": (2e3, -1e3, 3e3)}})
    products = replace(products, orbits=products.broadcast)
    check = check_ephemerides(small.station_days, products, small.code_biases, EphemerisSettings())
    assert check["suspect"].sel(sv=sv)
    assert check.attrs["left_out"] == []
