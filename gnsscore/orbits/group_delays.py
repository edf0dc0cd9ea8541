"""The group delays of the navigation message as DSBs."""

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools
from gnsscore.beidou import usually_beidou3
from gnsscore.formats.bias_table import Bias, to_table
from gnsscore.formats.navigation import is_fnav
from gnsscore.formats.navigation_layouts import MODERN_MESSAGES
from gnsscore.signals import frequency_hz

# The message does not tell tracking modes apart, so a delay serves for each of them.
_PAIRS = {
    "G": {"tgd_s": [("C1W", "C2W")]},
    "J": {"tgd_s": [("C1C", "C2L"), ("C1C", "C2X")]},
    "E": {"tgd_s": [("C1C", "C5Q"), ("C1X", "C5X")], "tgd2_s": [("C1C", "C7Q"), ("C1X", "C7X")]},
    "C": {"tgd_s": [("C2I", "C6I")], "tgd2_s": [("C7I", "C6I")]},
}
_LARGEST_DELAY_S = 1e-6
# The most negative of CNAV's 13 bits of 2⁻³⁵ s says that the delay is not available.
_CNAV_UNAVAILABLE_S = -(2.0**-23)


def group_delay_biases(navigation: xr.Dataset) -> xr.Dataset:
    """Return a bias table with the median of each satellite's records of each day.

    The TGD of a CNAV message counts only on days without a legacy message of that satellite.
    """
    satellites = navigation["sv"].values.astype(str)
    days = navigation["time"].values.astype("datetime64[D]")
    legacy = ~np.isin(navigation["message"].values.astype(str), MODERN_MESSAGES)
    rows = []
    for sv in np.unique(satellites).tolist():
        for variable, pairs in _PAIRS.get(sv[0], {}).items():
            delay_s = navigation[variable].values
            usable = (satellites == sv) & _is_sent(navigation, sv, variable)
            for day in np.unique(days[usable]):
                # Files fill the second delay also for BeiDou-3, which has none.
                if variable == "tgd2_s" and usually_beidou3(sv, day.item()):
                    continue
                of_day = usable & (days == day)
                chosen = of_day & legacy if (of_day & legacy).any() else of_day
                delay_ns = 1e9 * float(np.median(delay_s[chosen]))
                rows += [
                    Bias("DSB", sv, "", *pair, day, day + 1, _factor(sv[0], *pair) * delay_ns)
                    for pair in pairs
                ]
    return to_table(rows, {key: value for key, value in navigation.attrs.items() if key != "kind"})


def _is_sent(navigation: xr.Dataset, sv: str, variable: str) -> Bools:
    """Files fill the second delay also for F/NAV, which has none."""
    delay_s = navigation[variable].values
    sent: Bools = np.abs(delay_s) < _LARGEST_DELAY_S
    if sv[0] in "GJ":
        return sent & ~np.isclose(delay_s, _CNAV_UNAVAILABLE_S, atol=0)
    if variable == "tgd2_s" and sv[0] == "E":
        return sent & ~is_fnav(navigation["data_source"].values)
    return sent


def _factor(system: str, first: str, second: str) -> float:
    """DSB over group delay: 1 − γ (IS-GPS-200, 20.3.3.3.3.2). BeiDou sends the DSB itself."""
    if system == "C":
        return 1.0
    return 1.0 - (frequency_hz(system, first[1]) / frequency_hz(system, second[1])) ** 2
