"""Which BeiDou satellites are of the third generation.

Receivers delay BeiDou-2 and BeiDou-3 differently, so the two need separate receiver biases. A PRN
does not tell them apart: in April 2026 BeiDou-3 took over numbers below 19 (IGSMAIL-8681). The
signals do. Only BeiDou-3 sends B1C, B2a and B2b, and only BeiDou-2 sends B2I. Where a run has
the satellite metadata or an ANTEX file of the day, so does the spacecraft's block. Only where
neither tells do the number and the date decide.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from gnsscore.signals import FIRST_BEIDOU3_PRN

if TYPE_CHECKING:
    import xarray as xr

SignalsBySatellite = Mapping[str, Collection[str]]
"""The RINEX 3 codes or phases that one receiver tracks, or that one product lists."""

# Band and tracking mode. Older files write B1I as 1I or 1Q, so the band alone is no evidence.
_BEIDOU3_ONLY = frozenset("1D 1P 1X 1S 1L 1Z 5D 5P 5X 7D 7P 7Z 8D 8P 8X".split())  # noqa: SIM905
_B2I = frozenset({"7I", "7Q", "7X"})
# The first whole day of BeiDou-3 on a number, from the announcements on IGSMAIL. The last of the
# changes was announced for 21 April, and by then most of BeiDou-2 had been retired.
_TAKEN_OVER = {"C06": date(2026, 4, 11), **dict.fromkeys(("C02", "C07", "C08"), date(2026, 4, 18))}
_RENUMBERING_END = date(2026, 4, 22)


def usually_beidou3(sv: str, day: date | None = None) -> bool:
    """Tell the generation from the number and the date, for callers that have no signals.

    Parameters
    ----------
    sv
        A satellite of any system.
    day
        The day in question. Without one, the numbers are those before April 2026.

    Returns
    -------
    bool
        Whether the satellite is taken for BeiDou-3.

    Examples
    --------
    >>> usually_beidou3("C06", date(2025, 1, 1)), usually_beidou3("C06", date(2026, 6, 1))
    (False, True)
    """
    if sv[0] != "C" or not sv[1:].isdigit():
        return False
    taken_over = day is not None and day >= _TAKEN_OVER.get(sv, _RENUMBERING_END)
    return taken_over or int(sv[1:]) >= FIRST_BEIDOU3_PRN


def beidou3_satellites(
    receivers: Iterable[SignalsBySatellite],
    day: date | None = None,
    recorded: Mapping[str, int] | None = None,
) -> frozenset[str]:
    """Find the BeiDou-3 satellites among those that some receivers track.

    Each receiver has one vote on each satellite, so that one mislabelled file cannot overrule a
    network. A receiver that tracks B2I on other satellites, but not on this one, speaks for
    BeiDou-3 only if no receiver has better evidence. Numbers from 19 on are always BeiDou-3,
    because some receivers write its B2b as B2I.

    Parameters
    ----------
    receivers
        For each receiver, the signals of each satellite. Other systems are ignored.
    day
        The day of the observations, which decides where nothing else does.
    recorded
        The generations that the day's record of the spacecraft gives. They hold unless the
        receivers track a signal that only BeiDou-3 sends.

    Returns
    -------
    frozenset of str
        The satellites of the third generation.

    Examples
    --------
    >>> tracked = {"C11": ["C2I", "C7I"], "C12": ["C2I", "C5P"], "C21": ["C2I", "C6I"]}
    >>> sorted(beidou3_satellites([tracked]))
    ['C12', 'C21']
    """
    votes: Counter[str] = Counter()
    lacks_b2i: set[str] = set()
    for tracked in receivers:
        kinds = {sv: {name[1:] for name in names} for sv, names in tracked.items() if sv[0] == "C"}
        tracks_b2i = any(own & _B2I for own in kinds.values())
        for sv, own in kinds.items():
            votes[sv] += 1 if own & _BEIDOU3_ONLY else -1 if own & _B2I else 0
            if tracks_b2i and not own & (_B2I | _BEIDOU3_ONLY):
                lacks_b2i.add(sv)

    def is_third(sv: str, vote: int) -> bool:
        if vote > 0:
            return True
        if recorded and sv in recorded:
            return recorded[sv] >= 3
        return usually_beidou3(sv) or (vote == 0 and (sv in lacks_b2i or usually_beidou3(sv, day)))

    return frozenset(sv for sv, vote in votes.items() if is_third(sv, vote))


def station_signals(station_day: "xr.Dataset") -> dict[str, set[str]]:
    """Return the codes that a ``STATION_DAY`` holds of each BeiDou satellite."""
    satellites = station_day["sv"].values
    found: dict[str, set[str]] = {}
    for arc in np.flatnonzero([sv[0] == "C" for sv in satellites]):
        codes = found.setdefault(str(satellites[arc]), set())
        codes.update(str(code) for code in station_day["code_signal"].values[arc] if code)
        if "code_offset_m" in station_day:
            further = np.isfinite(station_day["code_offset_m"].values[arc])
            codes.update(station_day["signal"].values[further].tolist())
    return found


def beidou3_at_stations(station_days: Iterable["xr.Dataset"]) -> frozenset[str]:
    """Return the BeiDou-3 satellites in the ``STATION_DAY`` Datasets of one day."""
    tracked, day, recorded = [], None, {}
    for station_day in station_days:
        tracked.append(station_signals(station_day))
        day = date.fromisoformat(station_day.attrs["day"])
        recorded.update(station_day.attrs.get("beidou_generations", {}))
    return beidou3_satellites(tracked, day, recorded)


def beidou3_in_biases(biases: "xr.Dataset", day: date | None = None) -> frozenset[str]:
    """Return the BeiDou-3 satellites of one day's ``BIAS_TABLE``, ours or a published one.

    Our tables record what the whole network showed. Of others, the listed signals are used.
    """
    if "beidou3" in biases.attrs:
        return frozenset(biases.attrs["beidou3"])
    listed: dict[str, set[str]] = {}
    columns = (biases[name].values for name in ("station", "sv", "obs1", "obs2"))
    for station, sv, first, second in zip(*columns, strict=True):
        if not station:
            listed.setdefault(str(sv), set()).update((first, second))
    return beidou3_satellites([listed], day)
