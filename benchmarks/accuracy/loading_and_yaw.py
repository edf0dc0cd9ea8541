"""Ocean loading at the coastal stations of global-2020, and yaw manoeuvres in mgex-2016."""

import sys
from dataclasses import replace
from datetime import date

import numpy as np

from benchmarks.checks import Check, verdict
from gnsscore.arrays import rms
from gnsscore.formats import read_observations, standard_signals
from gnsscore.geometry.observation_model import model_station_day
from gnsscore.gpstime import seconds_since
from gnsscore.observables import ionosphere_free_m
from gnsscore.orbits.attitude import Attitude
from gnsscore.orbits.products import load_products
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solution import LONG_ARC_S
from gnsscore.phase.solve import solve_phase
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from tests.support import real_networks
from tests.support.data import DATA, named_bytes

TABLES = [
    *DATA.glob("networks/antennas/*"),
    *DATA.glob("tables/igs14_*"),
    *DATA.glob("tables/igs_satellite_metadata*"),
]
# The stations on a coast or an island that the BLQ file has, with a radial M2 above 12 mm.
COASTAL = ("ABPO", "AIRA", "ALBH", "ASCG", "BRST", "CCJ2")
TROPOSPHERE_KNOT_S = 7200


def fitted_loading(station_day, products):
    """Position a station with CODE's clocks: the loading's free factor, and the RMS for 0, ±1."""
    bare = model_station_day(station_day, products.orbits, products.antennas)
    loaded = model_station_day(
        station_day, products.orbits, products.antennas, loading=products.loading
    )
    time, arc = station_day["time"].values[station_day["epoch"]], station_day["arc_index"].values
    time_s = seconds_since(time, np.datetime64(station_day.attrs["day"]))
    hz = station_day["frequency_hz"].values[arc]
    left_m = ionosphere_free_m(station_day["phase_m"].values - bare.phase_m, hz)
    left_m += bare.satellite_clock_m
    rows = (time_s % 900 == 0) & np.isfinite(left_m) & (bare.elevation_deg > 10)
    rows &= bare.attitude_known
    knots = np.maximum(1 - np.abs(time_s[rows, None] / TROPOSPHERE_KNOT_S - np.arange(13)), 0)
    nuisance = [labels[rows, None] == np.unique(labels[rows]) for labels in (time_s, arc)]
    design = np.hstack([bare.line_of_sight[rows], knots * bare.wet_mapping[rows, None], *nuisance])
    weight = 1 / bare.wet_mapping[rows, None]
    values_m = np.column_stack([left_m, loaded.range_m - bare.range_m])[rows] * weight
    seen_m, loading_m = (
        values_m - design * weight @ np.linalg.lstsq(design * weight, values_m)[0]
    ).T
    factor = seen_m @ loading_m / (loading_m @ loading_m)
    return factor, *(1e3 * rms(seen_m - sign * loading_m) for sign in (0, 1, -1))


def loading_checks():
    folder, day = DATA / "networks" / "global-2020", date(2020, 1, 1)
    paths = [*folder.glob("products/COD*"), *TABLES, *DATA.glob("tables/*.blq*")]
    products, found = load_products(named_bytes(paths), day, "G"), []
    print("station  factor  RMS in mm: without, with, sign flipped")
    for station in COASTAL:
        (path,) = folder.glob(f"obs/{station}*")
        obs = standard_signals(read_observations(path, systems="G", kinds="CL"))
        station_day = preprocess_station(obs, products, day, PreprocessSettings(systems="G"))
        found.append(fitted_loading(station_day, products))
        print(station, *(f"{value:7.2f}" for value in found[-1]))
    factor, without_mm, with_mm, flipped_mm = np.transpose(found)
    yield Check("loading: median free factor", np.median(factor), at_least=0.7, at_most=1.3)
    yield Check("  residuals with it over without", rms(with_mm) / rms(without_mm), at_most=0.99)
    yield Check("  with the sign flipped", rms(flipped_mm) / rms(without_mm), at_least=1.02)


def yaw_checks():
    network = "mgex-2016"
    (day,) = real_networks.days(network)
    products = load_products(real_networks.files(network, "products") + named_bytes(TABLES), day)
    station_days = real_networks.station_days(network, day)
    turning = set()
    for station_day in station_days:
        unknown = ~model_station_day(station_day, products.orbits).attitude_known
        turning.update(station_day["sv"].values[station_day["arc_index"].values[unknown]])
    unmarked = replace(products, orbits=replace(products.orbits, attitude=Attitude()))
    residuals, events, shares = [], [], []
    for name, own in (("marked", products), ("nominal", unmarked)):
        biases = real_networks.code_biases(network)[day]
        solution = solve_phase(station_days, own, biases, PhaseSettings(systems="GE"))
        arcs = solution.ambiguities.to_dataframe()
        arcs = arcs[(arcs.end - arcs.start).dt.seconds >= LONG_ARC_S]
        arcs, others = arcs[arcs.sv.isin(turning)], arcs[~arcs.sv.isin(turning)]
        # Half of the turning satellites are Galileo's, which fix half of their arcs in any case.
        usual = others.narrow_lane.notna().groupby(others.sv.str[0]).mean()
        shares.append(arcs.narrow_lane.count() / arcs.sv.str[0].map(usual).sum())
        residuals.append(rms(arcs.narrow_lane_residual_cycles.dropna().to_numpy()))
        events.append(int(np.isin(solution.events["sv"].values, list(turning)).sum()))
        print(f"{name}: {arcs.narrow_lane.count()} of {len(arcs)} narrow lanes fixed,", end=" ")
        print(f"RMS {residuals[-1]:.3f} cycle, {events[-1]} slips and outliers")
    yield Check("yaw: narrow-lane RMS, marked over nominal", np.divide(*residuals), at_most=0.98)
    yield Check("  slips and outliers, marked over nominal", np.divide(*events), at_most=0.8)
    yield Check(
        "  share fixed, turning satellites over the rest of their system", shares[0], at_least=0.9
    )


if __name__ == "__main__":
    sys.exit(verdict([*loading_checks(), *yaw_checks()]))
