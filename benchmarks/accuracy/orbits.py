"""Broadcast orbits against SP3, and the prediction of the quarter hour beyond an SP3 file."""

import sys

import numpy as np

from gnsscore.arrays import rms
from gnsscore.orbits.precise import PREDICTED_SIGMA_M
from tests.support.data import DATA
from tests.support.orbit_errors import BROADCAST_DAYS, broadcast_errors_m, prediction_errors_m


def main() -> int:
    missed = False
    print(f"{'broadcast less SP3':28}{'RMS m':>8}{'worst m':>9}{'target m':>10}")
    for name, day in BROADCAST_DAYS.items():
        for group, errors_m in broadcast_errors_m(DATA, name).items():
            limit_m = day.limits_m.get(group)
            missed |= limit_m is not None and errors_m.max() > limit_m
            label = f"{name}, {group}"
            print(f"{label:28}{rms(errors_m):8.1f}{errors_m.max():9.1f}{limit_m or '-':>10}")

    print(f"\n{'predicted 15 minutes':44}{'median m':>9}{'95% m':>8}{'worst m':>9}")
    for path in sorted(DATA.glob("formats/sp3/[Gi]*")):
        median_m, most_m, worst_m = np.percentile(prediction_errors_m(path), [50, 95, 100])
        missed |= median_m > PREDICTED_SIGMA_M
        print(f"{path.name:44}{median_m:9.3f}{most_m:8.3f}{worst_m:9.3f}")
    print(f"target: a median of at most {PREDICTED_SIGMA_M} m, the error that the orbits state")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
