"""One solution for each week, month or range, as the analysis centres publish them.

The days of a period are put on one datum, cut into stretches and averaged. The means are then
made to add up, and are given the datum of a single day: zero mean over the period's satellites.
Given the satellites, each receiver is solved by itself, so any number of them can pass through.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gnsscore.arrays import Bools, Floats, Ints, Strings, Times, run_slices
from gnsscore.gpstime import GPS_ORIGIN, day_of
from gnsscore.means.average import robust_mean
from gnsscore.means.codes import ZERO_NS, CodeBiases, Codes, Pair
from gnsscore.means.stretches import Stretches, find_stretches
from gnsscore.series import BiasSeries, Column, Period, Split, datum_shifts_ns
from gnsscore.spacecraft_names import SpacecraftName

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class MeanSolution:
    """The code biases of one period."""

    days: list[date]
    """Those that have code biases."""
    clock_signals: dict[str, list[Pair]] = field(default_factory=dict)
    """For each system, the pairs of codes to which the satellites' OSBs refer."""
    parts: list[BiasSeries] = field(default_factory=list)
    """The means, by the date that they bear: the period's, or a later stretch's first day."""

    @property
    def span(self) -> str:
        """The first and the last day, as an interval of ISO 8601."""
        return f"{self.days[0]}/{self.days[-1]}"

    def table(self) -> "xr.Dataset":
        """Return the ``BIAS_TABLE``, with each row's ``svn`` as a further variable."""
        from gnsscore.formats.bias_table import Bias, to_table

        rows = []
        for part in self.parts:
            first, last, value_ns, sigma_ns = (
                part.fields[name][0] for name in ("first_day", "last_day", "value_ns", "sigma_ns")
            )
            start, end = (
                day.astype(int).astype("M8[D]").astype("M8[ns]") for day in (first, last + 1)
            )
            (svns,), _ = part.names([column.sv for column in part.columns])
            for (station, sv, signal), svn, *rest in zip(
                part.columns, svns.tolist(), start, end, value_ns, sigma_ns, strict=True
            ):
                obs1, _, obs2 = signal.partition("-")
                rows.append((Bias("DSB" if obs2 else "OSB", sv, station, obs1, obs2, *rest), svn))
        rows.sort(key=lambda row: (row[0].kind, row[0].station, *row[0][1:6]))
        svn_of_each = np.array([svn for _, svn in rows], object)
        return to_table(bias for bias, _ in rows).assign(svn=("bias", svn_of_each))

    def changed_within_days(self) -> list[str]:
        """Return the stations whose means rest on days within which the receiver changed."""
        return sorted(
            {
                part.columns[column].station
                for part in self.parts
                for column in np.flatnonzero(part.fields["split"][0] == Split.WITHIN_DAY).tolist()
            }
        )


class _Days(NamedTuple):
    """The daily values of some owners of one system, by day, owner and signal."""

    time: Times
    owners: Sequence[tuple[str, str]]
    """The station and the satellite of each, as in a ``Column``."""
    codes: Codes
    value_ns: Floats
    sigma_ns: Floats
    svns: Strings
    blocks: Strings
    receivers: Strings
    antennas: Strings
    has_changed: Bools


class _Means(NamedTuple):
    """The means of those days, by stretch and signal, on the datum of the first day."""

    days: _Days
    stretches: Stretches
    fields: dict[str, Floats]
    biases: CodeBiases


class _Datum(NamedTuple):
    """What the satellites of one system and period decide for its receivers."""

    daily_shifts_ns: dict[str, Floats]
    levels_ns: dict[str, float]
    """By code, what is taken from the satellites' means and given to the receivers'."""
    clock_pairs: list[Pair]


def mean_solutions(
    satellites: BiasSeries, receivers: Iterable[BiasSeries], period: Period, realign: bool = False
) -> list[MeanSolution]:
    """Solve each period from daily biases that are on each day's own datum.

    ``receivers`` are blocks of whole stations on the days of ``satellites``. With ``realign``,
    all periods are on the datum of the first.
    """
    starts = _period_starts(satellites.time, period)
    periods = run_slices(starts)
    solutions = [MeanSolution(satellites.days[own]) for own in periods]
    dated: list[dict[np.datetime64, list[BiasSeries]]] = [{} for _ in periods]

    def add(number: int, means: _Means, value_ns: Floats) -> None:
        for part in _dated_series(means, value_ns, starts[periods[number]][0]):
            dated[number].setdefault(part.time[0], []).append(part)

    datums: dict[str, list[_Datum]] = {}
    for system, days in _by_system(satellites, periods):
        all_means, datums[system] = _solve_satellites(days, realign)
        for number, (means, datum) in enumerate(zip(all_means, datums[system], strict=True)):
            codes = means.days.codes
            biases = codes.moved(means.biases, datum.levels_ns, -1)
            add(number, means, codes.signal_biases(biases, datum.clock_pairs))
            solutions[number].clock_signals[system] = datum.clock_pairs
    for block in receivers:
        for system, days in _by_system(block, periods):
            for number, own in enumerate(days):
                datum = datums[system][number] if system in datums else _Datum({}, {}, [])
                means = _averaged(own, datum.daily_shifts_ns, +1)
                biases = own.codes.moved(means.biases, datum.levels_ns, +1)
                pairs = datum.clock_pairs + own.codes.clock_pairs(own.value_ns)
                add(number, means, own.codes.signal_biases(biases, pairs))
    for solution, parts in zip(solutions, dated, strict=True):
        solution.parts.extend(BiasSeries.join(parts[time]) for time in sorted(parts))
    return solutions


def _period_starts(time: Times, period: Period) -> Times:
    if period == "month":
        return time.astype("M8[M]").astype("M8[ns]")
    if period == "week":
        return time - (time - np.datetime64(GPS_ORIGIN)) % np.timedelta64(7, "D")
    return np.repeat(time[:1], time.size)


def _by_system(series: BiasSeries, periods: Sequence[slice]) -> Iterator[tuple[str, list[_Days]]]:
    """Yield each system that has a DSB, with its days period by period."""
    for system in sorted({column.sv[0] for column in series.columns if "-" in column.signal}):
        own = series.of_system(system)
        (names, signals), cubes = own.cubes(lambda c: (f"{c.sv} {c.station}", c.signal), 2)
        svs, _, stations = zip(*(name.partition(" ") for name in names), strict=True)
        *equipment, changed_at = own.receiver_states(stations)
        by_day: tuple[Any, ...] = (
            cubes["value_ns"],
            cubes["sigma_ns"],
            *own.names(svs),
            *equipment,
            changed_at != "",
        )
        labels = list(zip(stations, svs, strict=True)), Codes(system, signals)
        yield system, [_Days(own.time[p], *labels, *(each[p] for each in by_day)) for p in periods]


def _averaged(days: _Days, shifts_ns: dict[str, Floats], sign: int) -> _Means:
    codes, no_shift = days.codes, np.zeros(days.time.size)
    shift_ns = np.stack([shifts_ns.get(signal, no_shift) for signal in codes.signals], axis=1)
    value_ns = days.value_ns + sign * shift_ns[:, None]
    dsbs = value_ns[..., codes.is_dsb], days.sigma_ns[..., codes.is_dsb]
    stretches = find_stretches(*dsbs, days.svns, (days.receivers, days.antennas), days.has_changed)
    value_ns = np.where(stretches.days[..., None], value_ns[:, stretches.owner], np.nan)
    is_filled = np.isfinite(value_ns).any(axis=0)
    means = robust_mean(value_ns[:, is_filled], days.sigma_ns[:, stretches.owner][:, is_filled])
    fields = {name: np.full(is_filled.shape, np.nan) for name in means}
    for name, values in means.items():
        fields[name][is_filled] = values
    return _Means(days, stretches, fields, codes.fitted(fields["value_ns"], fields["sigma_ns"]))


def _solve_satellites(periods: Sequence[_Days], realign: bool) -> tuple[list[_Means], list[_Datum]]:
    codes = periods[0].codes
    daily_shifts_ns = [
        dict(zip(codes.signals, datum_shifts_ns(days.value_ns, days.svns).T, strict=True))
        for days in periods
    ]
    all_means = [_averaged(*each, -1) for each in zip(periods, daily_shifts_ns, strict=True)]
    dsb_ns, svns = map(np.stack, zip(*map(_of_longest_stretches, all_means), strict=True))
    shifts_ns, orders = map(list, zip(*map(_zero_mean, periods, dsb_ns), strict=True))
    if realign:
        # A pair that is no part of the datum moves with those that are.
        moves = [codes.levels_ns(*each) for each in zip(shifts_ns, orders, strict=True)]
        own_ns = np.array([codes.dsbs_of(levels_ns) for levels_ns in moves])
        shifts_ns = list(own_ns + datum_shifts_ns(dsb_ns - own_ns[:, None], svns))
    datums = [
        _Datum(
            daily_ns,
            codes.levels_ns(shift_ns, order),
            codes.one_per_family(codes.clock_pairs(means.days.value_ns), means.biases),
        )
        for means, daily_ns, shift_ns, order in zip(
            all_means, daily_shifts_ns, shifts_ns, orders, strict=True
        )
    ]
    return all_means, datums


def _of_longest_stretches(means: _Means) -> tuple[Floats, Strings]:
    """Return the DSBs (PRN, signal) and the SVN of each PRN's longest stretch."""
    days, stretches = means.days, means.stretches
    by_length = np.argsort(np.subtract(*_spans(means)[::-1]), kind="stable")
    owner, place = np.unique(stretches.owner[by_length][::-1], return_index=True)
    longest = by_length[::-1][place]
    dsb_ns, svns = np.full(days.value_ns.shape[1:], np.nan), np.zeros_like(days.svns[0])
    fitted_ns = days.codes.signal_biases(means.biases)
    dsb_ns[owner] = np.where(np.isfinite(means.fields["value_ns"]), fitted_ns, np.nan)[longest]
    svns[owner] = _name_of_each(days.svns, stretches)[longest]
    return dsb_ns, svns


def _zero_mean(days: _Days, dsb_ns: Floats) -> tuple[Floats, Ints]:
    """Return by how much each DSB's mean is off its datum, and the DSBs that define that first.

    The datum is that of the days: the pairs that have zero mean there get it here. Those that
    were held at published values have none, and keep the publisher's datum.
    """
    has_zero_mean = np.isfinite(days.value_ns).any(axis=1)
    has_zero_mean &= np.abs(np.nansum(days.value_ns, axis=1)) < ZERO_NS
    votes, members = has_zero_mean.sum(axis=0), np.isfinite(dsb_ns).sum(axis=0)
    mean_ns = np.nansum(dsb_ns, axis=0) / np.maximum(members, 1)
    order = np.lexsort((-members, -votes))
    return np.where(votes > 0, mean_ns, 0.0), order[members[order] > 0]


def _spans(means: _Means) -> tuple[Times, Times]:
    """Return the first and the last day of each stretch."""
    time, is_in = means.days.time, means.stretches.days
    return time[is_in.argmax(axis=0)], time[::-1][is_in[::-1].argmax(axis=0)]


def _name_of_each(names: Strings, stretches: Stretches) -> Strings:
    """Return the name that the days of each stretch give, if any does."""
    return _first_name(np.where(stretches.days, names[:, stretches.owner], ""))


def _first_name(names: Strings) -> Strings:
    first: Strings = names[(names != "").argmax(axis=0), np.arange(names.shape[1])]
    return first


def _dated_series(means: _Means, value_ns: Floats, start: np.datetime64) -> Iterator[BiasSeries]:
    """Yield a series of one time for each date that a stretch bears."""
    days, stretches = means.days, means.stretches
    first, last = _spans(means)
    of_stretch = {
        "first_day": first.astype("M8[D]").astype(float),
        "last_day": last.astype("M8[D]").astype(float),
        "split": stretches.split.astype(float),
    }
    svns, blocks = (_name_of_each(names, stretches).tolist() for names in (days.svns, days.blocks))
    # A date has one spacecraft for each PRN, and that of the period's start is its first.
    first_svns = _first_name(days.svns)[stretches.owner].tolist()
    is_of_first = [own in ("", other) for own, other in zip(svns, first_svns, strict=True)]
    dates = np.where(stretches.is_first & np.array(is_of_first, bool), start, first)
    has_value = np.isfinite(means.fields["value_ns"] + value_ns)
    for time in np.unique(dates):
        stretch, signal = np.nonzero(has_value & (dates == time)[:, None])
        owners = [days.owners[owner] for owner in stretches.owner[stretch].tolist()]
        columns = [
            Column(station, sv, days.codes.signals[index])
            for (station, sv), index in zip(owners, signal.tolist(), strict=True)
        ]
        fields = {n: v[stretch, signal] for n, v in (means.fields | {"value_ns": value_ns}).items()}
        fields |= {name: values[stretch] for name, values in of_stretch.items()}
        names = {
            sv: SpacecraftName(svns[own], blocks[own])
            for own, (_, sv) in zip(stretch.tolist(), owners, strict=True)
            if svns[own]
        }
        fields = {name: values[None] for name, values in fields.items()}
        yield BiasSeries(np.array([time]), columns, fields, {day_of(time): names})
