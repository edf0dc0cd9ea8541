import numpy as np

from gnsscore.arrays import group_median


def test_the_median_of_each_group_passes_over_what_is_not_finite():
    group = np.array([2, 0, 0, 0, 2, 3, 2, 4, 4])
    values = np.array([4.0, 1.0, 900.0, 2.0, np.nan, np.nan, 6.0, 7.0, -np.inf])
    expected = [2, np.nan, 5, np.nan, 7, np.nan]
    np.testing.assert_array_equal(group_median(group, values, size=6), expected)


def test_groups_without_any_value_have_no_median():
    np.testing.assert_array_equal(group_median(np.zeros(0, int), np.zeros(0), 2), [np.nan] * 2)
