"""The double-difference equations of one epoch (Richert 2005, ch. 2).

For each track, with q² its ionosphere factor, the single differences are

    phase = −e·b + m T + Δm T₀ + S − q² I + λ N + phase multipath + noise + receiver terms
    code  = −e·b + m T + Δm T₀ + S + q² I + code bias + code multipath + noise + receiver terms

b corrects the vector. T is the difference of the zenith delays and T₀ their common part. S is
what else a satellite's carriers share: uneven troposphere and orbit error. Differencing within a
group, against its highest satellite, removes the receiver terms, so there is no rank defect but
one common ambiguity in each group, which only its prior determines and nothing uses.

Richert puts the errors that carriers share into the noise matrix (eq. 2.36). As states they give
the same correlation between carriers and satellites, and that from epoch to epoch besides.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints
from gnsscore.baseline.differences import CommonTrack, DifferenceTerms, SingleDifferences
from gnsscore.baseline.settings import BaselineSettings
from gnsscore.baseline.states import Key, Process
from gnsscore.combinations import code_carrier, phase
from gnsscore.combinations.carriers import Carrier
from gnsscore.constants import SECONDS_PER_HOUR, SPEED_OF_LIGHT_M_S
from gnsscore.geometry.shell import mapping_factor
from gnsscore.signals import ionosphere_factor

VECTOR: list[Key] = [("vector", axis) for axis in "xyz"]
FREE_M = 100.0
"""The prior σ of what is unknown."""

# Richert 2005, section 2.2.2.
_VECTOR_WALK_M2_S = 0.5**2
_IONOSPHERE_WALK_PER_M = 2e-7

_IONOSPHERE_PER_M = 2e-6
_IONOSPHERE_TIME_S = 1200.0
_IONOSPHERE_NOISE_M = 0.01
_SLANT_TIME_S = 900.0
_SHELL_HEIGHT_KM = 450.0
_MIXED_CODE_BIAS_M = 0.5


class EpochEquations(NamedTuple):
    """Single differences: every phase, then every code."""

    design: Floats
    observed_m: Floats
    variance_m2: Floats


class EpochModel:
    """The states and differencing of one set of tracks, whose ambiguities have the given keys."""

    def __init__(
        self,
        differences: SingleDifferences,
        track: Ints,
        ambiguities: list[Key],
        elevation_deg: Floats,
        settings: BaselineSettings,
    ) -> None:
        tracks = [differences.tracks[index] for index in track]
        self._settings = settings
        self._frequency_hz = np.array([each.carrier.frequency_hz for each in tracks])
        self._code_sigma_m = np.array([settings.code_sigma_of_m(each.carrier) for each in tracks])
        self.differencing = _differencing(tracks, elevation_deg, settings)

        moves = _VECTOR_WALK_M2_S * (settings.mode == "kinematic")
        self.states = dict.fromkeys(VECTOR, Process(FREE_M, walk_per_s=moves))
        zenith, uneven_m = _troposphere(differences)
        orbit_errors_m = differences.geometry.orbit_errors_m
        ionosphere = _ionosphere(differences, settings)
        multipath = Process(1.0, settings.multipath_time_s)
        self.states |= {("zenith",): zenith, ("common zenith",): Process(0.1, 6 * SECONDS_PER_HOUR)}
        rows: list[list[Key]] = []
        for index, each, ambiguity in zip(track.tolist(), tracks, ambiguities, strict=True):
            # Tracks with the same code at both ends share one state that is held at zero.
            code_bias: Key = ("code bias", index) if each.mixed_codes else ("no code bias",)
            own: dict[Key, Process] = {
                ("slant", each.sv): Process(uneven_m + orbit_errors_m[each.sv], _SLANT_TIME_S),
                ("ionosphere", each.sv): ionosphere,
                ambiguity: Process(FREE_M * each.carrier.frequency_hz / SPEED_OF_LIGHT_M_S),
                ("phase multipath", index): multipath,
                ("code multipath", index): multipath,
                code_bias: Process(_MIXED_CODE_BIAS_M * each.mixed_codes),
            }
            self.states |= own
            rows.append(list(own))
        column = {key: at for at, key in enumerate(self.states)}
        self._columns = np.array([[column[key] for key in row] for row in rows]).T

    def equations(self, terms: DifferenceTerms, epochs: int) -> EpochEquations:
        """For ``terms`` averaged over some epochs. Columns are in the order of ``states``."""
        size = len(terms.phase_m)
        # Two receivers, and half of the variance in noise and half in multipath: the 2s cancel.
        growth = np.sqrt(0.5 + 0.5 / np.sin(np.radians(np.maximum(terms.elevation_deg, 3))) ** 2)
        phase_sigma_m = self._settings.phase_sigma_m * growth
        code_sigma_m = self._code_sigma_m * growth
        delay = ionosphere_factor(self._frequency_hz)
        delay = delay * mapping_factor(terms.elevation_deg, _SHELL_HEIGHT_KM)

        design = np.zeros((2, size, len(self.states)))
        slant, ionosphere, ambiguity, phase_multipath, code_multipath, code_bias = self._columns
        row = np.arange(size)
        design[:, :, :3] = -terms.line_of_sight
        design[:, :, 3] = design[:, row, slant] = terms.wet_mapping
        design[:, :, 4] = terms.wet_mapping_difference
        design[:, row, ionosphere] = -delay, delay
        design[0, row, ambiguity] = SPEED_OF_LIGHT_M_S / self._frequency_hz
        design[0, row, phase_multipath] = phase_sigma_m
        design[1, row, code_multipath] = code_sigma_m
        design[1, row, code_bias] = 1.0
        return EpochEquations(
            design.reshape(2 * size, -1),
            np.append(terms.phase_m, terms.code_m),
            np.append(phase_sigma_m, code_sigma_m) ** 2 / epochs,
        )


def against_pivots(groups: Sequence[Hashable], merit: Floats) -> Floats:
    """The matrix that takes from each member of a group the member of greatest merit."""
    pivots = {groups[member]: member for member in np.argsort(merit, kind="stable").tolist()}
    pivot = np.array([pivots[group] for group in groups], dtype=int)
    unit = np.eye(len(groups))
    differences: Floats = (unit - unit[pivot])[pivot != np.arange(len(groups))]
    return differences


def _differencing(
    tracks: list[CommonTrack], elevation_deg: Floats, settings: BaselineSettings
) -> Floats:
    """From single differences of each signal to double differences of what is to be used."""
    if not settings.combination:
        groups = [(kind, track.group) for kind in ("phase", "code") for track in tracks]
        return against_pivots(groups, np.tile(elevation_deg, 2))
    position = {(track.sv, track.carrier): at for at, track in enumerate(tracks)}
    rows: list[Floats] = []
    combined, merit = [], []
    for lane in settings.lanes:
        weights = _lane_weights(lane, settings)
        for sv in dict.fromkeys(track.sv for track in tracks):
            if all((sv, carrier) in position for carrier in lane):
                used = [position[sv, carrier] for carrier in lane]
                block = np.zeros((len(weights), 2 * len(tracks)))
                block[:, [*used, *(len(tracks) + at for at in used)]] = weights
                rows.extend(block)
                combined += [(k, *(tracks[at].group for at in used)) for k in range(len(block))]
                merit += [elevation_deg[used[0]]] * len(block)
    single: Floats = np.reshape(rows, (-1, 2 * len(tracks)))
    return against_pivots(combined, np.array(merit)) @ single


def _lane_weights(lane: dict[Carrier, int], settings: BaselineSettings) -> Floats:
    """Rows of weights on the lane's phases and codes: the combination, then codes alone."""
    size, coefficients = len(lane), np.array(list(lane.values()))
    frequency_hz = np.array([carrier.frequency_hz for carrier in lane])
    if not settings.code_carrier:
        combined = np.append(phase.metric_weights(coefficients, frequency_hz), np.zeros(size))
        return np.vstack([combined, np.eye(2 * size)[size:]])
    code_sigma_m = np.array([settings.code_sigma_of_m(carrier) for carrier in lane])
    signals = code_carrier.Signals(
        frequency_hz, np.full(size, settings.phase_sigma_m), code_sigma_m
    )
    best = code_carrier.design(coefficients[None], signals, code_carrier.Demands())
    code_only = code_carrier.code_only_weights(signals, code_carrier.Demands())
    return np.array(
        [np.append(best.phase_weights, best.code_weights), np.append(np.zeros(size), code_only)]
    )


def _troposphere(differences: SingleDifferences) -> tuple[Process, float]:
    """T, and its σ in S, at the zenith. Turbulence grows with the root of the distance."""
    length_m = float(np.linalg.norm(differences.geometry.vector_m))
    rise_m = abs(float(differences.geometry.vector_m @ differences.geometry.local_axes[2]))
    reach = min(length_m / 100e3, 6.0) ** 0.5
    zenith = Process(0.02 * reach + 3e-5 * rise_m, 3 * SECONDS_PER_HOUR)
    return zenith, 0.003 * min(reach, 1.0)


def _ionosphere(differences: SingleDifferences, settings: BaselineSettings) -> Process:
    """I at the zenith: fixed, weighted or float (Richert 2005, ch. 4)."""
    if settings.ionosphere == "fixed":
        return Process(0.0)
    length_m = float(np.linalg.norm(differences.geometry.vector_m))
    seen_m = np.sqrt(max(differences.ionosphere_rms_m**2 - _IONOSPHERE_NOISE_M**2, 0.0))
    sigma_m = settings.ionosphere_sigma_m or max(_IONOSPHERE_PER_M * length_m, seen_m)
    if settings.ionosphere == "weighted":
        return Process(sigma_m, _IONOSPHERE_TIME_S)
    walk = max((_IONOSPHERE_WALK_PER_M * length_m) ** 2, 2 * sigma_m**2 / _IONOSPHERE_TIME_S)
    return Process(FREE_M, walk_per_s=walk)
