"""Reports how a run is going: to Prefect's log, and to a terminal or notebook if one watches."""

import logging
import sys
import threading
from contextlib import ExitStack
from datetime import date
from typing import Any, Self

from flows.settings import Settings
from flows.stages import wanted_stages
from flows.summary import DayResult, RunSummary
from gnsscore.notice_groups import NoticeTally, is_fault
from gnsscore.notices import Notice
from gnsscore.text_table import terminal_width, wrapped
from gnsscore.words import pluralize
from storage.progress import Progress
from storage.store.manifest import Manifest
from tasks.day_work import STATIONS

RunLogger = logging.Logger | logging.LoggerAdapter  # type: ignore[type-arg]


class RunLog:
    """Keeps the run's notices in its summary, and writes them to ``logger`` if there is one.

    With ``progress`` they also go to standard error, beside a progress bar. Where no bar can be
    shown, each finished day gets a line. Only ``working`` is called from the days' threads.
    """

    def __init__(
        self, settings: Settings, summary: RunSummary, logger: RunLogger | None, progress: bool
    ) -> None:
        self._summary, self._logger, self._is_watched = summary, logger, progress
        self._total, self._dry_run = len(settings.days), settings.dry_run
        self._steps = [STATIONS, *wanted_stages(settings)]
        self._opening = (
            f"Run {summary.run} looks at {pluralize(self._total, 'day')} for the campaign "
            f"{summary.campaign} in {summary.store}. A day that is up to date gets no subflow run."
        )
        self._shares: dict[date, float] = {}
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
        self._show_warnings([*self._tally.recurrences(), *self._tally.conditions()])
        for line in self._tally.routine():
            self._summary.notices.append(line)
            self._log(logging.INFO, line)
        if kind is KeyboardInterrupt:
            finished = pluralize(len(self._summary.days), "day")
            text = f"Interrupted after {finished}. The same command resumes the run."
            self._log(logging.WARNING, text)
            self._say(text)

    def working(self, day: date, step: str, share: float = 0.0) -> None:
        """A step of a day has begun, or a share of it is done."""
        with self._lock:
            self._shares[day] = (self._steps.index(step) + share) / len(self._steps)
            self._update_bar(f"{day} {step}")

    def day_finished(self, result: DayResult, new_manifest: Manifest | None) -> None:
        """The day's own flow run has logged its warnings, so they are only shown here."""
        with self._lock:
            self._shares.pop(result.day, None)
            self._update_bar(f"{result.day} {result.state}")
        warnings = _warnings_of(new_manifest) if new_manifest else []
        faults = self._tally.add(warnings, result.day, result.dropped)
        for line in faults:
            self._summary.notices.append(line)
            self._say(f"warning: {line}")
        for line in result.errors:
            self._summary.notices.append(line)
            self._log(logging.ERROR, line)
            self._say(f"error: {line}")
        if not result.failures:
            text = f"{result.day}: {result.description}"
            counted = f", with {pluralize(len(faults), 'warning')}" if faults else ""
            self._log(logging.INFO, text + counted)
            if not self._bar.is_shown and not self._dry_run:
                self._say(f"[{len(self._summary.days)}/{self._total}] {text}")

    def warn(self, *notices: Notice) -> None:
        """Report what concerns the run as a whole."""
        self._show_warnings(self._tally.add(notices))

    def _show_warnings(self, lines: list[Notice]) -> None:
        for line in lines:
            self._summary.notices.append(line)
            self._log(logging.WARNING, line)
            self._say(f"warning: {line}")

    def _update_bar(self, activity: str) -> None:
        finished = len(self._summary.days)
        completed = finished + sum(self._shares.values())
        self._bar.update(completed, f"{finished}/{self._total} days, {activity}")

    def _log(self, level: int, text: str) -> None:
        if self._logger:
            self._logger.log(level, "%s", text)

    def _say(self, text: str) -> None:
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
