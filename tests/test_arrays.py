import numpy as np
import pytest

from gnsscore.arrays import group_mean, group_median


def test_the_median_of_each_group_passes_over_what_is_not_finite():
    group = np.array([2, 0, 0, 0, 2, 3, 2, 4, 4])
    values = np.array([4.0, 1.0, 900.0, 2.0, np.nan, np.nan, 6.0, 7.0, -np.inf])
    expected = [2, np.nan, 5, np.nan, 7, np.nan]
    np.testing.assert_array_equal(group_median(group, values, size=6), expected)


def test_groups_without_any_value_have_no_median():
    np.testing.assert_array_equal(group_median(np.zeros(0, int), np.zeros(0), 2), [np.nan] * 2)


@pytest.mark.parametrize("runs", [[0, 1, 3], [3, 0, 1, 0]])
@pytest.mark.parametrize("length", [3, 101])
def test_long_runs_and_short_ones_give_the_statistics_of_numpy(runs, length):
    group = np.repeat(runs, length)
    values, weights = np.random.default_rng(0).random((2, group.size))
    values[1] = np.nan
    given, median, mean = values.copy(), np.full(5, np.nan), np.full(5, np.nan)
    for number in runs:
        own = (group == number) & np.isfinite(values)
        median[number] = np.median(values[own])
        mean[number] = np.average(values[own], weights=weights[own])
    np.testing.assert_array_equal(group_median(group, values, 5), median)
    np.testing.assert_allclose(group_mean(group, values, weights, 5), mean, rtol=1e-12)
    np.testing.assert_array_equal(values, given)
