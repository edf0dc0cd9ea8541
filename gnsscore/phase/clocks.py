"""Receiver and satellite clocks of every epoch, once all other unknowns are taken off."""

from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, group_mean, group_median
from gnsscore.phase.arcs import PhaseNetwork, numbered

# An orbit product's clock is interpolated and may follow another antenna model. As a prior this
# loose it gives the time scale and steadies the frame, and leaves the integers to the phases.
_PRODUCT_SIGMA_M = 0.15
_UNTRUSTED_SIGMA_M = 30.0
_UNKNOWN_SIGMA_M = 1e4
_EPOCHS_AT_ONCE = 1440
CLIP_SIGMAS = 3.0
"""A sample whose residual is larger than this loses weight."""
_LEAST_REDUNDANCY = 0.1


class EpochClocks(NamedTuple):
    """For each sample, the two clocks' shares of its value."""

    receiver_m: Floats
    satellite_m: Floats
    satellite_weight: Floats
    """The summed weight of all samples of that satellite and epoch."""
    redundancy: Floats
    """About how much of the sample's own error stays in its residual."""


class ClockFit(NamedTuple):
    """The clocks of every epoch, and what they leave of each sample."""

    clocks: EpochClocks
    residual_m: Floats

    def standardised(self, sigma_m: Floats) -> Floats:
        """Return each residual over its own σ; NaN where the clocks absorb the sample's error."""
        redundancy = self.clocks.redundancy
        checked = np.where(redundancy > _LEAST_REDUNDANCY, redundancy, np.nan)
        w: Floats = self.residual_m / (sigma_m * np.sqrt(checked))
        return w


def fit_clocks(network: PhaseNetwork, values_m: Floats, sigma_m: Floats) -> ClockFit:
    """Solve for the clocks twice. A sample that is far off loses weight in the second pass."""
    weight = sigma_m**-2.0
    for _ in range(2):
        clocks = solve_clocks(network, values_m, weight)
        residual_m = values_m - clocks.receiver_m - clocks.satellite_m
        weight = np.fmax(sigma_m, np.abs(residual_m) / CLIP_SIGMAS) ** -2.0
    return ClockFit(clocks, residual_m)


def solve_clocks(network: PhaseNetwork, values_m: Floats, weight: Floats) -> EpochClocks:
    """Least squares at each epoch, with the satellites' shares held near zero by their priors."""
    if network.clocks_known:
        return _receiver_clocks(network, values_m, weight)
    samples, epoch = network.samples, network.samples.epoch
    receiver, satellite = network.receiver[samples.arc], numbered(network.arcs.sv)[samples.arc]
    weight = np.where(np.isfinite(values_m), weight, 0.0)
    weighted_m = weight * np.nan_to_num(values_m)
    found = EpochClocks(*np.zeros((4, epoch.size)))
    system = numbered(network.system)[samples.arc]
    batch = epoch // _EPOCHS_AT_ONCE * (system.max() + 1) + system
    for number in np.flatnonzero(np.bincount(batch)):
        rows = np.flatnonzero(batch == number)
        t, r, s = (index[rows] - index[rows].min() for index in (epoch, receiver, satellite))
        r = (np.cumsum(np.bincount(r) > 0) - 1)[r]
        links, links_m = np.zeros((2, t.max() + 1, r.max() + 1, s.max() + 1))
        links[t, r, s], links_m[t, r, s] = weight[rows], weighted_m[rows]
        prior = np.ones(links.shape[::2])
        prior[t, s] = samples.clock_sigma_m[rows] ** -2.0
        receiver_m, satellite_m = _solve_epochs(links, links_m, prior)
        of_receiver, of_satellite = links.sum(axis=2)[t, r], links.sum(axis=1)[t, s]
        found.receiver_m[rows], found.satellite_m[rows] = receiver_m[t, r], satellite_m[t, s]
        found.satellite_weight[rows] = of_satellite
        found.redundancy[rows] = (1.0 - weight[rows] / np.maximum(of_receiver, 1e-12)) * (
            1.0 - weight[rows] / (of_satellite + prior[t, s])
        )
    return found


def _solve_epochs(links: Floats, links_m: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """Weights and weighted values are epochs × receivers × satellites (de Jonge 1998, 3.12)."""
    of_receiver = np.maximum(links.sum(axis=2, keepdims=True), 1e-12)
    share, mean_m = links / of_receiver, links_m.sum(axis=2, keepdims=True) / of_receiver
    normal = -links.mT @ share
    np.einsum("tss->ts", normal)[:] += links.sum(axis=1) + prior
    satellite_m = np.linalg.solve(normal, (links_m - links * mean_m).sum(axis=1)[..., None])
    return (mean_m - share @ satellite_m)[..., 0], satellite_m[..., 0]


def _receiver_clocks(network: PhaseNetwork, values_m: Floats, weight: Floats) -> EpochClocks:
    samples, receiver = network.samples, network.receiver
    clock = samples.epoch * (receiver.max() + 1) + receiver[samples.arc]
    total = np.bincount(clock, weight * np.isfinite(values_m))[clock]
    zeros = np.zeros(clock.size)
    redundancy = 1.0 - weight / np.maximum(total, weight)
    return EpochClocks(group_mean(clock, values_m, weight)[clock], zeros, zeros, redundancy)


def with_prior_clocks(network: PhaseNetwork) -> PhaseNetwork:
    """Keep the orbit product's clocks, or the code's where those are absent or far off."""
    samples = network.samples
    known = np.isfinite(samples.clock_m)
    given_m = np.nan_to_num(samples.clock_m)
    loose = network.with_samples(
        clock_sigma_m=np.where(known, _UNTRUSTED_SIGMA_M, _UNKNOWN_SIGMA_M)
    )
    # The phase has been levelled to the code, so it stands for a code without noise.
    error_m = solve_clocks(loose, samples.phase_m + given_m, np.ones(known.size)).satellite_m
    system = numbered(network.system)[samples.arc]
    moment = np.unique(samples.epoch * (system.max() + 1) + system, return_inverse=True)[1]
    error_m -= np.nan_to_num(group_median(moment, np.where(known, error_m, np.nan)))[moment]
    trusted = known & (np.abs(error_m) < _UNTRUSTED_SIGMA_M)
    # The stations' values of one clock differ in the last digits, or by a missing one.
    cell = samples.epoch.astype(int) * network.size + numbered(network.arcs.sv)[samples.arc]
    cell = np.unique(cell, return_inverse=True)[1]
    clock_m = group_mean(cell, np.where(trusted, given_m, given_m - error_m))[cell]
    sigma_m = np.where(trusted, _PRODUCT_SIGMA_M, _UNTRUSTED_SIGMA_M)
    return network.with_samples(clock_m=clock_m, clock_sigma_m=sigma_m)


def without_clocks(network: PhaseNetwork) -> PhaseNetwork:
    """Take the prior satellite clocks off the phases, and each receiver's mean at every epoch."""
    phase_m = network.samples.phase_m + network.samples.clock_m
    receiver_m = _receiver_clocks(network, phase_m, np.ones(phase_m.size)).receiver_m
    return network.with_samples(phase_m=phase_m - receiver_m)


def with_wider_priors(network: PhaseNetwork, found: EpochClocks) -> PhaseNetwork:
    """Widen the prior of each satellite whose clock was found to stray from it."""
    sigma_m = network.samples.clock_sigma_m
    satellite = numbered(network.arcs.sv)[network.samples.arc]
    strayed_m = np.where(sigma_m < _UNTRUSTED_SIGMA_M, found.satellite_m, 0.0)
    spread_m = np.sqrt(group_mean(satellite, strayed_m**2))[satellite]
    return network.with_samples(clock_sigma_m=np.maximum(sigma_m, 3.0 * spread_m))
