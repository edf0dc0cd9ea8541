"""Bringing published biases to our antenna convention (IGSMAIL-8113).

A bias of ``APC_MODEL NONE``, as ours are, includes the delay that the satellite antenna's offset
causes on its band. Other products have had it removed with the model that they name.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gnsscore.compare.day_biases import DayBiases, SignalPair
from gnsscore.constants import M_PER_NS
from gnsscore.observables import melbourne_wubbena_cycles
from gnsscore.orbits.antenna_choice import AntennaModel
from gnsscore.signals import frequency_hz
from gnsscore.spacecraft import Conventions

# The first SVN of each block of GPS. Other systems number their generations by the first digit.
_GPS_BLOCKS = {74: "GPS-III", 62: "GPS-IIF", 41: "GPS-IIR", 0: "GPS-II"}


class BlockAlignment(NamedTuple):
    blocks: dict[str, str]
    """The satellites that could not be converted, each with the block that it is aligned in."""
    note: str


def antenna_dsb_ns(conventions: Conventions, sv: str, pair: SignalPair) -> float:
    """Return the antenna's share of a DSB or an OSB; zero if the antenna is unknown."""
    first_ns, second_ns = (conventions.antenna_delay_ns(sv, signal) or 0.0 for signal in pair)
    return first_ns - second_ns


def with_antenna_delays(theirs: DayBiases, conventions: Conventions) -> DayBiases:
    """Put back the delays that a product has removed, where ``conventions`` has the antenna."""
    if not theirs.antenna_model:
        return theirs
    satellites = {
        sv: {pair: ns + antenna_dsb_ns(conventions, sv, pair) for pair, ns in edges.items()}
        for sv, edges in theirs.satellites.items()
    }
    return replace(theirs, satellites=satellites)


def block_alignment(
    ours: DayBiases, theirs: DayBiases, satellites: Collection[str], pair: SignalPair
) -> BlockAlignment:
    """Find the satellites whose offsets the run's antennas cannot put back, and say so."""
    # The antenna models give both of a GLONASS satellite's bands one phase centre.
    concerned = [sv for sv in satellites if sv[0] != "R" and pair[0][1] != pair[1][1]]
    model, own = theirs.antenna_model, ours.conventions
    if not model or not concerned:
        return BlockAlignment({}, "")
    lacking = [sv for sv in concerned if sv not in own.z_offsets_m]
    converted = (
        f"theirs converted from APC_MODEL {model} with {own.antenna_model or 'our antennas'}"
    )
    families = {AntennaModel.named(name).family for name in (model, own.antenna_model) if name}
    if lacking == concerned:
        note = f"theirs has APC_MODEL {model}, and the run has no antennas to convert it"
    elif len(families) > 1:
        lacking, note = concerned, f"{converted}, which is another model"
    elif lacking:
        note = f"{converted}, which lacks {' '.join(lacking)}"
    else:
        return BlockAlignment({}, converted)
    blocks = _blocks(ours, theirs, lacking)
    if set(blocks.values()) == {"unknown"}:
        return BlockAlignment(blocks, f"{note}: the blocks are unknown, so their offsets remain")
    return BlockAlignment(blocks, f"{note}: each block aligned apart")


def _blocks(ours: DayBiases, theirs: DayBiases, satellites: Iterable[str]) -> dict[str, str]:
    """Take each block from the run's tables, or else from the SVN in the published file."""
    known = ours.spacecraft
    return {
        sv: known[sv].block if sv in known else _block_of_svn(theirs.svns.get(sv, [""])[-1])
        for sv in satellites
    }


def _block_of_svn(svn: str) -> str:
    if svn.startswith("G"):
        return next(block for first, block in _GPS_BLOCKS.items() if int(svn[1:]) >= first)
    return svn[:2] or "unknown"


def wide_lane_delay_cycles(conventions: Conventions, sv: str, codes: SignalPair) -> float:
    """Return what the antenna adds to a wide lane in which its offsets were not applied."""
    delay_m = M_PER_NS * np.array([conventions.antenna_delay_ns(sv, c) or 0.0 for c in codes])
    carriers_hz = np.array([frequency_hz(sv[0], code[1]) for code in codes])
    return float(melbourne_wubbena_cycles(delay_m, delay_m, carriers_hz))


def has_applied_antenna(conventions: Conventions, sv: str) -> bool:
    """Tell whether a run's phase solution applied the satellite's offsets."""
    return sv in conventions.z_offsets_m and sv not in conventions.broadcast_satellites
