"""The filter, the sparse batch solution and plain dense least squares solve the same problem."""

from dataclasses import replace

import numpy as np
import pytest

from gnsscore.phase import batch as batch_module
from gnsscore.phase import filter as filter_module
from gnsscore.phase.arcs import PhaseNetwork
from gnsscore.phase.batch import BatchSolution
from gnsscore.phase.clocks import fit_clocks, refitted, with_prior_clocks, without_clocks
from gnsscore.phase.equations import build_model, modelled_m, phase_sigma_m
from gnsscore.phase.filter import run_filter
from gnsscore.phase.reduction import Corrections, choose_bands, reduce_station
from gnsscore.phase.settings import PhaseSettings

STRIDE = 20


@pytest.fixture(scope="module")
def network(small):
    """One station is away for the third hour, and the odd satellites pass for another system."""
    known = Corrections.of(choose_bands(small.station_days, "G"), small.code_biases)
    parts = [
        reduce_station(d, small.products, known, PhaseSettings())[0] for d in small.station_days
    ]
    hour = parts[0].samples.epoch // 120
    parts[0] = parts[0].edited(hour != 2, hour > 2)
    joined = PhaseNetwork.joined(parts)
    sv = np.array([f"E{sv[1:]}" if int(sv[1:]) % 2 else sv for sv in joined.arcs.sv])
    return without_clocks(with_prior_clocks(replace(joined, arcs=joined.arcs._replace(sv=sv))))


@pytest.fixture(scope="module")
def model(network):
    return build_model(network, STRIDE)


@pytest.fixture(params=["small", "large"])
def _any_size(request, monkeypatch):
    """Solve the network also in the way that a large one is solved."""
    if request.param == "large":
        monkeypatch.setattr(batch_module, "_MOST_STATES_AT_ONCE", 0)
        monkeypatch.setattr(filter_module, "_MOST_DENSE", 0)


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


@pytest.mark.usefixtures("_any_size")
@pytest.mark.parametrize("stations", [1, 4])
def test_batch_equals_dense_least_squares(network, stations):
    part = network.edited(network.arcs.station[network.samples.arc] < stations)
    equations = build_model(part.without_idle_stations(), STRIDE).equations
    batch, (state, covariance) = BatchSolution(equations), dense_solution(equations)
    assert_same(state, covariance, batch.state, batch.covariance(np.arange(state.size)))
    some = np.random.default_rng(0).permutation(state.size)[:20]
    assert_same(state[some], covariance[np.ix_(some, some)], state[some], batch.covariance(some))


def test_the_model_of_all_samples_is_that_of_the_equations_and_smooth_between_them(network, model):
    state = np.random.default_rng(0).normal(0.0, 0.01, model.equations.design.shape[1])
    found_m = modelled_m(network, model, state)
    assert found_m[model.sample] == pytest.approx(model.equations.design @ state, abs=1e-7)
    high = (np.diff(network.samples.arc) == 0) & (network.samples.elevation_deg[1:] > 30)
    assert np.abs(np.diff(found_m)[high]).max() < 0.003


def test_clocks_that_are_fitted_anew_at_some_epochs_are_those_of_a_whole_new_fit(network):
    values_m, sigma_m = network.samples.phase_m, phase_sigma_m(network.samples.elevation_deg)
    rows = network.samples.epoch % 50 == 7
    changed_m = values_m + rows * np.random.default_rng(0).normal(size=rows.size)
    found = refitted(fit_clocks(network, values_m, sigma_m), network, rows, changed_m, sigma_m)
    expected = fit_clocks(network, changed_m, sigma_m)
    np.testing.assert_allclose(found.clocks, expected.clocks, atol=1e-9)
    np.testing.assert_allclose(found.values_m, changed_m, atol=1e-9)


@pytest.mark.usefixtures("_any_size")
def test_filter_ends_at_the_batch_solution(model):
    equations = model.equations
    constant = equations.design[:, model.constant] @ model.constant
    filtered = run_filter(equations, constant.astype(int), np.full(constant.size, np.inf))
    batch = BatchSolution(equations)
    assert set(model.position.ravel()) < set(filtered.active)
    assert filtered.active.size < batch.state.size / 2
    expected = batch.state[filtered.active], batch.covariance(filtered.active)
    assert_same(*expected, filtered.state, filtered.covariance)
