import numpy as np
import pytest

from gnsscore import kalman
from gnsscore.arrays import circular_mean
from gnsscore.w_test import estimate_errors

COVARIANCE = np.array([[4.0, 1.0, 0.5], [1.0, 3.0, -1.0], [0.5, -1.0, 2.0]])


def test_rearranging_is_a_prediction_with_a_selection_matrix():
    state, sigma = np.arange(6.0).reshape(3, 2), np.array([0.0, 0.0, 0.5, 3.0])
    transition = np.array([[0, 0, 1], [1, 0, 0], [1, 0, 0], [0, 0, 0]])
    moved, covariance = kalman.rearrange(state, COVARIANCE, np.array([2, 0, 0, kalman.NEW]), sigma)
    assert moved == pytest.approx(transition @ state)
    assert covariance == pytest.approx(transition @ COVARIANCE @ transition.T + np.diag(sigma**2))


def test_an_empty_filter_takes_its_first_states():
    nothing = np.zeros(0), np.zeros((0, 0)), np.zeros(0, dtype=int)
    state, covariance = kalman.keep_and_add(*nothing, np.array([2.0]))
    assert (state.tolist(), covariance.tolist()) == ([0.0], [[4.0]])


def test_w_squared_is_what_leaving_the_observation_out_gains():
    innovation, weight = np.array([1.0, -7.0, 2.0]), np.linalg.inv(COVARIANCE)
    rest = innovation[[0, 2]]
    gain = innovation @ weight @ innovation - rest @ np.linalg.solve(COVARIANCE[::2, ::2], rest)
    assert estimate_errors(innovation, weight).w[1] ** 2 == pytest.approx(gain)


def test_an_error_is_sized_along_its_signature_and_one_without_a_trace_is_zero():
    signatures = np.array([[1.0, 0.0], [-1.0, 0.0], [0.0, 0.0]])
    errors = estimate_errors(5.0 * signatures[:, 0], np.linalg.inv(COVARIANCE), signatures)
    assert errors.size_m[0] == pytest.approx(5.0)
    assert errors.w[1] == 0.0


def test_the_circular_mean_crosses_half_a_cycle():
    cycles = np.array([0.4, -7.5, np.nan, 3.1, 0.3])
    assert circular_mean(np.array([0, 0, 0, 1, 1]), cycles) == pytest.approx([0.45, 0.2])
