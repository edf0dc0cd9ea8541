"""How far one wrong station of a small real network moves the DSBs of the others."""

import sys
from datetime import date

import numpy as np

from benchmarks.checks import Check, verdict
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere
from tests.support import real_networks
from tests.support.spoiled_delays import largest_change_ns, longest_arc, spoil, without_arcs

# For each fault, one that screening should just find and a gross one.
FAULTS = {
    "levels": (0.5, 1e6),
    "links": (0.5, 20.0),
    "scale": (0.7, -1.0),
    "phase scale": (0.5, -1.0),
    "drift": (2.0, 100.0),
    "arc drifts": (0.5, 10.0),
    "step": (1.0, 100.0),
    "noise": (0.05, 10.0),
    "time": (3.0, 12.0),
    "arc": (1.5, 200.0),
    "arc drift": (0.5, 10.0),
    "arc step": (0.5, 50.0),
}


def checks():
    *others, last = real_networks.station_days("europe-2010", date(2010, 1, 2))

    def biases(*stations):
        return solve_ionosphere([*others, *stations], IonosphereSettings(), with_maps=False).biases

    spoiled_arc = np.arange(last.sizes["arc"]) == longest_arc(last)
    right = biases(), biases(without_arcs(last, spoiled_arc))
    for fault, amounts in FAULTS.items():
        for amount in amounts:
            found = biases(spoil(last, fault, amount))
            change_ns = min(largest_change_ns(found, r, but=last.attrs["station"]) for r in right)
            yield Check(f"{fault} of {amount:g}: largest change, ns", change_ns, at_most=0.1)


if __name__ == "__main__":
    sys.exit(verdict(checks()))
