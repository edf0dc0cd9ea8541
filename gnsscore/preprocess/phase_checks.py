"""Holds each phase against the codes of its satellite, to verify its sign, unit and carrier.

Over half a minute a range changes by up to 25 km, while noise and the ionosphere add a metre. So
the change of the code over the change of the phase measures the wavelength well enough to tell
neighbouring GLONASS channels apart, which differ by 350 parts in a million.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gnsscore import signals
from gnsscore.arrays import Floats, Ints, finite_median
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.preprocess.fault_log import SignalFaultLog
from gnsscore.preprocess.series import SatelliteSeries, at_rows, by_system

_LAG_S, _LONGEST_LAG_S = 29.5, 900.0
_MOST_PAIRS, _FEWEST_PAIRS = 360, 4
# A phase whose median misfit is below this is taken as it is labelled.
_GOOD_M = 1.0
# Another reading of the phase must fit this many times better than its label.
_BETTER = 3.0
# No reading fits if the misfit is above this noise plus this rate of the ionosphere.
_LARGEST_NOISE_M, _LARGEST_RATE_M_S = 10.0, 0.05
# Frequency numbers above 6 were in use until 2005.
_CHANNELS = range(-7, 25)


class _Reading(NamedTuple):
    """One way to read a column of phases."""

    sign: int
    band: str
    """The band whose cycles it counts, or an empty string for metres."""


class _Changes(NamedTuple):
    """The changes of one phase and of each code over many short intervals."""

    phase: Floats
    code_m: Floats
    """One row for each code, with any drift between the receiver's code and phase taken out."""

    def misfit_m(self, wavelength_m: Floats) -> Floats:
        """For each wavelength, the median misfit to the code that suits it best."""
        misfit_m = np.abs(wavelength_m[:, None, None] * self.phase - self.code_m)
        enough = np.isfinite(misfit_m[0]).sum(axis=1) >= _FEWEST_PAIRS
        if not enough.any():
            return np.full(wavelength_m.size, np.nan)
        best_m: Floats = finite_median(misfit_m[:, enough], axis=2).min(axis=1)
        return best_m


class _Pairs(NamedTuple):
    """Pairs of epochs about half a minute apart, spread over the file."""

    rows: Ints
    """The first epochs in the first row, and the second ones in the second."""
    limit_m: float

    @classmethod
    def of(cls, time_s: Floats) -> "_Pairs":
        first = np.arange(0, time_s.size, -(-time_s.size // _MOST_PAIRS))
        second = np.searchsorted(time_s, time_s[first] + min(_LAG_S, float(np.ptp(time_s)) / 2))
        rows = np.array([first, second])[:, second < time_s.size]
        lag_s = np.diff(time_s[rows], axis=0)[0]
        usual_s = float(np.median(lag_s)) if lag_s.size else 0.0
        return cls(rows[:, lag_s <= _LONGEST_LAG_S], _LARGEST_NOISE_M + _LARGEST_RATE_M_S * usual_s)

    def changes(self, series: SatelliteSeries) -> dict[str, Floats]:
        index = at_rows(series.row, np.arange(series.row.size, dtype=float), self.rows)
        both = np.isfinite(index).all(axis=0)
        first, second = np.nan_to_num(index).astype(int)
        return {
            name: np.where(both, values[second] - values[first], np.nan)
            for name, values in series.values.items()
        }


def check_phases(
    satellites: list[SatelliteSeries],
    time_s: Floats,
    channels: Mapping[str, Mapping[str, int]],
    log: SignalFaultLog,
) -> set[tuple[str, str]]:
    """Give each satellite its channel, mend the phases that can be mended, and drop the others.

    ``channels`` holds the GLONASS frequency numbers that each source claims, the most trusted
    source first. The result names each system and band whose phase was found in another band's
    column. Whether its codes were swapped too is left to the checks on the arcs.
    """
    pairs, swapped = _Pairs.of(time_s), set()
    for system, members in by_system(satellites).items():
        for series in members:
            # A first guess, which is good enough to find a drift that all satellites share.
            claimed = (source[series.sv] for source in channels.values() if series.sv in source)
            series.channel = next(claimed, None if system == "R" else 0)
        changes = _changes_by_phase(members, pairs)
        if system == "R":
            _settle_channels(members, changes, channels, pairs.limit_m, log)
        known = {series.sv: series for series in members if series.channel is not None}
        readings = {
            name: _readings(name, known, found, pairs.limit_m) for name, found in changes.items()
        }
        swaps = _swaps(readings)
        for sv, series in known.items():
            own_readings = {name: found[sv] for name, found in readings.items() if sv in found}
            _apply(series, own_readings, swaps, log)
        swapped |= {(system, name[1]) for pair in swaps for name in pair}
    return swapped


def _changes_by_phase(
    members: list[SatelliteSeries], pairs: _Pairs
) -> dict[str, dict[str, _Changes]]:
    found: dict[str, dict[str, _Changes]] = {}
    wavelength_m = {}
    for series in members:
        changes = pairs.changes(series)
        codes = [changes[name] for name in series.names("C")]
        for name in series.names("L") if codes and pairs.rows.size else []:
            found.setdefault(name, {})[series.sv] = _Changes(changes[name], np.array(codes))
            wavelength_m[name, series.sv] = SPEED_OF_LIGHT_M_S / series.frequency_hz(name)
    for name, of_phase in found.items():
        drift_m = _common_drift_m(
            np.array([wavelength_m[name, sv] * c.phase - c.code_m[0] for sv, c in of_phase.items()])
        )
        for sv, (phase, code_m) in of_phase.items():
            seen = np.isfinite(phase)
            of_phase[sv] = _Changes(phase[seen], (code_m + drift_m)[:, seen])
    return found


def _common_drift_m(misfit_m: Floats) -> Floats:
    """The misfit of each pair of epochs, where all satellites have the same: that is a clock."""
    common_m = finite_median(misfit_m)
    scatter_m = finite_median(np.abs(misfit_m - common_m))
    agreed = (np.isfinite(misfit_m).sum(axis=0) >= 4) & (np.abs(common_m) > 5.0 * scatter_m)
    return np.where(agreed & (scatter_m < _GOOD_M), common_m, 0.0)


def _wavelength_m(system: str, reading: _Reading, channel: int) -> float:
    if not reading.band:
        return reading.sign
    return reading.sign * SPEED_OF_LIGHT_M_S / signals.frequency_hz(system, reading.band, channel)


def _settle_channels(
    members: list[SatelliteSeries],
    changes: dict[str, dict[str, _Changes]],
    sources: Mapping[str, Mapping[str, int]],
    limit_m: float,
    log: SignalFaultLog,
) -> None:
    """The phases decide. Where they cannot, the source that they contradict least does."""
    claims = {s.sv: {name: k[s.sv] for name, k in sources.items() if s.sv in k} for s in members}
    measured = {}
    for sv, claimed in claims.items():
        own = [
            c[sv] for name, c in changes.items() if sv in c and signals.needs_channel("R", name[1])
        ]
        if own and (channel := _measured_channel(own, set(claimed.values()), limit_m)) is not None:
            measured[sv] = channel
    wrong = Counter(s for sv, k in measured.items() for s in claims[sv] if claims[sv][s] != k)
    trusted = [s for s in sorted(sources, key=wrong.__getitem__) if 2 * wrong[s] <= len(measured)]
    for series in members:
        claimed = claims[series.sv]
        fallback = next((claimed[source] for source in trusted if source in claimed), None)
        series.channel = measured.get(series.sv, fallback)
        if series.channel is not None:
            for source in (source for source, k in claimed.items() if k != series.channel):
                text = f"the frequency channel in the {source} is wrong, and is replaced"
                log.mended("wrong-channel", text, [series.sv])
        elif not any(signals.needs_channel("R", name[1]) for name in series.names("L")):
            series.channel = 0


def _measured_channel(phases: list[_Changes], claimed: set[int], limit_m: float) -> int | None:
    """The undisputed claim if it fits, or else the channel that fits far better than any other."""
    # The column may also have the wrong sign or band.
    readings = [_Reading(sign, band) for sign in (1, -1) for band in "12"]

    def misfit_m(channels: list[int]) -> Floats:
        tried_m = np.array([_wavelength_m("R", r, k) for k in channels for r in readings])
        table_m = [phase.misfit_m(tried_m).reshape(len(channels), -1) for phase in phases]
        best_m: Floats = np.fmin.reduce(table_m, axis=(0, 2))
        return best_m

    if len(claimed) == 1 and misfit_m(list(claimed))[0] < _GOOD_M:
        return next(iter(claimed))
    table_m = misfit_m(list(_CHANNELS))
    best, second = np.argsort(table_m)[:2]
    clear = table_m[best] < limit_m and table_m[second] > max(_GOOD_M, _BETTER * table_m[best])
    return _CHANNELS[int(best)] if clear else None


def _readings(
    name: str, members: dict[str, SatelliteSeries], changes: dict[str, _Changes], limit_m: float
) -> dict[str, _Reading | None]:
    """How each satellite's phase ``name`` has to be read; None where no reading fits."""
    changes = {sv: found for sv, found in changes.items() if sv in members}
    if not changes:
        return {}
    system, labelled = next(iter(changes))[0], _Reading(1, name[1])
    bands = dict.fromkeys([name[1], "", *signals.bands(system)])
    readings = [_Reading(sign, band) for band in bands for sign in (1, -1)]

    def misfit_m(sv: str, tried: list[_Reading]) -> Floats:
        channel = members[sv].channel or 0
        return changes[sv].misfit_m(np.array([_wavelength_m(system, r, channel) for r in tried]))

    chosen: dict[str, _Reading | None] = {}
    for sv in changes:
        if misfit_m(sv, [labelled])[0] < _GOOD_M:
            chosen[sv] = labelled
        elif np.isfinite(table_m := misfit_m(sv, readings)).all():
            best = int(table_m.argmin()) if _BETTER * table_m.min() < table_m[0] else 0
            chosen[sv] = readings[best] if table_m[best] < limit_m else None
    # A satellite that hardly moves, or is hardly seen, cannot tell. It goes with the majority.
    usual, count = Counter(chosen.values()).most_common(1)[0] if chosen else (labelled, 0)
    if usual == labelled or 2 * count <= len(chosen):
        return chosen
    for sv in changes:
        if sv not in chosen or (usual and not np.diff(misfit_m(sv, [labelled, usual])) > _GOOD_M):
            chosen[sv] = usual if chosen.get(sv, usual) else None
    return chosen


def _swaps(readings: dict[str, dict[str, _Reading | None]]) -> list[tuple[str, str]]:
    """The pairs of phases that hold each other's band on most satellites."""
    holds = {
        name: reading.band
        for name, found in readings.items()
        for reading, count in Counter(found.values()).most_common(1)
        if reading and 2 * count > len(found)
    }
    pairs = [(a, b) for a in holds for b in holds if a[1] == holds[b] < b[1] == holds[a]]
    uses = Counter(name for pair in pairs for name in pair)
    return [pair for pair in pairs if uses[pair[0]] == uses[pair[1]] == 1]


def _renamed_if_b1i(
    series: SatelliteSeries, phase: str, reading: _Reading | None, log: SignalFaultLog
) -> str:
    """Move BeiDou's B1I from band 1 to band 2 if that is vacant, and return the phase's name.

    RINEX 3.02 called B1I band 1, and converters still do. They misname code and phase alike.
    """
    if series.sv[0] != "C" or phase[1] != "1" or reading is None or reading.band != "2":
        return phase
    if any(name[1] == "2" for name in series.values):
        return phase
    signal = "2" + (phase[2] if phase[2] in "IQX" else "I")
    moved = [kind + phase[1:] for kind in "CL" if kind + phase[1:] in series.values]
    for name in moved:
        series.swap(name, name[0] + signal)
    text = f"the phase is on the carrier of B1I, so the signal is renamed to {signal}"
    log.mended("wrong-band", text, [series.sv], moved)
    return f"L{signal}"


def _apply(
    series: SatelliteSeries,
    readings: dict[str, _Reading | None],
    swaps: list[tuple[str, str]],
    log: SignalFaultLog,
) -> None:
    partner = dict(swaps) | {b: a for a, b in swaps}
    foreign, sv = set(), [series.sv]
    for label, reading in readings.items():
        name = _renamed_if_b1i(series, label, reading, log)
        band = partner.get(name, name)[1]
        if reading is None:
            text = "left out, because the phase does not follow the code at any known wavelength"
            log.dropped("phase-contradicts-code", text, sv, [name])
            del series.values[name]
        elif reading.band not in (band, ""):
            foreign.add(name[1])
            text = f"left out, because the phase is on the carrier of band {reading.band}"
            log.dropped("wrong-band", text, sv, [name])
            del series.values[name]
        else:
            if reading.sign < 0:
                series.values[name] *= -1.0
                log.mended(
                    "phase-sign", "the phase has the wrong sign, which is mended", sv, [name]
                )
            if not reading.band:
                series.values[name] *= series.frequency_hz(f"L{band}") / SPEED_OF_LIGHT_M_S
                log.mended("phase-unit", "the phase is in metres, and is converted", sv, [name])
    for pair in swaps:
        if not series.values.keys().isdisjoint(pair):
            series.swap(*pair)
            log.mended("swapped-signals", "the columns are swapped, which is mended", sv, pair)
    # Without a phase that confirms the band, its codes may be as mislabelled as the phase was.
    for band in foreign - {name[1] for name in series.names("L")}:
        for name in series.names("C"):
            if name[1] == band:
                del series.values[name]
