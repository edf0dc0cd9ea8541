"""One station as a user of the product has it: corrected by the OSBs and the clocks."""

from dataclasses import replace

import numpy as np
import xarray as xr

from gnsscore.constants import SPEED_OF_LIGHT_M_S
from gnsscore.errors import DataError
from gnsscore.gpstime import seconds_since
from gnsscore.orbits.products import DayProducts
from gnsscore.phase.arcs import PhaseNetwork
from gnsscore.phase.biases import osb_table, satellite_biases, third_band_changes
from gnsscore.phase.core import SatelliteTerms
from gnsscore.phase.equations import filter_stride
from gnsscore.phase.reduction import Corrections, ReducedStation, osbs_m, reduce_station
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.third_band import INTERVALS, intervals, without_variation
from gnsscore.signals import SYSTEMS, bands


def user_network(
    station_day: xr.Dataset,
    products: DayProducts,
    code_biases: xr.Dataset,
    terms: SatelliteTerms,
    settings: PhaseSettings,
) -> ReducedStation:
    """Reduce a station to the arcs that the product serves, of which there may be none."""
    corrections = user_corrections(terms, code_biases)
    return corrected_network(station_day, products, corrections, terms, settings)


def corrected_network(
    station_day: xr.Dataset,
    products: DayProducts,
    corrections: Corrections,
    terms: SatelliteTerms,
    settings: PhaseSettings,
) -> ReducedStation:
    """Do as ``user_network`` does, with ``user_corrections`` that many stations share."""
    network, warnings = reduce_station(station_day, products, corrections, settings)
    if network.start != _day(terms.lanes):
        raise DataError("its day is not that of the other stations")
    if network.size == 0:
        return ReducedStation(network, warnings)
    network = _with_third_band_changes(replace(network, clocks_known=True), terms.lanes)
    if terms.clocks is None:
        network = network.with_samples(phase_m=np.full(network.samples.arc.size, np.nan))
    else:
        network = _with_clocks(network, terms.clocks, filter_stride(network, settings.interval_s))
    return ReducedStation(network, warnings)


def _day(lanes: xr.Dataset) -> np.datetime64:
    day: np.datetime64 = lanes["time"].values[0].astype("datetime64[D]")
    return day


def user_corrections(terms: SatelliteTerms, code_biases: xr.Dataset) -> Corrections:
    """Return the code and phase OSBs, on the bands that the product serves."""
    lanes, start = terms.lanes, _day(terms.lanes)
    one_per_band = {system: [f"L{band}" for band in bands(system)] for system in SYSTEMS}
    table = osb_table(satellite_biases(lanes, one_per_band, start), {})
    phase_m = {(sv, signal[1]): bias_m for (_, sv, signal), bias_m in osbs_m(table, "L").items()}
    served = {
        sv: "".join(band for band in digits if (sv, band) in phase_m)
        for sv, digits in zip(lanes["sv"].values, lanes["bands"].values, strict=True)
    }
    return Corrections.of(served, code_biases)._replace(phase_m=phase_m)


def _with_third_band_changes(network: PhaseNetwork, lanes: xr.Dataset) -> PhaseNetwork:
    """Take off what the third band's bias differs from the day's, which is off already."""
    change = np.zeros((network.size, INTERVALS))
    for sv, (cycles, _) in third_band_changes(lanes).items():
        change[network.arcs.sv == sv] = cycles
    return without_variation(network, change[network.samples.arc, intervals(network)])


def _with_clocks(network: PhaseNetwork, clocks: xr.Dataset, stride: int) -> PhaseNetwork:
    """Phases without a clock are set aside, and an arc ends where its clock has a gap.

    The core has lost the satellite there, and its clock may come back whole cycles away.
    """
    samples = network.samples
    epoch = np.rint(seconds_since(clocks["time"].values, network.start) / network.interval_s)
    epochs = int(max(epoch.max(), samples.epoch.max())) + 1
    names, satellite = np.unique(network.arcs.sv, return_inverse=True)
    chosen = clocks.reindex(sv=names.astype(object))
    clock_m, sigma_m = np.full((2, epochs, names.size), np.nan)
    clock_m[epoch.astype(int)] = chosen["clock_s"].values * SPEED_OF_LIGHT_M_S
    sigma_m[epoch.astype(int)] = chosen["clock_sigma_s"].values * SPEED_OF_LIGHT_M_S

    known, index = np.isfinite(clock_m), np.arange(epochs)[:, None]
    latest = np.maximum.accumulate(np.where(known, index, -1), axis=0)
    resumed = (np.diff(latest, axis=0, prepend=-1) >= max(stride, 2)) & known
    cell = samples.epoch, satellite[samples.arc]
    network = network.with_samples(
        phase_m=np.where(known[cell], samples.phase_m, np.nan),
        clock_m=clock_m[cell],
        clock_sigma_m=sigma_m[cell],
    )
    # Samples before an arc's first clock belong to the stretch that begins there.
    piece = np.cumsum(resumed, axis=0)[cell]
    begin = np.full(network.size, piece.max())
    np.minimum.at(begin, samples.arc[known[cell]], piece[known[cell]])
    return network.edited(np.ones(piece.size, dtype=bool), np.maximum(piece, begin[samples.arc]))
