"""Slant TEC from the codes, from the network's levels, and from the integers."""

import numpy as np
import pytest

from gnsscore.arrays import group_mean
from gnsscore.constants import L1_M_PER_TECU
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.slant import calibrated_stec
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.phase.integer_levels import FixedDelays, integer_levels
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from gnsscore.simulate.simulation import Simulation
from tests.phase.conftest import SMALL


@pytest.fixture(scope="module")
def truths(small):
    """For each station-day, the truth at its samples."""
    simulation, found = Simulation(SMALL), []
    for each in small.station_days:
        truth = simulation.observe(each.attrs["station"], simulation.days[0])[1]
        at = {"time": each["time"][each["epoch"]], "sv": each["sv"][each["arc_index"]]}
        found.append(truth.sel(at))
    return found


@pytest.fixture(scope="module")
def network(small):
    return solve_ionosphere(small.station_days, IonosphereSettings(), with_maps=False)


def test_wind_up_is_taken_out_of_the_delays(small, truths):
    def along_arcs(values, day):
        return values - group_mean(day["arc_index"].values, values)[day["arc_index"].values]

    error_m, cycles = [], []
    for day, truth in zip(small.station_days, truths, strict=True):
        error_m.extend(along_arcs((day["slant_delay_m"] - truth["slant_delay_m"]).values, day))
        cycles.extend(along_arcs(truth["wind_up_cycles"].values, day))
    # Left in, it would give 0.083 m for each cycle.
    assert abs(np.polyfit(cycles, error_m, 1)[0]) < 0.015


def test_each_kind_of_level_is_better_than_the_one_before(small, truths, network):
    # One station lies outside the core.
    inputs = small.station_days, small.products, network.biases, PhaseSettings(core_stations=3)
    tables = [network.levels, solve_phase(*inputs, network.levels).integer_levels]
    scatter_tecu = []
    for count, kind in enumerate(["code", "network", "integer"]):
        errors = []
        for day, truth in zip(small.station_days, truths, strict=True):
            tec = calibrated_stec(day, network.biases, tables[:count])
            high = tec["elevation_deg"].values > 15
            assert np.mean(tec["levelled_by"].values[high] == kind) > 0.95
            errors.append(
                (tec["stec_tecu"].values - truth["slant_delay_m"].values / L1_M_PER_TECU)[high]
            )
        scatter_tecu.append(np.nanstd(np.concatenate(errors)))
    assert scatter_tecu[0] > 2 * scatter_tecu[1] > 2 * scatter_tecu[2]


def pieces_of(levels, small):
    """Every arc as one fixed piece, whose level is the network's up to the two constants."""
    station, arc = levels["station"].values, levels["arc_index"].values
    days = {day.attrs["station"]: day for day in small.station_days}
    sv = np.array([days[name]["sv"].values[n] for name, n in zip(station, arc, strict=True)])
    constants_m = sum(np.unique(key, return_inverse=True)[1] * 0.37 for key in (station, sv))
    start = levels["start"].values
    end = start + np.timedelta64(1, "D")
    level_m = levels["level_m"].values + constants_m
    return FixedDelays(station, arc, sv, np.zeros(arc.size, int), start, end, level_m)


def test_a_wrong_integer_costs_only_its_own_arc(small, network):
    pieces = pieces_of(network.levels, small)
    wrong = np.flatnonzero(pieces.sv == max(set(pieces.sv), key=list(pieces.sv).count))[0]
    pieces.level_m[wrong] += 1.5
    found_m = integer_levels([pieces], network.levels)["level_m"].values
    assert np.isnan(found_m[wrong])
    assert np.isfinite(found_m).mean() > 0.8
    assert np.nanmax(np.abs(found_m - network.levels["level_m"].values)) < 1e-4


def test_the_pieces_of_an_arc_have_their_own_levels(small, network):
    day = small.station_days[0]
    arc = np.bincount(day["arc_index"].values).argmax()
    own = (network.levels["station"] == day.attrs["station"]) & (network.levels["arc_index"] == arc)
    split = network.levels.isel(level=np.flatnonzero(own.values).repeat(3)).copy(deep=True)
    split["start"].values += np.array([600, 1800, 3600], "timedelta64[s]")
    split["level_m"].values += [1.0, np.nan, 2.0]
    split.attrs["levelled_by"] = "integer"
    before, after = (
        calibrated_stec(day, network.biases, tables).isel(sample=day["arc_index"].values == arc)
        for tables in ([network.levels], [network.levels, split])
    )
    change_m = (before["stec_tecu"] - after["stec_tecu"]).values * L1_M_PER_TECU
    np.testing.assert_allclose(change_m[[0, 59, 60, 119, 120, -1]], [1, 1, 0, 0, 2, 2], atol=1e-4)
    assert after["levelled_by"].values[[0, 60, 120]].tolist() == ["integer", "network", "integer"]
