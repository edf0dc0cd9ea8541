"""Says what became of every system and satellite that a station observed but that is not used."""

from collections.abc import Iterable
from enum import Enum

from gnsscore.notices import Notice
from gnsscore.preprocess.fault_log import name_satellites
from gnsscore.signals import SYSTEM_NAMES

ROUTINE_CODES = frozenset({"system-not-used", "satellite-not-used"})
"""Codes of omissions that nearly every station has, and that call for no action."""

_OTHER_SYSTEMS = {"S": "SBAS", "I": "NavIC"}


class Omission(Enum):
    """Why a satellite has no arc, if no check has found fault with it."""

    NO_PHASE = "no phases"
    NO_CODE = "no codes"
    ONE_BAND = "no code and phase on two well-separated carriers"
    NO_CHANNEL = "no frequency channel from a reliable file or from the phases"
    NO_ORBIT = "no orbit"
    BELOW_MASK = "never above the elevation mask"
    SHORT_ARCS = "no arc that is long enough"


def omission_of(signals: Iterable[str], channel: int | None) -> Omission:
    """Return why a satellite with these signals has no track."""
    kinds = {name[0] for name in signals}
    if "L" not in kinds:
        return Omission.NO_PHASE
    if "C" not in kinds:
        return Omission.NO_CODE
    return Omission.NO_CHANNEL if channel is None else Omission.ONE_BAND


def unused_system_notices(letters: Iterable[str], chosen: str, file_name: str) -> list[Notice]:
    """Account for the systems that a file has, but that were not read or not processed."""
    names: dict[str, list[str]] = {}
    for system in sorted(set(letters)):
        if system not in SYSTEM_NAMES:
            cause = "not supported"
        elif system in chosen:
            cause = "no codes or phases were read"
        else:
            cause = "not among the chosen systems"
        names.setdefault(cause, []).append((SYSTEM_NAMES | _OTHER_SYSTEMS).get(system, system))
    return [
        Notice("system-not-used", file_name, f"{', '.join(own)} left out: {cause}")
        for cause, own in names.items()
    ]


def unused_satellite_notices(
    omitted: dict[str, Omission], observed: set[str], used: set[str], file_name: str
) -> list[Notice]:
    """Account for satellites without arcs. Losing a whole system, or an orbit, is not routine."""
    notices = []
    if orphans := {sv for sv, why in omitted.items() if why is Omission.NO_ORBIT}:
        text = f"no orbit for {name_satellites(orphans, observed)}: left out"
        notices.append(Notice("no-orbit", file_name, text))
    # A regional system may well stay below the mask all day.
    failing = {sv[0] for sv, why in omitted.items() if why is not Omission.BELOW_MASK}
    lost = failing - {sv[0] for sv in used}
    for system in sorted(lost):
        own = {sv: why for sv, why in omitted.items() if sv[0] == system and sv not in orphans}
        if causes := [why.value for why in Omission if why in own.values()]:
            text = f"{SYSTEM_NAMES[system]} left out: {'; '.join(causes)}"
            notices.append(Notice("system-unusable", file_name, text))
    for why in Omission:
        members = {sv for sv, own in omitted.items() if own is why and sv[0] not in lost}
        if members and why is not Omission.NO_ORBIT:
            text = f"{name_satellites(members, observed)} left out: {why.value}"
            notices.append(Notice("satellite-not-used", file_name, text))
    return notices
