"""Starts the flows for the command line, which has its settings before Prefect is imported."""

from collections.abc import Callable
from pathlib import Path

from flows.backfill import Backfill
from flows.settings import Settings
from flows.settings_loader import ARGUMENT_NAMES, load_settings, stated_values
from flows.summary import RunFailed, RunSummary
from gnsscore.errors import DataError
from storage.credentials import withhold
from tasks.runtime.prefect_api import prefect_api


def run_range(settings: Settings) -> RunSummary:
    """Run ``reprocess``, and return its summary even if days failed. A dry run needs no Prefect."""
    # Made first, so that a wrong call is refused before any server starts.
    backfill = Backfill(settings, progress=True)
    if settings.dry_run:
        return backfill.run()
    others = stated_values(settings)
    named = {name: others.pop(key) for key, name in ARGUMENT_NAMES.items() if key in others}
    named = {name: list(v) if isinstance(v, tuple) else v for name, v in named.items()}
    with prefect_api(preload=("flows.main_flow", "flows.day_flow", "distributed")):
        from flows.main_flow import reprocess

        try:
            summary: RunSummary = reprocess(
                **named, settings=Settings.model_validate(others), progress=True
            )
        except RunFailed as failure:
            return failure.summary
    return summary


def look_back_once(config: Path) -> str:
    """Look back now, and return the run's closing message. Raise if the run did not complete."""
    from flows.look_back import look_back
    from flows.serve import check_schedule

    check_schedule(load_settings(config))
    with prefect_api():
        state = look_back(str(config), return_state=True)
    if state.is_cancelled():
        raise KeyboardInterrupt
    if not state.is_completed():
        raise DataError(state.message)
    return str(state.message)


def serve_look_back(config: Path, announce: Callable[[str], None]) -> None:
    """Serve the look-back on its schedule, until Ctrl-C or SIGTERM."""
    from flows.serve import check_schedule, serve_schedule

    settings = load_settings(config)
    check_schedule(settings)
    schedule = settings.schedule
    with prefect_api(schedules=True) as url:
        announce(
            f"Serving look-back/{schedule.name} on {withhold(url)}: {schedule.window_days} days, "
            f"at {schedule.cron!r} {schedule.timezone}. Ctrl-C stops it."
        )
        serve_schedule(config, settings)
