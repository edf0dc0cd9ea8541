"""What a run made, dropped and left out, and why."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Literal, NamedTuple, TypedDict

from gnsscore.errors import DataError, GnssBiasError
from gnsscore.notices import UNCLASSIFIED, Notice, as_notice
from gnsscore.text_table import table
from gnsscore.words import pluralize

if TYPE_CHECKING:
    import pandas as pd

    from gnsscore.report.history import Finding
    from storage.store.manifest import Manifest

DayState = Literal["made", "up to date", "incomplete", "failed", "to do"]
DAY = "day"
"""The key among a day's failures that stands for the whole day."""
INTERRUPTED = "Interrupted by Ctrl-C. Running it again resumes the work."
"""The message of a cancelled flow run."""
POORER_RESULT = "poorer-result"

_MAX_DAYS_LISTED = 40
_MAX_NOTES_LISTED = 20
_EXCLUSION_CODES = {"station-excluded", "system-excluded"}
_GENERAL_CODES = {UNCLASSIFIED, "unexpected-error", GnssBiasError.code, DataError.code}
"""These codes say too little for two notices to count as the same cause."""


class DayRow(TypedDict):
    day: str
    state: DayState
    stations: int
    new: int
    dropped: int
    excluded: int
    stages: list[str]
    why: str


class ComparisonRow(TypedDict):
    """How one pair of signals compares with one reference, over all days of a run."""

    reference: str
    system: str
    signals: str
    days: int
    satellite_rms_ns: float | None
    receiver_rms_ns: float | None


class CostEstimate(NamedTuple):
    """What a dry run expects the run to cost."""

    station_days: int
    """Those that have to be read."""
    download_bytes: int
    """Files that the cache may already hold are included."""
    core_hours: float
    store_bytes: int
    """By how much the store will grow."""

    def __str__(self) -> str:
        download = _size_text(self.download_bytes) if self.download_bytes else "nothing"
        hours = float(f"{self.core_hours:.2g}")
        return (
            f"{pluralize(self.station_days, 'station-day')} to read, {download} to download, "
            f"about {hours:,g} core-hours, and about {_size_text(self.store_bytes)} to store"
        )


def _size_text(size_bytes: float) -> str:
    units = (("TB", 1e12), ("GB", 1e9), ("MB", 1e6))
    unit, unit_bytes = next((each for each in units if size_bytes >= each[1]), units[-1])
    return f"{float(f'{size_bytes / unit_bytes:.2g}'):g} {unit}"


@dataclass(frozen=True)
class DayResult:
    """What became of one day."""

    day: date
    state: DayState
    stations: int = 0
    stages: tuple[str, ...] = ()
    """The stages that gave products; in a dry run, those that would run."""
    dropped: Mapping[str, Notice] = field(default_factory=dict)
    """Why each of these stations has no station-day."""
    failures: Mapping[str, Notice] = field(default_factory=dict)
    """Why each of these stages gave nothing. Under ``day``: why the whole day did."""
    left_out: tuple[Notice, ...] = ()
    """What the data did not support. Each subject begins with the stage."""
    new_stations: int = 0
    """How many stations this run had to read."""
    excluded: Mapping[str, tuple[Notice, ...]] = field(default_factory=dict)
    """Why a network stage has left out each of these stations, or one of their systems."""
    reasons: tuple[str, ...] = ()
    """Why the day was made, such as ``new station ONSA`` or ``new orbits``."""
    losses: tuple[Notice, ...] = ()
    """What each result that this one replaces has, and this one lacks."""

    @classmethod
    def of(cls, manifest: "Manifest", state: DayState, new_stations: int = 0) -> "DayResult":
        if manifest.failures:
            state = "incomplete" if manifest.products else "failed"
        left_out = []
        excluded: dict[str, dict[Notice, None]] = defaultdict(dict)
        for name, stage in manifest.stages.items():
            left_out += [n.about(name) for n in stage.left_out if n.code not in _EXCLUSION_CODES]
            for notice in (*stage.left_out, *stage.warnings):
                if notice.code in _EXCLUSION_CODES:
                    excluded[notice.subject][notice] = None
        return cls(
            manifest.day,
            state,
            len(manifest.used_stations),
            tuple(name for name, stage in manifest.stages.items() if stage.products),
            manifest.dropped_stations,
            manifest.failures,
            tuple(left_out),
            new_stations,
            {station: tuple(notices) for station, notices in excluded.items()},
        )

    @property
    def errors(self) -> list[Notice]:
        return [
            as_notice(cause).about(
                f"{self.day} failed" if stage == DAY else f"{self.day}: {stage} failed"
            )
            for stage, cause in self.failures.items()
        ]

    @property
    def description(self) -> str:
        return f"{self.state} ({', '.join(self.stages)})"

    def as_row(self) -> DayRow:
        return {
            "day": str(self.day),
            "state": self.state,
            "stations": self.stations,
            "new": self.new_stations,
            "dropped": len(self.dropped),
            "excluded": len(self.excluded),
            "stages": list(self.stages),
            "why": "; ".join(self.reasons),
        }


@dataclass(repr=False)
class RunSummary:
    """What a run made, dropped and left out. ``reprocess`` returns it.

    Parameters
    ----------
    store
        The address of the store.
    campaign
        The campaign under which the results are kept.
    run
        The name of this run. Readers take it in place of a campaign.
    days
        For each day its ``day``, ``state``, ``stations`` (a count), ``stages``, ``dropped``,
        ``excluded``, ``failures``, ``left_out``, ``new_stations``, the ``reasons`` why it was made,
        and its ``losses`` against the results that it replaces.
    stopped
        Why the run ended before its last day, if it did.
    comparison
        The RMS differences from the references over all days, in ns.
    findings
        What needs attention in the last days of the range, such as a step in a bias.
    notices
        The run's warnings and errors. Those that repeat are listed once, with a count.
    estimate
        Of a dry run that finds work: ``station_days`` to read, ``download_bytes``, ``core_hours``
        and ``store_bytes``.

    Examples
    --------
    >>> from flows import RunSummary
    >>> RunSummary("europe.zarr", "final", "20240301-060000-1a2b3c")
    <RunSummary of europe.zarr, campaign final: 0 days: none finished>
    """

    store: str
    campaign: str
    run: str
    days: list[DayResult] = field(default_factory=list)
    stopped: Notice | None = None
    comparison: list[ComparisonRow] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    estimate: CostEstimate | None = None

    def __repr__(self) -> str:
        parts = [f"<RunSummary of {self.store}, campaign {self.campaign}: {self.headline}>"]
        parts += [table(rows)] if (rows := self.day_rows()) else []
        parts += [f"Stopped early: {self.stopped}"] if self.stopped else []
        parts += ["\n  ".join([f"{heading}:", *lines]) for heading, lines in self.notes().items()]
        parts += [f"Estimate: {self.estimate}"] if self.estimate else []
        if self.notices:
            parts.append(f"{pluralize(len(self.notices), 'notice')}: see .notices")
        return "\n".join(parts)

    @property
    def failed_days(self) -> list[DayResult]:
        """The days on which the whole day, or a stage, gave nothing."""
        return [result for result in self.days if result.failures]

    @property
    def succeeded(self) -> bool:
        """Whether the run reached its last day, and nothing failed."""
        return not self.failed_days and not self.stopped

    @property
    def headline(self) -> str:
        """The count of the days in each state, such as ``3 days: 2 up to date, 1 made``."""
        counts = Counter(result.state for result in self.days)
        states = ", ".join(f"{count} {state}" for state, count in counts.items())
        return f"{pluralize(len(self.days), 'day')}: {states or 'none finished'}"

    def to_dataframe(self) -> "pd.DataFrame":
        """Return a table with a row for each day.

        Returns
        -------
        pandas.DataFrame
            Indexed by ``day``. It has the ``state``, the counts of the ``stations`` that were
            used, ``new``, ``dropped`` and ``excluded``, the ``stages`` that gave products, and
            ``why`` the day was made.

        Examples
        --------
        >>> from flows import RunSummary
        >>> list(RunSummary("europe.zarr", "final", "run").to_dataframe())
        ['state', 'stations', 'new', 'dropped', 'excluded', 'stages', 'why']
        """
        import pandas as pd

        return pd.DataFrame(
            [result.as_row() for result in self.days],
            index=pd.DatetimeIndex([result.day for result in self.days], name="day"),
            columns=["state", "stations", "new", "dropped", "excluded", "stages", "why"],
        )

    def take_findings(self, findings: Iterable["Finding"]) -> None:
        """Keep the findings that the notes on failed days and dropped stations do not repeat.

        Parameters
        ----------
        findings
            The findings of the stored days.

        Examples
        --------
        >>> from flows import RunSummary
        >>> summary = RunSummary("europe.zarr", "final", "run")
        >>> summary.take_findings([])
        >>> summary.findings
        []
        """
        dropped = {(result.day, station) for result in self.days for station in result.dropped}
        self.findings = [
            str(finding)
            for finding in findings
            if finding.kind != "failed" and (finding.day, finding.subject) not in dropped
        ]

    def day_rows(self) -> list[DayRow]:
        """Return the rows that the command prints.

        Returns
        -------
        list of dict
            A row for every day. Of more than 40 days, those that are up to date are left out, and
            if too many remain, all but the first 40 that failed.

        Examples
        --------
        >>> from flows import RunSummary
        >>> RunSummary("europe.zarr", "final", "run").day_rows()
        []
        """
        return [result.as_row() for result in self._listed_days()]

    def _listed_days(self) -> list[DayResult]:
        changed = [result for result in self.days if result.state != "up to date"]
        fitting = (days for days in (self.days, changed) if len(days) <= _MAX_DAYS_LISTED)
        return next(fitting, self.failed_days[:_MAX_DAYS_LISTED])

    def notes(self) -> dict[str, list[str]]:
        """Return what went wrong, for people to read. What happened on several days is said once.

        Returns
        -------
        dict
            Lines under those of the headings Failed, Replaced by less, Dropped, Excluded, Left
            out and Findings that have any. Why has the reasons of the days without a row.

        Examples
        --------
        >>> from flows import RunSummary
        >>> RunSummary("europe.zarr", "final", "run", findings=["G05 stepped by 2 ns"]).notes()
        {'Findings': ['G05 stepped by 2 ns']}
        """
        causes: dict[tuple[str, Hashable, int], list[tuple[date, Notice]]] = defaultdict(list)
        for result in self.days:
            seen: Counter[Hashable] = Counter()
            for heading, notice in _notes_of(result):
                cause = notice if notice.code in _GENERAL_CODES else (notice.code, notice.subject)
                seen[heading, cause] += 1
                causes[heading, cause, seen[heading, cause]].append((result.day, notice))
        notes = defaultdict(list)
        for (heading, _, _), occurrences in causes.items():
            notes[heading].append(_note(occurrences))
        listed = {result.day for result in self._listed_days()}
        why = Counter(why for each in self.days if each.day not in listed for why in each.reasons)
        if why:
            notes["Why"] = [f"{pluralize(n, 'day')}: {reason}" for reason, n in why.most_common()]
        if self.findings:
            notes["Findings"] = self.findings
        return {heading: _shortened(lines) for heading, lines in notes.items()}


class RunFailed(GnssBiasError):
    """A day or a stage gave no products. Those of the other days are in the store.

    Parameters
    ----------
    summary
        What the run made, and what it did not. It is kept as the attribute ``summary``.

    Examples
    --------
    >>> from flows import RunFailed, RunSummary
    >>> print(RunFailed(RunSummary("europe.zarr", "final", "run", stopped="the disk is full")))
    the run stopped: the disk is full
    """

    code = "run-failed"

    def __init__(self, summary: RunSummary) -> None:
        super().__init__(summary)
        self.summary = summary

    def __str__(self) -> str:
        if self.summary.stopped:
            return f"the run stopped: {self.summary.stopped}"
        errors = [str(line) for result in self.summary.failed_days for line in result.errors]
        return f"not all products were made: {'; '.join(_shortened(errors))}"


def _notes_of(result: DayResult) -> Iterator[tuple[str, Notice]]:
    """A station's note leaves out the file, which its warning has named and which changes daily."""
    for stage, cause in result.failures.items():
        yield "Failed", as_notice(cause) if stage == DAY else as_notice(cause).about(stage)
    yield from (("Replaced by less", loss) for loss in result.losses)
    for station, reason in result.dropped.items():
        yield "Dropped", Notice(as_notice(reason).code, station, as_notice(reason).text)
    yield from (("Excluded", reason) for reasons in result.excluded.values() for reason in reasons)
    yield from (("Left out", as_notice(notice)) for notice in result.left_out)


def _note(occurrences: list[tuple[date, Notice]]) -> str:
    (first_day, first), (last_day, _) = occurrences[0], occurrences[-1]
    if len(occurrences) == 1:
        return f"{first_day}: {first}"
    example = "" if all(notice == first for _, notice in occurrences) else ", on the first"
    return f"{len(occurrences)} days from {first_day} to {last_day}{example}: {first}"


def _shortened(lines: list[str]) -> list[str]:
    more = len(lines) - _MAX_NOTES_LISTED
    return [*lines[:_MAX_NOTES_LISTED], f"and {more} more"] if more > 1 else lines
