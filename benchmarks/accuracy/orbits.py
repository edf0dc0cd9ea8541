"""Broadcast orbits against SP3, and the prediction of the quarter hour beyond an SP3 file."""

import sys

import numpy as np

from benchmarks.checks import Check, verdict
from gnsscore.arrays import rms
from gnsscore.orbits.precise import PREDICTED_SIGMA_M
from tests.support.data import DATA
from tests.support.orbit_errors import BROADCAST_DAYS, broadcast_errors_m, prediction_errors_m

# For the satellites that the tests do not bound.
LOOSEST_LIMIT_M = 20


def checks():
    for name, day in BROADCAST_DAYS.items():
        for group, errors_m in broadcast_errors_m(DATA, name).items():
            limit_m = day.limits_m.get(group, LOOSEST_LIMIT_M)
            print(f"{name}, {group}: RMS {rms(errors_m):.1f} m")
            yield Check(f"{name}, {group}: worst broadcast orbit, m", errors_m.max(), limit_m)
    for path in sorted(DATA.glob("formats/sp3/[Gi]*")):
        median_m, most_m = np.percentile(prediction_errors_m(path), [50, 95])
        yield Check(f"{path.name}: predicted, median, m", median_m, at_most=PREDICTED_SIGMA_M)
        yield Check("  95%, m", most_m, at_most=3 * PREDICTED_SIGMA_M)


if __name__ == "__main__":
    sys.exit(verdict(checks()))
