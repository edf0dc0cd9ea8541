"""Path templates and globs: from a day and its stations to the files that exist."""

import re
from collections.abc import Sequence
from datetime import date
from fnmatch import translate
from functools import partial

from gnsscore.errors import UsageError
from gnsscore.gpstime import gps_week
from storage.credentials import origin
from storage.filesystem import is_local, is_web
from storage.sources.errors import MissingError, RefusedError
from storage.sources.fetch import Fetcher
from storage.sources.files import Access, FileEntry
from storage.sources.names import is_clutter

_FIELD = re.compile(r"\{([^{},]*)\}")
_CHOICE = re.compile(r"\{([^{}]*,[^{}]*)\}")
_WILDCARD = re.compile(r"[*?]|\[[^/\]:]+\]")
_QUERY = re.compile(r"\?[\w.-]+=")
_STATION_FIELDS = ("ssss", "SSSS", "station", "STATION")
DEEPEST = 16
"""Levels of folders that are searched. It ends a loop of links."""


def _day_fields(day: date) -> dict[str, str]:
    week, weekday = gps_week(day)
    formats = {"yyyy": "%Y", "yy": "%y", "ddd": "%j", "mm": "%m", "dd": "%d"}
    fields = {name: day.strftime(code) for name, code in formats.items()}
    return {**fields, "wwww": f"{week:04d}", "d": str(weekday)}


def _station_fields(station: str | None) -> dict[str, str]:
    if station is None:
        return dict(zip(_STATION_FIELDS, ("????", "????", "*", "*"), strict=True))
    spellings = (station[:4].lower(), station[:4].upper(), station.lower(), station.upper())
    return dict(zip(_STATION_FIELDS, spellings, strict=True))


def is_template(text: str) -> bool:
    return _FIELD.search(text) is not None


def is_glob(text: str) -> bool:
    return bool(_CHOICE.search(text)) or _has_wildcard(text)


def _has_wildcard(text: str) -> bool:
    return _WILDCARD.search(_QUERY.split(text)[0] if is_web(text) else text) is not None


def names_station(template: str) -> bool:
    return any(field in _STATION_FIELDS for field in _FIELD.findall(template))


def names_day(template: str) -> bool:
    return any(field in ("ddd", "dd", "d") for field in _FIELD.findall(template))


def check_template(template: str) -> None:
    known = [*_day_fields(date.max), *_STATION_FIELDS]
    for field in _FIELD.findall(template):
        if field not in known:
            fields = " ".join(f"{{{name}}}" for name in known)
            raise UsageError(
                f"{template}: {{{field}}} is not a field; a template can hold {fields}"
            )


def fill(template: str, day: date, stations: Sequence[str] | None) -> list[str]:
    """Make one glob for each station, or one for all. An unsafe name gets none."""
    names: list[str | None] = [None]
    if stations is not None and names_station(template):
        names = [station for station in stations if re.fullmatch(r"[\w-]+", station)]
    of_day = _day_fields(day)
    return [_filled(template, of_day | _station_fields(name)) for name in names]


def _filled(template: str, fields: dict[str, str]) -> str:
    return _FIELD.sub(lambda match: fields[match[1]], template)


def _choices(glob: str) -> list[str]:
    match = _CHOICE.search(glob)
    if match is None:
        return [glob]
    before, after = glob[: match.start()], glob[match.end() :]
    return [whole for choice in match[1].split(",") for whole in _choices(before + choice + after)]


def matches(globs: Sequence[str], access: Access, fetcher: Fetcher) -> list[FileEntry]:
    """Find what exists of the globs. Only a folder that a wildcard follows is listed."""
    plain = [choice for glob in globs for choice in _choices(glob)]
    if len(plain) == 1:
        return _matches(plain[0], access, fetcher, side_by_side=True)
    each = partial(_matches, access=access, fetcher=fetcher, side_by_side=False)
    if not plain:
        return []
    # The first goes alone, so that a listing that all of them need is fetched once.
    found = [each(plain[0]), *fetcher.map(each, plain[1:], near=plain[0])]
    return list(dict.fromkeys(entry for entries in found for entry in entries))


def _matches(glob: str, access: Access, fetcher: Fetcher, *, side_by_side: bool) -> list[FileEntry]:
    if not _has_wildcard(glob):
        return _existing(FileEntry(glob, access), fetcher)
    root = "" if is_local(glob) else origin(glob)
    parts = [part for part in glob.removeprefix(root).split("/") if part]
    entries = [FileEntry(f"{root}/", access, True)]
    for number, part in enumerate(parts, 1):
        step = partial(_step, part=part, is_last=number == len(parts), fetcher=fetcher)
        found = fetcher.map(step, entries, near=glob) if side_by_side else map(step, entries)
        entries = [entry for some in found for entry in some]
    return entries


def _step(folder: FileEntry, part: str, is_last: bool, fetcher: Fetcher) -> list[FileEntry]:
    if part == "**":
        return [folder] if is_last else _folders_below(folder, fetcher, DEEPEST)
    if not _WILDCARD.search(part):
        entry = FileEntry(folder.below(part), folder.access, not is_last)
        return _existing(entry, fetcher) if is_last else [entry]
    pattern = re.compile(translate(part), re.IGNORECASE)
    found = [entry for entry in fetcher.children(folder) if pattern.match(entry.name)]
    return [
        entry for entry in found if not is_clutter(entry.name) and (is_last or _leads_on(entry))
    ]


def _leads_on(entry: FileEntry) -> bool:
    """Some index pages do not mark their folders."""
    return entry.is_folder or (is_web(entry.url) and "." not in entry.name)


def _folders_below(folder: FileEntry, fetcher: Fetcher, depth: int) -> list[FileEntry]:
    inner = [entry for entry in fetcher.children(folder) if depth and _leads_on(entry)]
    inner = [entry for entry in inner if not is_clutter(entry.name)]
    return [
        folder,
        *(deep for entry in inner for deep in _folders_below(entry, fetcher, depth - 1)),
    ]


def _existing(entry: FileEntry, fetcher: Fetcher) -> list[FileEntry]:
    """A refusal concerns this file alone, and is told when it is opened."""
    try:
        return [fetcher.complete(entry)]
    except MissingError:
        return []
    except RefusedError:
        return [entry]
