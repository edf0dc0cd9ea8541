"""The scheduled flow: bring the recent days up to date, compare them, and write the report."""

from dataclasses import replace
from datetime import UTC, date, datetime

import tasks.runtime.no_telemetry  # noqa: F401

# isort: split
from prefect import State, flow, get_run_logger
from prefect.states import Cancelled, Completed, Failed

from flows.backfill import Backfill
from flows.settings import Settings
from flows.settings_loader import load_settings
from flows.summary import INTERRUPTED, RunFailed, RunSummary
from gnsscore.errors import GnssBiasError
from storage.catalog import Catalog
from storage.credentials import origin
from storage.filesystem import absolute
from storage.report import write_report
from tasks.faults import explain, retrying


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
        # Tasks retry by themselves. This is for a server that is away when the run begins.
        summary = retrying(settings.retry.attempts, settings.retry.delay_s)(_backfill, settings)
        _write_report(settings, summary.campaign)
    except GnssBiasError as error:
        return Failed(message=str(error))
    except KeyboardInterrupt:
        return Cancelled(message=INTERRUPTED)
    return verdict(summary, today, settings.schedule.patience_days)


def windowed(settings: Settings, today: date) -> Settings:
    first, last = settings.schedule.window(today, settings.first, settings.last)
    return settings.model_copy(update={"first": first, "last": last})


def _backfill(settings: Settings) -> RunSummary:
    return Backfill(settings, get_run_logger()).run()


def verdict(summary: RunSummary, today: date, patience_days: int) -> State[None]:
    """Return the run's final state, in which a failure is one line without a traceback."""
    recent = [day for day in summary.failed_days if (today - day.day).days <= patience_days]
    judged = replace(summary, days=[day for day in summary.days if day not in recent])
    if not judged.succeeded:
        return Failed(message=str(RunFailed(judged)))
    waiting = "; waiting for " + ", ".join(str(day.day) for day in recent) if recent else ""
    poorer = ", ".join(str(day.day) for day in summary.days if day.losses)
    return Completed(
        message=judged.headline + waiting + f"; less than before on {poorer}" * bool(poorer)
    )


def report_url(settings: Settings) -> str:
    store = absolute(settings.store_url).rstrip("/")
    is_whole_bucket = "://" in store and store == origin(store)
    beside = f"{store}/report.html" if is_whole_bucket else f"{store.removesuffix('.zarr')}.html"
    return settings.schedule.report or beside


def _write_report(settings: Settings, campaign: str) -> None:
    """The products are stored by now, so a report that fails does not fail the run."""
    url = report_url(settings)
    try:
        write_report(
            Catalog.open(settings.store_url, settings.storage, campaign),
            url,
            first=settings.first,
            last=settings.last,
            reference=settings.reference,
            sources=settings.sources,
        )
    except Exception as error:
        get_run_logger().warning("The report %s was not written: %s", url, explain(error))
    else:
        get_run_logger().info("Report: %s", url)
