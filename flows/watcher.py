"""Tells how a run is going. This one writes to the log, and so to Prefect's UI."""

import logging
from datetime import date
from typing import TYPE_CHECKING

from flows.summary import DayResult

if TYPE_CHECKING:
    from storage.store.manifest import Manifest


class Watcher:
    """Called from several threads."""

    def working(self, day: date, step: str, share: float = 0.0) -> None:
        """A step of a day has begun, or a share of it is done."""

    def made(self, manifest: "Manifest") -> None:
        for line in manifest.warnings:
            self.warn(line)
        for line in manifest.remarks:
            self.remark(manifest.day, line)

    def day_finished(self, result: DayResult) -> None:
        for station, reason in result.dropped.items():
            self.warn(f"{result.day}: {station} dropped: {reason}")
        for line in result.errors:
            self.log(logging.ERROR, line)
        if not result.failures:
            stages = ", ".join(result.stages)
            self.log(logging.INFO, f"{result.day}: {result.state} ({stages})")

    def warn(self, text: str) -> None:
        self.log(logging.WARNING, text)

    def remark(self, day: date, text: str) -> None:
        """Something that a reader or a stage mended or passed over."""
        self.warn(f"{day}: {text}")

    def log(self, level: int, text: str) -> None:
        from prefect.exceptions import MissingContextError
        from prefect.logging import get_run_logger

        try:
            get_run_logger().log(level, "%s", text)
        except MissingContextError:
            logging.getLogger("gnssbias.run").log(level, "%s", text)
