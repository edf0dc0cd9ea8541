"""The account of a day: what became of each file, and every notice, from its manifest."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple, TypedDict

from gnsscore.notice_groups import ROUTINE_CODES
from gnsscore.notices import Notice
from storage.stations import exclusions, station_states
from storage.store.manifest import FileRecord, Manifest, StationRecord

NoticeKind = Literal["failed", "dropped", "excluded", "left-out", "warning", "routine"]
FileRole = Literal["observations", "products", "background", "satellite-biases", "other"]
FileState = Literal["used", "overruled", "excluded", "dropped", "unused"]
_UNUSED_CODES = frozenset(
    {
        "another-receiver",
        "duplicate-file",
        "not-an-input",
        "other-day",
        "unavailable-file",
        "unreadable-file",
        "unused-orbits",
        "week-rollover",
    }
)
"""A file that is the subject of such a notice gave nothing, even if its station is used."""
_OVERRULED_CODES = frozenset({"another-site", "copies-disagree"})
"""A file that is the subject of such a notice gave way to other data, wholly or in part."""
_THINNER_COPY = "thinner-copy"


class DayNotice(NamedTuple):
    """A notice with its place in the day."""

    kind: NoticeKind
    station: str
    """Empty unless the notice is about one station."""
    notice: Notice


class FileRow(TypedDict):
    """What became of one file that a source offered for the day."""

    role: FileRole
    station: str
    name: str
    state: FileState
    """That of its station, unless the file itself is unused or overruled."""
    codes: list[str]
    """The codes of the notices about the file."""
    url: str


def day_notices(manifest: Manifest) -> list[DayNotice]:
    """Return every notice of a day once, the gravest kind first."""
    found = [
        DayNotice("failed", "", cause if stage == "day" else cause.about(stage))
        for stage, cause in manifest.failures.items()
    ]
    for name, cause in manifest.dropped_stations.items():
        found.append(DayNotice("dropped", name, _of_station(cause, name)))
    for name, causes in exclusions(manifest).items():
        found += [DayNotice("excluded", name, cause) for cause in causes.values()]
    for stage in manifest.stages.values():
        found += [DayNotice("left-out", _station_in(n, manifest), n) for n in stage.left_out]
    for notice in (*manifest.warnings, *manifest.remarks):
        kind: NoticeKind = "routine" if notice.code in ROUTINE_CODES else "warning"
        found.append(DayNotice(kind, _station_in(notice, manifest), notice))
    once: dict[str, DayNotice] = {}
    for each in found:
        once.setdefault(each.notice, each)
    return list(once.values())


def _of_station(notice: Notice, station: str) -> Notice:
    return notice if notice.subject == station else notice.about(station)


def _station_in(notice: Notice, manifest: Manifest) -> str:
    """``Notice.about`` puts a station in front of any narrower subject."""
    name = notice.subject.partition(": ")[0]
    return name if name in manifest.stations else ""


def file_rows(manifest: Manifest) -> list[FileRow]:
    """Return a row for each file of the day: by station, then products, then those of no use."""
    rows, states = [], station_states(manifest)
    for name, record in manifest.stations.items():
        notices = [*record.warnings, *filter(None, [record.dropped])]
        codes = _codes_by_file(notice for notice in notices if notice.code != _THINNER_COPY)
        files = _offered_files(record)
        rows += [_row("observations", name, file, states[name][0], codes) for file in files]
        # A thinner copy may have the name of its original.
        for file in record.thinner_files:
            rows.append(_row("observations", name, file, "unused", {file.name: {_THINNER_COPY}}))
    codes = _codes_by_file([*manifest.product_warnings, *manifest.warnings])
    for name, files in manifest.unread_files.items():
        rows += [_row("observations", name, file, "unused", codes) for file in files]
    rows += [_row("products", "", file, "used", codes) for file in manifest.product_files]
    rows += [_row("background", "", file, "used", codes) for file in manifest.background_files]
    rows += [_row("satellite-biases", "", f, "used", codes) for f in manifest.satellite_bias_files]
    # The other subjects of the day's own notices are files that were passed over.
    listed = {"", *manifest.stations, *manifest.unread_files}
    listed.update(row["url"] for row in rows)
    listed.update(row["name"] for row in rows if not row["station"])
    for url in (subject for subject in _codes_by_file(manifest.warnings) if subject not in listed):
        rows.append(_row("other", "", _file_at(url), "unused", {url: codes[url]}))
    return rows


def _offered_files(station: StationRecord) -> list[FileRecord]:
    """Of a station that was dropped before any work, only the cause names the file."""
    cause = station.dropped
    if station.files or not cause or not cause.subject or cause.code == "no-file":
        return station.files
    return [_file_at(_file_of(cause))]


def _file_at(url: str) -> FileRecord:
    return FileRecord(name=url.rpartition("/")[2], url=url, fingerprint="")


def _file_of(notice: Notice) -> str:
    """``file_notice`` puts any line number behind the file."""
    return notice.subject.partition(", line ")[0]


def _codes_by_file(notices: Iterable[Notice]) -> dict[str, set[str]]:
    codes = defaultdict(set)
    for notice in notices:
        codes[_file_of(notice)].add(notice.code)
    return codes


def _row(
    role: FileRole, station: str, file: FileRecord, state: FileState, codes: Mapping[str, set[str]]
) -> FileRow:
    own = {*codes.get(file.name, ()), *codes.get(file.url, ())}
    if state != "dropped" and own & _UNUSED_CODES:
        state = "unused"
    elif state == "used" and own & _OVERRULED_CODES:
        state = "overruled"
    return FileRow(
        role=role, station=station, name=file.name, state=state, codes=sorted(own), url=file.url
    )
