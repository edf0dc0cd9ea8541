"""``kriging-subset``: the estimator of Wen, Zhu, Henkel and Günther, section 6.

The state holds the vertical delays at a subset of the pierce points. The other points are Kriged
from it (eq. 21 to 24), and their Kriging error adds to their noise.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gnsscore.arrays import Floats, Ints
from gnsscore.ionosphere.field_filter.filter import LEVEL_SIGMA_M, Step
from gnsscore.ionosphere.field_filter.fit import fit_field
from gnsscore.ionosphere.field_filter.settings import SubsetSettings
from gnsscore.ionosphere.kriging_subset.ordinary_kriging import Kriged, krige
from gnsscore.ionosphere.kriging_subset.selection import select_subset
from gnsscore.ionosphere.problem import Fit, MapGrid, SlantDelays
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.variogram import Variogram


def fit(delays: SlantDelays, settings: IonosphereSettings, grid: MapGrid | None) -> Fit:
    subset = settings.subset
    return fit_field(delays, partial(steps, subset), settings.interval_s, grid, subset.exponent)


def steps(
    settings: SubsetSettings, delays: SlantDelays, epochs: list[Ints], variogram: Variogram
) -> Iterator[Step]:
    """The subset at each epoch.

    A point stays in it until its satellite sets or the subset is chosen afresh; the greedy rule
    fills the places that come free.
    """
    previous: Floats | None = None
    arcs: list[int] = []
    selected_s = -np.inf
    for rows in epochs:
        epoch = delays.select(rows)
        points = variogram.coordinates_km(epoch.lat_deg, epoch.lon_deg, epoch.time_s)
        if epoch.time_s[0] - selected_s >= settings.reselection_s:
            arcs, selected_s = [], epoch.time_s[0]
        place = {arc: index for index, arc in enumerate(epoch.arc.tolist())}
        kept = [place[arc] for arc in arcs if arc in place]
        limit = max(1, round(settings.max_share * rows.size))
        chosen = select_subset(variogram, points, settings.threshold_m, limit, kept)
        subset, arcs = points[chosen], epoch.arc[chosen].tolist()

        yield Step(
            rows,
            *_carry_over(variogram, previous, subset),
            *krige(variogram, subset, points, joint=True),
            partial(_interpolate, variogram, subset),
        )
        previous = subset


def _carry_over(variogram: Variogram, previous: Floats | None, subset: Floats) -> Kriged:
    """Transition and process noise: the subset is Kriged from the last one (eq. 29 to 32).

    The paper does so for a point that joins. Here it serves all, since all have moved. Its eq. 31
    lacks the Kriging variance, without which the covariance is singular.
    """
    if previous is None:
        prior_m2 = LEVEL_SIGMA_M**2 + variogram.sill_m2 - variogram.within(subset)
        return Kriged(np.zeros((len(subset), 0)), prior_m2)
    return krige(variogram, previous, subset, joint=True)


def _interpolate(
    variogram: Variogram, subset: Floats, lat_deg: Floats, lon_deg: Floats, time_s: float
) -> Kriged:
    return krige(variogram, subset, variogram.coordinates_km(lat_deg, lon_deg, time_s))
