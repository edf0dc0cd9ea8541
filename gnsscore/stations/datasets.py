"""Tell stations apart by their observations, and group Datasets that are already in memory."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from gnsscore.errors import DataError, UsageError
from gnsscore.formats.observations.identity import Ecef, as_ecef, identity_of
from gnsscore.formats.observations.likeness import Likeness
from gnsscore.formats.observations.overlap import compare_observations
from gnsscore.formats.observations.standard import standard_signals
from gnsscore.gpstime import seconds_since
from gnsscore.preprocess.position import position_from_codes_m
from gnsscore.stations.grouping import Recording
from gnsscore.stations.identify import identify_stations
from gnsscore.stations.renaming import checked_renames

if TYPE_CHECKING:
    from gnsscore.orbits.products import DayProducts


def group_observations(
    datasets: Sequence[xr.Dataset],
    products: "DayProducts | None" = None,
    rename: Mapping[str, str] | None = None,
) -> dict[str, list[xr.Dataset]]:
    """Sort observation Datasets into stations, by the rules that a run applies to files.

    Parameters
    ----------
    datasets
        Observations as ``read_observations`` returns them.
    products
        The day's orbits. With them, a missing or doubtful header position is computed.
    rename
        New names by station name or file pattern, as in the setting ``sources.rename``.

    Returns
    -------
    dict
        The Datasets of each station, in the order of the stations' names.
    """
    try:
        rename = checked_renames(rename or {})
    except ValueError as error:
        raise UsageError(f"rename: {error}") from None
    recordings = []
    for number, obs in enumerate(datasets):
        if not obs.sizes.get("time"):
            raise DataError(f"{obs.attrs.get('filename', 'a Dataset')}: it holds no epoch")
        first_s, last_s = seconds_since(obs["time"].values[[0, -1]], np.datetime64(0, "s"))
        recordings.append(Recording(number, identity_of(obs), first_s, last_s))
    stations = identify_stations(recordings, _DatasetEvidence(datasets, products), rename)
    return {
        name: [datasets[number] for number in sorted(each.number for each in station.recordings)]
        for name, station in stations.items()
    }


def measured_position_m(obs: xr.Dataset, products: "DayProducts") -> Ecef | None:
    """Compute a position, good to some metres, from observations under RINEX 3 names."""
    position_m = position_from_codes_m(obs, products)
    return None if position_m is None else as_ecef(position_m.round(1).tolist())


def likeness_of(one: xr.Dataset, other: xr.Dataset) -> Likeness:
    """Compare two sets of observations under RINEX 3 names."""
    overlap = compare_observations(one, other)
    return Likeness.CONSECUTIVE if overlap.is_seam else overlap.likeness


class _DatasetEvidence:
    def __init__(self, datasets: Sequence[xr.Dataset], products: "DayProducts | None") -> None:
        self._datasets, self._products = datasets, products

    def position_m(self, recording: Recording) -> Ecef | None:
        if self._products is None:
            return None
        return measured_position_m(self._standard(recording), self._products)

    def likeness(self, one: Recording, other: Recording) -> Likeness:
        return likeness_of(self._standard(one), self._standard(other))

    def _standard(self, recording: Recording) -> xr.Dataset:
        return standard_signals(self._datasets[recording.number])
