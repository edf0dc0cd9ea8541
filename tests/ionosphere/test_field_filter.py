"""The filter against a batch solution, the grids' weights, and networks of every shape."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.accuracy import egnos_grid, kriging_paper
from benchmarks.paper_simulations import SimulatedDay
from gnsscore.arrays import rms
from gnsscore.ionosphere.field_filter import fit as paper_fit
from gnsscore.ionosphere.field_filter.filter import LEVEL_SIGMA_M, constant_design, run_filter
from gnsscore.ionosphere.field_filter.settings import SubsetSettings
from gnsscore.ionosphere.grid import idw as grid_idw
from gnsscore.ionosphere.grid import planar as grid_planar
from gnsscore.ionosphere.grid.field import GridPoints
from gnsscore.ionosphere.kriging_subset import estimator as subset
from gnsscore.ionosphere.network import gather
from gnsscore.ionosphere.problem import MapGrid
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.variogram import Variogram
from gnsscore.simulate.scenario import Scenario, Station

SETTINGS = IonosphereSettings()
METHODS = [subset, grid_idw, grid_planar]


@cache
def regional(seed):
    """A thick ionosphere with waves, multipath, slips and gaps."""
    return SimulatedDay(
        Scenario(seed=seed, stations=6, systems="G", interval_s=120, mixed_receivers=False)
    )


@pytest.fixture(scope="module")
def delays():
    return gather(regional(2).station_days, SETTINGS).delays


def link_biases_m(delays, fit):
    """Satellite plus receiver, which is free of the datum."""
    arcs = np.unique(delays.arc)
    return fit.bias_m[delays.arc_satellite_bias[arcs]] + fit.bias_m[delays.arc_receiver_bias[arcs]]


def test_the_papers_simulation_gives_biases_within_2_cm():
    day = SimulatedDay(kriging_paper.PAPER.changed(interval_s=30))
    assert day.score(method="kriging-subset", interval_s=30).rms_m <= kriging_paper.TARGET_RMS_M


@pytest.mark.study
def test_the_egnos_simulation_gives_biases_within_1_cm():
    score = SimulatedDay(egnos_grid.EGNOS).score(method="grid-planar")
    assert score.rms_m <= egnos_grid.TARGET_RMS_M


def test_sigmas_are_honest_with_multipath():
    """Over three networks: the errors of one day are too correlated to tell."""
    scores = [regional(seed).score(method="kriging-subset", with_maps=True) for seed in range(3)]
    assert max(score.rms_m for score in scores) < 0.06
    assert 0.7 < rms(np.array([score.bias_ratio for score in scores])) < 1.4
    assert 0.7 < rms(np.array([score.map_ratio for score in scores])) < 1.4


def test_two_epochs_of_the_filter_equal_generalised_least_squares(delays):
    """With every point in the subset nothing is approximated, though arcs rise and set."""
    two = delays.select(np.isin(delays.time_s, [3600.0, 7200.0]))
    epochs = paper_fit.epoch_rows(two, 300.0)
    assert set(two.arc[epochs[0]]) ^ set(two.arc[epochs[1]])
    variogram, noise_m2 = Variogram(0.05, 1500.0, exponent=1.5), np.full(two.arc.size, 1e-3)
    steps = subset.steps(SubsetSettings(max_share=1, threshold_m=0), two, epochs, variogram)
    normals = run_filter(two, steps, noise_m2, set()).normals

    points = variogram.coordinates_km(two.lat_deg, two.lon_deg, two.time_s)
    covariance_m2 = (
        np.outer(two.mapping, two.mapping) * (LEVEL_SIGMA_M**2 - variogram.within(points))
        + (two.arc[:, None] == two.arc) * two.arc_sigma_m[two.arc] ** 2
        + np.diag(noise_m2)
    )
    columns = constant_design(two)
    batch = columns.T @ np.linalg.solve(covariance_m2, columns)
    np.testing.assert_allclose(normals, batch, rtol=1e-4, atol=0.02)


def test_the_subset_is_kept_between_reselections(delays):
    hour = delays.select(delays.time_s <= 3600)
    epochs = paper_fit.epoch_rows(hour, 300.0)
    steps = subset.steps(SubsetSettings(), hour, epochs, Variogram(0.05, 1500.0))
    members = [set(hour.arc[s.rows[s.error_m2.diagonal() < 1e-12]]) for s in steps]
    for number, rows in enumerate(epochs):
        assert len(members[number]) == round(0.625 * rows.size)
    dropped = [
        bool((members[n - 1] & set(hour.arc[epochs[n]])) - members[n])
        for n in range(1, len(epochs))
        if epochs[n].size >= epochs[n - 1].size or n % 6 == 0
    ]
    assert sum(dropped) == 2


@pytest.mark.parametrize(
    ("weighting", "law"),
    [
        ("chao", lambda d: (0.8 * np.exp((d / (2 * 556.0)) ** 2)) ** -2),
        ("conker", lambda d: 1 / d),
    ],
)
def test_distance_weights_follow_their_laws(weighting, law):
    points = GridPoints(np.zeros(4), np.array([0.0, 5.0, -5.0, 40.0]), 556.0, 834.0)
    weights = grid_idw.distance_weights(points, weighting, np.zeros(1), np.ones(1))[0]
    expected = law(111.195 * np.array([1.0, 4.0, 6.0]))
    np.testing.assert_allclose(weights, [*(expected / expected.sum()), 0.0], rtol=1e-3)


def test_planes_follow_a_slope_and_its_rate_across_the_date_line():
    points = GridPoints(np.array([0.0, 0.0, 2.0]), np.array([179.0, -179.0, 180.0]), 222.0, 400.0)
    north_km, east_km = 111.195 * points.lat_deg, 111.195 * np.array([-1.0, 1.0, 0.0])
    plane = np.concatenate([3 + 1e-3 * north_km - 2e-3 * east_km, [1e-3] * 3, [-2e-3] * 3])
    weights = grid_planar.plane_weights(points, np.r_[0.5], np.r_[-179.7], np.r_[100.0])
    expected = (3 + 1e-3 * 55.6 - 2e-3 * 33.36) * 1.1
    assert weights @ np.concatenate([plane, 1e-3 * plane]) == pytest.approx(expected, abs=1e-3)


def test_an_arc_that_is_metres_off_does_not_move_the_biases(delays):
    clean = subset.fit(delays, SETTINGS, None)
    longest = np.argmax(np.bincount(delays.arc))
    spoilt = replace(delays, delay_m=delays.delay_m + 5.0 * (delays.arc == longest))
    moved_m = link_biases_m(delays, subset.fit(spoilt, SETTINGS, None)) - link_biases_m(
        delays, clean
    )
    assert np.abs(moved_m).max() < 0.1


def test_a_network_dealt_out_to_several_filters_gives_much_the_same(delays, monkeypatch):
    grid = MapGrid(np.array([43_200.0]), np.array([45.0, 50.0]), np.array([5.0, 15.0]))
    whole = subset.fit(delays, SETTINGS, grid)
    monkeypatch.setattr(paper_fit, "MAX_LINKS", 30)
    dealt = subset.fit(delays, SETTINGS, grid)
    assert 0 < rms(link_biases_m(delays, dealt) - link_biases_m(delays, whole)) < 0.05
    assert np.isfinite(dealt.residual_m).all()
    assert (np.abs(dealt.vertical_m - whole.vertical_m) < 2 * dealt.vertical_sigma_m).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("samples", [1, 30, 200])
def test_very_few_samples_give_wide_sigmas_and_no_error(delays, method, samples):
    few = delays.select(slice(samples))
    grid = MapGrid(np.array([0.0, 86_400.0]), np.array([-90.0, 50.0]), np.array([10.0]))
    fit = method.fit(few, SETTINGS, grid)
    assert np.isfinite(fit.bias_m).all()
    assert np.isfinite(fit.vertical_m).all()
    assert np.linalg.eigvalsh(fit.biases.covariance).min() > 0
    assert fit.vertical_sigma_m[1, 0, 0] > 1.0


@pytest.mark.parametrize(
    "network",
    [
        {"stations": 1},
        {"stations": (Station(name="POLE", lat_deg=-89.99, lon_deg=139.0),)},
        {"stations": 5, "region": "global", "duration_s": 21_600},
    ],
    ids=["one station", "pole", "global"],
)
def test_every_method_copes_with_any_network(network):
    day = SimulatedDay(Scenario(systems="G", interval_s=120, mixed_receivers=False, **network))
    for method in ("kriging-subset", "grid-idw", "grid-planar"):
        score = day.score(method=method, interval_s=600)
        assert score.bias_ratio < 2.5
        assert score.rms_m < 0.5
