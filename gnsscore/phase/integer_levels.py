"""The levels of the slant delays that follow from the fixed integers.

With N₁ and N₂ known, the geometry-free phase of an arc is the ionosphere plus one constant of the
receiver and one of the satellite's pass. Only these constants are left to be taken from the
levels of the code bias solution, so the errors of single arcs average out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gnsscore.arrays import Floats, Ints, Strings, Times, robust_sigma
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.layouts import ARC_LEVELS
from gnsscore.observables import code_ionosphere_m
from gnsscore.phase.arcs import numbered
from gnsscore.phase.estimation import Estimate
from gnsscore.phase.spanning_tree import incidence_matrix, stretches
from gnsscore.variables import build

# What the antennas' patterns, phase multipath and the receiver's drift leave in an arc's level.
_PHASE_SIGMA_M = 0.01
_OUTLIER_SIGMAS = 5.0
_ROUNDS = 6
# A weight in m⁻² that only settles the constant which moves between receivers and satellites.
_DATUM_WEIGHT = 1e-6


class FixedDelays(NamedTuple):
    """One row for each of the phase stage's pieces of an arc."""

    station: Strings
    arc_index: Ints
    sv: Strings
    receiver: Ints
    """Alike for the pieces of a station whose integers share the receiver's whole number."""
    start: Times
    end: Times
    level_m: Floats
    """Up to the two constants; NaN where an integer is not fixed."""


def fixed_delays(found: Estimate, ambiguities: xr.Dataset) -> FixedDelays:
    """Take the integers of ``ambiguities``, the table of these arcs, off their phases."""
    arcs, first = found.network.arcs, ambiguities["narrow_lane"].values
    cycles = np.column_stack([first, first - ambiguities["wide_lane"].values])
    hz = arcs.frequency_hz[:, :2]
    lanes = [lane.receiver for lane in (found.wide_lane, found.narrow_lane) if lane]
    return FixedDelays(
        ambiguities["station"].values,
        arcs.origin,
        arcs.sv,
        numbered(*lanes),
        ambiguities["start"].values,
        ambiguities["end"].values,
        arcs.delay_offset_m - code_ionosphere_m(cycles * SPEED_OF_LIGHT_M_S / hz, hz),
    )


def integer_levels(parts: Sequence[FixedDelays], levels: xr.Dataset) -> xr.Dataset | None:
    """Return ``ARC_LEVELS`` on the datum of the network's ``levels``; None if nothing is fixed.

    A piece has NaN if it is not fixed, if no other piece checks it, or if its level in the network
    contradicts its integers.
    """
    pieces = FixedDelays(*map(np.concatenate, zip(*parts, strict=True)))
    fixed = np.isfinite(pieces.level_m)
    if not fixed.any():
        return None
    level_m, sigma_m = np.full((2, fixed.size), np.nan)
    level_m[fixed], sigma_m[fixed] = _tied(
        FixedDelays._make(each[fixed] for each in pieces), levels
    )
    return build(
        ARC_LEVELS,
        {"levelled_by": "integer"},
        station=pieces.station,
        arc_index=pieces.arc_index,
        start=pieces.start,
        level_m=level_m,
        sigma_m=sigma_m,
    )


def _tied(pieces: FixedDelays, levels: xr.Dataset) -> tuple[Floats, Floats]:
    """Fit the constants to the network's levels, and return the pieces' levels and their σ."""
    known = levels.to_dataframe().set_index(["station", "arc_index"])[["level_m", "sigma_m"]]
    wanted = list(zip(pieces.station.tolist(), pieces.arc_index.tolist(), strict=True))
    network_m, sigma_m = known.reindex(wanted).to_numpy(dtype=float).T
    sigma_m = np.hypot(sigma_m, _PHASE_SIGMA_M)
    span_s = [time.astype("datetime64[s]").astype(int) for time in (pieces.start, pieces.end)]
    origin_s = span_s[0].min()
    nodes = (
        numbered(pieces.station, pieces.receiver),
        stretches(numbered(pieces.sv), span_s[0] - origin_s, span_s[1] - origin_s),
    )
    design = incidence_matrix(*nodes)
    datum = _DATUM_WEIGHT * sparse.eye_array(design.shape[1])
    # The pieces of one arc share its level, and so its weight.
    arc = numbered(pieces.station, pieces.arc_index)
    full_weight = np.nan_to_num(sigma_m**-2) / np.bincount(arc)[arc]
    offset_m, outlying = network_m - pieces.level_m, np.zeros(arc.size, dtype=bool)
    for _ in range(_ROUNDS):
        weight = full_weight * ~outlying
        normal = design.T @ sparse.diags_array(weight) @ design + datum
        constant_m = design @ spsolve(normal.tocsc(), design.T @ (weight * np.nan_to_num(offset_m)))
        node_weight = np.array([np.bincount(node, weight)[node] for node in nodes])
        redundancy = 1.0 - weight / np.maximum(node_weight.min(axis=0), _DATUM_WEIGHT)
        checked = (node_weight > 0).all(axis=0) & (redundancy > 1e-3) & ~outlying
        w = (offset_m - constant_m) / sigma_m / np.sqrt(np.where(checked, redundancy, np.nan))
        # A wrong integer spreads over its pass, so only the worst piece of each is blamed.
        worst = np.full(nodes[1].max() + 1, _OUTLIER_SIGMAS * np.fmax(robust_sigma(w), 1.0))
        np.fmax.at(worst, nodes[1], np.abs(w))
        if not (blamed := np.abs(w) >= worst[nodes[1]] - 1e-6).any():
            break
        outlying |= blamed
    checked &= ~outlying
    variance_m2 = (1.0 / np.where(checked, node_weight, np.nan)).sum(axis=0) + _PHASE_SIGMA_M**2
    return np.where(checked, pieces.level_m + constant_m, np.nan), np.sqrt(variance_m2)
