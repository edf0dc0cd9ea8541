"""Choosing each satellite's signals, and taking them out of a station's observations."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gnsscore import signals
from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.formats.observations.standard import HALF_CYCLE

SLOTS = 3
# The ionosphere needs one carrier above this frequency and one below it.
_BAND_DIVIDE_HZ = 1.4e9
# A preferred signal or band gives way to one that is there much more often.
_ENOUGH_SHARE = 0.7
_CELLS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Track:
    """One satellite, at the epochs of one setup that have code and phase in slots 0 and 1."""

    sv: str
    setup: int
    channel: int
    code_signals: tuple[str, ...]
    phase_signals: tuple[str, ...]
    frequency_hz: Floats
    row: Ints
    """Index into the epochs of the observations."""
    code_m: Floats
    phase_m: Floats
    lost_lock: Bools
    """Per slot: the receiver has flagged a loss of lock since the row before."""
    half_cycle: Bools
    """A phase in slot 0 or 1 may be off by half a cycle."""
    other_code_m: dict[str, Floats]
    """Every code of the satellite but those in slots 0 and 1."""

    def select(self, keep: Bools | Ints) -> Self:
        """Fewer rows. A loss of lock in a dropped row passes to the next that stays."""
        losses = np.cumsum(self.lost_lock, axis=0)[keep]
        return replace(
            self,
            row=self.row[keep],
            code_m=self.code_m[keep],
            phase_m=self.phase_m[keep],
            lost_lock=np.diff(losses, axis=0, prepend=0) > 0,
            half_cycle=self.half_cycle[keep],
            other_code_m={signal: code[keep] for signal, code in self.other_code_m.items()},
        )


def extract_tracks(
    obs: xr.Dataset, systems: str, setup_rows: list[slice], channels: dict[str, int]
) -> Iterator[Track]:
    """A track for each satellite and setup that has two well-separated carriers."""
    for sv, columns in _columns(obs, systems):
        for setup, rows in enumerate(setup_rows):
            series = {name: column[rows] for name, column in columns.items()}
            track = _track(sv, setup, series, channels.get(sv))
            if track is not None:
                yield replace(track, row=track.row + rows.start)


def _columns(obs: xr.Dataset, systems: str) -> Iterator[tuple[str, dict[str, NDArray[Any]]]]:
    """Each satellite's series. High-rate tables unfold on access, so a few are taken at a time."""
    names = [str(name) for name in obs.data_vars if str(name)[0] in "CL"]
    satellites = [str(sv) for sv in obs["sv"].values]
    width = max(1, _CELLS_AT_ONCE // obs.sizes["time"])
    for first in range(0, len(satellites), width):
        batch = slice(first, first + width)
        if not any(sv[0] in systems for sv in satellites[batch]):
            continue
        tables = {name: obs.variables[name][:, batch].values for name in names}
        tracked = {name: np.isfinite(table).any(axis=0) for name, table in tables.items()}
        for column, sv in enumerate(satellites[batch]):
            if sv[0] in systems:
                yield sv, {name: tables[name][:, column] for name in names if tracked[name][column]}


def _track(
    sv: str, setup: int, series: dict[str, NDArray[Any]], channel: int | None
) -> Track | None:
    system = sv[0]
    names = signals.by_preference(system, (n for n in series if len(n) == 3 and n[0] in "CL"))
    present = {name: np.isfinite(series[name]) for name in names}
    present = {name: found for name, found in present.items() if found.any()}
    chosen = _choose_signals(system, present)
    if not chosen:
        return None
    if not signals.needs_channel(system, chosen[0][0][1]):
        channel = channel or 0
    elif channel is None:
        channel = _glonass_channel(series[chosen[0][0]], series[chosen[0][1]])
    if channel is None:
        return None

    size = series[chosen[0][0]].size
    code_m, phase_m = np.full((2, size, SLOTS), np.nan)
    indicator = np.zeros((size, SLOTS), dtype=int)
    frequency_hz = np.full(SLOTS, np.nan)
    for slot, (code, phase) in enumerate(chosen):
        frequency_hz[slot] = signals.frequency_hz(system, code[1], channel)
        code_m[:, slot] = series[code]
        phase_m[:, slot] = series[phase] * (SPEED_OF_LIGHT_M_S / frequency_hz[slot])
        if f"{phase}lli" in series:
            indicator[:, slot] = np.nan_to_num(series[f"{phase}lli"])
    half_cycle = indicator & HALF_CYCLE > 0
    phase_m[half_cycle[:, 2], 2] = np.nan
    codes, phases = zip(*chosen, *[("", "")] * (SLOTS - len(chosen)), strict=True)
    others = {name: series[name] for name in present if name[0] == "C" and name not in codes[:2]}
    track = Track(
        sv=sv,
        setup=setup,
        channel=channel,
        code_signals=codes,
        phase_signals=phases,
        frequency_hz=frequency_hz,
        row=np.arange(size),
        code_m=code_m,
        phase_m=phase_m,
        lost_lock=indicator & 1 > 0,
        half_cycle=half_cycle[:, 0] | half_cycle[:, 1],
        other_code_m=others,
    )
    return track.select(np.isfinite(code_m[:, :2] + phase_m[:, :2]).all(axis=1))


def _choose_signals(system: str, present: dict[str, Bools]) -> list[tuple[str, str]]:
    """(code, phase) for each slot, or nothing if no two carriers are far enough apart."""
    best: dict[str, tuple[str, str]] = {}
    for band in signals.bands(system):
        codes = [name for name in present if name[:2] == f"C{band}"]
        phases = [name for name in present if name[:2] == f"L{band}"]
        # Where both exist, the open signal's phase is the stronger and the one products name.
        phases.sort(key=lambda name: name != "L1C")
        if codes and phases:
            best[band] = (
                _first_common({name: int(present[name].sum()) for name in codes}),
                _first_common({name: int(present[name].sum()) for name in phases}),
            )
    usable = {band: present[code] & present[phase] for band, (code, phase) in best.items()}
    upper = [band for band in best if signals.frequency_hz(system, band) > _BAND_DIVIDE_HZ]
    lower = [band for band in best if band not in upper]
    pairs = {a + b: int((usable[a] & usable[b]).sum()) for a in upper for b in lower}
    if not any(pairs.values()):
        return []
    pair = _first_common(pairs)
    third = [band for band in lower + upper if band not in pair][:1]
    return [best[band] for band in [*pair, *third]]


def _first_common(counts: dict[str, int]) -> str:
    enough = _ENOUGH_SHARE * max(counts.values())
    return next(name for name, count in counts.items() if count >= enough)


def _glonass_channel(code_m: Floats, phase_cycles: Floats) -> int | None:
    """The frequency number, from the slope of L1 phase against range."""
    step_m, step_cycles = np.diff(code_m), np.diff(phase_cycles)
    # Channels differ by 350 ppm, so the range has to move far more than the code's noise.
    moving = np.isfinite(step_cycles) & (np.abs(step_m) > 200.0)
    if moving.sum() < 10:
        return None
    carrier_hz = SPEED_OF_LIGHT_M_S * np.median(step_cycles[moving] / step_m[moving])
    base_hz = signals.frequency_hz("R", "1", 0)
    number = float((carrier_hz - base_hz) / (signals.frequency_hz("R", "1", 1) - base_hz))
    return round(number) if abs(number - round(number)) < 0.3 and -7 <= round(number) <= 6 else None
