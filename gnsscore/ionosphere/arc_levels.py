"""The levels of the arcs: what is to be taken off a station's slant delays to leave the ionosphere.

An arc that is levelled to its codes keeps their mean multipath. The network solution finds that
error, and the phase stage's integers tie the arcs more tightly still.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Strings, Times
from gnsscore.gpstime import add_seconds, day_start
from gnsscore.ionosphere.network import NetworkDelays
from gnsscore.ionosphere.problem import Fit
from gnsscore.layouts import ARC_LEVELS
from gnsscore.variables import build, check

LEVEL_PRODUCTS = ("levels", "integer_levels")
"""The products that hold ``ARC_LEVELS``, the better one last."""


class SampleLevels(NamedTuple):
    level_m: Floats
    sigma_m: Floats
    """Beyond the σ of the code biases."""
    levelled_by: Strings


def network_levels(network: NetworkDelays, fit: Fit) -> xr.Dataset | None:
    """Return the ``ARC_LEVELS`` of the arcs that the estimator has seen, if it estimates levels."""
    if fit.level_m is None or fit.level_error_m2 is None:
        return None
    seen = np.isfinite(fit.level_m)
    return build(
        ARC_LEVELS,
        {"levelled_by": "network"},
        station=np.array(list(network.setups))[network.delays.arc_station[seen]],
        arc_index=network.arc_index[seen],
        start=add_seconds(day_start(network.day), network.arc_span_s[seen, 0]),
        level_m=fit.level_m[seen],
        sigma_m=np.sqrt(fit.level_error_m2[seen]),
    )


def sample_levels(
    station_day: xr.Dataset, time: Times, code_level_m: Floats, tables: Iterable[xr.Dataset]
) -> SampleLevels:
    """Give each sample its level from the last table that has one, or else its arc's code level.

    A row holds from its start until the next row of its arc, and an arc's first row also before.
    """
    arc = station_day["arc_index"].values
    found = SampleLevels(
        code_level_m[arc],
        station_day["levelling_sigma_m"].values[arc].astype(float),
        np.full(arc.size, "code", dtype="U7"),
    )
    for table in tables:
        check(table, ARC_LEVELS, "a table of levels")
        own = table.isel(level=table["station"].values == station_day.attrs["station"])
        own = own.sortby(["arc_index", "start"])
        arcs, starts = own["arc_index"].values, own["start"].values
        row = np.where(np.isin(arc, arcs), np.searchsorted(arcs, arc), -1)
        for later in np.flatnonzero(np.diff(arcs) == 0) + 1:
            row[(arc == arcs[later]) & (time >= starts[later])] = later
        level_m = np.append(own["level_m"].values, np.nan)[row]
        # An arc without code biases was left out, or its level has no datum.
        known = np.isfinite(level_m) & np.isfinite(code_level_m[arc])
        found.level_m[known] = level_m[known]
        found.sigma_m[known] = own["sigma_m"].values[row[known]]
        found.levelled_by[known] = table.attrs["levelled_by"]
    return found
