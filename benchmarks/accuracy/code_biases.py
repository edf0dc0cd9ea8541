"""Every method's code biases against the analysis centres, on the real networks."""

import sys
from typing import get_args

import numpy as np

from gnsscore.arrays import rms
from gnsscore.compare.repeatability import code_repeatability
from gnsscore.ionosphere.settings import Method
from tests.support.real_networks import EXCLUDED, code_biases, score

# RMS in ns of the GPS C1W−C2W of satellites and of receivers, for the default method.
TARGETS_NS = {
    "europe-2010": (0.20, 0.30),
    "mgex-2016": (0.17, 0.5),
    "global-2015": (0.18, 1.5),
    "active-2011": (0.25, 1.0),
    "herstmonceux-2018": (0.22, 0.5),
}
OTHER_SIGNALS = [
    ("mgex-2016", "P1C1", "G", "C1C-C1W"),
    ("mgex-2016", "P1P2", "G", "C1C-C2W"),
    ("mgex-2016", "P1P2", "R", "C1P-C2P"),
    ("ijmuiden-2025", "CAS", "G", "C1C-C2W"),
    ("ijmuiden-2025", "CAS", "G", "C1C-C5X"),
    ("ijmuiden-2025", "CAS", "E", "C1X-C5X"),
    ("ijmuiden-2025", "CAS", "E", "C1X-C7X"),
    ("equator-2024", "CAS", "E", "C1X-C5X"),
    *(
        ("equator-2024", centre, system, signals)
        for centre in ("CAS", "GFZ")
        for system, signals in (("G", "C1W-C2W"), ("R", "C1P-C2P"), ("C", "C2I-C6I"))
    ),
]


def main():
    methods, met = get_args(Method), True
    print("\nGPS C1W−C2W, RMS in ns of satellites / receivers, mean of the days")
    print(f"{'':20}{'target':>15}" + "".join(f"{method:>17}" for method in methods))
    for network, targets_ns in TARGETS_NS.items():
        rows = [score(network, method=method) for method in methods]
        found_ns = [(row["satellite_rms_ns"], row["receiver_rms_ns"]) for row in rows]
        within = all(np.less_equal(found_ns[0], targets_ns))
        met &= within
        cells = "".join(f"{a:10.3f} /{b:5.2f}" for a, b in found_ns)
        target = "{:8.2f} /{:5.2f}".format(*targets_ns)
        print(f"{network:20}{target}{cells}{'' if within else '  missed'}", flush=True)

    print("\neurope-2010 satellites: day-to-day σ in ns (target 0.11), over reported σ")
    for method in methods:
        owners = code_repeatability(code_biases("europe-2010", method), EXCLUDED["europe-2010"])[1]
        scatter_ns, formal_ns = np.transpose(
            [
                (o["scatter_ns"], o["formal_sigma_ns"])
                for o in owners
                if o["sv"] and o["signals"] == "C1W-C2W"
            ]
        )
        met &= method != methods[0] or scatter_ns.mean() <= 0.11
        print(f"{method:20}{scatter_ns.mean():8.3f}{rms(scatter_ns / formal_ns):8.2f}")

    print("\nOther signals, default method: RMS in ns of the satellites")
    for network, centre, system, signals in OTHER_SIGNALS:
        row = score(network, system, signals, reference=centre)
        print(f"{network:16}{centre:6}{system} {signals}{row['satellite_rms_ns']:7.2f}", flush=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
