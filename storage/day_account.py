"""The account of a day: what became of each file, and every notice, from its manifest."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, TypedDict

from gnsscore.notices import Notice
from gnsscore.preprocess.accounting import ROUTINE_CODES
from storage.stations import exclusions, station_states
from storage.store.manifest import FileRecord, Manifest

NoticeKind = Literal["failed", "dropped", "excluded", "left-out", "warning", "routine"]


class DayNotice(NamedTuple):
    """A notice with its place in the day."""

    kind: NoticeKind
    station: str
    """Empty unless the notice is about one station."""
    notice: Notice


class FileRow(TypedDict):
    """What became of one file that a source offered for the day."""

    role: Literal["observations", "products", "background", "other"]
    station: str
    name: str
    state: str
    """``unused``, or else the state of its station: ``used``, ``excluded`` or ``dropped``."""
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
        notices = [*record.warnings, *filter(None, [record.dropped]), *manifest.warnings]
        rows += [
            _row("observations", name, file, states[name][0], notices) for file in record.files
        ]
    for file in manifest.product_files:
        rows.append(_row("products", "", file, "used", manifest.product_warnings))
    for file in manifest.background_files:
        rows.append(_row("background", "", file, "used", []))
    listed = {"", *manifest.stations, *(row[key] for row in rows for key in ("name", "url"))}
    for subject in dict.fromkeys(map(_file_in, manifest.warnings)):
        if subject not in listed:
            file = FileRecord(name=subject.rpartition("/")[2], url=subject, fingerprint="")
            rows.append(_row("other", "", file, "unused", manifest.warnings))
    return rows


def _file_in(notice: Notice) -> str:
    """``file_notice`` puts any line number behind the file."""
    return notice.subject.partition(", line ")[0]


def _row(
    role: Literal["observations", "products", "background", "other"],
    station: str,
    file: FileRecord,
    state: str,
    notices: Iterable[Notice],
) -> FileRow:
    codes = sorted({notice.code for notice in notices if _file_in(notice) in (file.name, file.url)})
    return FileRow(
        role=role, station=station, name=file.name, state=state, codes=codes, url=file.url
    )
