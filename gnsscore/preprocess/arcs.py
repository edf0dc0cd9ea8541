"""From a station's tracks to its arcs on the day's grid, above the elevation mask."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gnsscore.arrays import Floats, Ints, Times, run_slices
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.geometry.frames import look_angles_deg
from gnsscore.gpstime import seconds_since
from gnsscore.orbits.orbits import Orbits
from gnsscore.preprocess.accounting import Omission
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.slips import LabelledTrack, find_arcs
from gnsscore.preprocess.thinning import Grid, Stretch, snap_to_grid, stretches_of_one_rate
from gnsscore.preprocess.tracks import Track


class Arc(NamedTuple):
    """An unbroken piece of a track, at the epochs of the grid."""

    track: Track
    epoch: Ints
    azimuth_deg: Floats
    elevation_deg: Floats
    third_label: Ints


@dataclass(frozen=True)
class ReceiverEpochs:
    """The epochs of the observations, and their places on the day's grid."""

    time: Times
    time_s: Floats
    """Since the start of the day."""
    grid: Grid
    stretches: list[Stretch]
    restarts: Ints
    """The number of power failures so far."""

    @classmethod
    def of(cls, time: Times, start: np.datetime64, interval_s: float, restarts: Ints) -> Self:
        time_s = seconds_since(time, start)
        return cls(
            time, time_s, snap_to_grid(time_s, interval_s), stretches_of_one_rate(time_s), restarts
        )

    def coverage(self, epochs: Ints, interval_s: float) -> float:
        """Return the share of the day that these epochs of the grid stand for."""
        used = np.isin(self.grid.epoch_of_row, epochs)
        covered_s = sum(used[rows].sum() * max(own_s, interval_s) for rows, own_s in self.stretches)
        return min(1.0, float(covered_s) / SECONDS_PER_DAY)


class CutArcs(NamedTuple):
    arcs: list[Arc]
    events: Counter[str]
    """Slips, outliers, gaps and losses of lock above the mask."""
    omitted: dict[str, Omission]
    """The satellites that have a track but no arc."""


def cut_arcs(
    tracks: list[Track],
    epochs: ReceiverEpochs,
    marker_m: Floats,
    orbits: Orbits,
    settings: PreprocessSettings,
) -> CutArcs:
    """Look for slips at every epoch above the mask, and only then thin the arcs to the grid."""
    grid, events, located, risen = epochs.grid, Counter[str](), set[str](), set[str]()
    arcs: list[Arc] = []
    for track in tracks:
        on_grid = track.row[grid.epoch_of_row[track.row] >= 0]
        if on_grid.size == 0:
            risen.add(track.sv)
            continue
        look_deg = np.full((2, grid.time_s.size), np.nan)
        look_deg[:, grid.epoch_of_row[on_grid]] = look_angles_deg(
            marker_m, orbits.state(track.sv, epochs.time[on_grid])[0]
        )
        elevation_deg = look_deg[1, grid.epoch_of_row[on_grid]]
        visible = np.interp(track.row, on_grid, elevation_deg) >= settings.elevation_mask_deg
        if np.isfinite(elevation_deg).any():
            (risen if visible.any() else located).add(track.sv)
        for rows, interval_s in epochs.stretches:
            if (chosen := visible & (track.row >= rows.start) & (track.row < rows.stop)).any():
                max_gap_s = max(settings.max_gap_s, 1.5 * interval_s)
                found = find_arcs(track.select(chosen), epochs.time_s, epochs.restarts, max_gap_s)
                events.update(found.events)
                arcs.extend(_thinned_arcs(found, grid, look_deg, settings.min_arc_s))
    omitted = (
        dict.fromkeys((track.sv for track in tracks), Omission.NO_ORBIT)
        | dict.fromkeys(located, Omission.BELOW_MASK)
        | dict.fromkeys(risen, Omission.SHORT_ARCS)
    )
    used = {arc.track.sv for arc in arcs}
    return CutArcs(arcs, events, {sv: why for sv, why in omitted.items() if sv not in used})


def _thinned_arcs(
    found: LabelledTrack, grid: Grid, look_deg: Floats, min_arc_s: float
) -> Iterator[Arc]:
    epoch = grid.epoch_of_row[found.track.row]
    rows = np.flatnonzero(epoch >= 0)
    for run in run_slices(found.label[rows]):
        kept = rows[run]
        if grid.time_s[epoch[kept[-1]]] - grid.time_s[epoch[kept[0]]] >= min_arc_s:
            azimuth_deg, elevation_deg = look_deg[:, epoch[kept]]
            track = found.track.select(kept)
            yield Arc(track, epoch[kept], azimuth_deg, elevation_deg, found.third_label[kept])
