"""The scheduled flow: bring the recent days up to date, compare them, and write the report."""

from dataclasses import replace
from datetime import UTC, date, datetime

import tasks.runtime.no_telemetry  # noqa: F401

# isort: split
import tenacity
from prefect import flow, get_run_logger
from prefect.client.schemas.objects import State
from prefect.states import Completed, Failed

from flows.backfill import backfill
from flows.report import write_report
from flows.settings import Settings
from flows.settings_loader import load_settings
from flows.summary import RunFailed, RunSummary
from gnsscore.errors import GnssBiasError
from storage.credentials import origin
from storage.filesystem import absolute
from tasks.faults import explain, is_transient


def today_utc() -> date:
    return datetime.now(UTC).date()


@flow(name="look-back", flow_run_name=lambda: f"look-back on {today_utc()}", persist_result=False)
def look_back(config: str | None = None) -> State[None]:
    """Redo the days of the window whose inputs have changed.

    The settings are read afresh by each run, from ``config`` or else from the file that
    ``GNSSBIAS_CONFIG`` names. They are never parameters, which Prefect would store.
    """
    today = today_utc()
    try:
        settings = windowed(load_settings(config), today)
        if not settings.days:
            return Completed(message=f"the first day, {settings.first}, is not due yet")
        summary = _backfill_with_retries(settings)
    except GnssBiasError as error:
        return Failed(message=str(error))
    _write_report(settings)
    return verdict(summary, today, settings.schedule.patience_days)


def windowed(settings: Settings, today: date) -> Settings:
    first, last = settings.schedule.window(today, settings.first, settings.last)
    return settings.model_copy(update={"first": first, "last": last})


def _backfill_with_retries(settings: Settings) -> RunSummary:
    """Stages retry by themselves. This is for a server that is away when the run begins."""
    return tenacity.Retrying(
        retry=tenacity.retry_if_exception(is_transient),
        stop=tenacity.stop_after_attempt(settings.retry.attempts),
        wait=tenacity.wait_exponential(settings.retry.delay_s),
        reraise=True,
    )(backfill, settings)


def verdict(summary: RunSummary, today: date, patience_days: int) -> State[None]:
    """A state rather than an exception: what went wrong is one line, and has no traceback."""
    recent = [day for day in summary.failed_days if (today - day.day).days <= patience_days]
    judged = replace(summary, days=[day for day in summary.days if day not in recent])
    if not judged.succeeded:
        return Failed(message=str(RunFailed(judged)))
    waiting = "; waiting for " + ", ".join(str(day.day) for day in recent) if recent else ""
    return Completed(message=judged.headline + waiting)


def report_url(settings: Settings) -> str:
    store = absolute(settings.store_url).rstrip("/")
    is_whole_bucket = "://" in store and store == origin(store)
    beside = f"{store}/report.html" if is_whole_bucket else f"{store.removesuffix('.zarr')}.html"
    return settings.schedule.report or beside


def _write_report(settings: Settings) -> None:
    """The products are stored by now, so a report that fails does not fail the run."""
    url = report_url(settings)
    try:
        write_report(settings, url)
    except Exception as error:
        get_run_logger().warning("The report %s was not written: %s", url, explain(error))
    else:
        get_run_logger().info("Report: %s", url)
