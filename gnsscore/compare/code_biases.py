"""Code biases against published ones, after aligning the datum (Wen et al., section 8).

Only the sum of a satellite's and a receiver's bias is observed. So the mean difference over the
satellites in common is taken from our satellites and given to our receivers.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import groupby
from typing import NamedTuple

import xarray as xr

from gnsscore.compare.antennas import block_alignment, with_antenna_delays
from gnsscore.compare.day_biases import (
    DayBiases,
    PairBiases,
    SignalPair,
    SignalPath,
    shortest_path,
    sums_along,
)
from gnsscore.compare.references import Match, References
from gnsscore.compare.rows import (
    ALL_DAYS,
    MEAN_OF_DAYS,
    BiasComparison,
    CodeBiasDifference,
    CodeBiasSummary,
    RowLabel,
)
from gnsscore.compare.summaries import Spread, by_name, by_spacecraft, joined, mean, overall_label
from gnsscore.formats.identify import FileKind
from gnsscore.signals import CLOCK_SIGNALS, SYSTEMS
from gnsscore.spacecraft_names import UNKNOWN, SpacecraftNames

_P1_C1 = ("C1C", "C1W")
_P1_C1_NOTES = {
    "observations": "their P1-C1 is from the observation files, as ours is",
    "clocks": "their P1-C1 is from CODE's clock analysis, ours from the observation files",
    None: "",
}

CodeBiasComparison = BiasComparison[CodeBiasSummary, CodeBiasDifference]


class Aligned(NamedTuple):
    """Our biases minus the published ones on the published datum, in ns."""

    satellites: dict[str, float]
    receivers: dict[str, float]
    published: dict[str, float]
    """The published value of each of those satellites and receivers."""
    offset_ns: float
    """Our datum minus the published one."""
    note: str
    spacecraft: SpacecraftNames
    changed: frozenset[str] = frozenset()
    """Our stations whose receiver changed within the day."""


class CodeBiasDay(NamedTuple):
    """One system's pair of signals on one day, against one published file."""

    day: date
    match: Match
    system: str
    pair: SignalPair
    aligned: Aligned


def compare_code_biases(
    estimates: Mapping[date, xr.Dataset],
    references: References,
    exclude: Iterable[str] = (),
    *,
    nearest: bool = True,
) -> CodeBiasComparison:
    """Compare every DSB of each day's table with each product that has, or implies, that pair.

    ``exclude`` names satellites, stations or systems that take no part, not even in the datum.
    """
    comparison: CodeBiasComparison = BiasComparison([], [])
    for days in aligned_series(estimates, references, exclude, nearest=nearest):
        _add_series(comparison, days)
    return comparison


def compare_periods(
    periods: Iterable[tuple[str, Mapping[date, xr.Dataset]]],
    references: References,
    exclude: Sequence[str] = (),
) -> CodeBiasComparison:
    """Compare solutions over several days with each product's mean over the same days.

    Each solution comes with its label for the column ``day``, and as the table of each of its days.
    """
    comparison: CodeBiasComparison = BiasComparison([], [])
    for name, tables in periods:
        for days in aligned_series(tables, references, exclude):
            _add_mean(comparison, name, _covered(days))
    return comparison


def aligned_series(
    estimates: Mapping[date, xr.Dataset],
    references: References,
    exclude: Iterable[str] = (),
    *,
    nearest: bool = True,
) -> list[list[CodeBiasDay]]:
    """Return the days of each system, pair of signals and product, the most tracked pair first."""
    exclude = list(exclude)
    series: dict[tuple[str, SignalPair, str], list[CodeBiasDay]] = {}
    tracked: Counter[tuple[str, SignalPair]] = Counter()
    for day, matches in day_matches(estimates, references, nearest).items():
        ours = DayBiases.of(estimates[day], day, exclude)
        tracked.update(_tracked_pairs(ours))
        bridges = same_band_bridges(matches)
        for match in matches:
            theirs = with_antenna_delays(DayBiases.published(match), ours.conventions)
            theirs, replaced = without_other_spacecraft(theirs, ours, match)
            for system, pair in ours.pairs:
                if aligned := _align_or_bridge(ours, theirs, bridges, system, pair):
                    aligned = aligned._replace(note=joined(aligned.note, replaced.get(system, "")))
                    if sorted(pair) == sorted(_P1_C1) and system == "G":
                        kind = _P1_C1_NOTES[match.reference.p1_c1_kind]
                        aligned = aligned._replace(note=joined(aligned.note, kind))
                    key = system, pair, match.reference.series
                    compared = CodeBiasDay(day, match, system, pair, aligned)
                    series.setdefault(key, []).append(compared)

    def rank(key: tuple[str, SignalPair, str]) -> tuple[int, bool, int, bool]:
        system, pair, _ = key
        is_clock_pair, is_one_band = pair == CLOCK_SIGNALS[system], pair[0][1] == pair[1][1]
        return SYSTEMS.find(system), is_one_band, -tracked[system, pair], not is_clock_pair

    return [series[key] for key in sorted(sorted(series), key=rank)]


def without_other_spacecraft(
    theirs: DayBiases, ours: DayBiases, match: Match
) -> tuple[DayBiases, dict[str, str]]:
    """Drop the PRNs that a file of another day lists with another SVN, with a note by system."""
    listed = {sv: own.svn for sv, own in ours.spacecraft.items() if sv in theirs.svns}
    others = [sv for sv in sorted(listed) if match.gap_days and listed[sv] not in theirs.svns[sv]]
    notes = {
        system: f"another spacecraft had {' '.join(svs)} on their day: left out"
        for system, svs in groupby(others, key=lambda sv: sv[0])
    }
    kept = {sv: edges for sv, edges in theirs.satellites.items() if sv not in others}
    return replace(theirs, satellites=kept), notes


def _tracked_pairs(ours: DayBiases) -> Iterator[tuple[str, SignalPair]]:
    """Yield each system and pair once for every station that has a bias of it."""
    for links in ours.receivers.values():
        yield from {(sv[0], pair) for sv, edges in links.items() for pair in edges}


def day_matches(
    days: Iterable[date], references: References, nearest: bool
) -> dict[date, list[Match]]:
    return references.matches(sorted(days), lambda file: bool(file.data.sizes.get("bias")), nearest)


def same_band_bridges(matches: Iterable[Match]) -> list[tuple[Match, DayBiases]]:
    """CODE's P1−C1 and P2−C2 files, with which products of P codes are meant to be used."""
    files = (match for match in matches if match.reference.kind == FileKind.CODE_DCB)
    # CODE's P1−P2 and the published wide lanes go with the P1−C1 of its clock analysis.
    ranked = sorted(files, key=lambda match: match.reference.p1_c1_kind != "clocks")
    read = ((match, DayBiases.published(match)) for match in ranked)
    return [(m, biases) for m, biases in read if all(a[1] == b[1] for _, (a, b) in biases.pairs)]


def bridge_note(match: Match) -> str:
    note = f"with {match.reference.name}" + (f" (of {match.day})" if match.gap_days else "")
    return joined(note, _P1_C1_NOTES[match.reference.p1_c1_kind])


def _align_or_bridge(
    ours: DayBiases,
    theirs: DayBiases,
    bridges: Sequence[tuple[Match, DayBiases]],
    system: str,
    pair: SignalPair,
) -> Aligned | None:
    aligned = align(ours, theirs, system, pair)
    if aligned or pair[0][1] == pair[1][1]:
        return aligned
    for match, bridge in bridges:
        if aligned := align(ours, theirs.completed_by(bridge), system, pair):
            return aligned._replace(note=f"{aligned.note} {bridge_note(match)}")
    return None


def align(ours: DayBiases, theirs: DayBiases, system: str, pair: SignalPair) -> Aligned | None:
    """Compare one pair of signals, or return None if fewer than two satellites are in common."""
    path = theirs.usual_path(system, pair)
    if path is None:
        return None
    own, published = ours.along(system, (pair,)), theirs.along(system, path)
    raw = {sv: own[sv] - published[sv] for sv in sorted(own.keys() & published.keys())}
    by_block = block_alignment(ours, theirs, raw, pair)
    groups = datum_groups(raw, by_block.blocks, ours.beidou3)
    if not groups:
        return None
    satellites = {sv: group[sv] - mean(list(group.values())) for group in groups for sv in group}
    satellites = dict(sorted(satellites.items()))
    receivers, listed = {}, theirs.receivers_of(ours.receivers)
    for station, links in sorted(ours.receivers.items()):
        found = _receiver(links, listed.get(station, {}), own, theirs, system, pair)
        if found:
            receivers[station], published[station] = found
    generations = {sv in ours.beidou3 for sv in satellites}
    beidou = "BeiDou-2 and BeiDou-3 aligned separately" * (len(generations) > 1)
    note = joined(by_block.note, beidou, _derivation(path))
    return Aligned(
        satellites,
        receivers,
        published,
        mean([raw[sv] for sv in satellites]),
        note,
        ours.spacecraft,
        ours.changed,
    )


def datum_groups(
    differences: Mapping[str, float], blocks: Mapping[str, str], beidou3: frozenset[str]
) -> list[dict[str, float]]:
    """Split the satellites into groups with an offset each. One that is alone tells nothing.

    Receivers delay BeiDou-2 and BeiDou-3 differently, so the offset between them is a datum.
    """
    groups: dict[tuple[bool, str], dict[str, float]] = {}
    for sv, value in differences.items():
        groups.setdefault((sv in beidou3, blocks.get(sv, "")), {})[sv] = value
    return [group for group in groups.values() if len(group) > 1]


def _receiver(
    own_links: Mapping[str, PairBiases],
    their_links: Mapping[str, PairBiases],
    own_satellites: Mapping[str, float],
    theirs: DayBiases,
    system: str,
    pair: SignalPair,
) -> tuple[float, float] | None:
    """A receiver's difference and published value, as means over the satellites in common.

    Satellite and receiver are summed link by link. That removes the datum, and also serves where
    either side has a bias for each GLONASS channel or BeiDou generation.
    """
    steps = {step for sv, edges in their_links.items() if sv[0] == system for step in edges}
    path = shortest_path(steps, pair)
    if path is None:
        return None
    own, published = sums_along(own_links, (pair,)), sums_along(their_links, path)
    differences, values = [], []
    for sv, their_satellite in theirs.along(system, path).items():
        own_link, their_link = (
            own.get(sv, own.get(system)),
            published.get(sv, published.get(system)),
        )
        if sv in own_satellites and own_link is not None and their_link is not None:
            differences.append(own_link + own_satellites[sv] - their_link - their_satellite)
            values.append(their_link)
    return (mean(differences), mean(values)) if differences else None


def _derivation(path: SignalPath) -> str:
    if len(path) == 1:
        return ""
    if all("" in step for step in path):
        return "from OSBs"
    return "derived through " + ", ".join(step[1] for step in path[:-1] if step[1])


def _add_series(comparison: CodeBiasComparison, days: list[CodeBiasDay]) -> None:
    system, signals = days[0].system, "-".join(days[0].pair)
    for day, match, _, _, aligned in days:
        label = RowLabel(
            day=str(day), reference=match.reference.name, system=system, signals=signals
        )
        changed = " ".join(sorted(aligned.changed.intersection(aligned.receivers)))
        changed = changed and f"changed within the day, and averaged over it: {changed}"
        note = joined(match.note, aligned.note, changed)
        comparison.summary.append(_summary(label, [aligned], note))
        comparison.differences.extend(_differences(label, aligned))
    if len(days) == 1:
        return
    days = _covered(days)
    label, note = _overall(ALL_DAYS, days)
    comparison.summary.append(_summary(label, [day.aligned for day in days], note))
    _add_mean(comparison, MEAN_OF_DAYS, days)


def _covered(days: list[CodeBiasDay]) -> list[CodeBiasDay]:
    """Return the days that the product covers, if there are any."""
    return [day for day in days if not day.match.gap_days] or days


def _overall(name: str, days: Sequence[CodeBiasDay]) -> tuple[RowLabel, str]:
    """Return the label and the note of a row over several days."""
    reference, stale = overall_label([day.match for day in days])
    system, signals = days[0].system, "-".join(days[0].pair)
    label = RowLabel(day=name, reference=reference, system=system, signals=signals)
    return label, joined(stale, days[0].aligned.note)


def _add_mean(comparison: CodeBiasComparison, name: str, days: Sequence[CodeBiasDay]) -> None:
    (label, note), averaged = _overall(name, days), _mean_of_days([day.aligned for day in days])
    comparison.summary.append(_summary(label, averaged, note) | {"days": len(days)})
    comparison.differences.extend(row for each in averaged for row in _differences(label, each))


def _mean_of_days(daily: Sequence[Aligned]) -> list[Aligned]:
    """Average each spacecraft and receiver. A PRN's further spacecraft go into further items."""
    differences = by_name([by_spacecraft(day.satellites, day.spacecraft) for day in daily])
    published = by_name([by_spacecraft(day.published, day.spacecraft) for day in daily])
    shift_ns = mean([mean(values) for values in differences.values()])
    offset_ns = mean([day.offset_ns for day in daily]) + shift_ns
    receivers = {
        name: mean(v) + shift_ns for name, v in by_name([d.receivers for d in daily]).items()
    }
    means: list[Aligned] = []
    left = list(differences)
    while left:
        names = dict(left)
        satellites = {sv: mean(differences[sv, name]) - shift_ns for sv, name in names.items()}
        owners = [*names.items(), *((station, UNKNOWN) for station in receivers)]
        values = {name: mean(published[name, spacecraft]) for name, spacecraft in owners}
        means.append(Aligned(satellites, receivers, values, offset_ns, "", names))
        left, receivers = [(sv, name) for sv, name in left if names[sv] != name], {}
    return means


def _summary(label: RowLabel, daily: Sequence[Aligned], note: str) -> CodeBiasSummary:
    satellites = Spread.of(day.satellites for day in daily)
    receivers = Spread.of(day.receivers for day in daily)
    return {
        **label,
        "days": len(daily),
        "satellites": satellites.names,
        "satellite_rms_ns": satellites.rms,
        "worst": satellites.worst,
        "worst_ns": satellites.worst_value,
        "receivers": receivers.names,
        "receiver_rms_ns": receivers.rms,
        "offset_ns": mean([day.offset_ns for day in daily]),
        "note": note,
    }


def _differences(label: RowLabel, aligned: Aligned) -> Iterator[CodeBiasDifference]:
    for name, difference_ns in (aligned.satellites | aligned.receivers).items():
        yield {
            **label,
            "sv": name if name in aligned.satellites else "",
            "station": "" if name in aligned.satellites else name,
            "estimate_ns": aligned.published[name] + difference_ns,
            "published_ns": aligned.published[name],
            "difference_ns": difference_ns,
            **aligned.spacecraft.get(name, UNKNOWN).columns(),
        }
