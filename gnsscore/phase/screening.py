"""Running the filter over a network, and editing its arcs by what the tests find."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, Ints, group_mean
from gnsscore.phase.arcs import PhaseNetwork, spans
from gnsscore.phase.equations import at_steps, build_model
from gnsscore.phase.filter import run_filter
from gnsscore.phase.solution import EVENTS
from gnsscore.phase.spanning_tree import stretches
from gnsscore.variables import build


class Screened(NamedTuple):
    network: PhaseNetwork
    rows: Ints
    """Where the samples that are left were before."""
    events: xr.Dataset
    mdb_m: Floats
    """For each arc, the typical least jump that the tests find."""
    alarms: Floats
    """For each arc, how many tests failed on it."""


def screen(network: PhaseNetwork, stride: int) -> Screened:
    """Leave out outliers, and cut arcs at slips.

    A slip happened somewhere since the step before, so the samples in between are left out.
    """
    samples = network.samples
    model = build_model(network, stride)
    arc = samples.arc[model.sample]
    filtered = run_filter(model.equations, model.constant[arc], network.narrow_lane_m[arc] / 2.0)

    keep, cut = np.ones(samples.arc.size, dtype=bool), np.zeros(samples.arc.size, dtype=bool)
    taken = np.sort(model.sample)
    found = model.sample[[event.row for event in filtered.events]]
    for event, sample in zip(filtered.events, found, strict=True):
        keep[sample] = False
        if event.kind == "slip":
            since = np.arange(taken[max(np.searchsorted(taken, sample) - 1, 0)] + 1, sample)
            keep[since[samples.arc[since] == samples.arc[sample]]] = False
            cut[sample] = True
    figures = np.reshape([(e.size_m, e.w, e.mdb_m) for e in filtered.events], (-1, 3)).T
    events = event_table(network, found, [event.kind for event in filtered.events], *figures)
    edited, rows = network.edited(keep, np.cumsum(cut)), np.flatnonzero(keep)
    mdb_m = np.full(samples.arc.size, np.nan)
    mdb_m[model.sample] = filtered.mdb_m
    typical_m = 1.0 / group_mean(edited.samples.arc, 1.0 / mdb_m[keep])
    # An alarm counts for the first piece that is left of its arc.
    arcs, piece = np.unique(samples.arc[rows], return_index=True)
    alarms = np.zeros(edited.size)
    alarms[edited.samples.arc[piece]] = np.bincount(samples.arc[found], None, network.size)[arcs]
    return Screened(edited, rows, events, typical_m, alarms)


def event_table(
    network: PhaseNetwork, rows: Ints, kinds: list[str], size_m: Floats, w: Floats, mdb_m: Floats
) -> xr.Dataset:
    """Return the ``EVENTS`` table of what was found at some samples."""
    arc = network.samples.arc[rows]
    return build(
        EVENTS,
        kind=kinds,
        station=[network.stations[n].name for n in network.arcs.station[arc]],
        sv=network.arcs.sv[arc],
        epoch=network.times(network.samples.epoch[rows]),
        size_m=size_m,
        w=w,
        mdb_m=mdb_m,
    )


def continuous_nodes(network: PhaseNetwork, owner: Ints, stride: int) -> tuple[Ints, Bools]:
    """Each arc's unbroken stretch of its owner, a receiver or satellite; and the samples to keep.

    The batch solution ties arcs together only where they share a step. Two stretches that nearly
    meet are therefore cut back to their steps, or one clock would straddle two phase levels.
    """
    samples = network.samples
    first, last = network.spans(at_steps(network, stride))
    stepped = first >= 0
    node = stretches(np.where(stepped, owner, -1), first, last)
    begin, end = spans(node, first, node.max() + 1)[0], spans(node, last, node.max() + 1)[1]
    of_node = np.zeros(begin.size, dtype=int)
    of_node[node] = np.where(stepped, owner, -1)
    near = (np.diff(of_node) == 0) & (begin[1:] - end[:-1] <= 2 * stride)
    lowest = np.where(np.append(False, near), begin, begin - stride + 1)
    highest = np.where(np.append(near, False), end, end + stride - 1)
    inside = (lowest[node][samples.arc] <= samples.epoch) & (
        samples.epoch <= highest[node][samples.arc]
    )
    return node, inside & stepped[samples.arc]
