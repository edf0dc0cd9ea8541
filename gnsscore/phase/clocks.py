"""Receiver and satellite clocks of every epoch, once all other unknowns are taken off."""

import math
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Bools, Floats, Ints, group_mean, group_median
from gnsscore.phase.arcs import PhaseNetwork, numbered, spans

# An orbit product's clock is interpolated and may follow another antenna model. As a prior this
# loose it gives the time scale and steadies the frame, and leaves the integers to the phases.
_PRODUCT_SIGMA_M = 0.15
_UNTRUSTED_SIGMA_M = 30.0
_UNKNOWN_SIGMA_M = 1e4
# The matrices of so many epochs stay in the processor's cache.
_EPOCHS_AT_ONCE = 48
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

    @property
    def values_m(self) -> Floats:
        """What the clocks were fitted to."""
        return self.residual_m + self.clocks.receiver_m + self.clocks.satellite_m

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
            self._satellite = cells(satellite, satellites)
            self._link = cells(receiver * satellites[system] + satellite, receivers * satellites)
            self._links = np.zeros(epochs * (receivers @ satellites))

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
        prior[self._satellite] = prior_sigma_m
        of_satellite = np.bincount(self._satellite, weight, prior.size).astype(float)
        total = of_satellite + 1.0 / prior**2
        right_m = np.bincount(
            self._satellite, weighted_m - weight * mean_m[self.receiver], prior.size
        )
        roots = np.sqrt(weight * share)
        satellite_m = self._satellites_m(roots, total, right_m.astype(float))[self._satellite]
        mean_m -= np.bincount(self.receiver, share * satellite_m, mean_m.size)
        redundancy = (1.0 - share) * (1.0 - weight / total[self._satellite])
        return EpochClocks(
            mean_m[self.receiver], satellite_m, of_satellite[self._satellite], redundancy
        )

    def _satellites_m(self, roots: Floats, total: Floats, right_m: Floats) -> Floats:
        """Solve the normal equations that the receivers leave: diag(total) − linksᵀ links."""
        self._links[self._link] = roots
        found_m, link, clock = np.empty(total.size), 0, 0
        for epochs, receivers, satellites in self._shapes:
            for first in range(0, epochs, _EPOCHS_AT_ONCE):
                shape = min(_EPOCHS_AT_ONCE, epochs - first), receivers, satellites
                links = self._links[link : link + math.prod(shape)].reshape(shape)
                own = slice(clock, clock + shape[0] * satellites)
                normal = -links.mT @ links
                np.einsum("tss->ts", normal)[:] += total[own].reshape(-1, satellites)
                right = right_m[own].reshape(-1, satellites, 1)
                found_m[own] = np.linalg.solve(normal, right).ravel()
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


def refitted(
    fit: ClockFit, network: PhaseNetwork, rows: Bools, values_m: Floats, sigma_m: Floats
) -> ClockFit:
    """Return the fit, made anew at some ``rows`` that make up whole epochs of a system."""
    part = fit_clocks(network.edited(rows), values_m[rows], sigma_m[rows])
    columns = [column.copy() for column in (*fit.clocks, fit.residual_m)]
    for column, new in zip(columns, (*part.clocks, part.residual_m), strict=True):
        column[rows] = new
    return ClockFit(EpochClocks(*columns[:-1]), columns[-1])


def with_prior_clocks(network: PhaseNetwork) -> PhaseNetwork:
    """Keep the orbit product's clocks, or the code's where those are absent or far off."""
    samples, moment = network.samples, network.cells(numbered(network.system))
    known = np.isfinite(samples.clock_m)
    given_m = np.where(known, samples.clock_m, 0.0)
    # The phase has been levelled to the code, so it stands for a code without noise.
    values_m = samples.phase_m + given_m
    # No clock is far off at an epoch at which all receivers agree well with all of them.
    doubtful = np.abs(_less_receiver_means(network, values_m)) > _UNTRUSTED_SIGMA_M / 3.0
    rows = np.isin(moment, moment[doubtful | ~known], kind="table")
    clock_m, sigma_m = given_m, np.full(known.size, _PRODUCT_SIGMA_M)
    if rows.any():
        known, moment = known[rows], moment[rows]
        loose_m = np.where(known, _UNTRUSTED_SIGMA_M, _UNKNOWN_SIGMA_M)
        solver = ClockSolver(network.edited(rows))
        error_m = solver.solve(values_m[rows], np.ones(known.size), loose_m).satellite_m
        error_m -= np.nan_to_num(group_median(moment, np.where(known, error_m, np.nan)))[moment]
        trusted = known & (np.abs(error_m) < _UNTRUSTED_SIGMA_M)
        clock_m[rows] -= np.where(trusted, 0.0, error_m)
        sigma_m[rows] = np.where(trusted, _PRODUCT_SIGMA_M, _UNTRUSTED_SIGMA_M)
    # The stations' values of one clock differ in the last digits, or by a missing one.
    cell = network.cells(network.satellite)
    return network.with_samples(clock_m=group_mean(cell, clock_m)[cell], clock_sigma_m=sigma_m)


def without_clocks(network: PhaseNetwork) -> PhaseNetwork:
    """Take the prior satellite clocks off the phases, and each receiver's mean at every epoch."""
    phase_m = network.samples.phase_m + network.samples.clock_m
    return network.with_samples(phase_m=_less_receiver_means(network, phase_m))


def _less_receiver_means(network: PhaseNetwork, values_m: Floats) -> Floats:
    clock = network.cells(network.receiver)
    return values_m - group_mean(clock, values_m)[clock]


def with_wider_priors(network: PhaseNetwork, found: EpochClocks) -> PhaseNetwork:
    """Widen the prior of each satellite whose clock was found to stray from it."""
    sigma_m = network.samples.clock_sigma_m
    satellite = network.satellite[network.samples.arc]
    strayed_m = np.where(sigma_m < _UNTRUSTED_SIGMA_M, found.satellite_m, 0.0)
    spread_m = np.sqrt(group_mean(satellite, strayed_m**2))[satellite]
    return network.with_samples(clock_sigma_m=np.maximum(sigma_m, 3.0 * spread_m))
