"""The Kalman filter behind ``kriging-subset``, ``grid-idw`` and ``grid-planar``.

    delay = mapping × (weights × field + trend + interpolation error) + biases + level + noise

The methods differ in the field alone, which each describes by one ``Step`` per epoch. The state is
the field and the levelling error of every arc in view. Biases and trend are constant, and are
carried in Friedland's two-stage form: the filter runs on their columns of the design as it does on
the delays, and its whitened innovations add up to their normal equations. The result is that of
one filter over all states, except that the final biases also reach the first epoch's field.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from gnsscore import kalman
from gnsscore.arrays import Floats, Ints
from gnsscore.geometry.shell import sun_fixed
from gnsscore.ionosphere.problem import SlantDelays

TREND_DEGREE = 3
TREND_TERMS = (TREND_DEGREE + 1) ** 2
# The level of the field is as good as unknown at the start.
LEVEL_SIGMA_M = 10.0

Interpolator = Callable[[Floats, Floats, float], tuple[Floats, Floats]]
"""(lat_deg, lon_deg, time_s) → weights on the field's states, and the variance that they leave."""


class Step(NamedTuple):
    """One epoch of a field."""

    rows: Ints
    """The samples that the epoch uses."""
    transition: Floats
    """From the last epoch's field to this one's; it has no columns at the first epoch."""
    process_noise_m2: Floats
    weights: Floats
    """Of the field's states in each sample's vertical delay."""
    error_m2: Floats
    """Covariance of what these weights miss."""
    interpolate: Interpolator


class Snapshot(NamedTuple):
    """The field at one epoch, for biases and trend c: ``state @ (1, −c)``."""

    state: Floats
    covariance_m2: Floats
    interpolate: Interpolator


class FilteredNormals(NamedTuple):
    normals: Floats
    """Bordered normal equations: row and column 0 belong to the delays."""
    rows: Ints
    residuals: Floats
    """Delay less field, trend and biases at each of ``rows``: ``residuals @ (1, −c)``."""
    snapshots: dict[int, Snapshot]


def trend_terms(lat_deg: Floats, lon_deg: Floats, time_s: Floats | float) -> Floats:
    """Polynomials that span the spherical harmonics up to ``TREND_DEGREE``, fixed to the Sun."""
    x, y, z = sun_fixed(lat_deg, lon_deg, time_s).T
    terms = []
    for order in range(TREND_DEGREE + 1):
        wave = (x + 1j * y) ** order
        for power in range(TREND_DEGREE + 1 - order):
            terms += [part * z**power for part in (wave.real, wave.imag)[: 1 + (order > 0)]]
    return np.column_stack(terms)


def constant_design(delays: SlantDelays) -> Floats:
    """Columns: the delays themselves, the terms of the trend, the biases."""
    columns = np.zeros((delays.arc.size, 1 + TREND_TERMS + delays.n_biases))
    columns[:, 0] = delays.delay_m
    trend = trend_terms(delays.lat_deg, delays.lon_deg, delays.time_s)
    columns[:, 1 : 1 + TREND_TERMS] = delays.mapping[:, None] * trend
    for bias in (delays.arc_satellite_bias, delays.arc_receiver_bias):
        columns[np.arange(delays.arc.size), 1 + TREND_TERMS + bias[delays.arc]] = 1.0
    return columns


def run_filter(
    delays: SlantDelays, steps: Iterable[Step], noise_m2: Floats, wanted: set[int]
) -> FilteredNormals:
    """Filter the epochs in turn, and keep the field of those whose number is ``wanted``.

    ``noise_m2`` is the white noise of each slant delay.
    """
    width = 1 + TREND_TERMS + delays.n_biases
    state: Floats = np.zeros((0, width))
    covariance: Floats = np.zeros((0, 0))
    arcs: Ints = np.zeros(0, dtype=int)
    last_row = np.zeros(delays.arc_sigma_m.size, dtype=int)
    np.maximum.at(last_row, delays.arc, np.arange(delays.arc.size))
    normals, rows, residuals, snapshots = np.zeros((width, width)), [], [], {}
    for number, step in enumerate(steps):
        epoch = delays.select(step.rows)
        staying = last_row[arcs] >= step.rows.min()
        rising = np.setdiff1d(epoch.arc, arcs)
        state, covariance = _predict(
            state, covariance, step, np.flatnonzero(staying), delays.arc_sigma_m[rising]
        )
        arcs = np.concatenate([arcs[staying], rising])
        columns = constant_design(epoch)
        of_field = epoch.mapping[:, None] * step.weights
        design = np.hstack([of_field, epoch.arc[:, None] == arcs])
        error_m2 = np.outer(epoch.mapping, epoch.mapping) * step.error_m2
        state, covariance, innovation, factor = kalman.update(
            state, covariance, design, columns, error_m2 + np.diag(noise_m2[step.rows])
        )
        whitened = linalg.solve_triangular(factor, innovation, lower=True, check_finite=False)
        normals += whitened.T @ whitened
        field = slice(of_field.shape[1])
        rows.append(step.rows)
        residuals.append((columns - of_field @ state[field]).astype(np.float32))
        if number in wanted:
            kept = state[field].copy(), covariance[field, field].astype(np.float32)
            snapshots[number] = Snapshot(*kept, step.interpolate)
    return FilteredNormals(normals, np.concatenate(rows), np.concatenate(residuals), snapshots)


def _predict(
    state: Floats, covariance: Floats, step: Step, staying: Ints, rising_sigma_m: Floats
) -> tuple[Floats, Floats]:
    """Move the field on, drop the levels of the arcs that have set, and add those that rise."""
    n_new, n_old = step.transition.shape

    def moved(matrix: Floats) -> Floats:
        return np.vstack([step.transition @ matrix[:n_old], matrix[n_old:]])

    covariance = moved(moved(covariance).T)
    covariance[:n_new, :n_new] += step.process_noise_m2
    kept = np.concatenate([np.arange(n_new), n_new + staying])
    return kalman.keep_and_add(moved(state), covariance, kept, rising_sigma_m)
