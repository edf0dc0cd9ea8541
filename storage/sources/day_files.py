"""Decide which observation files count for a day, and account for those that only seem to."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import date

from gnsscore.constants import SECONDS_PER_DAY
from gnsscore.formats.identify import FileKind
from gnsscore.formats.observations.identity import StationIdentity
from storage.sources.coverage import FRINGE_S, Coverage, TimeRange, start_s
from storage.sources.files import Found, InputFile, Problem, Span
from storage.sources.names import station_key

_LONE_EPOCHS_S = 60.0
"""A shorter fringe, such as a 2881st epoch at midnight, is not worth reading a file for."""
_ROLLOVER_DAYS = 1024 * 7


def files_of_day(
    files: Sequence[InputFile], day: date, scan: Callable[[InputFile], Coverage]
) -> Found:
    """Choose among observation files. ``scan`` reads the epochs of one whose head leaves doubt."""
    by_id = defaultdict(list)
    for file in files:
        by_id[file.station].append(file)
    chosen = Found([], [])
    for alike in by_id.values():
        sure = [file for file in alike if day in file.epochs.main_days()]
        known = [
            replace(file, coverage=scan(file)) if _needs_scan(file, sure, day) else file
            for file in alike
        ]
        main = [file for file in known if day in file.epochs.main_days()]
        chosen.files.extend(main)
        for file in (file for file in known if day not in file.epochs.main_days()):
            _place_other(file, _of_same_station(file, main), day, chosen)
    return chosen


def stations_with_whole_day(files: Iterable[InputFile], day: date) -> frozenset[str]:
    """Return the stations, as file names spell them, whose files run from midnight to midnight."""
    by_name = defaultdict(list)
    for file in files:
        if day in file.epochs.main_days():
            by_name[station_key(file.name) or file.station].append(file.epochs)
    begin_s = start_s(day)
    return frozenset(
        str(name)
        for name, own in by_name.items()
        if abs(min(each.first_s for each in own) - begin_s) <= _LONE_EPOCHS_S
        and max(each.latest_last_s for each in own) >= begin_s + SECONDS_PER_DAY - FRINGE_S
    )


def _of_same_station(file: InputFile, others: Iterable[InputFile]) -> list[InputFile]:
    def is_alike(one: StationIdentity, other: StationIdentity) -> bool:
        differs = one.is_other_station(other) or one.has_other_receiver(other)
        return one.file_id == other.file_id and not differs

    return [other for other in others if is_alike(file.site, other.site)]


def _needs_scan(file: InputFile, sure: list[InputFile], day: date) -> bool:
    """A file of the day before is left unread if the station's next file covers what it may add."""
    epochs, begin_s = file.epochs, start_s(day)
    if epochs.is_exact or file in sure:
        return False
    if epochs.first_s >= begin_s and day in epochs.sure_ranges():
        return False
    if file.is_filed_under(day):
        return not _rollovers(file)
    if (epochs.stated_last_s or 0.0) > begin_s + _LONE_EPOCHS_S:
        return True
    own = [each.epochs for each in _of_same_station(file, sure)]
    likely = [TimeRange(each.first_s, each.likely_last_s) for each in own]
    return not _cover(likely, TimeRange(begin_s, epochs.latest_last_s))


def _cover(ranges: Sequence[TimeRange], times: TimeRange) -> bool:
    return (
        bool(ranges)
        and min(each.first_s for each in ranges) <= times.first_s + _LONE_EPOCHS_S
        and max(each.last_s for each in ranges) >= times.last_s - _LONE_EPOCHS_S
    )


def _place_other(file: InputFile, main: list[InputFile], day: date, chosen: Found) -> None:
    """Use a fringe only to complete a station that has a file of the day."""
    fringe = file.epochs.sure_ranges().get(day)
    if fringe and fringe.duration_s >= _LONE_EPOCHS_S and main:
        own = [each.epochs for each in main]
        stated = [TimeRange(e.first_s, e.stated_last_s or e.earliest_last_s) for e in own]
        if file.is_filed_under(day) or not _cover(stated, fringe):
            chosen.files.append(file)
    elif file.is_filed_under(day) and not (fringe and file.fits_its_name):
        chosen.problems.append(misdated(file, day))
    elif fringe and fringe.duration_s >= _LONE_EPOCHS_S:
        text = (
            f"not used, because it has only some minutes of {day}, "
            "and its station has no other file of that day"
        )
        chosen.problems.append(Problem(file.url, text, span=Span(day, day), code="other-day"))


def misdated(file: InputFile, day: date) -> Problem:
    """Account for a file whose name or folder says that it is of a day that it is not of."""
    assert file.span
    first, last = file.span
    text = f"not used, because it is filed under {day} but its data are of {first}"
    text += f" to {last}" * (last != first)
    code = "other-day"
    if weeks := 1024 * _rollovers(file):
        code = "week-rollover"
        text += (
            f", {abs(weeks)} weeks {'later' if weeks > 0 else 'earlier'}, "
            "as after a rollover of the GPS week number"
        )
    is_lost = file.kind == FileKind.OBSERVATIONS and not file.fits_its_name
    station = (file.site.long_name or file.station) if is_lost else None
    return Problem(file.url, text, station, Span(day, day), file.kind, code=code)


def _rollovers(file: InputFile) -> int:
    """Return by how many times 1024 weeks the data lie after the day that the name gives."""
    if not (file.span and file.named_span):
        return 0
    apart_days = (file.span.first - file.named_span.first).days
    count = round(apart_days / _ROLLOVER_DAYS)
    return count if abs(apart_days - count * _ROLLOVER_DAYS) <= 1 else 0
