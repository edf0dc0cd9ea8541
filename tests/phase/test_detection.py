import numpy as np
import pytest

from gnsscore.phase.detection import (
    NONCENTRALITY,
    POWER,
    W_LIMIT,
    minimal_detectable_bias_m,
    overall_limit,
    snoop,
)


def test_thresholds_of_the_b_method():
    """de Jonge 1998, section 3.11."""
    assert pytest.approx((3.2905, 10.828), abs=5e-4) == (W_LIMIT, W_LIMIT**2)
    assert pytest.approx(17.075, abs=5e-4) == NONCENTRALITY
    assert [overall_limit(689), overall_limit(688)] == pytest.approx([673.9, 672.9], abs=0.05)
    assert overall_limit(1) == pytest.approx(W_LIMIT**2)


COVARIANCE = np.diag(np.linspace(0.01, 0.03, 8) ** 2) + 100.0
ROOT, ZEROS, ONES = np.linalg.inv(np.linalg.cholesky(COVARIANCE)), np.zeros(8), np.ones(8)


def test_the_minimal_detectable_bias_is_found_with_the_stated_power():
    error_m = np.eye(8)[2] * minimal_detectable_bias_m(snoop(ZEROS, ROOT, ZEROS, ONES)[1])
    draws = np.random.default_rng(0).multivariate_normal(error_m, COVARIANCE, 2000)
    found = [abs(snoop(draw, ROOT, ONES * np.inf, ONES)[1].w[2]) > W_LIMIT for draw in draws]
    assert np.mean(found) == pytest.approx(POWER, abs=0.03)


def test_two_errors_are_named_and_sized_under_a_common_clock():
    innovation_m = 7.0 + np.array([0, 0.3, 0, 0, 0, -5.0, 0, 0])
    rejected, errors = snoop(innovation_m, ROOT, ZEROS, ONES)
    assert rejected == [5, 1]
    assert errors.size_m[[5, 1]] == pytest.approx([-5.0, 0.3], abs=1e-3)


def test_a_significant_error_below_the_least_size_passes():
    rejected, errors = snoop(0.05 * np.eye(8)[0], ROOT, ONES * 0.053, ONES)
    assert errors.w[0] > W_LIMIT
    assert rejected == []
