"""The true hardware delays, in ns, with the sign of Bias-SINEX: observed = true + bias."""

from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache

import numpy as np

from gnsscore.gpstime import day_start
from gnsscore.signals import (
    CLOCK_SIGNALS,
    FIRST_BEIDOU3_PRN,
    frequency_hz,
    ionosphere_factor,
    needs_channel,
)
from gnsscore.simulate.rng import stream
from gnsscore.simulate.scenario import ReceiverChange, SatelliteSwap, Scenario

# Standard deviations: what the codes on a band share, and what each code adds.
_SATELLITE_BAND_NS, _SATELLITE_CODE_NS = 3.0, 0.8
# Pilot, data and combined tracking of one modern signal differ far less than C/A and P code do.
_SATELLITE_MODERN_CODE_NS = 0.03
_RECEIVER_BAND_NS, _RECEIVER_CODE_NS = 6.0, 1.0
_PER_CHANNEL_SLOPE_NS, _PER_CHANNEL_NS = 0.3, 0.4
_BEIDOU2_NS = 2.0


def satellite_biases_ns(
    scenario: Scenario, sv: str, channel: int, signals: Iterable[str], day: date
) -> dict[str, float]:
    """Return each signal's bias. As in IGS products, the clock holds the ionosphere-free one."""
    swaps = [
        event
        for event in scenario.events
        if isinstance(event, SatelliteSwap) and event.sv == sv and event.day <= day
    ]

    def code_ns(signal: str) -> float:
        step_ns = sum(swap.step_ns for swap in swaps if signal[1] == scenario.bands_of(sv[0])[0])
        legacy = sv[0] in "GR" and signal[1] in "12"
        own_ns = _SATELLITE_CODE_NS if legacy else _SATELLITE_MODERN_CODE_NS
        return (
            _SATELLITE_BAND_NS * _normal(scenario.seed, sv, signal[1])
            + own_ns * _normal(scenario.seed, sv, signal)
            + step_ns
        )

    first, second = CLOCK_SIGNALS[sv[0]]
    q1, q2 = (ionosphere_factor(frequency_hz(sv[0], code[1], channel)) for code in (first, second))
    in_clock_ns = (q2 * code_ns(first) - q1 * code_ns(second)) / (q2 - q1)
    return {
        signal: code_ns(signal) - in_clock_ns
        if signal[0] == "C"
        else _phase_ns(scenario, sv[0], signal[1], sv, len(swaps))
        for signal in signals
    }


def receiver_biases_ns(
    scenario: Scenario,
    station: str,
    group: tuple[str, int | None],
    signals: Iterable[str],
    time: np.datetime64,
) -> dict[str, float]:
    """Return the station's biases at ``time`` for the satellites of one ``receiver_group``."""
    system, variant = group
    changes = [
        change for change in receiver_changes(scenario, station) if change_time(change) <= time
    ]

    def code_ns(signal: str) -> float:
        owner, band = f"{station} {system}", signal[1]
        bias_ns = _RECEIVER_BAND_NS * _normal(scenario.seed, owner, band)
        bias_ns += _RECEIVER_CODE_NS * _normal(scenario.seed, owner, signal)
        if variant is not None and needs_channel(system, band):
            bias_ns += (
                _PER_CHANNEL_SLOPE_NS * _normal(scenario.seed, owner, band, "slope") * variant
            )
            bias_ns += _PER_CHANNEL_NS * _normal(scenario.seed, owner, signal, variant)
        if variant is not None and system == "C":
            bias_ns += _BEIDOU2_NS * _normal(scenario.seed, owner, signal, variant)
        return bias_ns + sum(c.step_ns for c in changes if band == scenario.bands_of(system)[0])

    return {
        signal: code_ns(signal)
        if signal[0] == "C"
        else _phase_ns(scenario, system, signal[1], station, len(changes))
        for signal in signals
    }


def receiver_group(sv: str, channels: Mapping[str, int]) -> tuple[str, int | None]:
    """Return the system, and the GLONASS channel or BeiDou generation that a receiver delays."""
    if sv[0] == "C" and int(sv[1:]) < FIRST_BEIDOU3_PRN:
        return "C", 2
    return sv[0], channels.get(sv)


def receiver_changes(scenario: Scenario, station: str) -> list[ReceiverChange]:
    changes = [event for event in scenario.events if isinstance(event, ReceiverChange)]
    return sorted((change for change in changes if change.station == station), key=change_time)


def change_time(change: ReceiverChange) -> np.datetime64:
    return day_start(change.day) + np.timedelta64(change.at_s, "s")


def setup_starts(scenario: Scenario, station: str, day: date) -> list[np.datetime64]:
    """Return midnight, and each moment within the day at which the receiver is changed."""
    within = [c for c in receiver_changes(scenario, station) if c.day == day and c.at_s > 0]
    return [day_start(day), *map(change_time, within)]


@lru_cache(maxsize=4096)
def _normal(seed: int, *names: object) -> float:
    return stream(seed, "code bias", *names).standard_normal()


def _phase_ns(scenario: Scenario, system: str, band: str, owner: str, generation: int) -> float:
    cycles = _uniform(scenario.seed, owner, generation, system, band) - 0.5
    return 1e9 * cycles / frequency_hz(system, band)


@lru_cache(maxsize=4096)
def _uniform(seed: int, *names: object) -> float:
    return stream(seed, "phase bias", *names).random()
