"""The dSTEC error at each station of europe-2010 when it is left out, beside the IGS map's."""

import sys

import numpy as np

from benchmarks.checks import Check, verdict
from gnsscore.arrays import rms
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.validate import leave_one_out
from tests.support import real_networks

NETWORK = "europe-2010"
# Ours over the IGS map's. POTS and PTBB lie inside the network, ONSA and GRAS outside.
RATIO_LIMITS = {"POTS": 0.6, "PTBB": 0.6, "GOPE": 0.95, "ONSA": 1.2, "GRAS": 1.6}


def checks():
    for station, limit in RATIO_LIMITS.items():
        results = []
        for day in real_networks.days(NETWORK):
            (igs,) = real_networks.references(NETWORK).maps(day)
            station_days = real_networks.station_days(NETWORK, day)
            results.append(leave_one_out(station_days, station, IonosphereSettings(), igs.data))
        ours, theirs, covered = (
            rms(np.array([result[name] for result in results]))
            for name in ("dstec_rms_tecu", "reference_dstec_rms_tecu", "covered")
        )
        print(
            f"{station}: dSTEC RMS {ours:.2f} TECU, and {theirs:.2f} with the IGS map", flush=True
        )
        yield Check(f"{station} left out: ours over the IGS map's", ours / theirs, at_most=limit)
        yield Check("  samples covered, %", 100 * covered, at_least=75)


if __name__ == "__main__":
    sys.exit(verdict(checks()))
