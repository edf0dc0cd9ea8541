"""From SP3 tables to tracks: gaps, manoeuvres, neighbouring files and the ends of the day."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, run_slices
from gnsscore.gpstime import seconds_since
from gnsscore.orbits.dynamics import propagate
from gnsscore.orbits.precise import NODES, PreciseTrack, divided_differences, interpolate

_EXTRA_NODES = NODES // 2
_PREDICTION_NODES = 7
# A neighbouring file that starts further than this from the prediction holds another orbit.
_LARGEST_JUMP_M = 5.0


class _Extension(NamedTuple):
    """Nodes beyond one end of a table, in order of their distance from it."""

    node_s: Floats
    position_m: Floats
    clock_s: Floats
    tabulated: Bools
    """For each satellite: taken from a neighbouring file, not predicted."""


def precise_tracks(
    table: xr.Dataset, neighbours: Iterable[xr.Dataset] = ()
) -> dict[str, PreciseTrack]:
    """A track for each satellite of an SP3 table that has enough positions for one."""
    if table.sizes["time"] < NODES:
        return {}
    origin = table["time"].values[0]
    node_s = seconds_since(table["time"].values, origin)
    step_s = float(np.median(np.diff(node_s)))
    position_m = _steady_positions_m(table)
    others = [other.reindex(sv=table["sv"]) for other in neighbours]
    before = _extension(node_s[::-1], position_m[::-1], -step_s, origin, others)
    after = _extension(node_s, position_m, step_s, origin, others)

    all_s = np.concatenate([before.node_s[::-1], node_s, after.node_s])
    all_m = np.concatenate([before.position_m[::-1], position_m, after.position_m])
    clock_s = np.concatenate([before.clock_s[::-1], table["clock_s"].values, after.clock_s])
    first_s = np.where(before.tabulated, all_s[0], node_s[0])
    last_s = np.where(after.tabulated, all_s[-1], node_s[-1])
    tracks = {}
    for column, sv in enumerate(table["sv"].values):
        kept, run = _runs(all_s, np.isfinite(all_m[:, column]).all(axis=1), step_s)
        timed = np.isfinite(clock_s[:, column])
        if kept.size:
            tracks[str(sv)] = PreciseTrack(
                origin=origin,
                step_s=step_s,
                node_s=all_s[kept],
                position_m=all_m[kept, column],
                run=run,
                tabulated_s=(float(first_s[column]), float(last_s[column])),
                clock_node_s=all_s[timed],
                clock_s=clock_s[timed, column],
            )
    return tracks


def _steady_positions_m(table: xr.Dataset) -> Floats:
    """The positions, without the two that enclose a flagged manoeuvre."""
    position_m: Floats = table["position_m"].values.copy()
    if "manoeuvre" in table:
        flagged = table["manoeuvre"].fillna(False).values.astype(bool)
        position_m[flagged] = np.nan
        position_m[:-1][flagged[1:]] = np.nan
    return position_m


def _runs(node_s: Floats, known: Bools, step_s: float) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of runs that can carry a polynomial, and their run. One missing node is bridged."""
    nodes = np.flatnonzero(known)
    run = np.cumsum(np.diff(node_s[nodes], prepend=-np.inf) > 2.5 * step_s)
    long_enough = np.zeros(nodes.size, bool)
    for rows in run_slices(run):
        long_enough[rows] = rows.stop - rows.start >= NODES
    return nodes[long_enough], run[long_enough]


def _extension(
    node_s: Floats,
    position_m: Floats,
    step_s: float,
    origin: np.datetime64,
    others: list[xr.Dataset],
) -> _Extension:
    """Continue a table past its last row: from another file where that fits, else by prediction."""
    extra_s = node_s[-1] + step_s * np.arange(1, _EXTRA_NODES + 1)
    extra_m = predict(node_s[-_PREDICTION_NODES:], position_m[-_PREDICTION_NODES:], extra_s)
    clock_s = np.full(extra_m.shape[:2], np.nan)
    tabulated = np.zeros(extra_m.shape[1], bool)
    for other in others:
        rows = other.assign_coords(time=seconds_since(other["time"].values, origin))
        rows = rows.reindex(time=extra_s)
        other_m = _steady_positions_m(rows)
        jump_m = np.linalg.norm(other_m[0] - extra_m[0], axis=-1)
        fits = np.isfinite(other_m).all(axis=(0, 2)) & (jump_m < _LARGEST_JUMP_M) & ~tabulated
        extra_m[:, fits] = other_m[:, fits]
        clock_s[:, fits] = rows["clock_s"].values[:, fits]
        tabulated |= fits
    return _Extension(extra_s, extra_m, clock_s, tabulated)


def predict(node_s: Floats, position_m: Floats, later_s: Floats) -> Floats:
    """Positions (epoch, satellite, xyz) beyond the nodes, forward or backward in time.

    A polynomial alone is metres off one step beyond 15-minute nodes. So an orbit is integrated
    through the nodes, and only what it leaves over, some tens of metres, is extrapolated.
    """
    shape = position_m.shape[1:]

    def through_nodes(values_m: Floats, seconds: Floats) -> tuple[Floats, Floats]:
        differences = divided_differences(node_s, values_m.reshape(node_s.size, -1), node_s.size)
        return interpolate(node_s, differences, np.zeros(seconds.size, int), seconds)

    velocity_m_s = through_nodes(position_m, node_s[:1])[1].reshape(shape)
    states = [np.hstack([position_m[0], velocity_m_s])]
    for elapsed_s in np.diff(np.concatenate([node_s, later_s])):
        states.append(propagate(states[-1], np.full(shape[0], elapsed_s)))
    integrated_m = np.array(states)[..., :3]
    left_over_m = through_nodes(position_m - integrated_m[: node_s.size], later_s)[0]
    predicted_m: Floats = integrated_m[node_s.size :] + left_over_m.reshape(-1, *shape)
    return predicted_m
