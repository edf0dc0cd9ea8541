"""Inputs of the phase stage, and its integers held against a simulation's."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gnsscore.arrays import rms
from gnsscore.compare.references import load_references
from gnsscore.compare.wide_lanes import compare_wide_lanes
from gnsscore.constants import M_PER_NS
from gnsscore.export.files import export_day
from gnsscore.formats.bias_sinex import read_bias_sinex
from gnsscore.geometry.observation_model import model_station_day
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.observables import ionosphere_free_m
from gnsscore.orbits.orbits import Orbits
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from gnsscore.phase.validate import leave_one_out
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from tests.support import real_networks


class Broadcast(Orbits):
    """The same orbits, taken for broadcast ones."""

    def is_precise(self, sv):
        return False


class Simulated(NamedTuple):
    station_days: list
    products: object
    code_biases: object
    truths: dict

    @property
    def inputs(self):
        return self.station_days, self.products, self.code_biases


def simulated(sim, **settings):
    """The first day, with the true code biases."""
    day = sim.days[0]
    products, station_days, truths = sim.products(day), [], {}
    for station in sim.stations:
        obs, truth = sim.observe(station, day)
        station_days.append(preprocess_station(obs, products, day, PreprocessSettings(**settings)))
        truths[station] = _true_integers(
            station_days[-1], products, truth.isel(time=slice(None, None, 10))
        )
    return Simulated(station_days, products, sim.biases(day), truths)


def _true_integers(station_day, products, truth):
    """The whole cycles of wind-up that the model leaves in a pass belong to its integers."""
    modelled = model_station_day(station_day, products.orbits).wind_up_cycles
    time = station_day["time"].values[station_day["epoch"].values]
    sv = station_day["sv"].values[station_day["arc_index"].values]
    row, column = truth.indexes["time"].get_indexer(time), truth.indexes["sv"].get_indexer(sv)
    whole = np.zeros(truth["wind_up_cycles"].shape)
    cell = row[row >= 0], column[row >= 0]
    whole[cell] = np.rint(truth["wind_up_cycles"].values[cell] - modelled[row >= 0])
    return truth["ambiguity_cycles"] + whole[..., None]


def solved(network, day):
    """The code biases and the phase solution of one day of a real network."""
    table = real_networks.code_biases(network)[day]
    return table, solve_phase(
        real_networks.station_days(network, day),
        real_networks.products(network, day),
        table,
        PhaseSettings(),
    )


def left_out(network, day, station):
    """The scores of ``gnssbias validate phase``."""
    inputs = real_networks.station_days(network, day), station, real_networks.products(network, day)
    return leave_one_out(*inputs, IonosphereSettings(), PhaseSettings())


def exported_osbs(day, code_biases, solution):
    """The OSB file of the day, read back."""
    products = {"dcb": code_biases, "phase": solution.biases, "lanes": solution.lanes}
    files = export_day("bias-sinex", day, products)
    return next(read_bias_sinex(content) for name, content in files if "_OSB" in name)


def l5_less_l2_m(station_day, osbs):
    """GPS's L1/L5 less its L1/L2 ionosphere-free phase, from raw phases and the rows of a file.

    Each sample that has three phases and their OSBs has a row: ``sv``, ``stretch``, ``apart_m``.
    """
    arc, third_arc = station_day["arc_index"].values, station_day["third_arc"].values
    samples = pd.DataFrame(
        {
            "time": station_day["time"].values[station_day["epoch"].values],
            "sv": station_day["sv"].values[arc],
            "stretch": arc * (third_arc.max() + 1) + third_arc,
        }
    ).sort_values("time")
    rows = osbs.to_dataframe().query("station == ''").sort_values("start")
    phase_m = station_day["phase_m"].values.copy()
    for slot in range(3):
        own = samples.assign(obs1=station_day["phase_signal"].values[arc, slot][samples.index])
        found = pd.merge_asof(own, rows, left_on="time", right_on="start", by=["sv", "obs1"])
        phase_m[samples.index, slot] -= M_PER_NS * found.value_ns.where(found.time < found.end)
    hz = station_day["frequency_hz"].values[arc]
    l5_m, l2_m = (ionosphere_free_m(phase_m[:, [0, n]], hz[:, [0, n]]) for n in (2, 1))
    samples["apart_m"] = pd.Series(np.where(third_arc >= 0, l5_m - l2_m, np.nan))
    return samples[samples.sv.str.startswith("G")].dropna()


def scatter_m(samples):
    """The RMS of ``l5_less_l2_m``, apart from each stretch's constant."""
    return rms((samples.apart_m - samples.groupby("stretch").apart_m.transform("mean")).to_numpy())


def against_sgg(network, day, osbs):
    """The summaries of the GPS wide lanes against Wuhan's, by pair of codes."""
    files = real_networks.files(network, "reference")
    references = load_references(f for f in files if f[0].endswith(("igs.fcb.gz", ".DCB")))
    summary = compare_wide_lanes({day: osbs}, references).summary
    return {row["signals"]: row for row in summary if row["system"] == "G"}


def wrong_integers(solution, truths, lane):
    """For each arc that can be checked, whether its integer is wrong at any tenth epoch.

    At one epoch the errors of the integers may be a whole number per receiver plus one per
    satellite. Medians find those, without any knowledge of the solution's tree.
    """
    errors = _errors(solution, truths, lane)
    by_receiver, by_satellite = ["time", "station", "system"], ["time", "sv"]
    for keys in (by_satellite, by_receiver):
        errors = errors[errors.groupby(keys)["error"].transform("size") > 1]
    wrong = [_misfits(group) for _, group in errors.groupby(["time", "system"])]
    return pd.concat(wrong).groupby(level=0).any()


def _errors(solution, truths, lane):
    bands = dict(zip(solution.lanes["sv"].values, solution.lanes["bands"].values, strict=True))
    arcs = solution.ambiguities.to_dataframe().dropna(subset=lane)
    parts = []
    for station, own in arcs.groupby("station"):
        truth = truths[station]
        time, values = truth["time"].values, truth.values
        for arc in own.itertuples():
            inside = (arc.start.to_numpy() <= time) & (time <= arc.end.to_numpy())
            cycles = values[inside, truth.indexes["sv"].get_loc(arc.sv)]
            n = cycles[:, truth.indexes["band"].get_indexer(list(bands[arc.sv]))].T
            true = {"narrow_lane": n[0], "wide_lane": n[0] - n[1], "extra_wide_lane": n[1] - n[-1]}
            error = getattr(arc, lane) - true[lane]
            parts += [
                (arc.Index, epoch, station, arc.sv[0], arc.sv, value)
                for epoch, value in zip(time[inside].astype(int), error, strict=True)
            ]
    columns = ["arc", "time", "station", "system", "sv", "error"]
    return pd.DataFrame(parts, columns=columns).dropna().set_index("arc")


def _misfits(links):
    """Receivers are aligned one by one, by their satellites in common with those before."""
    receiver, satellite = (pd.factorize(links[name])[0] for name in ("station", "sv"))
    table = np.ma.masked_all((receiver.max() + 1, satellite.max() + 1))
    table[receiver, satellite] = links["error"].to_numpy()
    level = np.ma.masked_all(table.shape[1])
    waiting = list(range(len(table)))
    while waiting:
        common = (table[waiting] - level).count(axis=1)
        row = waiting.pop(int(np.argmax(common)))
        if common.max():
            table[row] -= np.sort((table[row] - level).compressed())[common.max() // 2]
        level = np.ma.where(level.mask, table[row], level)
    for axis in (0, 1, 0):
        table -= np.ma.median(table, axis=axis, keepdims=True).round()
    return pd.Series(table[receiver, satellite].filled(0) != 0, links.index)
