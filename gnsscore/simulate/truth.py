"""The true biases and maps, in the layouts of the estimates."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import combinations, pairwise

import numpy as np
import xarray as xr

from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.gpstime import add_seconds, day_start, seconds_since
from gnsscore.layouts import BIAS_TABLE, VTEC_MAPS
from gnsscore.orbits.orbits import Orbits
from gnsscore.simulate import biases
from gnsscore.simulate.atmosphere import vertical_tecu
from gnsscore.simulate.scenario import Scenario, Station
from gnsscore.simulate.stations import tracked_signals, transmits
from gnsscore.variables import build

_MAP_INTERVAL_S = 3600.0
_COLUMNS = ("sv", "station", "start", "end", "kind", "obs1", "obs2", "value_ns")


def true_biases(
    scenario: Scenario, orbits: Orbits, stations: list[Station], day: date
) -> xr.Dataset:
    """Return the OSBs of every tracked code and phase, and the DSBs of every pair of codes."""
    channels, rows = orbits.glonass_channels, []
    start, end = day_start(day), day_start(day + timedelta(days=1))
    one_of_each_type = {station.receiver: station for station in stations}.values()
    for sv in orbits.satellites:
        tracked = _signals(scenario, one_of_each_type, sv)
        values_ns = biases.satellite_biases_ns(scenario, sv, channels.get(sv, 0), tracked, day)
        rows += [(sv, "", start, end, *entry) for entry in _entries(values_ns)]
    groups = {sv: biases.receiver_group(sv, channels) for sv in orbits.satellites}
    owners = {system: (system, None) for system in scenario.systems}
    owners_of_links = {sv: group for sv, group in groups.items() if group[1] is not None}
    for station in stations:
        for first, last in pairwise([*biases.setup_starts(scenario, station.name, day), end]):
            entries = {}
            for owner, group in (owners | owners_of_links).items():
                if group not in entries:
                    own = station.name, group, _signals(scenario, [station], owner), first
                    entries[group] = list(_entries(biases.receiver_biases_ns(scenario, *own)))
                rows += [(owner, station.name, first, last, *entry) for entry in entries[group]]
    columns = dict(zip(_COLUMNS, zip(*rows, strict=True), strict=True))
    attrs = {"method": "simulation", "day": day.isoformat(), "warnings": []}
    return build(
        BIAS_TABLE, attrs, **columns, sigma_ns=np.zeros(len(rows)), reason=[""] * len(rows)
    )


def true_maps(scenario: Scenario, day: date) -> xr.Dataset:
    """Return hourly maps on the global grid of the IGS."""
    time = add_seconds(day_start(day), np.arange(0.0, SECONDS_PER_DAY + 1, _MAP_INTERVAL_S))
    lat_deg, lon_deg = np.linspace(-87.5, 87.5, 71), np.linspace(-180.0, 180.0, 73)
    time_s = seconds_since(time, day_start(scenario.first_day))[:, None, None]
    vtec_tecu = vertical_tecu(scenario, time_s, lat_deg[:, None], lon_deg)
    return build(
        VTEC_MAPS,
        {"shell_height_km": scenario.ionosphere.shell_height_km, "zenith_scale": 1.0},
        time=time,
        lat=lat_deg,
        lon=lon_deg,
        vtec_tecu=vtec_tecu,
        rms_tecu=np.zeros_like(vtec_tecu),
    )


def _signals(scenario: Scenario, stations: Iterable[Station], owner: str) -> list[str]:
    """Return what any of the stations tracks of a satellite or a system, in order of band."""
    system = owner[0]
    tracked = {s for station in stations for s in tracked_signals(scenario, station, system)}
    sent = [signal for signal in tracked if owner == system or transmits(owner, signal[1])]
    return sorted(sent, key=lambda signal: (scenario.bands_of(system).index(signal[1]), signal))


def _entries(values_ns: dict[str, float]) -> Iterator[tuple[str, str, str, float]]:
    for signal, value_ns in values_ns.items():
        yield "OSB", signal, "", value_ns
    for first, second in combinations([signal for signal in values_ns if signal[0] == "C"], 2):
        yield "DSB", first, second, values_ns[first] - values_ns[second]
