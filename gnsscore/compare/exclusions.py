"""The names that a user leaves out of a comparison or a report."""

import re
from collections.abc import Iterable

from gnsscore.compare.stations import KnownStations
from gnsscore.formats.observations.station import nearest_hint, resolve_station
from gnsscore.notices import Notice
from gnsscore.signals import SYSTEMS


def resolve_exclusions(
    typed: Iterable[str], stations: KnownStations
) -> tuple[list[str], list[Notice]]:
    """Return the names as the results have them, and a notice for each unknown one."""
    names, unknown = [], []
    for name in typed:
        if re.fullmatch(rf"[{SYSTEMS}]\d{{0,2}}", name):
            names.append(name[0] + name[1:].zfill(2) if name[1:] else name)
        elif found := resolve_station(name, stations):
            names += found
        else:
            text = f"--exclude {name} is neither a satellite, a system nor a station of these days"
            unknown.append(Notice("unknown-name", "", text + nearest_hint(name, stations)))
    return names, unknown
