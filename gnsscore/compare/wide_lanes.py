"""Satellite wide-lane biases against published ones, up to whole cycles and a common offset.

A wide-lane bias is the satellite's share of the Melbourne-Wübbena combination of uncorrected
observations. It holds the biases of the two codes, so both sides must use the same codes.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import circular_mean
from gnsscore.compare.antennas import block_alignment, has_applied_antenna, wide_lane_delay_cycles
from gnsscore.compare.code_biases import (
    bridge_note,
    datum_groups,
    day_matches,
    same_band_bridges,
    without_other_spacecraft,
)
from gnsscore.compare.day_biases import (
    DayBiases,
    PairBiases,
    SignalPair,
    conventions_of,
    shortest_path,
)
from gnsscore.compare.references import Match, Reference, References
from gnsscore.compare.rows import (
    ALL_DAYS,
    BiasComparison,
    RowLabel,
    WideLaneDifference,
    WideLaneSummary,
)
from gnsscore.compare.summaries import Spread, joined, mean, overall_label
from gnsscore.constants import M_PER_NS
from gnsscore.observables import melbourne_wubbena_cycles
from gnsscore.signals import (
    CLOCK_SIGNALS,
    SYSTEMS,
    bands,
    by_preference,
    frequency_hz,
    needs_channel,
)
from gnsscore.spacecraft_names import UNKNOWN, SpacecraftNames

_FEWEST_SATELLITES = 3
_CIVIL_GPS = ("C1C", "C2W")

WideLaneComparison = BiasComparison[WideLaneSummary, WideLaneDifference]


class _WideLaneDay(NamedTuple):
    day: date
    match: Match
    published: dict[str, float]
    differences: dict[str, float]
    note: str
    spacecraft: SpacecraftNames


def wide_lane_cycles(biases: DayBiases, system: str, codes: SignalPair) -> dict[str, float]:
    """Return the wide lane of each satellite that has the OSBs of these codes and two phases."""
    carriers_hz = np.array([frequency_hz(system, code[1]) for code in codes])
    cycles = {}
    for sv, edges in biases.satellites.items():
        if sv[0] != system:
            continue
        phases = [_first(edges, system, "L" + code[1]) for code in codes]
        paths = [shortest_path(edges, (signal, "")) for signal in (*codes, *phases)]
        if all(paths):
            osb_m = M_PER_NS * np.array([sum(edges[step] for step in path or ()) for path in paths])
            cycles[sv] = float(melbourne_wubbena_cycles(osb_m[:2], osb_m[2:], carriers_hz))
    return cycles


def _first(edges: Iterable[SignalPair], system: str, prefix: str) -> str:
    """The preferred signal with an OSB that begins with ``prefix``, or ``prefix`` itself."""
    offered = {first for first, second in edges if not second and first.startswith(prefix)}
    return next(iter(by_preference(system, offered)), prefix)


def lanes_of(biases: DayBiases) -> Iterator[tuple[str, SignalPair]]:
    """Each system's wide lanes: its first band with every other that has a phase OSB.

    GPS has one for each of C1W and C1C, since most networks mix receivers of both.
    """
    for system in SYSTEMS:
        edges: PairBiases = {}
        for sv, own in biases.satellites.items():
            edges |= own if sv[0] == system else {}
        held = [
            band
            for band in bands(system)
            if (_first(edges, system, "L" + band), "") in edges and not needs_channel(system, band)
        ]
        for band in held[1:]:
            yield system, (_first(edges, system, "C" + held[0]), _first(edges, system, "C" + band))
        both_codes = {("C1W", ""), ("C1C", ""), ("C2W", "")} <= edges.keys()
        if system == "G" and held[:2] == ["1", "2"] and both_codes:
            yield system, _CIVIL_GPS


def wrapped(cycles: float) -> float:
    """Remove whole cycles, which leaves a value between −0.5 and 0.5."""
    return cycles - round(cycles)


def common_offset(cycles: Sequence[float]) -> float:
    """The mean of fractions that may lie on both sides of half a cycle."""
    rough = float(circular_mean(np.zeros(len(cycles), int), np.asarray(cycles))[0])
    return rough + mean([wrapped(value - rough) for value in cycles])


def compare_wide_lanes(
    estimates: Mapping[date, xr.Dataset],
    references: References,
    exclude: Iterable[str] = (),
    *,
    nearest: bool = True,
) -> WideLaneComparison:
    """Compare the wide lanes of tables that hold a day's code and phase OSBs, as OSB files do."""
    exclude = list(exclude)
    code_matches = day_matches(estimates, references, nearest)
    series: dict[tuple[str, int, SignalPair], list[_WideLaneDay]] = {}
    for day, matches in references.matches(sorted(estimates), _has_wide_lanes, nearest).items():
        ours = DayBiases.of(estimates[day], day, exclude)
        bridges = same_band_bridges(code_matches[day])
        for match in matches:
            has_table = "obs1" in match.reference.data
            theirs = DayBiases.published(match) if has_table else DayBiases()
            theirs, replaced = without_other_spacecraft(theirs, ours, match)
            for system, codes in lanes_of(ours):
                own = wide_lane_cycles(ours, system, codes)
                published, note = _published(match, theirs, bridges, system, codes)
                published, moved = _in_our_convention(published, ours, match.reference, codes)
                raw = {sv: own[sv] - published[sv] for sv in sorted(own.keys() & published.keys())}
                by_block = block_alignment(ours, theirs, raw, codes)
                differences = _differences(raw, by_block.blocks)
                note = joined(
                    note, by_block.note if by_block.blocks else moved, replaced.get(system, "")
                )
                if len(differences) >= _FEWEST_SATELLITES:
                    key = match.reference.series, SYSTEMS.find(system), codes
                    series.setdefault(key, []).append(
                        _WideLaneDay(day, match, published, differences, note, ours.spacecraft)
                    )
    comparison: WideLaneComparison = BiasComparison([], [])
    for (_, index, codes), days in sorted(series.items()):
        _add_series(comparison, SYSTEMS[index], "-".join(codes), days)
    return comparison


def _differences(raw: Mapping[str, float], blocks: Mapping[str, str]) -> dict[str, float]:
    differences: dict[str, float] = {}
    for group in datum_groups(raw, blocks, frozenset()):
        offset = common_offset(list(group.values()))
        differences |= {sv: wrapped(value - offset) for sv, value in group.items()}
    return dict(sorted(differences.items()))


def _in_our_convention(
    published: Mapping[str, float], ours: DayBiases, reference: Reference, codes: SignalPair
) -> tuple[dict[str, float], str]:
    """Add or remove the antenna's share where only one side applied the offsets, and say so."""
    own, theirs = ours.conventions, conventions_of(reference.data)
    moved = dict(published)
    for sv in published:
        they_did = bool(reference.antenna_model) or has_applied_antenna(theirs, sv)
        if sign := they_did - has_applied_antenna(own, sv):
            antennas = own if sv in own.z_offsets_m else theirs
            moved[sv] += sign * wide_lane_delay_cycles(antennas, sv, codes)
    changed = any(abs(moved[sv] - published[sv]) > 1e-9 for sv in moved)
    return moved, "theirs converted: only one side applied antenna offsets" * changed


def _has_wide_lanes(file: Reference) -> bool:
    if "obs1" in file.data:
        return any(signal[0] == "L" for signal in set(file.data["obs1"].values))
    return "lane_sv" in file.data


def _published(
    match: Match,
    theirs: DayBiases,
    bridges: Sequence[tuple[Match, DayBiases]],
    system: str,
    codes: SignalPair,
) -> tuple[dict[str, float], str]:
    """The file's wide lanes for our codes, and a note on how they were brought to them."""
    data = match.reference.data
    if "obs1" in data:
        return wide_lane_cycles(theirs, system, codes), ""
    lane = codes[0][1] + codes[1][1]
    columns = (data[name].values.tolist() for name in ("lane_sv", "lane_bands", "wide_lane_cycles"))
    values = {
        sv: cycles
        for sv, its_lane, cycles in zip(*columns, strict=True)
        if (sv[0], its_lane) == (system, lane)
    }
    # SGG and CNES refer GPS to the P codes. They do not tell other tracking modes apart.
    if (system, lane) != ("G", "12") or codes == CLOCK_SIGNALS["G"]:
        return values, ""
    for bridge_match, bridge in bridges if codes == _CIVIL_GPS else ():
        p1_c1_ns = bridge.along("G", (("C1W", "C1C"),))
        if moved := {
            sv: values[sv] + _of_c1_cycles(p1_c1_ns[sv]) for sv in p1_c1_ns if sv in values
        }:
            return moved, f"theirs brought from C1W to C1C {bridge_note(bridge_match)}"
    return {}, ""


def _of_c1_cycles(p1_c1_ns: float) -> float:
    """What the wide lane gains when C1C takes the place of C1W."""
    carriers_hz = np.array([frequency_hz("G", band) for band in "12"])
    code_m = np.array([-p1_c1_ns * M_PER_NS, 0.0])
    return float(melbourne_wubbena_cycles(code_m, np.zeros(2), carriers_hz))


def _add_series(
    comparison: WideLaneComparison, system: str, signals: str, days: list[_WideLaneDay]
) -> None:
    for day in days:
        reference = day.match.reference.name
        label = RowLabel(day=str(day.day), reference=reference, system=system, signals=signals)
        comparison.summary.append(_summary(label, [day], joined(day.match.note, day.note)))
        comparison.differences.extend(
            {
                **label,
                "sv": sv,
                "estimate_cycles": day.published[sv] + difference,
                "published_cycles": day.published[sv],
                "difference_cycles": difference,
                **day.spacecraft.get(sv, UNKNOWN).columns(),
            }
            for sv, difference in day.differences.items()
        )
    if len(days) > 1:
        days = [day for day in days if not day.match.gap_days] or days
        reference, stale = overall_label([day.match for day in days])
        label = RowLabel(day=ALL_DAYS, reference=reference, system=system, signals=signals)
        comparison.summary.append(_summary(label, days, joined(stale, days[0].note)))


def _summary(label: RowLabel, days: Sequence[_WideLaneDay], note: str) -> WideLaneSummary:
    spread = Spread.of(day.differences for day in days)
    return {
        **label,
        "days": len(days),
        "satellites": spread.names,
        "rms_cycles": spread.rms,
        "worst": spread.worst,
        "worst_cycles": spread.worst_value,
        "note": note,
    }
