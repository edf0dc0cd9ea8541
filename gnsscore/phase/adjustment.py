"""From the first pass to the fixed solution, for a core network or for a single station."""

from typing import NamedTuple, Self

import numpy as np

from gnsscore.arrays import Floats, Ints, group_mean
from gnsscore.phase.arcs import PhaseNetwork, numbered
from gnsscore.phase.batch import BatchSolution
from gnsscore.phase.clocks import CLIP_SIGMAS, EpochClocks, fit_clocks, with_wider_priors
from gnsscore.phase.equations import PhaseEquations, PhaseModel, modelled_m, phase_sigma_m
from gnsscore.phase.first_pass import FirstPass
from gnsscore.phase.lanes import Lane, circular_biases, fit_biases
from gnsscore.phase.narrow_lane import (
    FloatNarrowLanes,
    fix_narrow_lanes,
    wide_lane_share,
    with_integers,
)
from gnsscore.phase.satellite_antennas import with_antenna_offsets

# Multipath, orbits and loading err alike for longer than one step, which formal σ do not know.
_SIGMA_INFLATION = 1.5
_FLOOR_CYCLES = 0.03
_SURVEY_SIGMA_M = 0.02
SURVEY_LIMIT_M = 0.5
"""A SINEX position that is farther than this from the float solution is not relied on."""
# A receiver's own variance factor is blended with 1, which counts as this many observations.
_POOLED_OBSERVATIONS = 30.0


class Adjusted(NamedTuple):
    """The fixed solution of a network."""

    narrow_lane: Lane
    constant_m: Floats
    """Each arc's constant, with the integers fixed."""
    clocks: EpochClocks
    """Relative to the clocks that had been taken off."""
    residual_m: Floats
    """Every sample's phase residual."""
    position_m: Floats
    position_sigma_m: Floats
    float_position_m: Floats
    zenith_m: Floats


def adjust(first: FirstPass, wide: Lane, max_failure_rate: float) -> Adjusted:
    """Weight by the first residuals, solve for the floats, fix them, and solve once more."""
    model, nodes = first.model, (numbered(first.stretch, wide.receiver), first.satellite)
    network, equations, sigma_m = _reweighted(first)
    equations = with_antenna_offsets(equations, network, model.sample)
    batch = BatchSolution(equations)
    to_cycles = _ConstantToCycles.of(network, wide)
    weight = np.bincount(network.samples.arc[model.sample], equations.sigma_m**-2.0, network.size)
    observed = weight > 0
    weight = weight / ((_SIGMA_INFLATION / network.narrow_lane_m) ** 2 + _FLOOR_CYCLES**2 * weight)
    floats = np.where(observed, to_cycles(batch.state[model.constant]), np.nan)

    ready = np.flatnonzero(np.isfinite(floats + wide.integer))
    integer = np.full(network.size, np.nan)
    columns = (floats, weight, *nodes, network.receiver, numbered(network.system))
    covariance = batch.covariance(model.constant[ready])
    float_offset_m = batch.state[model.position]
    # Each of these takes over 100 MB for a core of 30 stations.
    del batch
    _inflate(covariance, network.narrow_lane_m[ready])
    lanes = FloatNarrowLanes._make(column[ready] for column in columns)
    integer[ready] = fix_narrow_lanes(lanes, covariance, max_failure_rate)
    del covariance
    held_m = to_cycles.inverse(integer + fit_biases(floats - integer, weight, *nodes).total)
    state, position_sigma_m = _fixed_solution(equations, model, held_m, nodes)
    constant_m = np.where(observed, state[model.constant], np.nan)
    biases = fit_biases(to_cycles(constant_m) - integer, weight, *nodes)
    markers_m = np.array([station.position_m for station in network.stations])
    return Adjusted(
        Lane(*nodes, integer, floats - circular_biases(floats, weight, *nodes), biases),
        constant_m,
        *fit_clocks(network, network.samples.phase_m - modelled_m(network, model, state), sigma_m),
        markers_m + state[model.position],
        position_sigma_m,
        markers_m + float_offset_m,
        state[model.zenith].mean(axis=1),
    )


class _ConstantToCycles(NamedTuple):
    """Between the arcs' constants and their narrow lanes, biases included."""

    wavelength_m: Floats
    offset_cycles: Floats

    @classmethod
    def of(cls, network: PhaseNetwork, wide: Lane) -> Self:
        """A wide lane that is not fixed is rounded, so that its narrow lane can be looked at."""
        integer = np.where(np.isnan(wide.integer), np.rint(wide.float_value), wide.integer)
        wide_cycles = wide_lane_share(network.arcs.frequency_hz) * (integer + wide.biases.total)
        return cls(
            network.narrow_lane_m, network.arcs.level_m / network.narrow_lane_m - wide_cycles
        )

    def __call__(self, constant_m: Floats) -> Floats:
        return constant_m / self.wavelength_m + self.offset_cycles

    def inverse(self, cycles: Floats) -> Floats:
        return (cycles - self.offset_cycles) * self.wavelength_m


def _inflate(covariance: Floats, wavelength_m: Floats) -> None:
    """Turn a formal covariance in m² into a realistic one in cycles², in place."""
    scale = _SIGMA_INFLATION / wavelength_m
    covariance *= scale
    covariance *= scale[:, None]
    covariance[np.diag_indices(scale.size)] += _FLOOR_CYCLES**2


def _fixed_solution(
    equations: PhaseEquations, model: PhaseModel, held_m: Floats, nodes: tuple[Ints, Ints]
) -> tuple[Floats, Floats]:
    """All states and the positions' σ, when only biases may move the constants that are held."""
    tied = np.isfinite(held_m)
    start = np.zeros(equations.design.shape[1])
    start[model.constant[tied]] = held_m[tied]
    fixed, to_old = with_integers(
        equations, start, model.constant[tied], (nodes[0][tied], nodes[1][tied])
    )
    batch = BatchSolution(fixed)
    variance_m2 = np.diag(batch.covariance(model.position.ravel()))
    return start + to_old @ batch.state, np.sqrt(variance_m2).reshape(-1, 3)


def _reweighted(first: FirstPass) -> tuple[PhaseNetwork, PhaseEquations, Floats]:
    """Learn from the first solution the priors of clocks and positions, and each sample's σ."""
    network, model, state, (clocks, residual_m) = first.network, first.model, first.state, first.fit
    sigma_m = phase_sigma_m(network.samples.elevation_deg)
    network = with_wider_priors(network, clocks)
    equations, sigma_m = _reweighted_equations(network, model, clocks, residual_m, sigma_m)
    if not network.clocks_known:
        equations = _tied_to_survey(equations, network, model.position, state[model.position])
    return network, equations, sigma_m


def _reweighted_equations(
    network: PhaseNetwork,
    model: PhaseModel,
    clocks: EpochClocks,
    residual_m: Floats,
    sigma_m: Floats,
) -> tuple[PhaseEquations, Floats]:
    """Equations that draw on every sample and are weighted by the data; and each sample's σ.

    Each row takes the mean residual of the samples around it in place of its own.
    """
    samples, equations, sample = network.samples, model.equations, model.sample
    step = (samples.epoch + model.stride // 2) // model.stride
    window = np.cumsum((np.diff(samples.arc, prepend=-1) != 0) | (np.diff(step, prepend=-1) != 0))
    receiver = network.receiver[samples.arc]
    sigma_m = sigma_m * _sigma_factor(receiver, residual_m / sigma_m, clocks.redundancy)
    clipped_m = np.clip(residual_m, -2 * CLIP_SIGMAS * sigma_m, 2 * CLIP_SIGMAS * sigma_m)
    mean_m = group_mean(window, clipped_m)[window[sample]]
    row_sigma_m = equations.sigma_m * _sigma_factor(
        receiver[sample], mean_m / equations.sigma_m, clocks.redundancy[sample]
    )
    clock_sigma_m = equations.clock_sigma_m.copy()
    clock_sigma_m[equations.step, equations.clocks[:, 1]] = samples.clock_sigma_m[sample]
    refined = equations._replace(
        clock_sigma_m=clock_sigma_m,
        observed_m=equations.observed_m - residual_m[sample] + mean_m,
        sigma_m=np.maximum(row_sigma_m, np.abs(mean_m) / CLIP_SIGMAS),
    )
    return refined, sigma_m


def _tied_to_survey(
    equations: PhaseEquations, network: PhaseNetwork, columns: Ints, offset_m: Floats
) -> PhaseEquations:
    """Hold the frame at the SINEX positions, each as tightly as it agrees with the others."""
    surveyed = np.array([station.surveyed for station in network.stations])
    surveyed &= np.linalg.norm(offset_m, axis=1) < SURVEY_LIMIT_M
    if not surveyed.any():
        return equations
    apart_m = np.linalg.norm(offset_m[surveyed] - np.median(offset_m[surveyed], axis=0), axis=1)
    sigma_m = equations.states.sigma_m.copy()
    sigma_m[columns[surveyed]] = np.hypot(_SURVEY_SIGMA_M, apart_m)[:, None]
    return equations._replace(states=equations.states._replace(sigma_m=sigma_m))


def _sigma_factor(receiver: Ints, normalised: Floats, redundancy: Floats) -> Floats:
    """For each row, the root of its receiver's variance factor. Blunders count as 10 σ."""
    known = np.isfinite(normalised)
    squares = np.bincount(receiver, np.where(known, np.minimum(normalised**2, 100.0), 0.0))
    freedom = np.bincount(receiver, redundancy * known)
    factor = (squares + _POOLED_OBSERVATIONS) / (freedom + _POOLED_OBSERVATIONS)
    return np.sqrt(factor)[receiver]
