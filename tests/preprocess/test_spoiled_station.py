"""One station of a network is spoiled at random. It costs only itself, and never in silence.

Any station that joins a network moves the others, by about their σ. So that 0.1 ns tells harm from
that, the stations here stand close together, under a smooth ionosphere and with little multipath.
The first test shows that the unspoiled station does stay within the limit.
"""

from functools import cache

import numpy as np
import pytest

from gnsscore.constants import M_PER_NS
from gnsscore.errors import DataError
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.preprocess.accounting import ROUTINE_CODES
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from gnsscore.simulate.scenario import Ionosphere, Noise, Scenario
from gnsscore.simulate.simulation import Simulation
from tests.support import spoiled

SCENARIO = Scenario(
    stations=4,
    region="local",
    systems="G",
    frequencies=3,
    mixed_receivers=False,
    start_s=8 * 3600,
    duration_s=6 * 3600,
    interval_s=60,
    ionosphere=Ionosphere(kind="smooth", shell_height_km=550),
    noise=Noise(code_m=0.05, code_multipath_m=0.02),
)
DAY, VICTIM = SCENARIO.first_day, "S003"
OTHERS_NS, OWN_NS = 0.1, 0.3
KINDS = ("sign", "scale", "swap", "step", "time", "noise")


class Network:
    def __init__(self):
        simulation = Simulation(SCENARIO)
        self.products, self.obs = simulation.products(DAY), simulation.observations(VICTIM, DAY)
        names = [name for name in simulation.stations if name != VICTIM]
        self.others = [self.preprocess(simulation.observations(name, DAY)) for name in names]
        self.without = self.solve()
        self.unspoiled = self.preprocess(self.obs)
        self.healthy = self.solve(self.unspoiled)

    def preprocess(self, obs):
        return preprocess_station(obs, self.products, DAY, PreprocessSettings(interval_s=60))

    def solve(self, *victim):
        settings = IonosphereSettings(interval_s=1200)
        table = solve_ionosphere([*self.others, *victim], settings, with_maps=False).biases
        return table.to_dataframe()

    def largest_change_of_the_others_ns(self, table):
        keys = ["station", "sv", "obs1", "obs2"]
        before = self.without.query("kind == 'DSB' and station != ''").set_index(keys)["value_ns"]
        after = table[table["station"] != VICTIM].set_index(keys)["value_ns"].reindex(before.index)
        return np.max(np.abs(after.to_numpy() - before.to_numpy()))

    def assert_satellites_unharmed(self, table):
        """A satellite that is barely seen moves by about its σ when any station joins."""
        keys, chosen = ["sv", "obs1", "obs2"], "kind == 'DSB' and station == ''"
        before = self.without.query(chosen).set_index(keys).dropna(subset="value_ns")
        after = table.query(chosen).set_index(keys).reindex(before.index)
        change_ns = np.abs(after["value_ns"].to_numpy() - before["value_ns"].to_numpy())
        assert change_ns.size > 100
        assert np.all(change_ns < np.maximum(OTHERS_NS, 2 * before["sigma_ns"].to_numpy()))
        assert np.median(change_ns) < OTHERS_NS / 4


network = cache(Network)


def spoil(obs, kind, rng):
    """Return the observations, and by code the metres that its bias really gains, and from when."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    target, sign = pick("C", "L", "C1", "C2", "L1", "L2", "C1W", "C5"), pick(-1, 1)
    if kind == "sign":
        return spoiled.scaled(obs, pick("L", "L1", "L2", "L5", "C2"), -1), {}
    if kind == "scale":
        if rng.random() < 0.3:
            return spoiled.in_metres(obs, pick("L", "L1", "L2")), {}
        return spoiled.scaled(obs, target, (1 + between(1e-5, 1e3)) ** sign), {}
    if kind == "swap":
        codes, phases = ("C1W", "C2W"), ("L1C", "L2W")
        pairs = pick([codes], [phases], [codes, phases], [("C1C", "C2W")], [("C2W", "L2W")])
        return spoiled.swapped(obs, *pairs), {}
    if kind == "step":
        size_m, share = sign * between(1.0, 1e6), rng.uniform(0.2, 0.8)
        since = obs["time"].values[int(spoiled.from_share(obs, share).argmax())]
        gains = {name: (size_m, since) for name in spoiled.names(obs, target) if name[0] == "C"}
        return spoiled.stepped(obs, target, size_m, share), gains
    if kind == "time":
        return spoiled.late(obs, sign * pick(1, 14, 18, 3600, between(0.2, 2e4))), {}
    sigma_m = between(1.0, 300.0) if target[0] == "C" else between(0.2, 30.0)
    return spoiled.noisy(obs, target, sigma_m), {}


def test_the_unspoiled_station_leaves_the_others_within_the_limit():
    assert network().largest_change_of_the_others_ns(network().healthy) < OTHERS_NS
    network().assert_satellites_unharmed(network().healthy)


@pytest.mark.parametrize("seed", range(12))
def test_a_spoiled_station_is_right_or_absent_and_leaves_the_others_alone(seed):
    net, kind = network(), KINDS[seed % len(KINDS)]
    obs, gains = spoil(net.obs.copy(deep=True), kind, np.random.default_rng(seed))
    try:
        station_day = net.preprocess(obs)
    except DataError as error:
        station_day, cause = None, error.code
    if station_day is None:
        assert cause != DataError.code
        return

    # A fault that is mended to the last bit needs no solution of its own.
    table = net.healthy if station_day.equals(net.unspoiled) else net.solve(station_day)
    assert net.largest_change_of_the_others_ns(table) < OTHERS_NS
    net.assert_satellites_unharmed(table)

    own = table[(table["station"] == VICTIM) & (table["kind"] == "DSB")]
    healthy = net.healthy[net.healthy["station"] == VICTIM]
    true_ns = healthy[healthy["kind"] == "OSB"].set_index("obs1")["value_ns"]
    for row in own.itertuples():
        if np.isnan(row.value_ns):
            assert row.reason
            continue
        gained_m = {name: size_m for name, (size_m, since) in gains.items() if row.start >= since}
        step_ns = (gained_m.get(row.obs1, 0.0) - gained_m.get(row.obs2, 0.0)) / M_PER_NS
        expected_ns = true_ns[row.obs1] - true_ns[row.obs2] + step_ns
        # Noise that is not dropped makes a bias less certain, and σ must say so.
        limit_ns = max(OWN_NS, 3 * row.sigma_ns) if kind == "noise" else OWN_NS
        assert row.value_ns == pytest.approx(expected_ns, abs=limit_ns)
    if len(own) != (healthy["kind"] == "DSB").sum():
        assert {notice.code for notice in station_day.attrs["warnings"]} - ROUTINE_CODES
