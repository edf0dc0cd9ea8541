import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from gnsscore.ambiguity import bootstrap as boot
from gnsscore.ambiguity.decorrelation import decorrelate, factorise
from gnsscore.ambiguity.fix import Fix, condition
from gnsscore.ambiguity.partial import fix_by_bootstrap, fix_by_search
from gnsscore.ambiguity.search import integer_least_squares
from gnsscore.ambiguity.sequential import decision_function, fix_by_cost, fix_by_decision
from gnsscore.ambiguity.validation import acceptance_limit
from gnsscore.errors import DataError

# De Jonge 1998, sections 5.4.6 and 5.7.
EXAMPLE_Q = np.array([[6.290, 5.978, 0.544], [5.978, 6.292, 2.340], [0.544, 2.340, 6.288]])
EXAMPLE_FLOATS = np.array([5.45, 3.10, 2.97])
RULES = [fix_by_search, fix_by_bootstrap, fix_by_cost, fix_by_decision]


def correlated(rng, size, shared=3, shared_sigma=3.0, own_sigma=0.05):
    """A covariance like a real one: a few poorly known unknowns enter every ambiguity."""
    design = rng.normal(size=(size, shared)) * shared_sigma
    return design @ design.T + own_sigma**2 * (np.eye(size) + 1) / 2


def draw(rng, covariance):
    truth = rng.integers(-(10**7), 10**7, len(covariance)).astype(float)
    return truth, truth + np.linalg.cholesky(covariance) @ rng.normal(size=len(truth))


def test_decorrelation_of_de_jonges_example():
    transform, factors = decorrelate(EXAMPLE_Q)
    rows = {max(tuple(row), tuple(-row)) for row in transform}
    assert rows == {(1, -1, 0), (2, -3, 1), (3, -3, 1)}
    assert factors.variances == pytest.approx([0.626, 1.13526, 4.31016], abs=1e-5)
    before = factorise(EXAMPLE_Q[::-1, ::-1])
    assert before.variances == pytest.approx([6.288, 5.42120, 0.08986], abs=1e-5)
    for each, number, success in [(before, 0.1109, 0.0243), (factors, 0.9767, 0.0325)]:
        ratio = each.variances.prod() / np.diag(each.covariance()).prod()
        assert np.sqrt(ratio) == pytest.approx(number, abs=1e-4)
        assert boot.success_rate(each) == pytest.approx(success, abs=1e-4)


def test_search_of_de_jonges_example():
    found = integer_least_squares(EXAMPLE_FLOATS, EXAMPLE_Q, count=6)
    expected = [[5, 3, 4], [6, 4, 4], [4, 2, 4], [6, 3, 1], [5, 2, 1], [7, 5, 4]]
    assert found.integers.tolist() == expected
    assert found.costs == pytest.approx([0.2183, 0.3073, 0.5934, 0.7146, 0.7799, 0.8602], abs=1e-4)
    assert found.ratio == pytest.approx(1.41, abs=0.005)
    assert fix_by_search(EXAMPLE_FLOATS, EXAMPLE_Q, max_failure_rate=1.0).size < 3
    assert fix_by_search(EXAMPLE_FLOATS, EXAMPLE_Q).size == 0


def test_search_agrees_with_brute_force():
    rng = np.random.default_rng(1)
    for size in rng.integers(1, 5, 150):
        covariance = correlated(rng, size, 2, 0.7, rng.uniform(0.1, 0.6))
        floats = rng.uniform(-50, 50, size)
        found = integer_least_squares(floats, covariance, count=3)
        reach = np.sqrt(found.costs[-1] * np.diag(covariance)) + 1
        axes = [range(int(a - r) - 1, int(a + r) + 2) for a, r in zip(floats, reach, strict=True)]
        box = np.array(list(itertools.product(*axes)))
        costs = np.sum((box - floats) @ np.linalg.inv(covariance) * (box - floats), axis=1)
        assert found.integers.tolist() == box[np.argsort(costs)[:3]].tolist()
        assert found.costs == pytest.approx(np.sort(costs)[:3])


@pytest.mark.parametrize(("size", "shared"), [(2, 1), (13, 3), (60, 20), (300, 40)])
def test_decorrelation_is_unimodular_and_reduced(size, shared):
    covariance = correlated(np.random.default_rng(size), size, shared)
    transform, factors = decorrelate(covariance)
    assert np.array_equal(transform, np.rint(transform))
    assert np.linalg.slogdet(transform)[1] == pytest.approx(0, abs=1e-6)
    assert factors.covariance() == pytest.approx(transform @ covariance @ transform.T, abs=1e-7)
    assert np.abs(np.tril(factors.lower, -1)).max() <= 0.5 + 1e-9
    assert np.all(factors.variances[1:] >= 0.749 * factors.variances[:-1])


def test_hundreds_of_ambiguities_are_fixed():
    rng = np.random.default_rng(2)
    covariance = correlated(rng, 400, 4, 1.0, 0.03)
    truth, floats = draw(rng, covariance)
    assert np.array_equal(fix_by_search(floats, covariance).values(), truth)


def test_a_search_that_runs_out_of_nodes_proves_nothing():
    rng = np.random.default_rng(3)
    found = integer_least_squares(rng.uniform(size=200), np.eye(200), max_nodes=2000)
    assert not found.complete
    assert found.ratio == 1.0


@pytest.mark.parametrize("sigma", [0.1, 0.25, 0.6, 2.5])
def test_exact_weight_against_numerical_integration(sigma):
    def mean(function):
        pieces = [
            integrate.quad(
                lambda x, k=k: function(x, k) * np.exp(-0.5 * (x / sigma) ** 2), k - 0.5, k + 0.5
            )[0]
            for k in range(-25, 26)
        ]
        return sum(pieces) / np.sqrt(2 * np.pi) / sigma

    cross, rounded = boot.rounding_moments(np.array([sigma]))
    assert cross[0] == pytest.approx(mean(lambda x, k: x * k), rel=1e-6)
    assert rounded[0] == pytest.approx(mean(lambda x, k: k * k), rel=1e-6)
    scale = mean(lambda x, k: x * (x - k)) / mean(lambda x, k: (x - k) ** 2)
    assert boot.exact_weight_scale(np.array([sigma]))[0] == pytest.approx(scale, abs=1e-6)


def test_covariance_of_a_rounded_error_with_another_against_double_integration():
    covariance = np.array([[0.09, 0.07], [0.07, 0.16]])
    nodes, weights = np.polynomial.legendre.leggauss(60)
    second, total = 4 * nodes, 0.0
    for k in range(-4, 5):
        grid = np.stack(np.meshgrid(k + nodes / 2, second, indexing="ij"), axis=-1)
        density = stats.multivariate_normal(cov=covariance).pdf(grid)
        total += k * (weights / 2) @ (density * second) @ (4 * weights)
    cross, _ = boot.rounding_moments(np.array([0.3]))
    assert total == pytest.approx(0.07 / 0.09 * cross[0], rel=1e-6)


def test_exact_weights_leave_less_variance_in_the_second_ambiguity():
    covariance = 0.09 * np.array([[1, 0.9], [0.9, 1]])
    errors = np.random.default_rng(4).multivariate_normal([0, 0], covariance, 100_000)
    usual = boot.bootstrap(errors, factorise(covariance))
    exact = boot.bootstrap(errors, factorise(covariance), exact_weights=True)
    assert exact[:, 1].var() < 0.97 * usual[:, 1].var()


@pytest.mark.parametrize("biases", [None, np.array([0.2, -0.1, 0.0, 0.15])])
def test_success_rate_against_monte_carlo(biases):
    rng = np.random.default_rng(5)
    covariance = correlated(rng, 4, 2, 0.2, 0.2)
    errors = rng.multivariate_normal(np.zeros(4) if biases is None else biases, covariance, 200_000)
    right = ~boot.bootstrap(errors, factorise(covariance)).any(axis=1)
    assert right.mean() == pytest.approx(boot.success_rate(factorise(covariance), biases), abs=4e-3)


def test_tiny_failure_rates_keep_their_digits():
    rates = boot.failure_rates(factorise(0.05**2 * np.eye(2)))
    assert rates == pytest.approx(np.array([2, 4]) * stats.norm.sf(10), rel=1e-9, abs=0)


def test_decision_function():
    distance, sigma = np.array([0.14, 0.15, 0.1, 0.0]), np.array([0.149, 0.1, 0.15, 0.0])
    decision = decision_function(distance, sigma)
    assert decision[:3] == pytest.approx([1700.2, 0, 0], abs=0.05)
    assert 1000 < decision[3] < np.inf


def test_acceptance_limits():
    assert acceptance_limit(1, 0.001) == pytest.approx(10.828, abs=1e-3)
    assert acceptance_limit(5, 0.05, 40.0, 20) == pytest.approx(5 * 2.711 * 40 / 20, rel=1e-3)
    assert acceptance_limit(5, 0.0) == np.inf


@pytest.mark.parametrize("rule", RULES)
def test_rules_fix_the_precise_part_only(rule):
    covariance = np.diag([0.03, 2.0, 0.03, 0.03]) ** 2 + 1e-4
    fix = rule(np.array([3.02, 7.01, -4.03, 0.98]), covariance)
    assert np.array_equal(fix.values(), [3, np.nan, -4, 1], equal_nan=True)
    assert 0 < fix.failure_rate < 1e-9


@pytest.mark.parametrize("rule", RULES)
def test_rules_take_nothing_and_hopeless_input(rule):
    assert rule(np.zeros(0), np.zeros((0, 0))).size == 0
    assert np.isnan(rule(np.zeros(3), np.eye(3)).values()).all()


@pytest.mark.parametrize("rule", [fix_by_search, fix_by_cost, fix_by_decision])
def test_rules_leave_a_biased_ambiguity_float(rule):
    fix = rule(np.array([1.01, 2.02, 3.42]), np.diag([0.02, 0.03, 0.04]) ** 2)
    assert np.array_equal(fix.values(), [1, 2, np.nan], equal_nan=True)


def test_conditioning_lets_the_next_ambiguity_be_fixed():
    covariance = np.array([[0.01, 0.04], [0.04, 0.161]])
    assert fix_by_decision(np.array([5.12, 2.49]), covariance).values().tolist() == [5, 2]


def test_partial_fixing_keeps_its_failure_rate():
    rng = np.random.default_rng(6)
    covariance = correlated(rng, 8, 2, 1.0, 0.11)
    trials = [draw(rng, covariance) for _ in range(300)]
    fixes = [(truth, fix_by_search(floats, covariance, 0.02)) for truth, floats in trials]
    assert 1 < np.mean([fix.size for _, fix in fixes]) < 8
    assert (
        np.mean([(fix.combinations @ truth != fix.integers).any() for truth, fix in fixes]) < 0.02
    )


def test_a_fixed_wide_lane_settles_only_itself():
    fix = Fix(np.array([[1.0, -1, 0], [0, 0, 1]]), np.array([4.0, 9]), 0.0)
    wanted = np.array([[1.0, 0, 0], [-1, 1, 0], [1, -1, 2]])
    assert np.array_equal(fix.values(wanted), [np.nan, -4, 22], equal_nan=True)


def test_fixed_solution_is_least_squares_with_the_integers_known():
    rng = np.random.default_rng(7)
    design, observed = rng.normal(size=(12, 5)), rng.normal(size=12)
    covariance = np.linalg.inv(design.T @ design)
    fix = Fix(np.eye(2), np.array([1.0, -2.0]), 0.0)
    state, fixed = condition(covariance @ design.T @ observed, covariance, fix, slice(3, 5))
    rest = design[:, :3]
    assert state[:3] == pytest.approx(np.linalg.lstsq(rest, observed - design[:, 3:] @ [1, -2])[0])
    assert fixed[:3, :3] == pytest.approx(np.linalg.inv(rest.T @ rest))


@pytest.mark.parametrize("covariance", [np.ones((2, 2)), np.full((2, 2), np.nan), -np.eye(2)])
def test_a_covariance_that_is_none_is_refused(covariance):
    for function in (decorrelate, factorise):
        with pytest.raises(DataError, match="covariance of the ambiguities"):
            function(covariance)


def test_fixing_in_blocks_is_fixing_one_by_one(monkeypatch):
    generator = np.random.default_rng(0)
    root = generator.normal(0.0, 0.02, (40, 45))
    floats = generator.integers(-9, 9, 40) + root @ generator.normal(size=45)
    floats[3] += 0.5
    whole = fix_by_decision(floats, root @ root.T)
    monkeypatch.setattr("gnsscore.ambiguity.sequential._FIXES_PER_UPDATE", 7)
    blocked = fix_by_decision(floats, root @ root.T)
    assert 30 < whole.size < 40
    np.testing.assert_array_equal(blocked.combinations, whole.combinations)
    np.testing.assert_array_equal(blocked.integers, whole.integers)
    assert blocked.failure_rate == pytest.approx(whole.failure_rate, rel=1e-6, abs=0)
