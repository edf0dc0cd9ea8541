"""Reports how a run is going: to Prefect's log, and to a terminal or notebook if one watches."""

import logging
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Mapping
from contextlib import ExitStack
from datetime import date
from typing import Any, Self

from flows.run_progress import RunProgress, duration_text
from flows.settings import Settings
from flows.summary import DAY, DayResult, RunSummary
from gnsscore.notice_groups import NoticeTally, is_fault
from gnsscore.notices import Notice
from gnsscore.text_table import terminal_width, wrapped
from gnsscore.words import pluralize
from storage.progress import Progress
from storage.store.manifest import Manifest

RunLogger = logging.Logger | logging.LoggerAdapter  # type: ignore[type-arg]
_QUIET_S = 30.0
_LACKING_INPUTS = {
    "no-observations",
    "no-orbit",
    "no-background",
    "no-published-biases",
    "no-usable-station",
}


class RunLog:
    """Keeps the run's notices in its summary, and writes them to ``logger`` if there is one.

    With ``progress`` they also go to standard error, beside a progress bar. Where no bar can be
    shown, each finished day gets a line, and so does the progress after half a minute without one.
    Only ``working`` is called from the days' threads.
    """

    def __init__(
        self, settings: Settings, summary: RunSummary, logger: RunLogger | None, progress: bool
    ) -> None:
        self._summary, self._logger, self._is_watched = summary, logger, progress
        self._total, self._dry_run = len(settings.days), settings.dry_run
        self._opening = (
            f"Run {summary.run} looks at {pluralize(self._total, 'day')} for the campaign "
            f"{summary.campaign} in {summary.store}. A day that is up to date gets no subflow run."
        )
        self._progress = RunProgress(self._total)
        self._activities: dict[date, str] = {}
        self._last_line_s = time.monotonic()
        self._failed_days: dict[str, list[DayResult]] = defaultdict(list)
        self._tally = NoticeTally()
        self._lock = threading.Lock()
        self._bar = Progress("Processing", self._total)
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self._is_watched:
            self._stack.enter_context(self._bar)
        self._log(logging.INFO, self._opening)
        return self

    def __exit__(self, kind: type[BaseException] | None, *error: Any) -> None:
        self._stack.close()
        self._show_errors(self._repeated_failures())
        self._show_warnings([*self._tally.recurrences(), *self._tally.conditions()])
        for line in self._tally.routine():
            self._summary.notices.append(line)
            self._log(logging.INFO, line)
        if kind is KeyboardInterrupt:
            finished = pluralize(len(self._summary.days), "day")
            text = f"Interrupted after {finished}. The same command resumes the run."
            self._log(logging.WARNING, text)
            self._say(text)

    def planned(self, day: date, steps_cpu_s: Mapping[str, float]) -> None:
        """A day is about to begin, with steps that are expected to take these times."""
        with self._lock:
            self._progress.plan(day, steps_cpu_s)
            self._activities[day] = "products"
        self.show_progress()

    def working(self, day: date, step: str, done: int = 0, count: int = 0) -> None:
        """A step of a day has begun, or is done for ``done`` of its ``count`` stations."""
        with self._lock:
            self._progress.advance(day, step, done / (count or 1), time.monotonic())
            self._activities[day] = f"{done}/{count} {step}" if count else step
        self.show_progress()

    def show_progress(self) -> None:
        """Show the days that are done, what the earliest open day is at, and the time left."""
        with self._lock:
            parts = [f"{len(self._summary.days)}/{self._total} days"]
            parts += [f"{day} {step}" for day, step in sorted(self._activities.items())[:1]]
            text = ", ".join(parts) + self._time_left()
            self._bar.update(self._progress.days_done, text)
            if not self._bar.is_shown and time.monotonic() - self._last_line_s > _QUIET_S:
                self._log(logging.INFO, text)
                self._say(text)

    def _time_left(self) -> str:
        is_over = len(self._summary.days) == self._total
        left_s = None if is_over else self._progress.left_s(time.monotonic())
        return "" if left_s is None else f", about {duration_text(left_s)} left"

    def day_finished(self, result: DayResult, new_manifest: Manifest | None) -> None:
        """The day's own flow run has logged its warnings, so they are only shown here."""
        with self._lock:
            self._activities.pop(result.day, None)
            self._progress.finish(result.day, time.monotonic())
            time_left = self._time_left()
        warnings = _warnings_of(new_manifest) if new_manifest else []
        faults = self._tally.add(warnings, result.day, result.dropped)
        for line in faults:
            self._summary.notices.append(line)
            self._say(f"warning: {line}")
        for loss in result.losses:
            self._log(logging.WARNING, loss.about(str(result.day)))
        if not self._repeats_failure(result):
            self._show_errors(result.errors)
        if not result.failures:
            text = f"{result.day}: {result.description}"
            counted = f", with {pluralize(len(faults), 'warning')}" if faults else ""
            why = "".join(f"; {reason}" for reason in result.reasons)
            self._log(logging.INFO, text + counted + why)
            if not self._bar.is_shown and not self._dry_run:
                self._say(f"[{len(self._summary.days)}/{self._total}] {text}{time_left}")
        self.show_progress()

    def _repeats_failure(self, result: DayResult) -> bool:
        """Keep a day for a closing line if it lacks the same inputs as an earlier one."""
        cause = result.failures.get(DAY)
        if cause is None or cause.code not in _LACKING_INPUTS:
            return False
        self._failed_days[cause.code].append(result)
        return len(self._failed_days[cause.code]) > 1

    def _repeated_failures(self) -> list[Notice]:
        lines = []
        for _, *later in self._failed_days.values():
            if len(later) > 1:
                days = [result.day for result in later]
                subject = f"{len(days)} more days failed, from {min(days)} to {max(days)}"
                cause = later[0].failures[DAY]
                lines.append(Notice(cause.code, subject, f"as in: {cause}"))
            elif later:
                lines += later[0].errors
        return lines

    def _show_errors(self, lines: list[Notice]) -> None:
        for line in lines:
            self._summary.notices.append(line)
            self._log(logging.ERROR, line)
            self._say(f"error: {line}")

    def warn(self, *notices: Notice) -> None:
        """Report what concerns the run as a whole."""
        self._show_warnings(self._tally.add(notices))

    def _show_warnings(self, lines: list[Notice]) -> None:
        for line in lines:
            self._summary.notices.append(line)
            self._log(logging.WARNING, line)
            self._say(f"warning: {line}")

    def _log(self, level: int, text: str) -> None:
        if self._logger:
            self._logger.log(level, "%s", text)

    def _say(self, text: str) -> None:
        self._last_line_s = time.monotonic()
        if self._is_watched:
            print(wrapped(text, terminal_width(sys.stderr)), file=sys.stderr)


def _warnings_of(manifest: Manifest) -> list[Notice]:
    """The network stages know stations but no files, so the file's name is added here."""
    left_out = (notice for stage in manifest.stages.values() for notice in stage.left_out)
    of_stations = [n for n in left_out if is_fault(n) and n.subject in manifest.stations]

    def with_file(notice: Notice) -> Notice:
        station = manifest.stations.get(notice.subject)
        if station is None or not station.files:
            return notice
        first, *others = station.files
        files = f"{first.name} and {len(others)} more" if others else first.name
        return Notice(notice.code, f"{notice.subject}: {files}", notice.text)

    return [*manifest.warnings, *map(with_file, [*manifest.remarks, *of_stations])]
