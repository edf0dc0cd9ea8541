"""Wen's free-range filter on his simulations: 20 stations, 10 satellites, 10 Hz.

The thesis: fixing after 200 epochs, which cuts σ 3 to 4 times; 5 mm after 1000 epochs; and fixing
almost three times earlier with a third carrier.
"""

import sys

import numpy as np

from benchmarks.checks import Check, verdict
from benchmarks.wen_simulation import Study
from gnsscore.arrays import rms

SEEDS = range(3)


def checks():
    studies = [Study("18", seed=seed) for seed in SEEDS]
    to_fix = np.median([study.epochs_to_fix() for study in studies])
    yield Check(
        "E1, E5: epochs until all are fixed at 1e-9 (thesis: about 200)",
        to_fix,
        at_most=250,
        aim=200,
    )

    results = [study.after(1000) for study in studies]
    first = results[0]
    float_m = first.float_sigma_m
    receiver_m, satellite_m = first.receiver_sigma_m, first.satellite_sigma_m
    yield Check("after 1000 epochs: σ of a receiver's bias, mm", 1e3 * receiver_m, at_most=5)
    yield Check("  σ of a satellite's bias, mm", 1e3 * satellite_m, at_most=5)
    yield Check(
        "  true RMS error, mm", 1e3 * rms(np.array([r.error_m for r in results])), at_most=5
    )
    yield Check("  wrong integers", sum(result.wrong for result in results), at_most=0)
    # Before fixing, a receiver's bias rests on one link and a satellite's on two.
    yield Check("  fixing divides a receiver's σ by", float_m / receiver_m, at_least=2.3, aim=3)
    yield Check("  and a satellite's by", np.sqrt(2) * float_m / satellite_m, at_least=3)

    two, three = (
        np.median([Study(bands, epochs=most, seed=seed).epochs_to_fix(50) for seed in SEEDS])
        for bands, most in (("15", 3500), ("157", 1500))
    )
    print(f"Epochs until all are fixed: {two:.0f} with E1 and E5a, {three:.0f} with E5b too.")
    yield Check("a third carrier fixes earlier by (thesis: almost 3)", two / three, at_least=2.5)


if __name__ == "__main__":
    sys.exit(verdict(checks()))
