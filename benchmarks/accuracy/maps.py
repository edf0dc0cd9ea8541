"""The dSTEC error at each station of europe-2010 when it is left out, beside the IGS map's."""

import sys

import numpy as np

from gnsscore.arrays import rms
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.validate import leave_one_out
from tests.support import real_networks

NETWORK = "europe-2010"
INNER, EDGE = ("POTS", "PTBB"), ("GOPE", "ONSA", "GRAS")


def main():
    print(f"\ndSTEC RMS in TECU over five days (target for {' and '.join(INNER)}: 0.80 of IGS)")
    print(f"{'':6}{'ours':>7}{'IGS':>7}{'ratio':>7}{'covered':>9}")
    met = True
    for station in INNER + EDGE:
        results = []
        for day in real_networks.days(NETWORK):
            (igs,) = real_networks.references(NETWORK).maps(day)
            station_days = real_networks.station_days(NETWORK, day)
            results.append(leave_one_out(station_days, station, IonosphereSettings(), igs.data))
        ours, theirs, covered = (
            rms(np.array([result[name] for result in results]))
            for name in ("dstec_rms_tecu", "reference_dstec_rms_tecu", "covered")
        )
        met &= station in EDGE or ours <= 0.8 * theirs
        print(f"{station:6}{ours:7.2f}{theirs:7.2f}{ours / theirs:7.2f}{covered:9.0%}", flush=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
