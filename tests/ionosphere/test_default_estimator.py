import numpy as np
import pytest
from scipy import linalg

from gnsscore.arrays import rms
from gnsscore.errors import DataError
from gnsscore.ionosphere.kriging import estimator, forward, groups
from gnsscore.ionosphere.kriging.activity import Activity
from gnsscore.ionosphere.kriging.rays import LAYERS, Covariance, Samples
from gnsscore.ionosphere.network import gather
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.simulate.scenario import Scenario
from tests.support.simulated_biases import SimulatedNetwork
from tests.support.spoiled_delays import spoil

P_CODES = ("C1W", "C2W")
BASE = Scenario(stations=6, systems="G", interval_s=120, mixed_receivers=False)
COARSE_MAPS = {"grid": "mops", "interval_s": 7200}


@pytest.fixture(scope="module")
def network():
    return SimulatedNetwork(BASE, interval_s=120)


@pytest.fixture(scope="module")
def solution(network):
    return network.solve(with_maps=True, maps=COARSE_MAPS)


def test_biases_and_maps_are_right_and_their_sigmas_honest(network, solution):
    """Over three days, since the errors of one day's map are few and large in extent."""
    others = [SimulatedNetwork(BASE.changed(seed=seed), interval_s=120) for seed in (1, 2)]
    days = [(network, solution), *((n, n.solve(with_maps=True, maps=COARSE_MAPS)) for n in others)]
    errors = np.vstack([part for n, s in days for part in n.errors_ns(s.biases, "G", P_CODES)])
    assert rms(errors[:, 0]) < 0.12
    assert 0.7 < rms(errors[:, 0] / errors[:, 1]) < 1.4
    error_tecu = np.concatenate([n.map_errors_tecu(s.maps).ravel() for n, s in days])
    rms_tecu = np.concatenate([s.maps["rms_tecu"].values.ravel() for _, s in days])
    assert rms(error_tecu) < 1.0
    assert 0.7 < rms(error_tecu / rms_tecu) < 1.4


def test_a_filter_that_forgets_nothing_is_the_batch_solution(network, monkeypatch):
    delays = gather(network.station_days[:2], IonosphereSettings(interval_s=1800)).delays
    delays = delays.select(delays.time_s < 8 * 3600)
    samples = Samples.of(delays, Activity(delays), np.arange(delays.arc.size))
    covariance = Covariance(np.square([layer.typical_sigma_m for layer in LAYERS]), 4e-4)
    monkeypatch.setattr(forward, "_LEAST_SUBSET", delays.arc.size)
    epoch = (delays.time_s // 1800).astype(int)
    levels, _ = forward.filter_levels(samples, covariance, epoch)

    design = (delays.arc[:, None] == levels.arcs) * 1.0
    weighted = linalg.solve(covariance.within(samples.rays()), design, assume_a="pos")
    batch_m2 = np.linalg.inv(design.T @ weighted)
    np.testing.assert_allclose(levels.level_m, batch_m2 @ weighted.T @ delays.delay_m, atol=2e-3)
    np.testing.assert_allclose(levels.covariance_m2, batch_m2, rtol=5e-3, atol=1e-4)


def test_a_network_split_into_groups_gives_the_same_biases(network, solution, monkeypatch):
    for name, rays in {"_SINGLE_GROUP": 0, "_CORE": 20, "_CLUSTER": 12, "_GIVEN": 12}.items():
        monkeypatch.setattr(groups, name, rays)
    split = network.solve().biases
    change = (split["value_ns"] - solution.biases["value_ns"]).where(split["kind"] == "DSB")
    assert 0.0 < rms(change.values) < 0.06


def test_the_estimator_itself_gives_a_bad_arc_and_a_bad_station_less_weight(network):
    """Without the screening, which would leave both out."""
    settings = IonosphereSettings()
    first, second, *others = network.station_days
    clean = estimator.fit(gather(network.station_days, settings).delays, settings, None)
    spoiled = gather([spoil(first, "levels", 1.5), spoil(second, "arc", 5.0), *others], settings)
    fit = estimator.fit(spoiled.delays, settings, None)
    satellites = np.unique(spoiled.delays.arc_satellite_bias)
    assert np.std((fit.bias_m - clean.bias_m)[satellites]) < 0.03
    assert fit.station_weight[0] < 0.1
    assert fit.station_weight[1:].tolist() == [1.0] * 5


@pytest.mark.parametrize(
    ("changes", "limit_ns"),
    [
        ({"stations": 1}, 0.2),
        ({"stations": 5, "region": "global"}, 0.1),
        ({"stations": 4, "start_s": 3600, "duration_s": 3600}, 0.3),
        ({"stations": 4, "start_s": 11 * 3600, "duration_s": 4 * 3600}, 0.25),
    ],
    ids=["one station", "global", "an hour of night", "noon"],
)
def test_any_network_and_time_of_day(changes, limit_ns):
    network = SimulatedNetwork(BASE.changed(**changes), interval_s=120)
    biases, maps, _ = network.solve(with_maps=True, maps=COARSE_MAPS)
    satellites, _ = network.errors_ns(biases, "G", P_CODES)
    # Satellites that a short span shows only at the horizon are poor, and say so by their σ.
    assert np.median(np.abs(satellites[:, 0])) < limit_ns
    assert rms(satellites[:, 0] / satellites[:, 1]) < 2.0
    assert 0.0 < np.isfinite(maps["vtec_tecu"]).mean() < 0.95
    assert rms(network.map_errors_tecu(maps) / maps["rms_tecu"].values) < 2.0


def test_a_background_is_taken_out_and_put_back(network, solution):
    background = network.simulation.maps(network.day)
    biases, maps, _ = network.solve(with_maps=True, background=background, maps=COARSE_MAPS)
    assert rms(network.map_errors_tecu(maps)) < 1.0
    bulge = "daily_bulge_sigma_m"
    assert biases.attrs["parameters"][bulge] < solution.biases.attrs["parameters"][bulge] / 2
    with pytest.raises(DataError, match="do not cover"):
        network.solve(background=background.sel(lat=slice(-60, 0)))
