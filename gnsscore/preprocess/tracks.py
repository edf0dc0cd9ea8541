"""Choosing each satellite's signals: two carriers for the ionosphere, and perhaps a third."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gnsscore import signals
from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.formats.observations.standard import HALF_CYCLE
from gnsscore.preprocess.series import SatelliteSeries

SLOTS = 3
# The ionosphere needs one carrier above this frequency and one below it.
_BAND_DIVIDE_HZ = 1.4e9
# A preferred signal or band gives way to one that is there much more often.
_ENOUGH_SHARE = 0.7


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
    """A phase in slot 0 or 1 may be off by half a cycle, or was mended by a measured drift."""
    other_code_m: dict[str, Floats]
    """Every code of the satellite but those in slots 0 and 1."""

    def codes_m(self) -> dict[str, Floats]:
        """Return every code by its signal, those in slots 0 and 1 first."""
        pair = {self.code_signals[slot]: self.code_m[:, slot] for slot in (0, 1)}
        return pair | self.other_code_m

    def ionosphere_factor(self, signal: str) -> float:
        """Return the delay of a signal for each metre of delay on GPS L1."""
        return signals.ionosphere_factor(signals.frequency_hz(self.sv[0], signal[1], self.channel))

    def select(self, keep: Bools | Ints) -> Self:
        """Keep some rows, in order. A loss of lock in a dropped row passes to the next one."""
        rows = np.flatnonzero(keep) if keep.dtype == bool else keep
        if rows.size == self.row.size:
            return self
        lost_lock = self.lost_lock.take(rows, axis=0)
        flagged, slot = np.divmod(np.flatnonzero(self.lost_lock), SLOTS)
        heir = np.searchsorted(rows, flagged)
        lost_lock[heir[heir < rows.size], slot[heir < rows.size]] = True
        return replace(
            self,
            row=self.row[rows],
            code_m=self.code_m.take(rows, axis=0),
            phase_m=self.phase_m.take(rows, axis=0),
            lost_lock=lost_lock,
            half_cycle=self.half_cycle[rows],
            other_code_m={signal: code[rows] for signal, code in self.other_code_m.items()},
        )


def extract_tracks(satellites: Iterable[SatelliteSeries], setup_rows: list[slice]) -> list[Track]:
    """Return a track for each satellite and setup that has two well-separated carriers."""
    tracks = (
        _track(series, setup, slice(*np.searchsorted(series.row, [rows.start, rows.stop])))
        for series in satellites
        for setup, rows in enumerate(setup_rows)
    )
    return [track for track in tracks if track is not None]


def _track(series: SatelliteSeries, setup: int, rows: slice) -> Track | None:
    system = series.sv[0]
    values = {
        name: series.values[name][rows] for name in signals.by_preference(system, series.values)
    }
    present = {name: np.isfinite(column) for name, column in values.items()}
    present = {name: found for name, found in present.items() if found.any()}
    chosen = _choose_signals(system, present)
    if not chosen or series.channel is None:
        return None

    size = series.row[rows].size
    code_m, phase_m = np.full((2, size, SLOTS), np.nan)
    indicator = np.zeros((size, SLOTS), dtype=int)
    frequency_hz = np.full(SLOTS, np.nan)
    for slot, (code, phase) in enumerate(chosen):
        frequency_hz[slot] = series.frequency_hz(code)
        code_m[:, slot] = values[code]
        phase_m[:, slot] = values[phase] * (SPEED_OF_LIGHT_M_S / frequency_hz[slot])
        if phase in series.indicators:
            indicator[:, slot] = series.indicators[phase][rows]
    half_cycle = indicator & HALF_CYCLE > 0
    phase_m[half_cycle[:, 2], 2] = np.nan
    codes, phases = zip(*chosen, *[("", "")] * (SLOTS - len(chosen)), strict=True)
    others = {name: values[name] for name in present if name[0] == "C" and name not in codes[:2]}
    track = Track(
        sv=series.sv,
        setup=setup,
        channel=series.channel,
        code_signals=codes,
        phase_signals=phases,
        frequency_hz=frequency_hz,
        row=series.row[rows],
        code_m=code_m,
        phase_m=phase_m,
        lost_lock=indicator & 1 > 0,
        half_cycle=half_cycle[:, 0] | half_cycle[:, 1],
        other_code_m=others,
    )
    return track.select(np.isfinite(code_m[:, 0] + code_m[:, 1] + phase_m[:, 0] + phase_m[:, 1]))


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
