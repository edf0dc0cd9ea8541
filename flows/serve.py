"""Deploys the look-back on a Prefect server, and carries out its runs as they come due."""

import asyncio
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import tasks.runtime.no_telemetry  # noqa: F401

# isort: split
from prefect.client.schemas.schedules import CronSchedule
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.backfill import Backfill
from flows.look_back import look_back, today_utc, windowed
from flows.settings import Settings
from gnsscore.errors import UsageError


def check_schedule(settings: Settings) -> None:
    """Raise now what would otherwise fail every run."""
    schedule = settings.schedule
    try:
        ZoneInfo(schedule.timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UsageError(
            f"schedule.timezone = {schedule.timezone!r}: write it like 'Europe/Berlin' or 'UTC'"
        ) from None
    try:
        CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
    except ValueError:
        raise UsageError(
            f"schedule.cron = {schedule.cron!r}: write minute, hour, day, month and weekday, "
            "such as '0 6 * * *'"
        ) from None
    for key in ("force", "dry_run", "add_stations"):
        if getattr(settings, key):
            raise UsageError(f"{key} is for `gnssbias run`: take it out of a schedule's settings")
    Backfill(windowed(settings, today_utc()))


def serve_schedule(config: Path, settings: Settings) -> None:
    """Until Ctrl-C or SIGTERM, which pause the schedule. Each run is a process of its own."""
    schedule = settings.schedule
    runner = Runner(name=f"gnssbias-{schedule.name}", limit=1)
    runner.add_flow(
        look_back,
        name=schedule.name,
        schedule=Cron(schedule.cron, timezone=schedule.timezone),
        parameters={"config": str(config)},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    asyncio.run(runner.start())
