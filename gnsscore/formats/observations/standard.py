"""Rename observation types to today's RINEX 3 signals, system by system."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats
from gnsscore.formats.observations.dataset import observation_dataset
from gnsscore.formats.observations.records import INDICATOR
from gnsscore.notices import Notice

HALF_CYCLE = 2
"""The bit of a RINEX 3 indicator that says that the ambiguity may be half a cycle."""

# Band and mode of a RINEX 2 type Cn, by its second character. The format does not tell the modes
# of the modern signals apart, and X stands for any mix. Letters are from RINEX 2.12.
_OPEN_SIGNALS = {
    "G": {"1": "1C", "2": "2X", "5": "5X", "A": "1C", "B": "1X", "C": "2X"},
    "R": {"1": "1C", "2": "2C", "3": "3X", "A": "1C", "D": "2C"},
    "E": {"1": "1X", "5": "5X", "6": "6X", "7": "7X", "8": "8X"},
    "C": {"2": "2I", "1": "2I", "6": "6I", "7": "7I", "5": "5X"},
    "J": {"1": "1C", "2": "2X", "5": "5X", "6": "6X", "A": "1C", "B": "1X", "C": "2X"},
    "S": {"1": "1C", "5": "5X"},
    "I": {"5": "5A", "9": "9A"},
}
_PRECISE_MODE = {"G": "W", "R": "P"}
_OWN_OPEN_PHASE = {"1": ("LA",), "2": ("LC", "LD")}


def standard_signals(obs: xr.Dataset) -> xr.Dataset:
    """Rename observations to RINEX 3 codes, and give the indicators their RINEX 3 meaning.

    RINEX 2 ``C1``, ``P1`` and ``P2`` become ``C1C``, ``C1W`` and ``C2W`` for GPS. RINEX 3 types
    with a blank tracking mode are read as RINEX 2 types, with a warning. BeiDou B1I moves from
    band 1, where RINEX 3.02 has it, to band 2. In a file that has been through cc2noncc, the C1 of
    GPS becomes ``C1W``.

    Parameters
    ----------
    obs
        Observations as ``read_observations`` returns them.

    Returns
    -------
    xarray.Dataset
        The same values, with codes in metres and phases in cycles, under three-character names.

    Examples
    --------
    >>> from gnsscore.formats import read_observations, standard_signals
    >>> obs = standard_signals(read_observations("s0010610.24o"))
    >>> {"C1C", "L1C", "C2W", "L2W"} <= set(obs.data_vars)
    True
    """
    names, satellites = [str(name) for name in obs.data_vars], obs["sv"].values.tolist()
    version = obs.attrs.get("version", 3.05)
    codes = [name for name in names if not name.endswith(INDICATOR)]
    without_mode = [code for code in codes if len(code) == 2]
    targets = {
        code: [_rinex_3_target(code, sv, version) for sv in satellites]
        for code in codes
        if code not in without_mode
    } | _rinex_2_targets(obs, without_mode, satellites)
    if obs.attrs.get("cc2noncc"):
        targets = _c1_as_p1(targets, satellites)
    moves: dict[str, list[tuple[str, Bools]]] = defaultdict(list)
    for code, signals in targets.items():
        for signal in dict.fromkeys(filter(None, signals)):
            columns = np.array([target == signal for target in signals])
            moves[signal].append((code, columns))
            if code + INDICATOR in obs or (code[0] == "L" and version < 3):
                moves[signal + INDICATOR].append((code + INDICATOR, columns))
    kept = [name for name, ways in moves.items() if _stays(name, ways)]
    tables = _moved(obs, {name: ways for name, ways in moves.items() if name not in kept})
    applied = ("wavelength_factors", "cc2noncc")
    attrs = {key: value for key, value in obs.attrs.items() if key not in applied}
    if without_mode and version >= 3:
        text = (
            f"the types {' '.join(without_mode)} name no tracking mode and are read as in RINEX 2"
        )
        notice = Notice("blank-tracking-mode", attrs.get("filename", ""), text)
        attrs["warnings"] = [*attrs.get("warnings", []), notice]
    moved = observation_dataset(obs["time"].values, satellites, tables, attrs)
    return moved.assign({name: obs.variables[name] for name in kept})


def _stays(name: str, ways: list[tuple[str, Bools]]) -> bool:
    return len(ways) == 1 and ways[0][0] == name and bool(ways[0][1].all())


def _c1_as_p1(targets: dict[str, list[str]], satellites: list[str]) -> dict[str, list[str]]:
    """The first type with a value fills a signal, so C1 goes last, behind any true P1."""
    return {
        code: [
            "C1W" if sv[0] == "G" and signal == "C1C" else signal
            for sv, signal in zip(satellites, targets[code], strict=True)
        ]
        for code in sorted(targets, key=lambda code: "C1C" in targets[code])
    }


def _rinex_3_target(code: str, sv: str, version: float) -> str:
    """Band 1 with mode X is B1I up to version 3.03, and B1C from 3.04."""
    if sv[0] == "C" and re.fullmatch(r".1[IQX]" if version < 3.04 else r".1[IQ]", code):
        return f"{code[0]}2{code[2]}"
    return code


def _rinex_2_targets(
    obs: xr.Dataset, codes: list[str], satellites: list[str]
) -> dict[str, list[str]]:
    """Return the signal of each type and satellite, or "" where there are no such values."""
    tracked = {code: np.isfinite(obs[code].values).any(axis=0) for code in codes}
    targets: dict[str, list[str]] = {code: [] for code in codes}
    for column, sv in enumerate(satellites):
        own = {code for code in codes if tracked[code][column]}
        for code in codes:
            targets[code].append(_rinex_2_signal(code, sv[0], own) if code in own else "")
    return targets


def _rinex_2_signal(code: str, system: str, tracked: set[str]) -> str:
    """RINEX 2 has one phase a band. It is taken to go with the code that the satellite has."""
    kind, band = code[0], code[1]
    open_signal = _OPEN_SIGNALS.get(system, {}).get(band)
    if open_signal is None or kind not in "CPLDS":
        return ""
    precise = kind == "P"
    if kind in "LDS" and band in _OWN_OPEN_PHASE:
        has_open, has_precise = f"C{band}" in tracked, f"P{band}" in tracked
        precise = (has_precise and not has_open) if band == "1" else (has_precise or not has_open)
        precise |= not tracked.isdisjoint(_OWN_OPEN_PHASE[band])
    signal = band + _PRECISE_MODE[system] if precise and system in _PRECISE_MODE else open_signal
    return kind.replace("P", "C") + signal


def _moved(
    obs: xr.Dataset, moves: dict[str, list[tuple[str, Bools]]]
) -> Iterator[tuple[str, Floats]]:
    shape = (obs.sizes["time"], obs.sizes["sv"])
    for name, ways in moves.items():
        table = np.full(shape, np.nan, "f4" if name.endswith(INDICATOR) else "f8")
        for old, columns in ways:
            chosen = np.flatnonzero(columns)
            if len(old) == 2 + len(INDICATOR) and obs.attrs.get("version", 3.05) < 3:
                values = _rinex_3_indicator(obs.isel(sv=chosen), old.removesuffix(INDICATOR))
            else:
                values = obs[old].variable[:, chosen].values
            present = table[:, chosen]
            table[:, chosen] = np.where(np.isnan(present), values, present)
        if name.endswith(INDICATOR) or np.isfinite(table).any():
            yield name, table


def _rinex_3_indicator(obs: xr.Dataset, phase: str) -> Floats:
    """In RINEX 2, bit 1 reverses the wavelength factor and bit 2 means antispoofing."""
    observed = np.isfinite(obs[phase].values)
    written = obs[phase + INDICATOR].values if phase + INDICATOR in obs else observed * np.nan
    half = np.zeros(observed.shape, bool)
    for change in obs.attrs.get("wavelength_factors", []) if phase in ("L1", "L2") else []:
        factors = [change.get(sv, change.get(sv[0], [1, 1])) for sv in obs["sv"].values.tolist()]
        later = obs["time"].values >= np.datetime64(change["start"])
        half[later] = [factor[int(phase[1]) - 1] == 2 for factor in factors]
    half &= observed
    bits = (np.nan_to_num(written).astype(np.int8) & 3) ^ (half * HALF_CYCLE)
    return np.where(np.isfinite(written) | half, bits, np.nan)
