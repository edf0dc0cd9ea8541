"""Slant TEC above 15°: against the simulated truth, and between neighbouring real receivers."""

import sys
import tempfile

import pandas as pd
import xarray as xr

import gnssbias as gb
from benchmarks.checks import Check, verdict
from gnsscore.arrays import rms
from gnsscore.constants import L1_M_PER_TECU
from gnsscore.simulate.catalogue import SCENARIOS
from gnsscore.simulate.simulation import Simulation
from tests.support.data import DATA

ANTENNAS = DATA / "tables/igs14_satellites.atx.gz"


def samples(solution, station=None, mask_deg=15.0):
    table = solution.tec(station).to_dataframe().reset_index(drop=True)
    return table[table["elevation_deg"] >= mask_deg].dropna(subset="stec_tecu")


def against_truth(name):
    """The samples of a scenario's first day, with their errors."""
    simulation = Simulation(SCENARIOS[name])
    day, parts = simulation.days[0], []
    with tempfile.TemporaryDirectory() as folder:
        gb.simulate(folder, name, days=1)
        solution = gb.estimate(f"{folder}/obs", f"{folder}/products", day=day, only="phase")
    for station in simulation.stations:
        own, true_m = (
            samples(solution, station),
            simulation.observe(station, day)[1]["slant_delay_m"],
        )
        time, sv = (xr.DataArray(own[column].to_numpy()) for column in ("time", "sv"))
        true_m = true_m.reindex(time=own["time"].unique(), method="nearest").sel(time=time, sv=sv)
        parts.append(own.assign(error_tecu=own["stec_tecu"] - true_m.values / L1_M_PER_TECU))
    return pd.concat(parts)


def solved(network, day, **settings):
    folder = DATA / "networks" / network
    return gb.estimate(folder / "obs", [folder / "products", ANTENNAS], day=day, **settings)


def scatter_tecu(one, other):
    """Standard deviation of the differences on the rays that two sets of samples share."""
    both = one.merge(other, on=["time", "sv"])
    return (both["stec_tecu_x"] - both["stec_tecu_y"]).std()


def with_integers(solution, *stations):
    tables = (samples(solution, station) for station in stations)
    return scatter_tecu(*(table[table["levelled_by"] == "integer"] for table in tables))


def simulated():
    for name, at_most in (("demo", 0.3), ("local", 0.1)):
        found = against_truth(name)
        error = found["error_tecu"]
        yield Check(f"{name}: standard deviation against the truth, TECU", error.std(), at_most)
        ratio = rms((error / found["sigma_tecu"]).to_numpy())
        yield Check("  RMS of error / σ, the level included", ratio, 1.4, 0.35, (0.7, 1.4))


def real():
    halves = (
        samples(solved("netherlands-2021", "2021-01-01", stations=names, systems="G"), names[0])
        for names in (["DELF", "EIJS", "WSRA"], ["ZEGV", "ROVN", "ZIMM"])
    )
    yield Check("DELF − ZEGV from two disjoint networks, TECU", scatter_tecu(*halves), 0.3)
    solution = solved("herstmonceux-2018", "2018-01-01", systems="G")
    yield Check("HERS − HERT with integers, TECU", with_integers(solution, "HERS", "HERT"), 0.1)
    solution = solved("global-2020", "2020-01-01", systems="G", only="phase")
    yield Check("AREG − AREQ with integers, TECU", with_integers(solution, "AREG", "AREQ"), 0.1)
    high = samples(solution, mask_deg=30.0)
    worst = (high["stec_tecu"] <= 0).groupby(high["station"]).mean().max()
    yield Check("global-2020: largest share of a station's TEC ≤ 0 above 30°", worst, 0.2, aim=0.02)


if __name__ == "__main__":
    sys.exit(verdict([*simulated(), *real()]))
