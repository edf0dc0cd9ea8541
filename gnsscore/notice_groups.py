"""Reduces the notices of many stations and days to the few lines that a person should read.

A notice is treated by its code, never by its wording:

- A *routine omission*, such as an SBAS satellite, is only counted.
- A *condition*, such as a satellite without an orbit, holds for many stations or days alike. It is
  reported once, with a count.
- Any other code is a *fault* that was mended or dropped. Its file or station is always named. If
  it comes back at the same station on later days, those share one closing line.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

from gnsscore.notices import UNCLASSIFIED, Notice, as_notices
from gnsscore.preprocess import accounting
from gnsscore.words import pluralize

ROUTINE_CODES = accounting.ROUTINE_CODES | {"duplicate-file", "not-an-input", "unused-orbits"}
CONDITION_CODES = frozenset(
    {
        "broadcast-orbits",
        "cross-correlated-products",
        "cross-correlation",
        "few-integers-fixed",
        "held-satellite-biases",
        "mixed-orbits",
        "no-clocks",
        "no-file",
        "no-narrow-lane",
        "no-neighbour",
        "no-orbit",
        "no-phase-bias",
        "no-precise-orbit",
        "no-receiver-antenna",
        "no-satellite-antenna",
        "partial-orbits",
        "stale-coordinates",
        "thinner-copy",
        "undetermined-bias",
        "unhealthy-satellite",
        "unknown-validity",
        "unsupported-record",
        "weak-levelling",
    }
)
ROUTINE_OMISSIONS = "routine-omissions"
"""The code of the line that counts the routine omissions."""
STATUS_DETAILS = "`gnssbias status --details`"
_NO_FILE = "no-file"
_MAX_SEPARATE_FAULTS = 5
_MAX_RECURRENCES_NAMED = 31


def is_fault(notice: Notice) -> bool:
    """Return whether a notice is about a fault, and not a condition or a routine omission."""
    return notice.code not in CONDITION_CODES and notice.code not in ROUTINE_CODES


@dataclass
class _Condition:
    first: Notice
    count: int
    days: set[date]


@dataclass
class _Recurrence:
    """A fault of one kind at one station or file, on the days after it was first reported."""

    reported_on: date
    count: int = 0
    first_few: list[Notice] = field(default_factory=list)


class NoticeTally:
    """Groups notices as they arrive, day by day, without keeping them all.

    ``listed_in`` names the place where the user finds every single notice.
    """

    def __init__(self, listed_in: str = STATUS_DETAILS) -> None:
        self._listed_in = listed_in
        self._conditions: dict[str, _Condition] = {}
        self._recurrences: dict[tuple[str, str], _Recurrence] = {}
        self._routine_count = 0

    def add(
        self,
        notices: Iterable[Notice],
        day: date | None = None,
        dropped: Mapping[str, Notice] | None = None,
    ) -> list[Notice]:
        """Count the conditions and routine omissions, and return the lines for the faults.

        ``dropped`` gives the cause for each dropped station. Whatever its code, that is a fault,
        unless the station merely has no file.
        """
        faults = defaultdict(list)
        drops = [_drop_notice(station, reason) for station, reason in (dropped or {}).items()]
        always_named = {notice for notice in drops if notice.code != _NO_FILE}
        for notice in as_notices([*drops, *notices]):
            if notice in always_named or is_fault(notice):
                if day is None or not self._recurs(notice, day):
                    faults[notice.code].append(notice)
            elif notice.code in ROUTINE_CODES:
                self._routine_count += 1
            else:
                condition = self._conditions.setdefault(notice.code, _Condition(notice, 0, set()))
                condition.count += 1
                # Days finish in any order, and the line is dated by the earliest.
                if day and condition.days and day < min(condition.days):
                    condition.first = notice
                condition.days.update([day] if day else [])
        lines = [line for alike in faults.values() for line in _fault_lines(alike)]
        return [line.about(str(day)) for line in lines] if day else lines

    def _recurs(self, notice: Notice, day: date) -> bool:
        """Keep the fault for a closing line, if another day has had it at the same station."""
        widest_subject = notice.subject.partition(": ")[0]
        key = notice.code, widest_subject or notice
        seen = self._recurrences.setdefault(key, _Recurrence(day))
        if seen.reported_on == day:
            return False
        seen.count += 1
        if seen.count <= _MAX_RECURRENCES_NAMED:
            seen.first_few.append(notice.about(str(day)))
        return True

    def recurrences(self) -> list[Notice]:
        """Return one line for each fault that ``add`` has held back because it came again."""
        lines = []
        for seen in self._recurrences.values():
            if seen.count > 1:
                first, *others = sorted(seen.first_few)
                unnamed = f"; see {self._listed_in}" if seen.count > len(seen.first_few) else ""
                named = "; ".join(notice.subject for notice in others)
                more = f"and {pluralize(seen.count - 1, 'more time')}: {named}{unnamed}"
                lines.append(Notice(first.code, first.subject, f"{first.text} ({more})"))
            else:
                lines += seen.first_few
        return lines

    def conditions(self) -> list[Notice]:
        """Return one line for each condition so far."""
        return [self._condition_line(condition) for condition in self._conditions.values()]

    def routine(self) -> list[Notice]:
        """Return the line that counts the routine omissions, if there are any."""
        text = (
            f"{pluralize(self._routine_count, 'routine omission')} of systems, satellites or "
            f"files that are not needed: see {self._listed_in}"
        )
        return [Notice(ROUTINE_OMISSIONS, "", text)] if self._routine_count else []

    def _condition_line(self, condition: _Condition) -> Notice:
        line, days = condition.first, condition.days
        if condition.count > 1:
            span = f" on {len(days)} days" if len(days) > 1 else ""
            more = f"and {condition.count - 1} more of the kind {line.code}{span}"
            line = Notice(line.code, line.subject, f"{line.text} ({more}: see {self._listed_in})")
        return line.about(str(min(days))) if days else line


def _drop_notice(station: str, reason: Notice) -> Notice:
    if reason.subject == station:
        return Notice(reason.code, f"{station} dropped", reason.text)
    return reason.about(f"{station} dropped")


def _fault_lines(alike: list[Notice]) -> list[Notice]:
    """Many faults of one kind share a line, which still names every subject."""
    first, *others = alike
    is_nameable = first.code != UNCLASSIFIED and all(notice.subject for notice in others)
    if len(alike) <= _MAX_SEPARATE_FAULTS or not is_nameable:
        return alike
    subjects = "; ".join(dict.fromkeys(notice.subject for notice in others))
    more = f"and {len(others)} more of the kind {first.code}: {subjects}"
    return [Notice(first.code, first.subject, f"{first.text} ({more})")]


def group_notices(
    notices: Iterable[Notice],
    listed_in: str = STATUS_DETAILS,
    dropped: Mapping[str, Notice] | None = None,
) -> list[Notice]:
    """Return the lines to show for these notices: faults, then conditions, then a routine count.

    Parameters
    ----------
    notices
        Notices of any number of stations. For several days, use ``NoticeTally``.
    listed_in
        Where the user finds every single notice.
    dropped
        The cause for each station that was dropped.

    Returns
    -------
    list of Notice
        Each line has the code of the notices that it stands for.

    Examples
    --------
    >>> notices = [Notice("no-orbit", name, "no orbit for G04") for name in ("POTS", "WTZR")]
    >>> print(*group_notices(notices, "`notices`"))
    POTS: no orbit for G04 (and 1 more of the kind no-orbit: see `notices`)
    """
    tally = NoticeTally(listed_in)
    return [*tally.add(notices, dropped=dropped), *tally.conditions(), *tally.routine()]
