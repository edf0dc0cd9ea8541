"""What the checks of the signals cost on every real network, and the faults that they name.

Each station-day is made twice: as the product makes it, and from the same steps without any check.
"""

import sys
from collections import Counter

import numpy as np

from benchmarks.checks import Check, verdict
from gnsscore.formats import join_pieces, read_observations, standard_signals
from gnsscore.gpstime import day_of, day_start
from gnsscore.preprocess.accounting import ROUTINE_CODES
from gnsscore.preprocess.arcs import ReceiverEpochs, cut_arcs
from gnsscore.preprocess.attributes import StationDayInfo
from gnsscore.preprocess.clock_jumps import repair_clock_jumps
from gnsscore.preprocess.series import satellite_series
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from gnsscore.preprocess.tracks import extract_tracks
from tests.support import real_networks
from tests.support.data import DATA

SETTINGS = PreprocessSettings()


def unchecked_samples(obs, products, station_day):
    """By satellite. A GLONASS channel that no file gives is taken from ``station_day``."""
    info = StationDayInfo.of(station_day)
    channels = dict(
        zip(station_day["sv"].values, station_day["channel"].values.tolist(), strict=True)
    )
    channels |= {**products.orbits.glonass_channels, **obs.attrs.get("glonass_channels", {})}
    satellites = list(satellite_series(obs, SETTINGS.systems))
    for series in satellites:
        series.channel = channels.get(series.sv, 0)
    time = obs["time"].values
    tracks = extract_tracks(satellites, [slice(0, time.size)])
    tracks, _ = repair_clock_jumps([t for t in tracks if t.sv in products.orbits.tracks], time.size)
    failures = np.sort(np.array(obs.attrs.get("power_failures", []), dtype="datetime64[ns]"))
    restarts = np.searchsorted(failures, time, side="right")
    epochs = ReceiverEpochs.of(time, day_start(info.day), SETTINGS.interval_s, restarts)
    samples = Counter()
    for arc in cut_arcs(tracks, epochs, info.position_ecef_m, products.orbits, SETTINGS).arcs:
        samples[arc.track.sv] += arc.epoch.size
    return samples


def losses(network):
    """For each station-day: its samples without the checks, those lost, and if a fault is named."""
    for name, content in real_networks.files(network, "obs"):
        obs = read_observations(content, name=name, systems=SETTINGS.systems, kinds="CL")
        day = day_of(obs["time"].values[obs.sizes["time"] // 2])
        obs, products = (
            join_pieces([standard_signals(obs)], day),
            real_networks.products(network, day),
        )
        station_day = preprocess_station(obs, products, day, SETTINGS)
        before = unchecked_samples(obs, products, station_day)
        # A satellite that gains from a better signal does not make up for another's loss.
        lost = (before - Counter(station_day["sv"].values[station_day["arc_index"].values])).total()
        notices = set(station_day.attrs["warnings"]) - set(obs.attrs["warnings"])
        faults = sorted(n for n in notices if n.code not in {*ROUTINE_CODES, "no-orbit"})
        if lost or faults:
            print(f"{network} {name}: {lost} of {before.total()} samples lost", flush=True)
            print(*(f"    {fault.code}: {fault.text}\n" for fault in faults), sep="", end="")
        yield before.total(), lost, bool(faults)


def main():
    checks = []
    for folder in sorted((DATA / "networks").glob("*/obs")):
        network = folder.parent.name
        before, lost, named = np.array(list(losses(network))).T
        checks += [
            Check(f"{network}: samples lost, %", 100 * lost.sum() / before.sum(), at_most=1.0),
            Check(
                f"{network}: samples lost with no fault named", lost[named == 0].sum(), at_most=0
            ),
        ]
    return verdict(checks)


if __name__ == "__main__":
    sys.exit(main())
