"""What the arcs of one system say about each of its codes and phases.

With I the delay from the two phases and q the ionosphere factor of a signal, the multipath
combination of a code P is

    MP = P − Φ₀ − (q + q₀) I

It holds neither geometry nor ionosphere, so along an arc it is constant but for noise.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gnsscore.arrays import Floats, Ints, group_mean
from gnsscore.geometry.shell import mapping_factor
from gnsscore.observables import code_ionosphere_m
from gnsscore.preprocess.arcs import Arc
from gnsscore.signals import ionosphere_factor

_SHELL_HEIGHT_KM = 450.0
# No arc counts as better than this in a regression, since multipath is not white.
_FLOOR_M = 0.3
_FEWEST_ARCS = 5


class Slope(NamedTuple):
    value: float
    sigma: float
    spread: float
    """The RMS of the regressor along the arcs."""


class MultipathTrend(NamedTuple):
    """How a code's multipath combination follows other quantities, over all arcs."""

    per_delay: Slope
    """The code's true ionosphere factor less that of its label."""
    per_second: Slope
    per_range: Slope
    """The error of scale between the code and the phases."""


class _Samples:
    """The samples of many arcs in one row, with means by arc that are weighted as in levelling."""

    def __init__(self, arcs: list[Arc], time_s: Floats) -> None:
        self.tracks = tracks = [arc.track for arc in arcs]
        self.count = np.array([arc.epoch.size for arc in arcs])
        self.arc = np.repeat(np.arange(len(arcs)), self.count)
        self._first = np.cumsum(self.count) - self.count
        self.elevation_deg = np.concatenate([arc.elevation_deg for arc in arcs])
        self.weight = np.sin(np.radians(np.maximum(self.elevation_deg, 1.0))) ** 2
        self.code_m = np.concatenate([track.code_m for track in tracks])
        self.phase_m = np.concatenate([track.phase_m for track in tracks])
        frequency_hz = np.repeat([track.frequency_hz for track in tracks], self.count, axis=0)
        self.factor = ionosphere_factor(frequency_hz)
        self.delay_m = self.centred(-code_ionosphere_m(self.phase_m, frequency_hz))
        self.code_delay_m = self.centred(code_ionosphere_m(self.code_m, frequency_hz))
        elapsed_s = np.concatenate([time_s[track.row] for track in tracks])
        self.regressors = [self.delay_m, self.centred(elapsed_s), self.centred(self.code_m[:, 0])]

    def mean(self, values: Floats) -> Floats:
        known = np.isfinite(values)
        total = np.add.reduceat(self.weight * known, self._first)
        summed = np.add.reduceat(self.weight * np.where(known, values, 0.0), self._first)
        return summed / np.where(total > 0, total, np.nan)

    def centred(self, values: Floats) -> Floats:
        return values - np.repeat(self.mean(values), self.count)

    def rms(self, values: Floats) -> Floats:
        return np.sqrt(self.mean(values**2))


@dataclass(frozen=True)
class ArcStatistics:
    """Tables have a row for each arc and a column for each code, and NaN where an arc lacks it."""

    arcs: list[Arc]
    codes: list[str]
    samples: Ints
    gain: Floats
    """The ionosphere factor of each code less that of the arc's first code."""
    multipath_m: Floats
    """The RMS of each code's multipath combination about the arc's mean."""
    difference_m: Floats
    """The mean of each code less the arc's first, at the arc's mean delay."""
    trends: dict[str, MultipathTrend]
    expected_delay_m: Floats
    """A rough mean delay of each arc, from how the phase delay of all arcs follows elevation."""
    delay_spread_m: Floats
    """The standard deviation of the phase delay along each arc."""
    delay_roughness_m: Floats
    """The mean size of its second difference."""
    delay_correlation: Floats
    """Between the delay from the codes and that from the phases."""
    phase_misfit_m: Floats
    """By arc and slot: the RMS of a phase against what the two codes predict for it."""
    third_phase_m: Floats
    """The RMS of the third phase against the other two, within its unbroken stretches."""

    @classmethod
    def of(cls, arcs: list[Arc], time_s: Floats) -> Self:
        """Compute the statistics. ``time_s`` is given for every epoch of the file."""
        samples = _Samples(arcs, time_s)
        by_signal = [track.codes_m() for track in samples.tracks]
        codes = sorted({name for own in by_signal for name in own})
        gain, multipath_m, difference_m = np.full((3, len(arcs), len(codes)), np.nan)
        first_factor = samples.factor[:, 0]
        range_m = samples.phase_m[:, 0] + 2.0 * first_factor * samples.delay_m
        trends = {}
        for column, name in enumerate(codes):
            gain[:, column] = [track.ionosphere_factor(name) for track in samples.tracks]
            gain[:, column] -= first_factor[np.cumsum(samples.count) - 1]
            parts = zip(by_signal, samples.count, strict=True)
            code_m = np.concatenate([own.get(name, np.full(size, np.nan)) for own, size in parts])
            code_m -= gain[samples.arc, column] * samples.delay_m
            difference_m[:, column] = samples.mean(code_m - samples.code_m[:, 0])
            combination_m = samples.centred(code_m - range_m)
            multipath_m[:, column] = samples.rms(combination_m)
            trends[name] = _trend(samples, combination_m, multipath_m[:, column])

        spread_m = samples.rms(samples.delay_m)
        covariance_m2 = samples.mean(samples.delay_m * samples.code_delay_m)
        misfit_m = samples.code_m - samples.phase_m
        misfit_m -= 2.0 * samples.factor * samples.code_delay_m[:, np.newaxis]
        inside = np.flatnonzero(samples.arc[2:] == samples.arc[:-2])
        roughness_m = np.abs(np.diff(samples.delay_m, 2))[inside]
        return cls(
            arcs=arcs,
            codes=codes,
            samples=samples.count,
            gain=gain,
            multipath_m=multipath_m,
            difference_m=difference_m,
            trends=trends,
            expected_delay_m=_expected_delay_m(samples),
            delay_spread_m=spread_m,
            delay_roughness_m=group_mean(samples.arc[inside], roughness_m, size=len(arcs)),
            delay_correlation=covariance_m2 / (spread_m * samples.rms(samples.code_delay_m) + 1e-9),
            phase_misfit_m=np.column_stack(
                [samples.rms(samples.centred(misfit_m[:, slot])) for slot in (0, 1)]
            ),
            third_phase_m=_third_phase_m(samples, np.concatenate([a.third_label for a in arcs])),
        )

    def typical(self, values: Floats) -> float:
        """Return the median over the samples of a figure that is given by arc."""
        repeated = np.repeat(values, np.where(np.isfinite(values), self.samples, 0))
        return float(np.median(repeated)) if repeated.size else np.nan


def _expected_delay_m(samples: _Samples) -> Floats:
    """The vertical delay is the median slope of delay against mapping factor along the arcs."""
    mapping = mapping_factor(samples.elevation_deg, _SHELL_HEIGHT_KM)
    change = samples.centred(mapping)
    covariance_m, variance = samples.mean(change * samples.delay_m), samples.mean(change**2)
    climbing = variance > 0.05**2
    vertical_m = np.median(covariance_m[climbing] / variance[climbing]) if climbing.any() else 0.0
    return max(float(vertical_m), 0.0) * samples.mean(mapping)


def _third_phase_m(samples: _Samples, label: Ints) -> Floats:
    gain = samples.factor[:, 2] - samples.factor[:, 0]
    rest_m = samples.phase_m[:, 2] - samples.phase_m[:, 0] + gain * samples.delay_m
    stretch = np.cumsum((np.diff(label, prepend=-2) != 0) | (np.diff(samples.arc, prepend=-1) != 0))
    return samples.rms(rest_m - group_mean(stretch, rest_m)[stretch])


def _trend(samples: _Samples, combination_m: Floats, multipath_m: Floats) -> MultipathTrend:
    known = np.isfinite(combination_m)
    regressors = np.array(
        [
            x if known.all() else samples.centred(np.where(known, x, np.nan))
            for x in samples.regressors
        ]
    ).compress(known, axis=1)
    arc, values_m = samples.arc[known], combination_m[known]
    # No single arc, however wrong, may decide.
    weight = samples.weight[known] / (multipath_m[arc] ** 2 + _FLOOR_M**2)
    # Range and delay both follow elevation, so the delay's slope is sharper without the range.
    per_delay, per_second = _slopes(arc, regressors[:2], values_m, weight)
    return MultipathTrend(per_delay, per_second, _slopes(arc, regressors, values_m, weight)[2])


def _slopes(arc: Ints, regressors: Floats, values_m: Floats, weight: Floats) -> list[Slope]:
    """Weighted least squares. The σ come from how the arcs disagree (the sandwich estimator)."""
    weighted = regressors * weight
    normal, count = weighted @ regressors.T, np.count_nonzero(np.bincount(arc))
    if count < _FEWEST_ARCS or not np.linalg.det(normal) > 1e-9 * np.prod(np.diag(normal)):
        return [Slope(0.0, np.inf, 0.0)] * len(regressors)
    inverse = np.linalg.inv(normal)
    slopes = inverse @ (weighted @ values_m)
    residual_m = values_m - slopes @ regressors
    scores = inverse @ np.array([np.bincount(arc, row * residual_m) for row in weighted])
    sigmas = np.sqrt(np.sum(scores**2, axis=1) * count / (count - len(regressors) - 1))
    spreads = np.sqrt(np.diag(normal) / weight.sum())
    return [Slope(*map(float, three)) for three in zip(slopes, sigmas, spreads, strict=True)]
