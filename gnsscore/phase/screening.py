"""Running the filter over a network, and editing its arcs by what the tests find."""

from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, Ints, group_mean
from gnsscore.jobs import run_jobs
from gnsscore.phase.arcs import PhaseNetwork, spans
from gnsscore.phase.equations import at_steps, build_model
from gnsscore.phase.filter import run_filter
from gnsscore.phase.solution import EVENTS
from gnsscore.phase.spanning_tree import stretches
from gnsscore.variables import build

# The filter's cost grows with the cube of the links in view. Beyond this many, each system has a
# filter of its own, and its many stations make up for the troposphere that it no longer shares.
_MOST_LINKS_TOGETHER = 200
_KINDS = ("", "outlier", "slip")
_VERDICT = np.dtype([("kind", "i1"), ("size_m", "f8"), ("w", "f8"), ("mdb_m", "f8")])


class FilterTests(NamedTuple):
    """One row for each sample that the filter has tested."""

    network: PhaseNetwork
    verdict: np.ndarray
    """Records of ``_VERDICT``. Size and w are given only where a test failed."""


class Screened(NamedTuple):
    network: PhaseNetwork
    rows: Ints
    """Where the samples that are left were before."""
    events: xr.Dataset
    mdb_m: Floats
    """For each arc, the typical least jump that the tests find."""
    alarms: Floats
    """For each arc, how many tests failed on it."""
    tests: FilterTests


def screen(network: PhaseNetwork, stride: int, earlier: FilterTests | None = None) -> Screened:
    """Leave out outliers, and cut arcs at slips.

    A slip happened somewhere since the step before, so the samples in between are left out.
    ``earlier`` are the tests of the same network before it lost some arcs.
    """
    samples, tested = network.samples, at_steps(network, stride)
    tests = _tested(network.edited(tested), stride, earlier)
    taken, failed = np.flatnonzero(tested), np.flatnonzero(tests.verdict["kind"])
    failed = failed[np.argsort(samples.epoch[taken[failed]], kind="stable")]
    found, verdict = taken[failed], tests.verdict[failed]
    kinds = [_KINDS[kind] for kind in verdict["kind"]]

    keep, cut = np.ones(samples.arc.size, dtype=bool), np.zeros(samples.arc.size, dtype=bool)
    keep[found] = False
    for kind, sample, before in zip(kinds, found, taken[np.maximum(failed - 1, 0)], strict=True):
        if kind == "slip":
            since = np.arange(before + 1, sample)
            keep[since[samples.arc[since] == samples.arc[sample]]] = False
            cut[sample] = True
    events = event_table(network, found, kinds, verdict["size_m"], verdict["w"], verdict["mdb_m"])
    edited, rows = network.edited(keep, np.cumsum(cut)), np.flatnonzero(keep)
    passed = keep[taken]
    arc = edited.samples.arc[np.searchsorted(rows, taken[passed])]
    typical_m = 1.0 / group_mean(arc, 1.0 / tests.verdict["mdb_m"][passed], size=edited.size)
    # An alarm counts for the first piece that is left of its arc.
    whole = samples.arc[rows[np.cumsum(edited.lengths) - 1]]
    count = np.bincount(samples.arc[found], None, network.size)[whole]
    alarms = np.where(np.diff(whole, prepend=-1) != 0, count, 0.0)
    return Screened(edited, rows, events, typical_m, alarms, tests)


def _tested(network: PhaseNetwork, stride: int, earlier: FilterTests | None) -> FilterTests:
    """Test a network that has samples only at the steps: whole, or its systems as jobs."""
    if np.bincount(network.samples.epoch).max() <= _MOST_LINKS_TOGETHER:
        return FilterTests(network, _verdicts(network, stride))
    epoch, verdict = network.samples.epoch, np.zeros(network.samples.arc.size, _VERDICT)
    until = dict.fromkeys(network.system, int(epoch.max()))
    if earlier is not None:
        verdict, until = _still_valid(earlier, network, stride)
    parts = []
    for system, last in until.items():
        # It takes one more step to tell a slip from an outlier.
        rows = (network.system == system)[network.samples.arc] & (epoch <= last + stride)
        parts += [(rows, epoch[rows] <= last)] if rows.any() else []
    parts.sort(key=lambda part: -part[1].size)
    systems = (network.edited(rows).without_idle_stations() for rows, _ in parts)
    found = run_jobs(partial(_verdicts, stride=stride), systems)
    for (rows, wanted), own in zip(parts, found, strict=True):
        verdict[np.flatnonzero(rows)[wanted]] = own[wanted]
    return FilterTests(network, verdict)


def _verdicts(network: PhaseNetwork, stride: int) -> np.ndarray:
    model = build_model(network, stride)
    arc = network.samples.arc[model.sample]
    filtered = run_filter(model.equations, model.constant[arc], network.narrow_lane_m[arc] / 2.0)
    verdict = np.zeros(arc.size, _VERDICT)
    verdict["mdb_m"][model.sample] = filtered.mdb_m
    for event in filtered.events:
        verdict[model.sample[event.row]] = _KINDS.index(event.kind), *event[2:]
    return verdict


def _still_valid(
    earlier: FilterTests, network: PhaseNetwork, stride: int
) -> tuple[np.ndarray, dict[str, int]]:
    """Return the earlier verdicts on what is left, and up to which epoch to test a system again.

    A wrong arc can put the blame on another of its receiver or its satellite. If none of those
    failed a test while it lasted, or in the step after, there is no verdict to take back.
    """
    old = earlier.network
    stations = len(network.stations)
    before, now = (each.arcs.origin * stations + each.arcs.station for each in (old, network))
    left = np.isin(before, now)
    first, last = old.spans()
    failed = np.flatnonzero((earlier.verdict["kind"] > 0) & left[old.samples.arc])
    arc, epoch, gone = old.samples.arc[failed, None], old.samples.epoch[failed, None], ~left
    akin = (old.receiver[arc] == old.receiver[gone]) | (old.satellite[arc] == old.satellite[gone])
    misled = (akin & (first[gone] <= epoch) & (epoch <= last[gone] + stride)).any(axis=0)
    ends = sorted(zip(old.system[gone][misled], last[gone][misled] + stride, strict=True))
    return earlier.verdict[left[old.samples.arc]], dict(ends)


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
    first, last = network.spans(at_steps(network, stride))
    stepped = first >= 0
    node = stretches(np.where(stepped, owner, -1), first, last)
    begin, end = spans(node, first, node.max() + 1)[0], spans(node, last, node.max() + 1)[1]
    of_node = np.zeros(begin.size, dtype=int)
    of_node[node] = np.where(stepped, owner, -1)
    near = (np.diff(of_node) == 0) & (begin[1:] - end[:-1] <= 2 * stride)
    lowest = np.where(np.append(False, near), begin, begin - stride + 1)
    highest = np.where(np.append(near, False), end, end + stride - 1)
    lowest, highest = np.where(stepped, lowest[node], 0), np.where(stepped, highest[node], -1)
    epoch, lengths = network.samples.epoch, network.lengths
    return node, (np.repeat(lowest, lengths) <= epoch) & (epoch <= np.repeat(highest, lengths))
