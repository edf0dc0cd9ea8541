"""The filter, the sparse batch solution and plain dense least squares solve the same problem."""

import numpy as np
import pytest

from gnsscore.phase.arcs import PhaseNetwork
from gnsscore.phase.batch import BatchSolution
from gnsscore.phase.clocks import with_prior_clocks, without_clocks
from gnsscore.phase.equations import build_model
from gnsscore.phase.filter import run_filter
from gnsscore.phase.reduction import Corrections, choose_bands, reduce_station
from gnsscore.phase.settings import PhaseSettings


@pytest.fixture(scope="module")
def model(small):
    """One station is away for the third hour."""
    known = Corrections.of(choose_bands(small.station_days, "G"), small.code_biases)
    parts = [
        reduce_station(d, small.products, known, PhaseSettings())[0] for d in small.station_days
    ]
    hour = parts[0].samples.epoch // 120
    parts[0] = parts[0].edited(hour != 2, hour > 2)
    return build_model(without_clocks(with_prior_clocks(PhaseNetwork.joined(parts))), stride=20)


def dense_solution(equations):
    """With every clock as an unknown, and every prior as an observation."""
    states, (steps, clocks) = equations.states, equations.clock_sigma_m.shape
    rows, size = equations.design.shape
    of_clocks = np.zeros((rows, steps * clocks))
    np.put_along_axis(of_clocks, equations.step[:, None] * clocks + equations.clocks, 1.0, axis=1)
    priors = np.eye(size + steps * clocks)
    walks = np.flatnonzero(states.previous >= 0)
    priors[walks, states.previous[walks]] = -1.0
    sigma_m = np.concatenate([equations.sigma_m, states.sigma_m, equations.clock_sigma_m.ravel()])
    design = np.vstack([np.hstack([equations.design.toarray(), of_clocks]), priors])
    inverse = np.linalg.pinv(design / sigma_m[:, None])[:size]
    return inverse[:, :rows] @ (equations.observed_m / equations.sigma_m), inverse @ inverse.T


def assert_same(state, covariance, other_state, other_covariance):
    sigma = np.sqrt(np.diag(covariance))
    assert np.abs((state - other_state) / sigma).max() < 1e-3
    assert np.abs((covariance - other_covariance) / np.outer(sigma, sigma)).max() < 1e-3


def test_batch_equals_dense_least_squares(model):
    batch = BatchSolution(model.equations)
    covariance = batch.covariance(np.arange(batch.state.size))
    assert_same(*dense_solution(model.equations), batch.state, covariance)


def test_filter_ends_at_the_batch_solution(model):
    equations = model.equations
    constant = equations.design[:, model.constant] @ model.constant
    filtered = run_filter(equations, constant.astype(int), np.full(constant.size, np.inf))
    batch = BatchSolution(equations)
    assert set(model.position.ravel()) < set(filtered.active)
    assert filtered.active.size < batch.state.size / 2
    expected = batch.state[filtered.active], batch.covariance(filtered.active)
    assert_same(*expected, filtered.state, filtered.covariance)
