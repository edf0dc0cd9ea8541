import itertools

import numpy as np
import pytest

import gnssbias as gb


@pytest.mark.parametrize("seed", range(5))
def test_the_candidates_are_those_of_an_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(3, 3)) * 0.6
    covariance, floats = root @ root.T + 0.02 * np.eye(3), rng.uniform(-1, 1, 3)
    whole = rng.integers(-(10**8), 10**8, 3)
    grid = np.array(list(itertools.product(range(-8, 9), repeat=3)))
    norms = np.einsum("ni,ij,nj->n", floats - grid, np.linalg.inv(covariance), floats - grid)
    best = np.argsort(norms)[:4]

    fix = gb.fix_ambiguities(floats + whole, covariance, candidates=4)
    assert fix.candidates.tolist() == (grid[best] + whole).tolist()
    assert fix.integers.tolist() == fix.candidates[0].tolist()
    assert fix.squared_norms == pytest.approx(norms[best], abs=1e-5)
    assert fix.ratio == pytest.approx(norms[best[1]] / norms[best[0]], rel=1e-3)


def test_one_candidate_still_has_its_ratio():
    fix = gb.fix_ambiguities(0.25, 0.25**2, candidates=1)
    assert (fix.candidates.tolist(), fix.accepted) == ([[0]], True)
    assert fix.ratio == pytest.approx(9)
    assert fix.success_rate == pytest.approx(0.9545, abs=1e-4)


@pytest.mark.parametrize(
    ("floats", "covariance", "message"),
    [
        ([1.0, 2.0], np.eye(3), r"shapes \(2,\) and \(3, 3\)"),
        ([], np.zeros((0, 0)), "shapes"),
        ([1.0, np.nan], np.eye(2), "finite"),
        ([1.0, 2.0], [[1.0, 0.5], [0.0, 1.0]], "not symmetric"),
        ([1.0, 2.0], [[1.0, 2.0], [2.0, 1.0]], "positive definite"),
        (["one"], [[1.0]], "numbers"),
    ],
)
def test_bad_input_is_refused(floats, covariance, message):
    with pytest.raises(gb.GnssBiasError, match=message):
        gb.fix_ambiguities(floats, covariance)


def test_an_unfinished_search_gives_no_answer():
    with pytest.raises(gb.DataError, match="did not end"):
        gb.fix_ambiguities(np.full(20, 0.45), np.eye(20), max_nodes=30)
