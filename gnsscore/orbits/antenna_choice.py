"""Which of several ANTEX files goes with the orbits of a day."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple, Self

from gnsscore.formats.antex import Antex, Calibration
from gnsscore.notices import Notice
from gnsscore.orbits.antennas import Antennas
from gnsscore.orbits.histories import block_of, is_current
from gnsscore.spacecraft import Spacecraft


class AntennaModel(NamedTuple):
    """A name such as ``IGS14_2136``: a family that goes with one frame, and a release of it."""

    family: str
    week: int | None

    @classmethod
    def named(cls, name: str) -> Self:
        # IGb14 is a later realisation of the frame IGS14, and has the same antenna model.
        family = re.sub(r"^IG[BC](?=\d\d)", "IGS", name.upper())
        match = re.fullmatch(r"(.+)_(\d{4})", family)
        return cls(match[1], int(match[2])) if match else cls(family, None)


def release_week(orbit_models: Mapping[str, str]) -> int | None:
    """Return the GPS week of the newest release that the orbit files name."""
    weeks = [AntennaModel.named(name).week for name in orbit_models.values()]
    return max((week for week in weeks if week is not None), default=None)


def rank_antex(files: Sequence[Antex], orbit_models: Mapping[str, str], day: date) -> list[Antex]:
    """Order ANTEX files, given in the order of their names, from the best to the worst.

    The release that the leading orbit file names comes first. Files that know the day's satellites
    follow, then those that do not. In each group the named family leads, with its nearest release.
    Otherwise the later name wins: igs20.atx over igs14.atx.
    """
    wanted = AntennaModel.named(next(iter(orbit_models.values()), ""))
    later_name_first = reversed(files)

    def rank(file: Antex) -> tuple[bool, bool, bool, int]:
        own = AntennaModel.named(file.attrs["model"])
        related = bool(wanted.family) and own.family == wanted.family
        weeks_apart = abs(own.week - wanted.week) if related and own.week and wanted.week else 0
        exact = related and own == wanted and wanted.week is not None
        return not exact, not _knows(file, orbit_models, day), not related, weeks_apart

    return sorted(later_name_first, key=rank)


def files_in_use(ranked: Sequence[Antex], used: Iterable[Calibration]) -> list[Antex]:
    """Return the files that the given calibrations come from, the best first."""
    identities = {id(each) for each in used}
    return [file for file in ranked if any(id(each) in identities for each in file.calibrations)]


def model_warnings(file: Antex, orbit_models: Mapping[str, str], day: date) -> list[Notice]:
    """Warn if the file is not of the model that the orbits were computed with, or is too old."""
    name, model, warnings = file.attrs["filename"], file.attrs["model"], []
    for orbit_file, wanted in orbit_models.items():
        if wanted and AntennaModel.named(wanted).family != AntennaModel.named(model).family:
            own = f"its antenna model is {model}" if model else "it names no antenna model"
            cause = f"{own}, but the orbits of {orbit_file} were computed with {wanted}"
            warnings.append(Notice("antenna-model-mismatch", name, cause))
    if not _knows(file, orbit_models, day):
        cause = (
            f"the file is of {file.attrs['issued']}, and lacks the satellite antennas that were "
            f"added or renumbered between then and {day}"
        )
        warnings.append(Notice("outdated-antennas", name, cause))
    return warnings


def antennas_of_spacecraft(
    ranked: Sequence[Antex], spacecraft: Mapping[str, Spacecraft], day: date
) -> tuple[Antennas, list[Notice]]:
    """Give each PRN the antenna of the spacecraft that held it, whatever the files list under it.

    A spacecraft that no file has takes the antenna of the latest one of its block, or else none.
    """
    calibrations = [each for file in ranked for each in file.calibrations]
    by_prn = Antennas(calibrations)
    latest_first = [
        each
        for file in ranked
        for each in sorted(file.calibrations, key=lambda each: each.valid_from, reverse=True)
        if each.is_satellite
    ]
    replaced: dict[tuple[str, date], Calibration | None] = {}
    warnings = []
    for sv, own in spacecraft.items():
        antenna = by_prn.satellite(sv, day)
        listed = antenna.calibration.svn if antenna else None
        if listed in (own.svn, ""):
            continue
        same = [each for each in latest_first if each.svn == own.svn]
        alike = [each for each in latest_first if block_of(each.type) == own.block]
        replaced[sv, day] = next(iter(same + alike), None)
        if not same and (alike or listed):
            instead = "that of another of its block is used" if alike else "none is used"
            cause = f"the ANTEX file lacks the antenna of the day's spacecraft; {instead}"
            warnings.append(Notice("other-spacecraft-antenna", f"{sv} ({own.svn})", cause))
    return Antennas(calibrations, replaced), warnings


def _knows(file: Antex, orbit_models: Mapping[str, str], day: date) -> bool:
    return is_current(date.fromisoformat(file.attrs["issued"]), day, release_week(orbit_models))
