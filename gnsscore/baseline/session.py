"""From two stations' observations, as read, to station-days on one grid of epochs."""

from datetime import date

import numpy as np
import xarray as xr

from gnsscore.arrays import Times
from gnsscore.baseline.differences import DEFAULT_SYSTEMS
from gnsscore.baseline.settings import BaselineSettings
from gnsscore.errors import DataError, located
from gnsscore.formats.observations.join import join_pieces
from gnsscore.formats.observations.standard import standard_signals
from gnsscore.gpstime import add_seconds, day_of, seconds_since
from gnsscore.orbits.products import DayProducts
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station

_THINNED_S = (1.0, 5.0, 15.0, 30.0)
_MOST_STATIC_EPOCHS = 4000
_TAG_TOLERANCE_S = 0.01


def systems(settings: BaselineSettings) -> str:
    return "".join(dict.fromkeys(c.system for c in settings.carriers)) or DEFAULT_SYSTEMS


def shared_days(a: xr.Dataset, b: xr.Dataset) -> list[date]:
    """The days on which both observed, the longest overlap first."""
    days, epochs = np.unique(_overlap(a, b).astype("datetime64[D]"), return_counts=True)
    return [day_of(day) for day in days[np.argsort(-epochs, kind="stable")]]


def station_days(
    a: xr.Dataset, b: xr.Dataset, products: DayProducts, day: date, settings: BaselineSettings
) -> tuple[xr.Dataset, xr.Dataset]:
    """Pre-processed as for the daily flow, but with fast data and short arcs kept."""
    overlap = _overlap(a, b)
    overlap = overlap[overlap.astype("datetime64[D]") == np.datetime64(day)]
    if overlap.size == 0:
        raise DataError(f"the files do not overlap in time on {day}: {_span(a)}, {_span(b)}")
    span_s, static = float(seconds_since(overlap[-1], overlap[0])), settings.mode == "static"
    interval_s = min(300.0, max(obs.attrs.get("interval", 1.0) for obs in (a, b)))
    if static and span_s > _MOST_STATIC_EPOCHS * interval_s:
        enough = (step for step in _THINNED_S if span_s <= _MOST_STATIC_EPOCHS * step)
        interval_s = next((step for step in enough if step % interval_s < 1e-6), interval_s)
    preprocess = PreprocessSettings(
        systems=systems(settings),
        interval_s=settings.interval_s or round(interval_s, 3),
        elevation_mask_deg=max(settings.elevation_mask_deg - 3.0, 0.0),
        min_arc_s=min(300.0, span_s / 20) if static else 0.0,
    )

    def prepared(obs: xr.Dataset) -> xr.Dataset:
        try:
            return preprocess_station(
                join_pieces([standard_signals(obs)], day),
                products,
                day,
                preprocess,
                moving=not static,
            )
        except DataError as error:
            raise DataError(located(obs.attrs["filename"], str(error)), code=error.code) from None

    return prepared(a), prepared(b)


def _overlap(a: xr.Dataset, b: xr.Dataset) -> Times:
    """The epochs of A within the span of B."""
    for obs in (a, b):
        if obs.sizes["time"] == 0:
            raise DataError(located(obs.attrs["filename"], "no observations of the systems in use"))
    time, other = add_seconds(a["time"].values, _TAG_TOLERANCE_S), b["time"].values
    shared: Times = time[
        (time >= other[0]) & (time <= add_seconds(other[-1], 2 * _TAG_TOLERANCE_S))
    ]
    if shared.size == 0:
        raise DataError(f"the files do not overlap in time: {_span(a)}, {_span(b)}")
    return shared


def _span(obs: xr.Dataset) -> str:
    first, last = np.datetime_as_string(obs["time"].values[[0, -1]], unit="s")
    return f"{obs.attrs['filename']} runs from {first} to {last}"
