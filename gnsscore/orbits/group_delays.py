"""The group delays of the navigation message as DSBs."""

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools
from gnsscore.formats.bias_table import Bias, to_table
from gnsscore.orbits.broadcast import is_fnav
from gnsscore.signals import FIRST_BEIDOU3_PRN, frequency_hz

# The message does not tell tracking modes apart, so a delay serves for each of them.
_PAIRS = {
    "G": {"tgd_s": [("C1W", "C2W")]},
    "J": {"tgd_s": [("C1C", "C2L"), ("C1C", "C2X")]},
    "E": {"tgd_s": [("C1C", "C5Q"), ("C1X", "C5X")], "tgd2_s": [("C1C", "C7Q"), ("C1X", "C7X")]},
    "C": {"tgd_s": [("C2I", "C6I")], "tgd2_s": [("C7I", "C6I")]},
}
_LARGEST_DELAY_S = 1e-6


def group_delay_biases(navigation: xr.Dataset) -> xr.Dataset:
    """A bias table with the median of each satellite's records of each day."""
    satellites = navigation["sv"].values.astype(str)
    days = navigation["time"].values.astype("datetime64[D]")
    rows = []
    for sv in np.unique(satellites).tolist():
        for variable, pairs in _PAIRS.get(sv[0], {}).items():
            delay_s = navigation[variable].values
            usable = (satellites == sv) & _is_sent(navigation, sv, variable)
            for day in np.unique(days[usable]):
                delay_ns = 1e9 * float(np.median(delay_s[usable & (days == day)]))
                rows += [
                    Bias("DSB", sv, "", *pair, day, day + 1, _factor(sv[0], *pair) * delay_ns)
                    for pair in pairs
                ]
    return to_table(rows, navigation.attrs)


def _is_sent(navigation: xr.Dataset, sv: str, variable: str) -> Bools:
    """Files fill the second delay also for F/NAV and BeiDou-3, which have none."""
    sent: Bools = np.abs(navigation[variable].values) < _LARGEST_DELAY_S
    if variable == "tgd2_s" and sv[0] == "C":
        return sent & (int(sv[1:]) < FIRST_BEIDOU3_PRN)
    if variable == "tgd2_s":
        return sent & ~is_fnav(navigation["data_source"].values)
    return sent


def _factor(system: str, first: str, second: str) -> float:
    """DSB over group delay: 1 − γ (IS-GPS-200, 20.3.3.3.3.2). BeiDou sends the DSB itself."""
    if system == "C":
        return 1.0
    return 1.0 - (frequency_hz(system, first[1]) / frequency_hz(system, second[1])) ** 2
