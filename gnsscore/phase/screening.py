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
    events: xr.Dataset
    mdb_m: Floats
    """For each arc, the typical least jump that the tests find."""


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
    events = build(
        EVENTS,
        kind=[event.kind for event in filtered.events],
        station=[network.stations[n].name for n in network.arcs.station[samples.arc[found]]],
        sv=network.arcs.sv[samples.arc[found]],
        epoch=network.times(samples.epoch[found]),
        size_m=[event.size_m for event in filtered.events],
        w=[event.w for event in filtered.events],
        mdb_m=[event.mdb_m for event in filtered.events],
    )
    edited = network.edited(keep, np.cumsum(cut))
    mdb_m = np.full(samples.arc.size, np.nan)
    mdb_m[model.sample] = filtered.mdb_m
    return Screened(edited, events, 1.0 / group_mean(edited.samples.arc, 1.0 / mdb_m[keep]))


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
