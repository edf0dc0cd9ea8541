"""Between NumPy and the arrays and times of pyrtklib."""

import pyrtklib as rtk

from gnsscore.formats.product_text import as_datetime


def doubles(values):
    array = rtk.Arr1Ddouble(len(values))
    for index, value in enumerate(values):
        array[index] = float(value)
    return array


def rtk_time(time):
    at = as_datetime(time)
    return rtk.epoch2time(doubles([*at.timetuple()[:5], at.second + at.microsecond / 1e6]))
