"""The linear model of the ionosphere-free phase, which the filter and the batch solution share.

    phase = receiver clock + satellite clock − line of sight · position
            + wet mapping · zenith delay + gradient mapping · gradients
            + antenna pattern + arc constant

Zenith delays and gradients are random walks, linear between knots. An arc's constant is the sum
of its ambiguity and its two phase biases; the spanning tree takes it apart afterwards. Clocks are
new at every epoch and are eliminated there. Every unknown has a prior of mean zero, mostly a very
loose one, so no rank defect is left whichever stations and satellites come and go.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gnsscore.arrays import Bools, Floats, Ints, run_slices
from gnsscore.constants import SECONDS_PER_HOUR
from gnsscore.phase.arcs import PhaseNetwork, Samples, numbered, spans

CONSTANT_SIGMA_M = 30.0
_RECEIVER_CLOCK_SIGMA_M = 100.0
_POSITION_SIGMA_M = 100.0
# Of the ionosphere-free phase: σ² = a² + b² / sin² elevation.
_NOISE_M = (0.006, 0.003)
# What an uncalibrated antenna, or its site, adds with elevation: a cos 2e + b cos 4e.
_PATTERN_ORDERS = (2.0, 4.0)
_PATTERN_SIGMA_M = {"calibrated": 0.002, "unknown": 0.01}
# Chen and Herring 1997: gradient mapping 1 / (sin e · tan e + C).
_GRADIENT_CONSTANT = 0.0032


class RandomWalk(NamedTuple):
    knot_s: float
    first_sigma_m: float
    m_per_root_hour: float

    def spacing(self, step_s: float) -> int:
        """Steps from knot to knot."""
        return max(1, round(self.knot_s / step_s))


ZENITH_WALK = RandomWalk(1800.0, 0.3, 0.003)
_GRADIENT_WALK = RandomWalk(7200.0, 0.0007, 0.00015)


class StateSchedule(NamedTuple):
    enter: Ints
    leave: Ints
    """First and last step at which the state is in the filter."""
    previous: Ints
    """The state from which this one walks on, or −1."""
    sigma_m: Floats
    """The standard deviation of that walk, or else of the prior."""

    def followed_by(self, more: "StateSchedule") -> "StateSchedule":
        """Append states of which none walks on from another."""
        return StateSchedule._make(np.concatenate(pair) for pair in zip(self, more, strict=True))


class PhaseEquations(NamedTuple):
    """One row per link at the filter's epochs, sorted by step. Step 0 has none."""

    design: sparse.csr_array
    observed_m: Floats
    sigma_m: Floats
    step: Ints
    system: Ints
    """Rows of different systems share no clock."""
    clocks: Ints
    """Rows × 2: the receiver's and the satellite's column of ``clock_sigma_m``."""
    clock_sigma_m: Floats
    """Steps × clocks: the priors."""
    states: StateSchedule

    def rows(self, first: int, last: int) -> slice:
        """Return the rows of the steps from ``first`` to ``last``."""
        return slice(*np.searchsorted(self.step, [first, last + 1]))


class PhaseModel(NamedTuple):
    """The equations, and where they and their states lie in the network."""

    equations: PhaseEquations
    sample: Ints
    """The sample behind each row of the equations."""
    stride: int
    position: Ints
    zenith: Ints
    north: Ints
    east: Ints
    pattern: Ints
    constant: Ints
    """Columns: stations × 3, stations × knots (three times), stations × 2, and one for each arc."""
    first_epoch: int
    """The epoch of step 1, at which every walk has its first knot."""


def filter_stride(network: PhaseNetwork, interval_s: float) -> int:
    """Stored epochs per step of the filter."""
    return max(1, round(interval_s / network.interval_s))


def at_steps(network: PhaseNetwork, stride: int) -> Bools:
    """The samples that the filter takes."""
    epoch = network.samples.epoch
    taken: Bools = (epoch // stride * stride == epoch) & np.isfinite(network.samples.phase_m)
    return taken


def phase_sigma_m(elevation_deg: Floats) -> Floats:
    sine = np.sin(np.maximum(elevation_deg, 1.0) * (np.pi / 180.0))
    sigma_m: Floats = np.sqrt(_NOISE_M[0] ** 2 + (_NOISE_M[1] / sine) ** 2, dtype=float)
    return sigma_m


def build_model(network: PhaseNetwork, stride: int) -> PhaseModel:
    """Form the equations of phases from which the clocks have roughly been taken off."""
    epoch, stations = network.samples.epoch, len(network.stations)
    first_epoch = int(epoch.min()) // stride * stride
    steps = (int(epoch.max()) - first_epoch) // stride + 2
    sample = np.flatnonzero(at_steps(network, stride))
    sample = sample[np.argsort(epoch[sample], kind="stable")]
    samples = network.samples.take(sample)
    step, arc = (samples.epoch - first_epoch) // stride + 1, samples.arc

    enter, leave = np.maximum(spans(arc, step, network.size), 0)
    of_arcs = constant_states(enter, leave, np.full(network.size, CONSTANT_SIGMA_M))
    design, states, offsets = _stack(
        [
            *_station_blocks(network, samples, step, stride * network.interval_s, steps),
            _Block(arc[:, None], np.ones((arc.size, 1)), of_arcs),
        ]
    )
    receiver = network.receiver
    clocks = np.column_stack([receiver, receiver.max() + 1 + network.satellite])[arc]
    clock_sigma_m = np.full((steps, clocks.max() + 1), _RECEIVER_CLOCK_SIGMA_M)
    clock_sigma_m[step, clocks[:, 1]] = samples.clock_sigma_m
    sigma_m, system = phase_sigma_m(samples.elevation_deg), numbered(network.system)[arc]
    *of_stations, constant = np.split(np.arange(offsets[-1]), offsets[1:-1])
    position, zenith, north, east, pattern = (each.reshape(stations, -1) for each in of_stations)
    return PhaseModel(
        PhaseEquations(
            design, samples.phase_m, sigma_m, step, system, clocks, clock_sigma_m, states
        ),
        *(sample, stride, position, zenith, north, east, pattern, constant, first_epoch),
    )


def modelled_m(network: PhaseNetwork, model: PhaseModel, state: Floats) -> Floats:
    """What the states add to each sample, also between the filter's epochs. Clocks are no part."""
    samples, step_s = network.samples, model.stride * network.interval_s
    station, total_m = network.arcs.station[samples.arc], state[model.constant][samples.arc]
    elapsed_steps = (np.arange(samples.epoch.max() + 1) - model.first_epoch) / model.stride
    for rows in run_slices(station):
        own = station[rows.start]
        north, east, pattern = _sky_partials(samples.elevation_deg[rows], samples.azimuth_deg[rows])
        total_m[rows] += pattern @ state[model.pattern[own]]
        total_m[rows] -= samples.line_of_sight[rows] @ state[model.position[own]]
        for walk, mapping, knots in (
            (ZENITH_WALK, samples.wet_mapping[rows], model.zenith[own]),
            (_GRADIENT_WALK, north, model.north[own]),
            (_GRADIENT_WALK, east, model.east[own]),
        ):
            knot_steps = walk.spacing(step_s) * np.arange(knots.size)
            delay_m = np.interp(elapsed_steps, knot_steps, state[knots])
            total_m[rows] += mapping * delay_m[samples.epoch[rows]]
    return total_m


def constant_states(enter: Ints, leave: Ints, sigma_m: Floats) -> StateSchedule:
    return StateSchedule(enter, leave, np.full(enter.size, -1), sigma_m)


class _Block(NamedTuple):
    columns: Ints
    values: Floats
    states: StateSchedule


def _station_blocks(
    network: PhaseNetwork, samples: Samples, step: Ints, step_s: float, steps: int
) -> list[_Block]:
    station, stations = network.arcs.station[samples.arc], len(network.stations)
    north, east, pattern = _sky_partials(samples.elevation_deg, samples.azimuth_deg)
    walking = (station, step, step_s, steps, stations)

    antennas = ("calibrated" if site.antenna_known else "unknown" for site in network.stations)
    pattern_sigma_m = [_PATTERN_SIGMA_M[antenna] for antenna in antennas]

    def all_day(partials: Floats, sigma_m: list[float]) -> _Block:
        width = partials.shape[1]
        size = width * stations
        states = constant_states(
            np.zeros(size, int), np.full(size, steps - 1), np.repeat(sigma_m, width)
        )
        return _Block(width * station[:, None] + np.arange(width), partials, states)

    return [
        all_day(-samples.line_of_sight, [_POSITION_SIGMA_M] * stations),
        _walk(ZENITH_WALK, samples.wet_mapping, *walking),
        _walk(_GRADIENT_WALK, north, *walking),
        _walk(_GRADIENT_WALK, east, *walking),
        all_day(pattern, pattern_sigma_m),
    ]


def _sky_partials(elevation_deg: Floats, azimuth_deg: Floats) -> tuple[Floats, Floats, Floats]:
    """The mappings of the north and east gradients, and the two terms of the pattern."""
    elevation, azimuth = elevation_deg * (np.pi / 180.0), azimuth_deg * (np.pi / 180.0)
    sine, cosine = np.sin(elevation), np.cos(elevation)
    tilt = cosine / (sine**2 + _GRADIENT_CONSTANT * cosine)
    terms = zip(_PATTERN_ORDERS, _pattern_heights(), strict=True)
    pattern = np.array([np.cos(order * elevation) - height * sine for order, height in terms])
    return tilt * np.cos(azimuth), tilt * np.sin(azimuth), pattern.T


@cache
def _pattern_heights() -> list[float]:
    """The change of height that explains each term. It is taken out, so that heights stay put."""
    sky = np.radians(np.arange(7.0, 90.0))
    weight = (np.sqrt(np.cos(sky)) / phase_sigma_m(np.degrees(sky)))[:, None]
    others = np.column_stack([np.sin(sky), 1.0 / np.sin(sky), np.ones(sky.size)])
    terms = np.cos(np.outer(sky, _PATTERN_ORDERS))
    return [float(height) for height in np.linalg.lstsq(others * weight, terms * weight)[0][0]]


def _walk(
    walk: RandomWalk,
    mapping: Floats,
    station: Ints,
    step: Ints,
    step_s: float,
    steps: int,
    stations: int,
) -> _Block:
    """A knot is in the filter from the knot before it to the knot after it."""
    spacing = walk.spacing(step_s)
    knot = np.arange((steps - 2) // spacing + 2)
    before, since = np.divmod(step - 1, spacing)
    columns, share = (station * knot.size + before)[:, None] + np.arange(2), since / spacing
    walk_m = walk.m_per_root_hour * np.sqrt(spacing * step_s / SECONDS_PER_HOUR)
    index = np.arange(stations * knot.size)
    states = StateSchedule(
        np.tile(np.maximum((knot - 1) * spacing + 1, 0), stations),
        np.tile(np.minimum((knot + 1) * spacing, steps - 1), stations),
        np.where(index % knot.size > 0, index - 1, -1),
        np.where(index % knot.size > 0, walk_m, walk.first_sigma_m),
    )
    return _Block(columns, mapping[:, None] * np.column_stack([1.0 - share, share]), states)


def _stack(blocks: list[_Block]) -> tuple[sparse.csr_array, StateSchedule, Ints]:
    offsets = np.cumsum([0, *(block.states.enter.size for block in blocks)])
    placed = list(zip(blocks, offsets, strict=False))
    columns = np.hstack([block.columns + offset for block, offset in placed], dtype=np.int32)
    values = np.hstack([block.values for block in blocks])
    starts = np.arange(0, columns.size + 1, columns.shape[1], dtype=np.int32)
    design = sparse.csr_array(
        (values.ravel(), columns.ravel(), starts), (len(columns), offsets[-1])
    )
    shifted = [
        block.states._replace(
            previous=np.where(block.states.previous >= 0, block.states.previous + offset, -1)
        )
        for block, offset in placed
    ]
    return design, StateSchedule(*map(np.concatenate, zip(*shifted, strict=True))), offsets
