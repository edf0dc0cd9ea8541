"""Every method's code biases against the analysis centres, on the real networks."""

import sys

import numpy as np

from benchmarks.checks import Check, verdict
from gnsscore.arrays import rms
from gnsscore.compare.repeatability import code_repeatability
from tests.support.real_networks import EXCLUDED, code_biases, score

METHODS = ("kriging", "kriging-subset", "grid-idw", "grid-planar")
# Limits in ns on the RMS of the satellites and of the receivers, for each of the methods. They are
# for GPS C1W−C2W, but the satellites of mgex-2016 are scored on C1C−C2W, which its stations track.
LIMITS_NS = {
    "europe-2010": ((0.20, 0.30), (0.20, 0.25), (0.20, 0.25), (0.22, 0.35)),
    "mgex-2016": ((0.17, 0.5), (0.20, 0.55), (0.20, 0.55), (0.20, 0.5)),
    "global-2015": ((0.18, 1.5), (0.18, 1.8), (0.18, 2.1), (0.18, 1.85)),
    "active-2011": ((0.25, 1.0), (0.30, 1.0), (0.30, 1.0), (0.30, 1.0)),
    "herstmonceux-2018": ((0.22, 0.5), (0.25, 1.0), (0.25, 1.0), (0.25, 0.7)),
}
SCATTER_LIMITS_NS = (0.08, 0.10, 0.10, 0.125)
# Network, reference, system, signals; the limit and the aim in ns.
OTHER_SIGNALS = [
    ("mgex-2016", "P1C1", "G", "C1C-C1W", 0.25, None),
    ("mgex-2016", "P1P2", "R", "C1P-C2P", 0.8, None),
    ("ijmuiden-2025", "CAS", "G", "C1C-C2W", 0.8, 0.7),
    ("ijmuiden-2025", "CAS", "G", "C1C-C5X", 0.7, None),
    ("ijmuiden-2025", "CAS", "E", "C1X-C5X", 0.32, None),
    ("ijmuiden-2025", "CAS", "E", "C1X-C7X", 0.35, None),
    ("equator-2024", "CAS", "E", "C1X-C5X", 0.2, None),
    ("equator-2024", "CAS", "G", "C1W-C2W", 0.5, None),
    ("equator-2024", "GFZ", "G", "C1W-C2W", 0.35, None),
    ("equator-2024", "CAS", "R", "C1P-C2P", 1.0, None),
    ("equator-2024", "GFZ", "R", "C1P-C2P", 1.2, None),
    ("equator-2024", "CAS", "C", "C2I-C6I", 0.45, None),
    ("equator-2024", "GFZ", "C", "C2I-C6I", 1.0, None),
]


def against_published(network, method, satellite_ns, receiver_ns):
    row = tracked = score(network, method=method)
    if network == "mgex-2016":
        tracked = score(network, signals="C1C-C2W", method=method, reference="P1P2")
    name = f"{network}, {method}: satellites' {tracked['signals']}, ns"
    yield Check(name, tracked["satellite_rms_ns"], at_most=satellite_ns)
    yield Check(f"  receivers' {row['signals']}, ns", row["receiver_rms_ns"], at_most=receiver_ns)


def repeatability(method, limit_ns):
    owners = code_repeatability(code_biases("europe-2010", method), EXCLUDED["europe-2010"])[1]
    scatter_ns, formal_ns = np.transpose(
        [
            (owner["scatter_ns"], owner["formal_sigma_ns"])
            for owner in owners
            if owner["sv"] and owner["signals"] == "C1W-C2W"
        ]
    )
    name = f"europe-2010, {method}: day-to-day σ of the satellites, ns"
    yield Check(name, scatter_ns.mean(), at_most=limit_ns)
    yield Check("  over the reported σ", rms(scatter_ns / formal_ns), at_least=0.6, at_most=1.7)


def checks():
    for network, limits_ns in LIMITS_NS.items():
        for method, limits in zip(METHODS, limits_ns, strict=True):
            yield from against_published(network, method, *limits)
    for method, limit_ns in zip(METHODS, SCATTER_LIMITS_NS, strict=True):
        yield from repeatability(method, limit_ns)
    for network, centre, system, signals, limit_ns, aim_ns in OTHER_SIGNALS:
        found_ns = score(network, system, signals, reference=centre)["satellite_rms_ns"]
        name = f"{network} against {centre}: satellites' {system} {signals}, ns"
        yield Check(name, found_ns, at_most=limit_ns, aim=aim_ns)


if __name__ == "__main__":
    sys.exit(verdict(checks()))
