"""Receiver and satellite clocks of every epoch, once all other unknowns are taken off."""

import math
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats, Ints, group_mean, group_median
from gnsscore.phase.arcs import PhaseNetwork, numbered, spans

# An orbit product's clock is interpolated and may follow another antenna model. As a prior this
# loose it gives the time scale and steadies the frame, and leaves the integers to the phases.
_PRODUCT_SIGMA_M = 0.15
_UNTRUSTED_SIGMA_M = 30.0
_UNKNOWN_SIGMA_M = 1e4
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


class ClockSolver:
    """Least squares of the clocks at each epoch of a network (de Jonge 1998, eq. 3.12).

    The satellites' shares are held near zero by their priors, or at zero if their clocks are known.
    Clocks are numbered by system, epoch, and receiver or satellite.
    """

    def __init__(self, network: PhaseNetwork) -> None:
        self._known = network.clocks_known
        present = np.bincount(network.samples.epoch) > 0
        epoch, epochs = (np.cumsum(present) - 1)[network.samples.epoch], int(present.sum())
        system, lengths = numbered(network.system), network.lengths
        receiver, receivers = _within(system, network.arcs.station)
        satellite, satellites = _within(system, network.satellite)
        self._shapes = [(epochs, r, s) for r, s in zip(receivers, satellites, strict=True)]

        def cells(index: Ints, width: Ints) -> Ints:
            first = epochs * (np.cumsum(width) - width)[system] + index
            cell: Ints = np.repeat(first, lengths) + epoch * np.repeat(width[system], lengths)
            return cell

        self.receiver = cells(receiver, receivers)
        self._receivers, self._satellites = epochs * receivers.sum(), epochs * satellites.sum()
        if not self._known:
            self.satellite = cells(satellite, satellites)
            self._link = cells(receiver * satellites[system] + satellite, receivers * satellites)

    def solve(self, values_m: Floats, weight: Floats, prior_sigma_m: Floats) -> EpochClocks:
        """All arguments have a row for each sample. Values that are NaN take no part."""
        finite = np.isfinite(values_m)
        weight = weight * finite
        weighted_m = np.where(finite, weight * values_m, 0.0)
        of_receiver = np.bincount(self.receiver, weight, self._receivers)
        inverse = 1.0 / np.maximum(of_receiver, 1e-12)
        share = weight * inverse[self.receiver]
        mean_m = np.bincount(self.receiver, weighted_m, self._receivers) * inverse
        if self._known:
            zeros = np.zeros(weight.size)
            mean_m[of_receiver == 0] = np.nan
            return EpochClocks(mean_m[self.receiver], zeros, zeros, 1.0 - share)
        prior = np.ones(self._satellites)
        prior[self.satellite] = prior_sigma_m
        of_satellite = np.bincount(self.satellite, weight, prior.size)
        total = of_satellite + 1.0 / prior**2
        right_m = np.bincount(
            self.satellite, weighted_m - weight * mean_m[self.receiver], prior.size
        )
        satellite_m = self._satellites_m(np.sqrt(weight * share), total, right_m)[self.satellite]
        mean_m -= np.bincount(self.receiver, share * satellite_m, mean_m.size)
        redundancy = (1.0 - share) * (1.0 - weight / total[self.satellite])
        return EpochClocks(
            mean_m[self.receiver], satellite_m, of_satellite[self.satellite], redundancy
        )

    def _satellites_m(self, roots: Floats, total: Floats, right_m: Floats) -> Floats:
        """Solve the normal equations that the receivers leave: diag(total) − linksᵀ links."""
        all_links = np.zeros(sum(math.prod(shape) for shape in self._shapes))
        all_links[self._link] = roots
        found_m, link, clock = np.empty(total.size), 0, 0
        for shape in self._shapes:
            links = all_links[link : link + math.prod(shape)].reshape(shape)
            own = slice(clock, clock + shape[0] * shape[2])
            normal = -links.mT @ links
            np.einsum("tss->ts", normal)[:] += total[own].reshape(shape[::2])
            found_m[own] = np.linalg.solve(normal, right_m[own].reshape(*shape[::2], 1)).ravel()
            link, clock = link + links.size, own.stop
        return found_m


def _within(system: Ints, owner: Ints) -> tuple[Ints, Ints]:
    """Number each arc's owner from zero within its system, and count those of each system."""
    number = numbered(system, owner)
    first, last = spans(system, number, system.max() + 1)
    return number - first[system], last - first + 1


def fit_clocks(network: PhaseNetwork, values_m: Floats, sigma_m: Floats) -> ClockFit:
    """Solve for the clocks twice. A sample that is far off loses weight in the second pass."""
    solver, widened_m = ClockSolver(network), sigma_m
    for _ in range(2):
        clocks = solver.solve(values_m, 1.0 / widened_m**2, network.samples.clock_sigma_m)
        residual_m = values_m - clocks.receiver_m - clocks.satellite_m
        widened_m = np.fmax(sigma_m, np.abs(residual_m) / CLIP_SIGMAS)
    return ClockFit(clocks, residual_m)


def with_prior_clocks(network: PhaseNetwork) -> PhaseNetwork:
    """Keep the orbit product's clocks, or the code's where those are absent or far off."""
    samples, solver = network.samples, ClockSolver(network)
    known = np.isfinite(samples.clock_m)
    given_m = np.where(known, samples.clock_m, 0.0)
    loose_m = np.where(known, _UNTRUSTED_SIGMA_M, _UNKNOWN_SIGMA_M)
    # The phase has been levelled to the code, so it stands for a code without noise.
    error_m = solver.solve(samples.phase_m + given_m, np.ones(known.size), loose_m).satellite_m
    system = numbered(network.system)
    moment = samples.epoch * (system.max() + 1) + system[samples.arc]
    error_m -= np.nan_to_num(group_median(moment, np.where(known, error_m, np.nan)))[moment]
    trusted = known & (np.abs(error_m) < _UNTRUSTED_SIGMA_M)
    # The stations' values of one clock differ in the last digits, or by a missing one.
    clock_m = group_mean(solver.satellite, np.where(trusted, given_m, given_m - error_m))
    sigma_m = np.where(trusted, _PRODUCT_SIGMA_M, _UNTRUSTED_SIGMA_M)
    return network.with_samples(clock_m=clock_m[solver.satellite], clock_sigma_m=sigma_m)


def without_clocks(network: PhaseNetwork) -> PhaseNetwork:
    """Take the prior satellite clocks off the phases, and each receiver's mean at every epoch."""
    samples, receiver = network.samples, network.receiver
    phase_m = samples.phase_m + samples.clock_m
    clock = samples.epoch * (receiver.max() + 1) + receiver[samples.arc]
    return network.with_samples(phase_m=phase_m - group_mean(clock, phase_m)[clock])


def with_wider_priors(network: PhaseNetwork, found: EpochClocks) -> PhaseNetwork:
    """Widen the prior of each satellite whose clock was found to stray from it."""
    sigma_m = network.samples.clock_sigma_m
    satellite = network.satellite[network.samples.arc]
    strayed_m = np.where(sigma_m < _UNTRUSTED_SIGMA_M, found.satellite_m, 0.0)
    spread_m = np.sqrt(group_mean(satellite, strayed_m**2))[satellite]
    return network.with_samples(clock_sigma_m=np.maximum(sigma_m, 3.0 * spread_m))
