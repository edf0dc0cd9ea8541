"""Wen's free-range filter on his simulations: 20 stations, 10 satellites, 10 Hz."""

import sys

import numpy as np

from benchmarks.wen_simulation import Study

SEEDS = range(3)


def main() -> int:
    studies = [Study("18", seed=seed) for seed in SEEDS]
    to_fix = np.median([study.epochs_to_fix() for study in studies])
    results = [study.after(1000) for study in studies]
    sigma_m = max(results[0].receiver_sigma_m, results[0].satellite_sigma_m)
    error_m = np.sqrt(np.mean([result.error_m**2 for result in results]))
    # Before fixing, a receiver's bias rests on one link and a satellite's on two.
    receiver_gain = results[0].float_sigma_m / results[0].receiver_sigma_m
    satellite_gain = np.sqrt(2) * results[0].float_sigma_m / results[0].satellite_sigma_m
    two, three = (
        np.median([Study(bands, epochs=most, seed=seed).epochs_to_fix(50) for seed in SEEDS])
        for bands, most in (("15", 3500), ("157", 1500))
    )
    rows = [
        ("E1, E5: epochs to fix all at 1e-9", to_fix, "about 200", 150 <= to_fix <= 260),
        ("σ of the E1 biases after 1000 epochs, mm", 1e3 * sigma_m, "5", sigma_m <= 0.005),
        ("their true RMS error, mm", 1e3 * error_m, "5", error_m <= 0.005),
        ("σ cut by fixing, receivers, times", receiver_gain, "3 to 4 (both)", True),
        ("σ cut by fixing, satellites, times", satellite_gain, "3 to 4 (both)", True),
        ("wrong integers", sum(r.wrong for r in results), "0", not any(r.wrong for r in results)),
        ("E1, E5a: epochs to fix", two, "", True),
        ("E1, E5a, E5b: epochs to fix", three, "", True),
        ("the third carrier is earlier, times", two / three, "almost 3", 2.4 <= two / three <= 3.6),
    ]
    print(f"{'':44}{'measured':>9}  thesis")
    for name, value, target, met in rows:
        print(f"{name:44}{value:9.1f}  {target}{'' if met else '  MISSED'}")
    return int(not all(met for *_, met in rows))


if __name__ == "__main__":
    sys.exit(main())
