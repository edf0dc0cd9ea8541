"""The forward filter over a whole network: each group of stations is a job of its own.

The screening filters a day again after each exclusion. In a large network that would cost the
whole day each time, so a group whose data have not changed keeps its result.
"""

from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from gnsscore.arrays import Bools, Floats, Ints, group_members
from gnsscore.ionosphere.kriging.activity import Activity
from gnsscore.ionosphere.kriging.forward import filter_levels
from gnsscore.ionosphere.kriging.groups import StationGroup, repaired_groups, station_groups
from gnsscore.ionosphere.kriging.rays import Covariance, Samples
from gnsscore.ionosphere.kriging.variances import block_centres, fit_covariance
from gnsscore.ionosphere.problem import SlantDelays
from gnsscore.jobs import run_jobs

# Half-hourly for a whole day: closer epochs tell next to nothing more about the levels.
_FILTER_STEPS = 48
_LEAST_GIVEN_EPOCHS = 3
_SAMPLES_PER_JOB = 6000
_MOST_JOBS = 64
# A result is kept while the activity, and each layer's σ, are within this share of its own.
_SAME_ACTIVITY, _SAME_SIGMA = 0.05, 0.15
# On the diagonal, this keeps a covariance positive definite when it is rounded to 32 bits.
_ROUNDING = 5e-6
# A lasting number holds the station and the arc, and a sample's also the second of the day.
_ARC_BITS, _TIME_BITS = 24, 17


class GroupLevels(NamedTuple):
    """The levels of a group's arcs, as the ionosphere alone gives them."""

    stations: StationGroup
    arcs: Ints
    given: int
    """The first arcs are those of earlier groups, and only condition the rest."""
    level_m: Floats
    packed_m2: Floats
    """The lower triangle of the covariance of all arcs that were filtered."""
    kept: Bools
    """Which of those are still in the network. What the others' phases said stays."""

    def covariance_m2(self, kind: type[np.floating[Any]]) -> Floats:
        """Return a new matrix in Fortran order, of which only the lower triangle is filled."""
        packed_m2 = self.packed_m2.astype(kind, copy=False)
        unpack = linalg.get_lapack_funcs("tpttr", dtype=kind)
        lower: Floats = unpack(self.kept.size, packed_m2, uplo="L")[0]
        return lower if self.kept.all() else lower.T[self.kept].compress(self.kept, axis=1).T


class FilteredDay(NamedTuple):
    """What the forward filter has made of a day, before any bias is estimated."""

    activity: Activity
    rows: Ints
    """The samples that the filter has used."""
    epoch: Ints
    """The filter's step for each of them."""
    covariance: Covariance
    groups: list[GroupLevels]
    innovation: Floats
    """Of each of ``rows``, in units of its standard deviation."""

    def samples(self, delays: SlantDelays, rows: Ints) -> Samples:
        return Samples.of(delays, self.activity, rows)


class _Task(NamedTuple):
    samples: Samples
    """Its arcs have their lasting numbers."""
    epoch: Ints
    group: StationGroup


class _Result(NamedTuple):
    arcs: Ints
    level_m: Floats
    packed_m2: Floats
    sample_keys: Ints
    """Sorted."""
    innovation: Floats
    activity: float


class DayFilter:
    """Filters a network, and then the same network less some data."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._groups: list[StationGroup] = []
        self._results: dict[Hashable, _Result] = {}
        self._faults: dict[int, Hashable] = {}
        self._centres: Floats = np.zeros((0, 3))
        self._covariance: Covariance | None = None

    def __call__(
        self, delays: SlantDelays, names: Sequence[str], faults: Sequence[Hashable], arc_index: Ints
    ) -> FilteredDay:
        """Filter the delays, whose stations have these names.

        ``faults`` stand for what each station has lost because its phases were wrong, and
        ``arc_index`` gives each arc a number within its station that is the same in every call.
        """
        activity, (rows, epoch) = Activity(delays), _filter_epochs(delays)
        station = delays.arc_station[delays.arc[rows]]
        number = np.array([self._numbers.setdefault(name, len(self._numbers)) for name in names])
        up, in_view = np.zeros((len(self._numbers), 3)), np.zeros(len(self._numbers))
        up[number] = delays.station_up
        in_view[number] = np.bincount(station, minlength=number.size) / np.unique(epoch).size
        now = dict(zip(number.tolist(), faults, strict=True))
        if self._covariance and self._still_holds(delays, activity, rows, now, in_view):
            self._groups = repaired_groups(self._groups, up, in_view)
        else:
            self._centres = block_centres(delays, rows)
            self._covariance = fit_covariance(delays, activity, rows, self._centres)
            self._groups, self._results = station_groups(up, in_view), {}
        self._faults = now

        lasting_arc = number[delays.arc_station] << _ARC_BITS | arc_index
        supports = _long_arcs(delays, rows)
        of_station = group_members(number[station], len(up))

        def task(group: StationGroup) -> tuple[Ints, _Task]:
            used = np.sort(np.concatenate([of_station[s] for s in (*group.given, *group.own)]))
            is_given = np.isin(number[station[used]], group.given)
            used = used[~is_given | supports[delays.arc[rows[used]]]]
            samples = Samples.of(delays, activity, rows[used])
            return used, _Task(samples._replace(arc=lasting_arc[samples.arc]), epoch[used], group)

        keys = [(len(g.given), *((s, now[s]) for s in (*g.given, *g.own))) for g in self._groups]
        self._update(dict(zip(keys, (task(group)[1] for group in self._groups), strict=True)))

        groups, innovation = [], np.zeros(rows.size)
        order, index = np.argsort(lasting_arc), np.zeros(len(up), dtype=int)
        index[number] = np.arange(number.size)
        for key, group in zip(keys, self._groups, strict=True):
            result, used = self._results[key], np.concatenate([of_station[s] for s in group.own])
            wanted = _sample_keys(lasting_arc[delays.arc[rows[used]]], delays.time_s[rows[used]])
            innovation[used] = result.innovation[np.searchsorted(result.sample_keys, wanted)]
            arcs = order[np.searchsorted(lasting_arc, result.arcs, sorter=order) % order.size]
            kept = lasting_arc[arcs] == result.arcs
            given = int(np.isin(result.arcs[kept] >> _ARC_BITS, group.given).sum())
            stations = StationGroup(index[group.given], index[group.own], group.outer)
            groups.append(
                GroupLevels(
                    stations, arcs[kept], given, result.level_m[kept], result.packed_m2, kept
                )
            )
        return FilteredDay(activity, rows, epoch, self._covariance, groups, innovation)

    def _still_holds(
        self,
        delays: SlantDelays,
        activity: Activity,
        rows: Ints,
        faults: dict[int, Hashable],
        in_view: Floats,
    ) -> bool:
        """Tell whether the groups and the variances of the last call can be kept.

        A network without outer groups is cheap, and is filtered as if wrong phases had never been
        there. A wrong level does no harm, since the filter never uses it.
        """
        grouped = np.concatenate([group.own for group in self._groups])
        if len(self._groups) < 2 or np.delete(in_view, grouped).any():
            return False
        if faults == self._faults:
            return True
        if self._covariance is None or not self._groups[-1].outer:
            return False
        before, now = self._covariance, fit_covariance(delays, activity, rows, self._centres)
        change = np.sqrt(np.append(*now) / np.append(*before))
        return bool(np.abs(change - 1.0).max() < _SAME_SIGMA)

    def _update(self, tasks: dict[Hashable, _Task]) -> None:
        """Run the tasks that have no result yet, or one from other data."""
        assert self._covariance is not None
        self._results = {
            key: result
            for key, result in self._results.items()
            if key in tasks and _serves(result, tasks[key].samples)
        }
        due = {key: task for key, task in tasks.items() if key not in self._results}
        found = run_jobs(partial(_filter_groups, self._covariance), _bundles(list(due.values())))
        self._results.update(zip(due, chain.from_iterable(found), strict=True))


def filter_day(delays: SlantDelays) -> FilteredDay:
    """Fit the covariance of the field, and filter the levels of the arcs."""
    names = [str(index) for index in range(len(delays.station_up))]
    return DayFilter()(delays, names, names, np.arange(delays.arc_station.size))


def _filter_epochs(delays: SlantDelays) -> tuple[Ints, Ints]:
    """The rows that the filter uses, and the step of each: every station's first in each step."""
    times_s = np.unique(delays.time_s)
    spacing_s = np.median(np.diff(times_s)) if times_s.size > 1 else 1.0
    step_s = spacing_s * np.ceil(times_s.size / _FILTER_STEPS)
    epoch = ((delays.time_s - times_s[0] + 1e-6) // step_s).astype(int)
    # The last epoch is a step of its own, for the arcs that begin shortly before it.
    last = delays.time_s > times_s[-1] - spacing_s / 2
    epoch[last] = epoch[~last].max(initial=-1) + 1
    key = epoch * len(delays.station_up) + delays.arc_station[delays.arc]
    first_s = np.full(key.max() + 1, np.inf)
    np.minimum.at(first_s, key, delays.time_s)
    rows = np.flatnonzero(delays.time_s == first_s[key])
    return rows, epoch[rows]


def _long_arcs(delays: SlantDelays, rows: Ints) -> Bools:
    """The arcs that tell other stations something. A short one costs as much as a long one."""
    epochs = np.bincount(delays.arc[rows], minlength=delays.arc_station.size)
    longest = np.zeros(len(delays.station_up), dtype=int)
    np.maximum.at(longest, delays.arc_station, epochs)
    long: Bools = epochs >= np.minimum(_LEAST_GIVEN_EPOCHS, longest / 2)[delays.arc_station]
    return long


def _sample_keys(arc: Ints, time_s: Floats) -> Ints:
    keys: Ints = arc << _TIME_BITS | time_s.astype(int)
    return keys


def _serves(result: _Result, samples: Samples) -> bool:
    known = np.isin(_sample_keys(samples.arc, samples.time_s), result.sample_keys).all()
    return bool(known and abs(samples.activity.mean() / result.activity - 1.0) < _SAME_ACTIVITY)


def _bundles(tasks: list[_Task]) -> Iterator[list[_Task]]:
    """Small tasks share a job."""
    wanted = max(_SAMPLES_PER_JOB, sum(task.epoch.size for task in tasks) // _MOST_JOBS)
    bundle, size = [], 0
    for task in tasks:
        bundle.append(task)
        if (size := size + task.epoch.size) >= wanted or task is tasks[-1]:
            yield bundle
            bundle, size = [], 0


def _filter_groups(covariance: Covariance, tasks: list[_Task]) -> list[_Result]:
    return [_filter_group(covariance, *task) for task in tasks]


def _filter_group(
    covariance: Covariance, samples: Samples, epoch: Ints, group: StationGroup
) -> _Result:
    (arcs, level_m, field_m2), innovation = filter_levels(samples, covariance, epoch, group.outer)
    order = np.argsort(np.isin(arcs >> _ARC_BITS, group.own), kind="stable")
    field_m2 = field_m2[np.ix_(order, order)]
    if group.outer:
        field_m2[np.diag_indices_from(field_m2)] *= 1.0 + _ROUNDING
    packed_m2 = linalg.lapack.dtrttp(field_m2.T, uplo="L")[0]
    keys = _sample_keys(samples.arc, samples.time_s)
    by_key = np.argsort(keys)
    return _Result(
        arcs[order],
        level_m[order],
        packed_m2.astype(np.float32) if group.outer else packed_m2,
        keys[by_key],
        innovation[by_key],
        float(samples.activity.mean()),
    )
