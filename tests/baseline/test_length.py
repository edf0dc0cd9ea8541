import itertools

import numpy as np
import pytest
from scipy import optimize

from gnsscore.baseline.length import Length, LengthSearch, linearised, project

Q = np.diag([0.04, 0.01, 0.09])
VECTOR = np.array([20, 20, 10.5])


def test_tight_regression_value():
    tight = project(VECTOR, Q, Length(30.0))
    assert tight.multiplier == pytest.approx(-0.173616, abs=1e-6)
    assert tight.vector_m == pytest.approx([19.86207, 19.96534, 10.33846], abs=1e-5)


def test_soft_regression_value():
    soft = project(VECTOR, Q, Length(30.0, 0.1))
    assert soft.vector_m == pytest.approx([19.89443, 19.97350, 10.37611], abs=1e-5)
    misfit = soft.vector_m - VECTOR
    stretch = np.linalg.norm(soft.vector_m) - 30
    assert soft.cost == pytest.approx(misfit @ np.linalg.solve(Q, misfit) + 100 * stretch**2)


@pytest.mark.parametrize("start", [(0.1, -0.2, 0.05), (0.3, 0.2, 0), (0, 0, 0), (40, 3, -9)])
def test_the_minimum_is_the_global_one(start):
    def cost(angles):
        a, b = angles
        point = 2 * np.array([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])
        return ((point - start) ** 2 / np.diag(Q)).sum()

    least = min(optimize.minimize(cost, [a, b]).fun for a in (-1, 1) for b in (0, 2, 4))
    found = project(np.array(start, dtype=float), Q, Length(2.0))
    assert found.cost == pytest.approx(least, rel=1e-5)
    assert np.linalg.norm(found.vector_m) == pytest.approx(2.0, abs=1e-6)


def test_the_tangent_plane_serves_where_the_angles_are_good():
    state, covariance = linearised(VECTOR, Q, Length(30.0))
    assert state == pytest.approx(project(VECTOR, Q, Length(30.0)).vector_m, abs=1e-4)
    assert state @ covariance @ state / 900 < 1e-4


@pytest.mark.parametrize("sigma_m", [0.0, 0.3])
def test_the_pruned_search_agrees_with_brute_force(sigma_m):
    rng = np.random.default_rng(0)
    length = Length(2.0, sigma_m)
    for _ in range(6):
        sight = rng.normal(size=(4, 3)) * 0.7
        phase, code = np.hstack([sight, np.eye(4)]) / 0.03, np.hstack([sight, np.zeros((4, 4))])
        covariance = np.linalg.inv(phase.T @ phase + code.T @ code / 0.4**2)
        state = rng.multivariate_normal([2, 0, 0, 0, 0, 0, 0], covariance)
        weight = np.linalg.inv(covariance[3:, 3:])
        gain = covariance[:3, 3:] @ weight
        fixed = covariance[:3, :3] - gain @ covariance[3:, :3]
        found = LengthSearch(covariance, length).best(state)
        box = np.array(list(itertools.product(range(-6, 7), repeat=4)))
        norms = np.sum((state[3:] - box) @ weight * (state[3:] - box), axis=1)
        near = norms <= found.costs[1] + 1
        costs = norms[near] + [
            project(state[:3] - gain @ (state[3:] - each), fixed, length).cost for each in box[near]
        ]
        assert found.integers.tolist() == box[near][np.argsort(costs)[:2]].tolist()
        assert found.costs == pytest.approx(np.sort(costs)[:2])
