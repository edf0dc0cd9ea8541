"""What a run made, dropped and why."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any, Literal

from gnsscore.errors import GnssBiasError
from gnsscore.words import pluralize

if TYPE_CHECKING:
    from gnsscore.report.history import Finding
    from storage.store.manifest import Manifest

DayState = Literal["made", "up to date", "incomplete", "failed", "to do"]
_LISTED_DAYS = 40
_LISTED_NOTES = 20


@dataclass(frozen=True)
class DayResult:
    day: date
    state: DayState
    stations: int = 0
    stages: tuple[str, ...] = ()
    """Those that gave products; in a dry run, those that would run."""
    dropped: Mapping[str, str] = field(default_factory=dict)
    failures: Mapping[str, str] = field(default_factory=dict)
    left_out: tuple[str, ...] = ()
    new_stations: int = 0
    """Those that this run had to read."""

    @classmethod
    def of(cls, manifest: "Manifest", state: DayState, new_stations: int = 0) -> "DayResult":
        stages = manifest.stages.items()
        if manifest.failures:
            state = "incomplete" if manifest.products else "failed"
        return cls(
            manifest.day,
            state,
            len(manifest.used_stations),
            tuple(name for name, stage in stages if stage.products),
            manifest.dropped_stations,
            manifest.failures,
            tuple(f"{name}: {line}" for name, stage in stages for line in stage.left_out),
            new_stations,
        )

    @property
    def errors(self) -> list[str]:
        return [
            f"{self.day} failed: {cause}"
            if stage == "day"
            else f"{self.day}: {stage} failed: {cause}"
            for stage, cause in self.failures.items()
        ]

    def as_row(self) -> dict[str, Any]:
        return {
            "day": str(self.day),
            "state": self.state,
            "stations": self.stations,
            "new": self.new_stations,
            "dropped": len(self.dropped),
            "stages": list(self.stages),
        }


@dataclass
class RunSummary:
    store: str
    campaign: str
    run: str
    days: list[DayResult] = field(default_factory=list)
    stopped: str | None = None
    """Why the run ended before its last day."""
    comparison: list[dict[str, Any]] = field(default_factory=list)
    """Against the references, over all days."""
    findings: list[str] = field(default_factory=list)

    @property
    def failed_days(self) -> list[DayResult]:
        return [result for result in self.days if result.failures]

    @property
    def succeeded(self) -> bool:
        return not self.failed_days and not self.stopped

    @property
    def headline(self) -> str:
        counts = Counter(result.state for result in self.days)
        states = ", ".join(f"{count} {state}" for state, count in counts.items())
        return f"{pluralize(len(self.days), 'day')}: {states or 'none finished'}"

    def take_findings(self, findings: Iterable["Finding"]) -> None:
        """Those that the notes on failed days and dropped stations do not tell already."""
        dropped = {(result.day, station) for result in self.days for station in result.dropped}
        self.findings = [
            str(finding)
            for finding in findings
            if finding.kind != "failed" and (finding.day, finding.subject) not in dropped
        ]

    def day_rows(self) -> list[dict[str, Any]]:
        """All days, or of a long range those that went wrong."""
        listed = self.days if len(self.days) <= _LISTED_DAYS else self.failed_days[:_LISTED_DAYS]
        return [result.as_row() for result in listed]

    def notes(self) -> dict[str, list[str]]:
        """By heading. What happened on several days is said once."""
        days: dict[str, dict[str, list[date]]] = defaultdict(lambda: defaultdict(list))
        for result in self.days:
            for stage, cause in result.failures.items():
                days["Failed"][cause if stage == "day" else f"{stage}: {cause}"].append(result.day)
            for station, reason in result.dropped.items():
                days["Dropped"][f"{station}: {_without_file(reason)}"].append(result.day)
            for line in result.left_out:
                days["Left out"][line].append(result.day)
        notes = {
            heading: [f"{_when(on)}: {line}" for line, on in lines.items()]
            for heading, lines in days.items()
        }
        if self.findings:
            notes["Findings"] = self.findings
        return {heading: shortened(lines) for heading, lines in notes.items()}


class RunFailed(GnssBiasError):
    """A day or stage gave no products. Those of the other days are in the store."""

    def __init__(self, summary: RunSummary) -> None:
        super().__init__(summary)
        self.summary = summary

    def __str__(self) -> str:
        errors = [line for result in self.summary.failed_days for line in result.errors]
        if self.summary.stopped:
            return f"the run stopped: {self.summary.stopped}"
        return f"not all products were made: {'; '.join(shortened(errors))}"


def shortened(lines: list[str]) -> list[str]:
    more = len(lines) - _LISTED_NOTES
    return [*lines[:_LISTED_NOTES], f"and {more} more"] if more > 1 else lines


def _when(days: list[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days)} days from {days[0]} to {days[-1]}"


def _without_file(reason: str) -> str:
    """Each file has had its own warning. Without it and the day, like causes fall together."""
    cause = re.sub(r"^\S+( and \d+ more|, line \d+)?: ", "", reason)
    return re.sub(r"\d{4}-\d\d-\d\d", "the day", cause)
