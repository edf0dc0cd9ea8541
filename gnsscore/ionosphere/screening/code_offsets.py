"""The test of the further codes: each offset must be a satellite's plus a receiver's share."""

import numpy as np

from gnsscore.arrays import Floats, group_median
from gnsscore.ionosphere.biases.equations import OffsetEquations, Unknowns
from gnsscore.ionosphere.exclusions import Exclusion
from gnsscore.ionosphere.network import CodeOffset, NetworkDelays
from gnsscore.ionosphere.screening.levels import LINK_SIGMA_M
from gnsscore.ionosphere.screening.misfits import robust_misfits

# A code on a third band also holds the errors of both levelled codes, magnified.
_THIRD_BAND_FACTOR = 2.0
# Of two stations that contradict each other, the one whose offsets spread this much more is wrong.
_SPREAD_RATIO = 2.0


def wrong_codes(network: NetworkDelays) -> list[Exclusion]:
    """Find the wrong codes of whole systems or, if there are none, those of single satellites.

    Where two stations contradict each other and no third decides, both lose the code.
    """
    offsets = network.code_offsets
    if not offsets:
        return []
    equations = OffsetEquations(offsets, Unknowns(network))
    usual_m2 = np.array([offset.sigma_m**2 + _usual_sigma_m(offset) ** 2 for offset in offsets])
    numbers: dict[tuple[str, str, str], int] = {}
    keys = ((o.link.receiver.station, o.link.receiver.sv, o.signal) for o in offsets)
    member_of = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    kind = np.unique([system + signal for _, system, signal in numbers], return_inverse=True)[1]

    def adjust(added_m2: Floats) -> tuple[Floats, Floats]:
        return equations.weighted_residuals(1.0 / (usual_m2 + added_m2))

    found = robust_misfits(adjust, member_of, kind)
    observed_m = equations.observed_m
    spread_m = group_median(
        member_of, np.abs(observed_m - group_median(member_of, observed_m)[member_of])
    )
    wrong = found.wrong.copy()
    if not wrong.any():
        for number in np.flatnonzero(found.disputed):
            rivals_m = spread_m[found.disputed & (kind == kind[number])]
            wrong[number] = _SPREAD_RATIO * spread_m[number] > rivals_m.max()
    whole = [
        Exclusion("code-offset", _cause(found.scatter_m[number], " RMS"), name, system, None, code)
        for (name, system, code), number in numbers.items()
        if wrong[number]
    ]
    return whole or [
        Exclusion(
            "code-offset",
            _cause(misfit_m),
            offset.link.receiver.station,
            offset.link.satellite.sv,
            signal=offset.signal,
        )
        for offset, misfit_m, outlying in zip(offsets, found.misfit_m, found.outlying, strict=True)
        if outlying
    ]


def _usual_sigma_m(offset: CodeOffset) -> float:
    same_band = any(offset.signal[1] == code[1] for code in offset.link.pair)
    return LINK_SIGMA_M[offset.link.receiver.sv] * (1.0 if same_band else _THIRD_BAND_FACTOR)


def _cause(misfit_m: float, measure: str = "") -> str:
    return f"it contradicts the same code at other stations by {abs(misfit_m):.2f} m{measure}"
