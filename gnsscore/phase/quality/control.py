"""The quality control of one network: test, reject, and test again until nothing fails."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gnsscore.arrays import Floats
from gnsscore.phase.adjustment import SURVEY_LIMIT_M
from gnsscore.phase.arcs import PhaseNetwork
from gnsscore.phase.equations import filter_stride
from gnsscore.phase.first_pass import FirstPass, first_pass
from gnsscore.phase.quality.geometry_free import (
    inconstant_arcs,
    receivers_without_integers,
    wrong_third_bands,
)
from gnsscore.phase.quality.ranges import check_ranges
from gnsscore.phase.quality.rejections import Rejection, widened, without_rejected
from gnsscore.phase.quality.residuals import misfits
from gnsscore.phase.settings import PhaseSettings

# Each further solution costs a tenth of the stage's time, and finds smaller faults.
_ARC_ROUNDS = 4
# The ranges give a position to a metre or two, even with broadcast orbits.
_RANGE_POSITION_LIMIT_M = 3.0


class CheckedNetwork(NamedTuple):
    """The outcome of ``check_network``."""

    network: PhaseNetwork
    """Without what was rejected. The method ``network`` has that of ``first``, to spare a copy."""
    first: FirstPass | None
    """The first pass over that network, if it has phases with precise orbits."""
    rejections: list[Rejection]


class StationsRejectedError(Exception):
    """Whole stations are wrong. The caller is to start again without them."""

    def __init__(self, rejections: list[Rejection]) -> None:
        super().__init__(rejections)
        self.rejections = rejections


def check_network(network: PhaseNetwork, settings: PhaseSettings) -> CheckedNetwork:
    """Leave out the systems and arcs that are wrong, or raise ``StationsRejectedError``.

    The tests that need no solution come first, so that no gross error reaches least squares.
    """
    control = _Control(network)
    found = [*inconstant_arcs(network, filtered=False), *wrong_third_bands(network)]
    del network
    control.reject(found)
    ranges = check_ranges(control.network, filter_stride(control.network, settings.interval_s))
    control.reject(ranges.rejections)
    while control.reject([*receivers_without_integers(control.network)]):
        pass
    rounds, tests = 0, None
    while first := first_pass(control.network, settings, tests):
        found = list(inconstant_arcs(first.network, filtered=True))
        found += misfits(first, found)
        rounds += any(each.extent == "arc" for each in found)
        found = [each for each in found if each.extent != "arc" or rounds <= _ARC_ROUNDS]
        if not found:
            break
        # A pass holds a copy of all samples, which is freed before the next is made.
        tests, first = first.tests, None
        control.reject(found)
    network = first.network if first and settings.method == "network" else control.network
    return CheckedNetwork(_resurveyed(network, ranges.position_error_m), first, control.rejections)


class _Control:
    """A network, less what has been rejected so far."""

    def __init__(self, network: PhaseNetwork) -> None:
        self.network, self._lengths = network, network.lengths
        # All arcs, but with one sample each, since a core's samples take hundreds of megabytes.
        self._whole = network.edited(np.diff(network.samples.arc, prepend=-1) != 0)
        self.rejections: list[Rejection] = []

    def reject(self, found: list[Rejection]) -> bool:
        """Take these out too, and tell whether there were any."""
        if found:
            self.rejections = widened(self._whole, self._lengths, [*self.rejections, *found])
            if stations := [each for each in self.rejections if each.extent == "station"]:
                raise StationsRejectedError(stations)
            self.network = without_rejected(self.network, self.rejections)
        return bool(found)


def trusted_positions(checked: CheckedNetwork) -> set[str]:
    """Return the stations with a SINEX position that neither ranges nor phases contradict."""
    stations, first = checked.network.stations, checked.first
    offset_m = first.state[first.model.position] if first else np.zeros((len(stations), 3))
    near = np.linalg.norm(offset_m, axis=1) < SURVEY_LIMIT_M
    return {
        station.name for station, ok in zip(stations, near, strict=True) if station.surveyed and ok
    }


def _resurveyed(network: PhaseNetwork, position_error_m: Floats) -> PhaseNetwork:
    """Stop relying on the SINEX positions that the ranges contradict."""
    stations = (
        station._replace(surveyed=station.surveyed and bool(error_m < _RANGE_POSITION_LIMIT_M))
        for station, error_m in zip(network.stations, position_error_m, strict=True)
    )
    return replace(network, stations=tuple(stations))
