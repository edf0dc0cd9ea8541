"""The rows and JSON records of ``gnssbias status``, and its summary of the warnings."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NotRequired, TypedDict

from flows.summary import DayResult, DayState
from gnsscore.notice_groups import ROUTINE_CODES, STATUS_DETAILS, NoticeTally, is_fault
from gnsscore.notices import UNCLASSIFIED, Notice
from gnsscore.report.history import FindingRecord
from gnsscore.text_table import TableRow
from storage.catalog import newest
from storage.day_account import DayNotice, FileRow, NoticeKind, day_notices, file_rows
from storage.stations import exclusions
from storage.store.manifest import Manifest, ManifestEntry

_MOST_FAULT_LINES = 20


class DayRecord(TypedDict):
    """One day in the JSON output."""

    day: str
    state: DayState
    campaign: str
    run: str
    software: str
    reasons: list[str]
    stations: list[str]
    dropped: Mapping[str, Notice]
    excluded: Mapping[str, Mapping[str, Notice]]
    """By station and stage, why the network solution left the station out."""
    orbits: Mapping[str, TableRow]
    stages: Mapping[str, TableRow]
    left_out: Mapping[str, Sequence[Notice]]
    failures: Mapping[str, Notice]
    warnings: list[Notice]
    notices: list[dict[str, str]]
    """All of the above with their codes, and the routine omissions."""
    last_attempt: NotRequired[str]
    quality: NotRequired[Mapping[str, TableRow]]
    files: NotRequired[list[FileRow]]


class StatusRow(TypedDict):
    """One day in the table."""

    day: str
    state: DayState
    stations: int
    dropped: int
    satellites: int | None
    residual_sigma_m: float | None
    orbits: list[str]
    stages: list[str]
    warnings: int
    campaign: str
    excluded: NotRequired[list[str]]
    last_attempt: NotRequired[str]


class NoticeRow(TypedDict):
    day: str
    kind: NoticeKind
    station: str
    code: str
    subject: str
    text: str


class CampaignRow(TypedDict):
    campaign: str
    first: str
    last: str
    days: int
    current_days: int


class StatusRecord(TypedDict):
    store: str
    format_version: int
    pinned: str | None
    days: list[DayRecord]
    campaigns: list[CampaignRow]
    findings: list[FindingRecord]
    history: NotRequired[list[TableRow]]


def day_record(manifest: Manifest, failed_attempt: Manifest | None) -> DayRecord:
    """Describe a day. ``failed_attempt`` is the day's last attempt, if that gave nothing."""
    stages, warnings = manifest.stages.items(), [*manifest.warnings, *manifest.remarks]
    record = DayRecord(
        day=str(manifest.day),
        state=DayResult.of(manifest, "made").state,
        campaign=manifest.campaign,
        run=manifest.run,
        software=manifest.software,
        reasons=manifest.reasons,
        stations=manifest.used_stations,
        dropped=manifest.dropped_stations,
        excluded=exclusions(manifest),
        orbits=manifest.orbit_sources,
        stages={name: stage.summary for name, stage in stages if stage.products},
        left_out={name: stage.left_out for name, stage in stages if stage.left_out},
        failures=manifest.failures,
        warnings=[notice for notice in warnings if notice.code not in ROUTINE_CODES],
        notices=[each.notice.as_record() for each in day_notices(manifest)],
    )
    if manifest.products and failed_attempt:
        record["last_attempt"] = f"failed: {failed_attempt.failures.get('day')}"
    return record


def with_details(record: DayRecord, manifest: Manifest) -> DayRecord:
    """Add each station's quality, and the account of the files."""
    quality = {name: manifest.stations[name].quality for name in manifest.used_stations}
    return record | {"quality": quality, "files": file_rows(manifest)}


def day_row(day: DayRecord) -> StatusRow:
    dcb = day["stages"].get("dcb", {})
    orbits = {"precise" if source["precise"] else "broadcast" for source in day["orbits"].values()}
    row = StatusRow(
        day=day["day"],
        state=day["state"],
        stations=len(day["stations"]),
        dropped=len(day["dropped"]),
        satellites=dcb.get("satellites"),
        residual_sigma_m=dcb.get("residual_sigma_m"),
        orbits=sorted(orbits),
        stages=list(day["stages"]),
        warnings=len(day["warnings"]),
        campaign=day["campaign"],
    )
    if day["excluded"]:
        row["excluded"] = list(day["excluded"])
    if "last_attempt" in day:
        row["last_attempt"] = day["last_attempt"]
    return row


def campaign_rows(entries: list[ManifestEntry], pinned: str | None) -> list[CampaignRow]:
    current, grouped = set(newest(entries, pinned).values()), defaultdict(list)
    for entry in entries:
        if not entry.failed:
            grouped[entry.campaign].append(entry)
    return [
        CampaignRow(
            campaign=name,
            first=str(own[0].day),
            last=str(own[-1].day),
            days=len({entry.day for entry in own}),
            current_days=len(current.intersection(own)),
        )
        for name, own in grouped.items()
    ]


@dataclass
class _StationFault:
    """The notices of one code about one station, over the days."""

    of_first_day: list[Notice]
    days: list[date]
    count: int = 0

    def lines(self) -> list[Notice]:
        """Return the notices of a single day, or else the first one with a count."""
        first, days = self.of_first_day[0], self.days
        if len(days) == 1:
            return [notice.about(str(days[0])) for notice in self.of_first_day]
        text = f"{first.text} ({self.count} times on {len(days)} days, to {days[-1]})"
        return [Notice(first.code, first.subject, text).about(str(days[0]))]


class WarningLines:
    """Reduces the warnings of many days to a few lines, so that what repeats is said once."""

    def __init__(self) -> None:
        self._tally = NoticeTally()
        self._faults: dict[tuple[str, str], _StationFault] = {}

    def add(self, day: date, notices: Iterable[DayNotice]) -> None:
        for kind, station, notice in notices:
            if kind not in ("warning", "routine"):
                continue
            if not is_fault(notice):
                self._tally.add([notice], day)
                continue
            # Without a code, only equal lines are known to be of one kind.
            key = notice.code, notice if notice.code == UNCLASSIFIED else station
            seen = self._faults.setdefault(key, _StationFault([], [day]))
            seen.count += 1
            if day == seen.days[0]:
                seen.of_first_day.append(notice)
            elif day != seen.days[-1]:
                seen.days.append(day)

    def lines(self) -> list[str]:
        faults = self._tally.add(line for seen in self._faults.values() for line in seen.lines())
        more = len(faults) - _MOST_FAULT_LINES
        rest = [f"and {more} more: see {STATUS_DETAILS}"] * (more > 0)
        return [*faults[:_MOST_FAULT_LINES], *rest, *self._tally.conditions()]

    def routine(self) -> list[str]:
        """Return the line that counts the omissions which call for no action, if there are any."""
        return list(self._tally.routine())
