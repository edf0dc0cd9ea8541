"""Real inputs for Wen's methods, and their integers held against the default method's."""

import numpy as np

from gnsscore.phase.spanning_tree import spanning_forest
from tests.support.real_networks import code_biases, products, station_days


def real_inputs(network, day):
    """Station-days, products and estimated code biases."""
    return station_days(network, day), products(network, day), code_biases(network)[day]


def loops_differ(one, other, lane):
    """For each loop of arcs that both solutions fix, on each full hour: whether they disagree."""
    ours, theirs = (solution.ambiguities.to_dataframe() for solution in (one, other))
    both = ours.merge(theirs, on=["station", "sv", "start", "end"])
    both = both.assign(apart=both[f"{lane}_x"] - both[f"{lane}_y"]).dropna(subset="apart")
    sums = []
    for time in np.datetime64(one.biases.attrs["day"], "h") + np.arange(1, 24):
        now = both[(both["start"] <= time) & (time <= both["end"])]
        # A receiver has a bias, and so a node, for each system.
        receiver = now["station"] + now["sv"].str[0]
        loops = spanning_forest(receiver.factorize()[0], now["sv"].factorize()[0]).loops
        sums += (loops @ now["apart"].to_numpy()).tolist()
    return np.array(sums) != 0
