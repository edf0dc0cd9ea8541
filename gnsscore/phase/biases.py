"""From biases by lane to phase OSBs, for which true = observed − bias."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats
from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.layouts import BIAS_TABLE
from gnsscore.phase.narrow_lane import wide_lane_share
from gnsscore.signals import frequency_hz
from gnsscore.variables import build

LANE_NAMES = ("extra_wide_lane", "wide_lane", "narrow_lane")


class LaneBiases(NamedTuple):
    """One satellite's or receiver's biases. Each lane has a value and its σ in cycles, or NaN."""

    station: str
    sv: str
    signals: Sequence[Collection[str]]
    """The phases on the first, second and any third band."""
    start: np.datetime64
    end: np.datetime64
    extra_wide_lane: tuple[float, float]
    wide_lane: tuple[float, float]
    narrow_lane: tuple[float, float]


def satellite_biases(
    lanes: xr.Dataset, phases: Mapping[str, Collection[str]], start: np.datetime64
) -> Iterator[LaneBiases]:
    """The day's rows of ``solution.LANES``. Each system's ``phases`` on a band share its bias."""
    end = start + np.timedelta64(SECONDS_PER_DAY, "s")
    values = [
        np.column_stack([lanes[f"{name}_cycles"], lanes[f"{name}_sigma_cycles"]]).tolist()
        for name in LANE_NAMES
    ]
    for sv, bands, *of_lanes in zip(
        lanes["sv"].values, lanes["bands"].values, *values, strict=True
    ):
        signals = [[signal for signal in phases[sv[0]] if signal[1] == band] for band in bands]
        yield LaneBiases("", sv, signals, start, end, *of_lanes)


def third_band_changes(lanes: xr.Dataset) -> dict[str, tuple[Floats, Floats]]:
    """By satellite, each interval's extra-wide-lane bias less the day's, and its σ, in cycles.

    A satellite whose bias holds all day is not among them.
    """
    if "interval" not in lanes.dims:
        return {}
    change = lanes["extra_wide_lane_series_cycles"].values - lanes["extra_wide_lane_cycles"].values
    sigma = lanes["extra_wide_lane_series_sigma_cycles"].values
    return {
        sv: (change[:, column], sigma[:, column])
        for column, sv in enumerate(lanes["sv"].values)
        if np.isfinite(change[:, column]).any()
    }


def osb_table(biases: Iterable[LaneBiases], attrs: Mapping[str, Any]) -> xr.Dataset:
    """A ``BIAS_TABLE`` with a row for each signal whose lanes are known."""
    rows = [
        (bias.station, bias.sv, signal, bias.start, bias.end, value_ns, sigma_ns)
        for bias in biases
        for signals, (value_ns, sigma_ns) in zip(bias.signals, _per_band_ns(bias), strict=False)
        for signal in sorted(signals)
        if np.isfinite(value_ns)
    ]
    names = ("station", "sv", "obs1", "start", "end", "value_ns", "sigma_ns")
    columns = {name: [row[index] for row in rows] for index, name in enumerate(names)}
    blank = [""] * len(rows)
    return build(BIAS_TABLE, attrs, kind=["OSB"] * len(rows), obs2=blank, reason=blank, **columns)


def _per_band_ns(bias: LaneBiases) -> Iterator[tuple[float, float]]:
    """Without a narrow lane, the biases are those whose ionosphere-free combination is zero.

    The wide lane's error enters every band several times over (Wen 2010, eq. 2.15), and cancels
    in the ionosphere-free combination.
    """
    bands = [min(signals)[1] for signals in bias.signals if signals]
    carrier_hz = np.array([frequency_hz(bias.sv[0], band) for band in bands])
    share = float(wide_lane_share(carrier_hz))
    (extra, extra_sigma), (wide, wide_sigma) = bias.extra_wide_lane, bias.wide_lane
    first, sigma = bias.narrow_lane if np.isfinite(bias.narrow_lane[0]) else (-share * wide, 0.0)
    second_sigma = np.hypot(sigma, (share + 1.0) * wide_sigma)
    cycles = (
        (first, np.hypot(sigma, share * wide_sigma)),
        (first - wide, second_sigma),
        (first - wide - extra, np.hypot(second_sigma, extra_sigma)),
    )
    for hz, (value, deviation) in zip(carrier_hz, cycles, strict=False):
        yield value * 1e9 / hz, deviation * 1e9 / hz
