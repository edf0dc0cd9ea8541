"""A run on the terminal: a progress bar, warnings as they come, and the closing summary."""

import logging
import sys
import threading
from datetime import date
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from flows.day import STATIONS
from flows.settings import Settings
from flows.stages import wanted_stages
from flows.summary import DayResult, RunSummary
from flows.watcher import Watcher
from gnssbias.cli.output import print_notes, print_rows, say
from gnsscore.words import pluralize

_MOST_REMARKS = 15


class TerminalWatcher(Watcher):
    """Where standard error is no terminal, each finished day gets a line in place of the bar."""

    def __init__(self, settings: Settings) -> None:
        self._total, self._finished = len(settings.days), 0
        self._steps = [STATIONS, *wanted_stages(settings)]
        self._dry_run = settings.dry_run
        self._shares: dict[date, float] = {}
        self._remarks: set[str] = set()
        self._unsaid = 0
        self._lock = threading.Lock()
        self._bar = Progress(
            SpinnerColumn(),
            BarColumn(),
            TextColumn("{task.fields[days]}"),
            TimeElapsedColumn(),
            TextColumn("{task.description}"),
            console=Console(stderr=True, soft_wrap=True),
            transient=True,
            refresh_per_second=4,
            disable=not sys.stderr.isatty(),
        )
        self._task = self._bar.add_task("starting Prefect and Dask", total=self._total, days="")

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._bar.live.stop()
        if self._unsaid:
            say(f"{pluralize(self._unsaid, 'more warning')}: see `gnssbias status --details`")

    def _show(self, description: str) -> None:
        completed = self._finished + sum(self._shares.values())
        days = f"{self._finished}/{self._total} days"
        self._bar.update(self._task, completed=completed, description=description, days=days)

    def working(self, day: date, step: str, share: float = 0.0) -> None:
        with self._lock:
            self._shares[day] = (self._steps.index(step) + share) / len(self._steps)
            self._show(f"{day} {step}")

    def day_finished(self, result: DayResult) -> None:
        with self._lock:
            self._finished += 1
            self._shares.pop(result.day, None)
            self._show(f"{result.day} {result.state}")
        super().day_finished(result)

    def remark(self, day: date, text: str) -> None:
        """The first few, each once. All are in the store."""
        with self._lock:
            is_new = text not in self._remarks
            has_room = len(self._remarks) < _MOST_REMARKS
            if has_room:
                self._remarks.add(text)
            self._unsaid += is_new and not has_room
        if is_new and has_room:
            super().remark(day, text)

    def log(self, level: int, text: str) -> None:
        if level > logging.INFO:
            say(f"{logging.getLevelName(level).lower()}: {text}")
        elif self._bar.disable and not self._dry_run:
            say(f"[{self._finished}/{self._total}] {text}")
        if not self._dry_run:
            super().log(level, text)


def print_summary(summary: RunSummary) -> None:
    print_rows(summary.day_rows())
    if summary.comparison:
        print("\nAgainst published biases, after aligning the datum:")
        print_rows(summary.comparison)
    print_notes(summary.notes())
    print(f"\n{summary.headline}. Store {summary.store}, campaign {summary.campaign}.")
