"""From the stored OSBs to those of a file: one antenna convention, the usual phases, L5 in time."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from gnsscore.formats.bias_table import Bias
from gnsscore.phase.biases import third_band_changes
from gnsscore.phase.solution import INTERVAL_S
from gnsscore.signals import frequency_hz
from gnsscore.spacecraft import Conventions

# By system and band, the tracking modes that receivers write (RINEX 4.01, Tables 10 to 15).
_USUAL_MODES = {
    "G": {"1": "CWLX", "2": "WLSX", "5": "QXI"},
    "E": {"1": "CXB", "5": "QXI", "7": "QXI", "8": "QXI", "6": "CXB"},
    "C": {"2": "IX", "6": "IX", "7": "IX", "1": "PXD", "5": "PXD", "8": "PXD"},
    "J": {"1": "CLX", "2": "LSX", "5": "QXI", "6": "LSX"},
}
_BEIDOU3_B2B_MODES = "DPZ"


def with_third_band_in_time(phases: Sequence[Bias], lanes: xr.Dataset) -> list[Bias]:
    """Replace the day's OSB of a third band that varies by one for each interval that has one."""
    changes = third_band_changes(lanes)
    bands = dict(zip(lanes["sv"].values, lanes["bands"].values, strict=True))
    day_sigmas = dict(zip(bands, lanes["extra_wide_lane_sigma_cycles"].values, strict=True))
    rows = []
    for row in phases:
        if row.station or row.sv not in changes or row.obs1[1] != bands[row.sv][2]:
            rows.append(row)
            continue
        cycle_ns = 1e9 / frequency_hz(row.sv[0], row.obs1[1])
        other_lanes_ns2 = max(row.sigma_ns**2 - (day_sigmas[row.sv] * cycle_ns) ** 2, 0.0)
        rows += [
            row._replace(
                start=start,
                end=start + np.timedelta64(INTERVAL_S, "s"),
                # The extra-wide lane is the second band less the third.
                value_ns=row.value_ns - change * cycle_ns,
                sigma_ns=math.sqrt(other_lanes_ns2 + (sigma * cycle_ns) ** 2),
            )
            for start, change, sigma in zip(lanes["interval"].values, *changes[row.sv], strict=True)
            if np.isfinite(change)
        ]
    return rows


def with_usual_phases(phases: Sequence[Bias], beidou3: frozenset[str]) -> list[Bias]:
    """Give each satellite's phase OSB to the band's other tracking modes too.

    RINEX 3 aligns the phases of one band with each other, so they share their bias.
    """
    rows = {(row.station, row.sv, row.obs1, row.start): row for row in phases}
    for row in (row for row in phases if not row.station):
        band = row.obs1[1]
        is_b2b = band == "7" and row.sv in beidou3
        modes = _BEIDOU3_B2B_MODES if is_b2b else _USUAL_MODES.get(row.sv[0], {}).get(band, "")
        for signal in (f"L{band}{mode}" for mode in modes):
            rows.setdefault(("", row.sv, signal, row.start), row._replace(obs1=signal))
    return [rows[key] for key in sorted(rows)]


def without_antenna_delays(
    osbs: Iterable[Bias], conventions: Conventions, clock_bands: Mapping[str, str]
) -> list[Bias]:
    """Take the satellites' antenna offsets out of their code OSBs, and make the phases follow.

    The stored code OSBs hold each band's offset, and the phase OSBs were solved with them.
    ``clock_bands`` has the digits of the two bands that each satellite's clock refers to. The
    clocks, and the wide and narrow lanes that a user finds, do not change.
    """
    moved = []
    for row in osbs:
        if not row.station and row.sv in conventions.z_offsets_m and row.sv in clock_bands:
            change_ns = _change_ns(conventions, row.sv, clock_bands[row.sv], row.obs1)
            row = row._replace(value_ns=row.value_ns + change_ns)
        moved.append(row)
    return moved


def _change_ns(conventions: Conventions, sv: str, pair: str, signal: str) -> float:
    bands = (*pair[:2], signal[1])
    first_hz, second_hz, own_hz = (frequency_hz(sv[0], band) for band in bands)
    first_ns, second_ns, own_ns = (conventions.antenna_delay_ns(sv, f"C{b}") or 0.0 for b in bands)
    # The ionosphere-free combination of the delays is in the clock, and in no OSB.
    clock_ns = (first_hz**2 * first_ns - second_hz**2 * second_ns) / (first_hz**2 - second_hz**2)
    code_ns, second_code_ns = clock_ns - own_ns, clock_ns - second_ns
    # With a broadcast orbit no offset was applied, so the phase OSBs hold it as the codes do.
    if signal[0] == "C" or sv in conventions.broadcast_satellites:
        return code_ns
    # On the clock's bands the change is like an ionospheric delay, which advances the phases.
    if signal[1] in pair[:2]:
        return -code_ns
    # A third band keeps its Melbourne-Wübbena combination with the second.
    narrow_ns = (second_hz * second_code_ns + own_hz * code_ns) / (second_hz + own_hz)
    return (-second_hz * second_code_ns - (second_hz - own_hz) * narrow_ns) / own_hz
