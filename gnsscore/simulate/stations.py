"""Where the stations stand, and which signals their receivers track."""

import numpy as np

from gnsscore.signals import FIRST_BEIDOU3_PRN
from gnsscore.simulate.rng import stream
from gnsscore.simulate.scenario import NAME_LETTERS, ReceiverType, Scenario, Station

# South, north, west and east.
_REGIONS_DEG = {
    "europe": (37.0, 62.0, -8.0, 28.0),
    "local": (51.0, 53.2, 3.8, 7.4),
    "north-america": (25.0, 55.0, -125.0, -67.0),
    "global": (-75.0, 80.0, -180.0, 180.0),
}
# Steps by the inverse powers of the plastic number fill a square evenly, however many are taken.
_EVEN_STEPS = np.array([0.7548776662, 0.5698402910])
_IN_TURN: tuple[ReceiverType, ...] = ("SIM ALPHA", "SIM BETA", "SIM ALPHA", "SIM GAMMA")

# Tracking modes by system and band. The phase is tracked in the first mode of its band.
_PILOT = {
    "G": {"1": "CW", "2": "W", "5": "Q"},
    "R": {"1": "CP", "2": "P", "3": "Q", "4": "B", "6": "B"},
    "E": {"1": "C", "5": "Q", "7": "Q", "8": "Q", "6": "C"},
    "C": {"2": "I", "6": "I", "7": "I", "1": "P", "5": "P", "8": "P"},
    "J": {"1": "C", "2": "L", "5": "Q", "6": "L"},
}
_MODES: dict[ReceiverType | None, dict[str, dict[str, str]]] = {
    "SIM ALPHA": _PILOT,
    "SIM BETA": _PILOT | {"G": _PILOT["G"] | {"1": "C"}, "R": _PILOT["R"] | {"1": "C"}},
    "SIM GAMMA": _PILOT | {"G": _PILOT["G"] | {"5": "X"}, "E": dict.fromkeys(_PILOT["E"], "X")},
}


def network(scenario: Scenario) -> dict[str, Station]:
    """Return the stations by name. A larger network begins with those of a smaller one."""
    given = scenario.stations
    stations = [_spread(scenario, n) for n in range(given)] if isinstance(given, int) else given
    turns = _IN_TURN if scenario.mixed_receivers else _IN_TURN[:1]
    return {
        station.name: station.model_copy(
            update={"receiver": station.receiver or turns[index % len(turns)]}
        )
        for index, station in enumerate(stations)
    }


def tracked_signals(scenario: Scenario, station: Station, system: str) -> list[str]:
    """Return the codes and phases that a station tracks, band by band."""
    signals = []
    for band in scenario.bands_of(system):
        modes = _MODES[station.receiver][system][band]
        signals += [f"C{band}{mode}" for mode in modes] + [f"L{band}{modes[0]}"]
    return signals


def transmits(sv: str, band: str) -> bool:
    """Tell whether a satellite sends a band. The two generations of BeiDou differ in that."""
    if sv[0] != "C":
        return True
    return band != "7" if int(sv[1:]) >= FIRST_BEIDOU3_PRN else band in "267"


def _spread(scenario: Scenario, index: int) -> Station:
    south, north, west, east = _REGIONS_DEG[scenario.region]
    up, across = (stream(scenario.seed, "network").random(2) + index * _EVEN_STEPS) % 1.0
    low, high = np.sin(np.radians([south, north]))
    thousands, rest = divmod(index + 1, 1000)
    return Station(
        name=f"{NAME_LETTERS[thousands]}{rest:03d}",
        lat_deg=np.degrees(np.arcsin(low + up * (high - low))),
        lon_deg=west + across * (east - west),
        height_m=stream(scenario.seed, "height", index).uniform(20.0, 600.0),
    )
