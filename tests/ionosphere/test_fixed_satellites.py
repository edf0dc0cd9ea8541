"""Published satellite biases are held, and the rest is estimated in their datum."""

import numpy as np
import pytest

from gnsscore.formats.bias_table import Bias, to_table
from gnsscore.simulate.scenario import Scenario
from tests.support.simulated_biases import SimulatedNetwork, rows

PAIR = {"obs1": "C1C", "obs2": "C2W"}
# A datum that no zero mean would give.
SHIFT_NS = {"C1C": 0.0, "C1W": 1.0, "C2W": -5.0}


@pytest.fixture(scope="module")
def network():
    return SimulatedNetwork(Scenario(stations=2, systems="GE", interval_s=300), interval_s=300)


def osbs_ns(network, station=""):
    truth = rows(network.simulation.biases(network.day), kind="OSB", station=station)
    return {(row["sv"], row["obs1"]): row["value_ns"] for row in truth}


def product(network, kind):
    """GPS without G05: as OSBs, or as P1−P2 and P1−C1."""
    day, osb = np.datetime64(network.day), osbs_ns(network)
    pairs = [(code, "") for code in SHIFT_NS] if kind == "OSB" else [("C1W", "C2W"), ("C1W", "C1C")]
    found = []
    for sv in sorted({sv for sv, _ in osb if sv[0] == "G"} - {"G05"}):
        value_ns = {code: osb[sv, code] + shift for code, shift in SHIFT_NS.items()} | {"": 0.0}
        found += [
            Bias(kind, sv, "", a, b, day, day + 1, value_ns[a] - value_ns[b]) for a, b in pairs
        ]
    return to_table(found)


@pytest.mark.parametrize(("kind", "method"), [("DSB", "kriging"), ("OSB", "kriging-subset")])
def test_a_receiver_and_an_uncovered_satellite_take_the_products_datum(network, kind, method):
    biases = network.solve(
        network.station_days[1:], satellite_biases=product(network, kind), method=method
    ).biases
    true_ns = osbs_ns(network) | osbs_ns(network, "S002")

    def error_ns(sv, station, shift_ns):
        (row,) = rows(biases, sv=sv, station=station, **PAIR)
        return row["value_ns"] - (true_ns[sv, "C1C"] - true_ns[sv, "C2W"] + shift_ns)

    assert abs(error_ns("G07", "", 5.0)) < 1e-3
    assert abs(error_ns("G05", "", 5.0)) < 0.7
    assert abs(error_ns("G", "S002", -5.0)) < 1.0
    held = biases.attrs["fixed_satellite_biases"]
    assert list(held) == ["G"]
    assert "G07" in held["G"]
    assert "G05" not in held["G"]
    assert [(n.code, n.subject) for n in biases.attrs["warnings"]] == [
        ("no-published-biases", "Galileo")
    ]
