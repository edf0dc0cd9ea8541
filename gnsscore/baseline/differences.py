"""Single differences, B less A, of what two stations observed less what is computable."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from gnsscore.arrays import Floats, Ints, Times, group_mean, rms
from gnsscore.baseline.settings import SolverSettings
from gnsscore.beidou import beidou3_at_stations
from gnsscore.combinations.carriers import Carrier
from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.errors import DataError
from gnsscore.geometry.observation_model import ObservationModel
from gnsscore.signals import bands, ionosphere_factor

DEFAULT_SYSTEMS = "GE"


class End(NamedTuple):
    """One station."""

    day: xr.Dataset
    model: ObservationModel
    ionosphere_m: Floats
    """The prior slant delay on L1 of each sample; NaN where there is none."""


class CommonTrack(NamedTuple):
    """One satellite's carrier, for as long as the phase is unbroken at both stations."""

    sv: str
    carrier: Carrier
    group: tuple[str, ...]
    """Tracks of a group share their receiver biases, so they can be differenced."""
    mixed_codes: bool
    """The stations track different codes, which leaves the satellite's bias between those in."""
    half_cycle: bool
    """The phase may be half a cycle off, so its ambiguity is no integer."""
    whole_cycles: float
    """Taken off the phase, to bring it near the code."""


class DifferenceTerms(NamedTuple):
    """One value for each track at each epoch."""

    phase_m: Floats
    code_m: Floats
    line_of_sight: Floats
    elevation_deg: Floats
    wet_mapping: Floats
    wet_mapping_difference: Floats


class Geometry(NamedTuple):
    vector_m: Floats
    """The approximate vector, which the computed values assume."""
    local_axes: Floats
    """East, north and up at A."""
    orbit_errors_m: dict[str, float]
    """What is left of each satellite's in a single difference."""


@dataclass(frozen=True)
class SingleDifferences:
    time: Times
    first_row: Ints
    """Rows are sorted by epoch and then by track. One entry more than ``time``."""
    track: Ints
    terms: DifferenceTerms
    tracks: list[CommonTrack]
    geometry: Geometry
    ionosphere_rms_m: float
    """Of the single-difference delay about each arc's mean."""

    def epochs(self, start: int, stop: int) -> Self:
        rows = slice(self.first_row[start], self.first_row[stop])
        return replace(
            self,
            time=self.time[start:stop],
            first_row=self.first_row[start : stop + 1] - rows.start,
            track=self.track[rows],
            terms=DifferenceTerms._make(term[rows] for term in self.terms),
        )


def single_differences(
    a: End, b: End, geometry: Geometry, settings: SolverSettings
) -> SingleDifferences:
    """Pair the samples of two station-days that lie on the same grid of epochs."""
    sample_a, sample_b = _common_samples(a, b, settings.elevation_mask_deg)
    arc_pair = np.stack([a.day["arc_index"].values[sample_a], b.day["arc_index"].values[sample_b]])
    prior_m = np.nan_to_num(b.ionosphere_m[sample_b] - a.ionosphere_m[sample_a])
    link = np.unique(arc_pair[0] * np.int64(b.day.sizes["arc"]) + arc_pair[1], return_inverse=True)[
        1
    ]
    beidou3 = beidou3_at_stations([a.day, b.day])
    found = [
        piece
        for rows in _rows_by_label(link)
        for piece in _tracks(a, b, sample_a[rows], sample_b[rows], prior_m[rows], settings, beidou3)
    ]
    _require_carriers([piece.track for piece in found], settings)
    at_a, at_b, phase_m, code_m = (
        np.concatenate(part) for part in list(zip(*found, strict=True))[1:]
    )
    track = np.repeat(np.arange(len(found)), [piece.at_a.size for piece in found])
    time = b.day["time"].values[b.day["epoch"].values[at_b]]
    order = np.argsort(time, kind="stable")
    epochs, first_row = np.unique(time[order], return_index=True)
    at_a, at_b = at_a[order], at_b[order]
    terms = DifferenceTerms(
        phase_m[order],
        code_m[order],
        b.model.line_of_sight[at_b],
        np.minimum(a.model.elevation_deg[at_a], b.model.elevation_deg[at_b]),
        b.model.wet_mapping[at_b],
        b.model.wet_mapping[at_b] - a.model.wet_mapping[at_a],
    )
    delay_m = b.day["slant_delay_m"].values[sample_b] - a.day["slant_delay_m"].values[sample_a]
    delay_m = delay_m - prior_m
    return SingleDifferences(
        epochs,
        np.append(first_row, time.size),
        track[order],
        terms,
        [piece.track for piece in found],
        geometry,
        rms(delay_m - group_mean(link, delay_m)[link]),
    )


class _Piece(NamedTuple):
    track: CommonTrack
    at_a: Ints
    at_b: Ints
    phase_m: Floats
    code_m: Floats


def _common_samples(a: End, b: End, mask_deg: float) -> tuple[Ints, Ints]:
    time = np.union1d(a.day["time"].values, b.day["time"].values)
    satellites = np.union1d(a.day["sv"].values, b.day["sv"].values)
    usable, keys = [], []
    for day, model, _ in (a, b):
        epoch = np.searchsorted(time, day["time"].values)[day["epoch"].values]
        satellite = np.searchsorted(satellites, day["sv"].values)[day["arc_index"].values]
        usable.append(np.flatnonzero(model.elevation_deg >= mask_deg))
        keys.append((satellite * time.size + epoch)[usable[-1]])
    _, in_a, in_b = np.intersect1d(*keys, return_indices=True)
    if in_a.size == 0:
        raise DataError(
            f"{a.day.attrs['station']} and {b.day.attrs['station']} never see the same satellite "
            f"at the same epoch above {mask_deg:g}°"
        )
    return usable[0][in_a], usable[1][in_b]


def _rows_by_label(label: Ints) -> list[Ints]:
    order = np.argsort(label, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(label[order])) + 1)


def _tracks(
    a: End,
    b: End,
    at_a: Ints,
    at_b: Ints,
    prior_m: Floats,
    settings: SolverSettings,
    beidou3: frozenset[str],
) -> Iterator[_Piece]:
    """The tracks of one pair of arcs. A band need not lie in the same slot at both stations."""
    arc_a, arc_b = a.day["arc_index"].values[at_a[0]], b.day["arc_index"].values[at_b[0]]
    sv = str(a.day["sv"].values[arc_a])
    half_cycle = bool(a.day["half_cycle"].values[arc_a] or b.day["half_cycle"].values[arc_b])
    bands_a = [signal[1:2] for signal in a.day["phase_signal"].values[arc_a]]
    bands_b = [signal[1:2] for signal in b.day["phase_signal"].values[arc_b]]
    # The satellite's clock cancels only as far as the receivers sample together.
    clock_m = np.nan_to_num(b.model.satellite_clock_m[at_b] - a.model.satellite_clock_m[at_a])
    for carrier in settings.carriers or _all_carriers():
        if carrier.system != sv[0] or carrier.band not in set(bands_a) & set(bands_b):
            continue
        one = _residuals(a, at_a, arc_a, bands_a.index(carrier.band))
        other = _residuals(b, at_b, arc_b, bands_b.index(carrier.band))
        delay_m = ionosphere_factor(carrier.frequency_hz) * prior_m
        phase_m = other.phase_m - one.phase_m + clock_m + delay_m
        code_m = other.code_m - one.code_m + clock_m - delay_m
        present = np.flatnonzero(np.isfinite(phase_m + code_m))
        if present.size == 0:
            continue
        wavelength_m = SPEED_OF_LIGHT_M_S / carrier.frequency_hz
        # Receivers delay the two generations of BeiDou differently.
        group = ("C3" if sv in beidou3 else sv[0], *one.signals, *other.signals)
        for stretch in _rows_by_label((one.stretch + other.stretch)[present]):
            rows = present[stretch]
            whole = float(np.rint(np.median(phase_m[rows] - code_m[rows]) / wavelength_m))
            track = CommonTrack(
                sv, carrier, group, one.signals[0] != other.signals[0], half_cycle, whole
            )
            yield _Piece(
                track, at_a[rows], at_b[rows], phase_m[rows] - whole * wavelength_m, code_m[rows]
            )


class _Residuals(NamedTuple):
    signals: tuple[str, str]
    code_m: Floats
    phase_m: Floats
    stretch: Ints
    """Grows at each break of the phase within the arc."""


def _residuals(end: End, samples: Ints, arc: int, slot: int) -> _Residuals:
    day, model, _ = end
    return _Residuals(
        (day["code_signal"].values[arc, slot], day["phase_signal"].values[arc, slot]),
        day["code_m"].values[samples, slot] - model.code_m[samples, slot],
        day["phase_m"].values[samples, slot] - model.phase_m[samples, slot],
        day["third_arc"].values[samples] * (slot == 2),
    )


def _all_carriers() -> list[Carrier]:
    return [Carrier(system, band) for system in DEFAULT_SYSTEMS for band in bands(system)]


def _require_carriers(tracks: list[CommonTrack], settings: SolverSettings) -> None:
    missing = [c.name for c in settings.carriers if all(t.carrier != c for t in tracks)]
    if missing or not tracks:
        wanted = ", ".join(missing) or "any carrier of GPS or Galileo"
        raise DataError(f"the two stations have no code and phase in common on {wanted}")
