"""The first pass over a network's phases: the filter's tests, then one batch solution."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.phase.arcs import PhaseNetwork, numbered
from gnsscore.phase.batch import BatchSolution
from gnsscore.phase.clocks import ClockFit, fit_clocks, refitted, with_prior_clocks, without_clocks
from gnsscore.phase.equations import (
    PhaseModel,
    at_steps,
    build_model,
    filter_stride,
    modelled_m,
    phase_sigma_m,
)
from gnsscore.phase.screening import FilterTests, continuous_nodes, event_table, screen
from gnsscore.phase.settings import PhaseSettings

# The filter sees only its own epochs. Between them a sample is an outlier at this many σ, which is
# more than a narrow-lane cycle.
_OUTLIER_SIGMAS = 20.0
_OUTLIER_ROUNDS = 3
# Two stations that see a satellite alone have the same w, and both lose the sample.
_AS_BAD = 0.8


class FirstPass(NamedTuple):
    """What the quality control judges, and what the adjustment goes on from."""

    network: PhaseNetwork
    """Cut at the slips, without the outliers, and with the prior clocks taken off."""
    rows: Ints
    """Where its samples are in the network that was given."""
    events: xr.Dataset
    mdb_m: Floats
    alarms: Floats
    """For each arc, how many of the filter's tests failed on it."""
    tests: FilterTests
    stretch: Ints
    satellite: Ints
    """For each arc, the unbroken stretch of its receiver and the pass of its satellite."""
    model: PhaseModel
    state: Floats
    fit: ClockFit


def first_pass(
    network: PhaseNetwork, settings: PhaseSettings, earlier: FilterTests | None = None
) -> FirstPass | None:
    """Filter and solve the network. Return None if too few phases have precise orbits.

    ``earlier`` are the tests of a pass over the same network, before it lost some arcs.
    """
    stride = filter_stride(network, settings.interval_s)
    stations = np.unique(network.arcs.station[network.samples.arc[at_steps(network, stride)]])
    if stations.size < (1 if network.clocks_known else 2):
        return None
    if not network.clocks_known:
        network = with_prior_clocks(network)
    screened = screen(without_clocks(network), stride, earlier)
    network = screened.network

    stretch, keep = continuous_nodes(network, network.receiver, stride)
    satellite = network.satellite_node
    if not network.clocks_known:
        satellite, in_pass = continuous_nodes(network, satellite, stride)
        keep &= in_pass
    network = network.with_samples(phase_m=np.where(keep, network.samples.phase_m, np.nan))
    model = build_model(network, stride)
    state = BatchSolution(model.equations).state
    sigma_m = phase_sigma_m(network.samples.elevation_deg)
    fit = fit_clocks(network, network.samples.phase_m - modelled_m(network, model, state), sigma_m)
    return FirstPass(network, *screened[1:], stretch, satellite, model, state, fit)


def without_outliers(first: FirstPass) -> tuple[FirstPass, Bools]:
    """Set aside the gross outliers between the filter's epochs, and mark them.

    They have no part in the batch solution, but would go straight into the clocks of their epoch.
    """
    network, fit, events = first.network, first.fit, first.events
    samples = network.samples
    sigma_m = phase_sigma_m(samples.elevation_deg)
    outliers = np.zeros(sigma_m.size, dtype=bool)
    for _ in range(_OUTLIER_ROUNDS):
        w = fit.standardised(sigma_m)
        rows = np.flatnonzero(np.abs(w) > _OUTLIER_SIGMAS)
        rows = rows[samples.epoch[rows] % first.model.stride > 0]
        if rows.size == 0:
            break
        moments = network.cells(numbered(network.system))
        moment = moments[rows]
        worst = np.zeros(moment.max() + 1)
        np.maximum.at(worst, moment, np.abs(w[rows]))
        rows = rows[np.abs(w[rows]) >= _AS_BAD * worst[moment]]
        size_m = fit.residual_m[rows]
        found = event_table(
            network, rows, ["outlier"] * rows.size, size_m, w[rows], size_m * np.nan
        )
        events = xr.concat([events, found], "event")
        outliers[rows] = True
        network = network.with_samples(phase_m=np.where(outliers, np.nan, samples.phase_m))
        values_m = np.where(outliers, np.nan, fit.values_m)
        fit = refitted(fit, network, np.isin(moments, moment, kind="table"), values_m, sigma_m)
    return first._replace(network=network, fit=fit, events=events), outliers


def screened_only(network: PhaseNetwork, first: FirstPass) -> PhaseNetwork:
    """Return the network as it was given, but cut at the slips and without the outliers."""
    first, outliers = without_outliers(first)
    given = network.samples
    restored = first.network.with_samples(
        phase_m=given.phase_m[first.rows],
        clock_m=given.clock_m[first.rows],
        clock_sigma_m=given.clock_sigma_m[first.rows],
    )
    return restored.edited(~outliers)
