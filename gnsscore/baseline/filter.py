"""The double-difference Kalman filter (Richert 2005, section 3.2). Its ambiguities stay float.

Integers are never fed back, so a wrong fix cannot outlive its epoch. A static filter keeps the
ambiguities of finished arcs, and so ends with the smoothed estimate of them all.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from gnsscore import kalman
from gnsscore.arrays import Floats, Ints, robust_sigma
from gnsscore.baseline.differences import CommonTrack, DifferenceTerms, SingleDifferences
from gnsscore.baseline.equations import FREE_M, VECTOR, EpochModel
from gnsscore.baseline.settings import BaselineSettings
from gnsscore.baseline.states import Key, States
from gnsscore.gpstime import seconds_since
from gnsscore.matrices import invert_factored
from gnsscore.w_test import estimate_errors

# A static filter averages epochs, over this share of the time gone by and no longer than this.
_AVERAGED_SHARE = 0.1
_LONGEST_AVERAGE_S = 300.0
_LARGEST_W = 6.0
_MOST_STATES = 1500


class AmbiguityArc(NamedTuple):
    """The epochs over which a track has one ambiguity."""

    track: CommonTrack
    first: int
    last: int
    top_elevation_deg: float


class FloatSolution(NamedTuple):
    epoch: int
    state: Floats
    """The vector in metres, then the single-difference ambiguity of each arc in cycles."""
    covariance: Floats
    arcs: list[AmbiguityArc]
    residual_sum: float
    redundancy: int

    @property
    def variance_factor(self) -> float:
        """Data noisier than their model widen the covariance; quieter data do not narrow it."""
        return max(1.0, self.residual_sum / self.redundancy) if self.redundancy > 0 else 1.0


class EpochBlock(NamedTuple):
    """The tracks that are present at each of some epochs, and their mean terms."""

    first: int
    stop: int
    track: Ints
    terms: DifferenceTerms

    def without(self, unwanted: list[bool]) -> "EpochBlock":
        keep = ~np.array(unwanted)
        return self._replace(
            track=self.track[keep], terms=DifferenceTerms._make(t[keep] for t in self.terms)
        )


class BaselineFilter:
    def __init__(self, differences: SingleDifferences, settings: BaselineSettings) -> None:
        self.events = Counter(slips=0, outliers=0)
        self._differences, self._settings = differences, settings
        self._time_s = seconds_since(differences.time, differences.time[0])
        self._last_epoch = np.zeros(len(differences.tracks), dtype=int)
        epoch = np.repeat(np.arange(len(self._time_s)), np.diff(differences.first_row))
        np.maximum.at(self._last_epoch, differences.track, epoch)
        self._states = States()
        self._restarts = [0] * len(differences.tracks)
        self._arcs: dict[Key, AmbiguityArc] = {}
        self._current: list[Key] = []
        self._model: EpochModel | None = None
        self._epoch = self._redundancy = 0
        self._residual_sum = 0.0

    def run(self) -> Iterator[int]:
        """Update by update; gives the last epoch of each that had double differences."""
        before_s = 0.0
        for batch in self._batches():
            now_s = float(self._time_s[batch.first : batch.stop].mean())
            if self._settings.mode == "single-epoch":
                self._states, self._arcs = States(), {}
            self._states.predict(now_s - before_s)
            before_s = now_s
            if self._update(batch):
                self._epoch = batch.stop - 1
                yield self._epoch

    def solution(self, *, every_arc: bool = False) -> FloatSolution:
        """With the ambiguities of the latest update, or with all that the filter holds."""
        held = self._states.column
        keys = [key for key in self._arcs if key in held] if every_arc else self._current
        columns = [held[key] for key in [*VECTOR, *keys]]
        state = self._states.mean[columns]
        state[:3] += self._differences.geometry.vector_m
        return FloatSolution(
            self._epoch,
            state,
            self._states.covariance[columns][:, columns],
            [self._arcs[key] for key in keys],
            self._residual_sum,
            self._redundancy,
        )

    def _batches(self) -> Iterator[EpochBlock]:
        first = 0
        while first < len(self._time_s):
            count = 1
            if self._settings.mode == "static":
                span_s = min(_AVERAGED_SHARE * self._time_s[first], _LONGEST_AVERAGE_S)
                count = max(
                    1, int(np.searchsorted(self._time_s, self._time_s[first] + span_s)) - first
                )
            batch = _average(self._differences, first, count)
            yield batch
            first = batch.stop

    def _update(self, batch: EpochBlock) -> bool:
        """Update; a satellite that fails the test is left out, and after a slip starts afresh."""
        tracks, states = self._differences.tracks, self._states
        keys = [self._key(at) for at in batch.track.tolist()]
        if not keys:
            return False
        model = self._model if keys == self._current else None
        model = model or EpochModel(
            self._differences, batch.track, keys, batch.terms.elevation_deg, self._settings
        )
        differencing = model.differencing
        if len(differencing) == 0:
            return False
        unknowns = sum(
            process.sigma >= FREE_M and (key not in states.column or key in self._free_each_epoch)
            for key, process in model.states.items()
        )
        columns = states.arrange(model.states, lambda key: self._is_kept(key, batch.first))
        equations = model.equations(batch.terms, batch.stop - batch.first)
        design = np.zeros((len(differencing), len(states.mean)))
        design[:, columns] = differencing @ equations.design
        noise = differencing * equations.variance_m2 @ differencing.T
        update = kalman.update(
            states.mean, states.covariance, design, differencing @ equations.observed_m, noise
        )
        residual_sum, suspect = _test(update, differencing)
        if suspect is not None:
            sv = tracks[batch.track[suspect % len(keys)]].sv
            spoilt = [tracks[at].sv == sv for at in batch.track]
            slipped = suspect < len(keys)
            self.events["slips" if slipped else "outliers"] += 1
            for at in batch.track[spoilt]:
                self._restarts[at] += slipped
            return self._update(batch.without(spoilt))

        states.mean, states.covariance = update.state, update.covariance
        self._residual_sum += residual_sum
        self._redundancy += max(len(differencing) - unknowns, 0)
        self._model, self._current = model, keys
        for key, at, high in zip(
            keys, batch.track, batch.terms.elevation_deg.tolist(), strict=True
        ):
            arc = self._arcs.get(key) or AmbiguityArc(tracks[at], batch.first, 0, high)
            self._arcs[key] = AmbiguityArc(
                arc.track, arc.first, batch.stop - 1, max(arc.top_elevation_deg, high)
            )
        return True

    @property
    def _free_each_epoch(self) -> list[Key]:
        return VECTOR if self._settings.mode == "kinematic" else []

    def _is_kept(self, key: Key, epoch: int) -> bool:
        """An ambiguity outlives a gap in its track, and in a static filter the track itself.

        Forgetting one leaves the float solution as it is; it only can no longer be fixed.
        """
        if (arc := self._arcs.get(key)) is None:
            return False
        track = cast(int, key[1])
        if key == self._key(track) and self._last_epoch[track] >= epoch:
            return True
        lasted = self._time_s[arc.last] - self._time_s[arc.first] > _LONGEST_AVERAGE_S
        has_room = len(self._states.mean) < _MOST_STATES
        return bool(self._settings.mode == "static" and lasted and has_room)

    def _key(self, track: int) -> Key:
        return "ambiguity", track, self._restarts[track]


def _average(differences: SingleDifferences, first: int, count: int) -> EpochBlock:
    """The mean of ``count`` epochs, or of fewer if too many tracks come or go meanwhile."""
    rows = np.arange(differences.first_row[first], differences.first_row[first + count])
    track = differences.track[rows]
    rows = rows[np.bincount(track)[track] == count]
    if rows.size < 0.8 * track.size:
        return _average(differences, first, count // 2)
    rows = rows.reshape(count, -1)
    terms = DifferenceTerms._make(term[rows].sum(axis=0) / count for term in differences.terms)
    return EpochBlock(first, first + count, differences.track[rows[0]], terms)


def _test(update: kalman.Update, differencing: Floats) -> tuple[float, int | None]:
    """The weighted innovation sum, and the single difference that fails the w-test, if any."""
    innovation, weight = update.innovation, invert_factored(update.innovation_factor)
    w = estimate_errors(innovation, weight, differencing).w
    # In a code-carrier combination phase and code look alike. The phase, which is first, wins.
    worst = int(np.argmax(np.abs(w).round(6)))
    failed = abs(w[worst]) > _LARGEST_W and abs(w[worst]) > 3.0 * robust_sigma(w)
    return float(innovation @ weight @ innovation), worst if failed else None
