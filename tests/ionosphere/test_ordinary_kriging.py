"""Ordinary Kriging, the greedy subset and the variogram."""

import numpy as np
import pytest
from pykrige.ok3d import OrdinaryKriging3D

from gnsscore.arrays import run_slices
from gnsscore.ionosphere.kriging_subset.ordinary_kriging import krige
from gnsscore.ionosphere.kriging_subset.selection import select_subset
from gnsscore.ionosphere.problem import SlantDelays
from gnsscore.ionosphere.variogram import Variogram, empirical_variogram, fit_variogram

PAPER = Variogram(sill_m2=0.02, range_km=5176.5, nugget_m2=0.001)


def european_points(count, seed):
    rng = np.random.default_rng(seed)
    return PAPER.coordinates_km(rng.uniform(35, 65, count), rng.uniform(-10, 30, count), 0.0)


def test_weights_and_variances_agree_with_pykrige():
    known, targets = european_points(25, 1), european_points(40, 2)
    weights, variance_m2 = krige(PAPER, known, targets)
    # PyKrige's range is the distance at which the sill is all but reached, three times the paper's.
    parameters = {"psill": PAPER.sill_m2, "range": 3 * PAPER.range_km, "nugget": PAPER.nugget_m2}
    for point, impulse in enumerate(np.eye(len(known))):
        oracle = OrdinaryKriging3D(*known.T[:3], impulse, "exponential", parameters)
        their_weights, their_variance_m2 = oracle.execute("points", *targets.T[:3])
        np.testing.assert_allclose(weights[:, point], their_weights, atol=1e-10)
        np.testing.assert_allclose(variance_m2, their_variance_m2, rtol=1e-9)


def test_joint_error_is_that_of_random_fields():
    known, targets = european_points(8, 3), european_points(4, 4)
    weights, error_m2 = krige(PAPER, known, targets, joint=True)
    covariance_m2 = 1.0 - PAPER.within(np.vstack([known, targets]))
    fields = np.random.default_rng(0).multivariate_normal(np.zeros(12), covariance_m2, 50_000)
    missed = fields[:, 8:] - fields[:, :8] @ weights.T
    np.testing.assert_allclose(np.cov(missed.T), error_m2, atol=0.02 * error_m2.max())
    np.testing.assert_allclose(error_m2.diagonal(), krige(PAPER, known, targets).error_m2)


def test_each_point_of_the_subset_had_the_largest_kriging_variance():
    points = european_points(60, 5)
    chosen = select_subset(PAPER, points, threshold_m=0.055, limit=60)
    assert chosen[0] == np.argmin(np.linalg.norm(points - points.mean(axis=0), axis=1))
    assert 5 < chosen.size < 55
    for count in range(1, chosen.size + 1):
        others = np.setdiff1d(np.arange(60), chosen[:count])
        variance_m2 = krige(PAPER, points[chosen[:count]], points[others]).error_m2
        if count < chosen.size:
            assert variance_m2.max() > 0.055**2
            assert chosen[count] == others[np.argmax(variance_m2)]
    assert variance_m2.max() <= 0.055**2


def test_kept_points_stay_unless_they_coincide():
    points = european_points(30, 6)
    points[7] = points[3]
    smooth = Variogram(0.02, 5000.0)
    chosen = select_subset(smooth, points, threshold_m=0.001, limit=10, kept=[3, 7, 20, 11])
    assert chosen[:3].tolist() == [3, 20, 11]
    assert chosen.size == 10
    assert 7 not in chosen


@pytest.mark.parametrize("exponent", [1.0, 1.6])
def test_the_fit_finds_the_variogram_of_a_random_field(exponent):
    true = Variogram(0.05, 1500.0, 0.002, exponent)
    rng = np.random.default_rng(7)
    epochs, links = 60, 80
    lat, lon = rng.uniform(35, 65, (epochs, links)), rng.uniform(-10, 30, (epochs, links))
    vertical_m = [
        np.linalg.cholesky(1 - true.within(true.coordinates_km(*place, 0.0)))
        @ rng.normal(size=links)
        for place in zip(lat, lon, strict=True)
    ]
    time_s = np.repeat(np.arange(epochs) * 1e6, links)
    arc, ones = np.arange(time_s.size), np.ones(time_s.size)
    delays = SlantDelays(
        time_s, arc, ones, ones, ones, lat.ravel(), lon.ravel(), arc, ones, arc, arc, 1, ones, 450.0
    )
    empirical = empirical_variogram(delays, run_slices(time_s), np.concatenate(vertical_m))
    fitted = fit_variogram(type(empirical)(*(v[empirical.simultaneous] for v in empirical)))
    distance_km = np.array([100.0, 300.0, 1000.0, 2000.0])
    np.testing.assert_allclose(
        fitted.structure_m2(distance_km) + fitted.nugget_m2,
        true.structure_m2(distance_km) + true.nugget_m2,
        rtol=0.25,
    )
    assert fitted.exponent == pytest.approx(exponent, abs=0.25)
