"""``gnssbias serve``."""

from typing import Annotated

from typer import Option

from gnssbias.cli.options import Config
from gnssbias.cli.output import say
from gnsscore.errors import DataError, UsageError


def serve(
    config: Config = None,
    once: Annotated[
        bool, Option("--once", help="Look back once, now, and end: for a trial, or for cron.")
    ] = False,
) -> None:
    """On a schedule, redo the recent days whose inputs have changed."""
    if config is None:
        raise UsageError("--config FILE.toml is missing (or GNSSBIAS_CONFIG)")
    from flows.settings_loader import load_settings
    from storage.credentials import withhold
    from tasks.runtime.prefect_api import prefect_api

    config = config.expanduser().absolute()
    settings = load_settings(config)
    from flows.look_back import look_back
    from flows.serve import check_schedule, serve_schedule

    check_schedule(settings)
    with prefect_api(schedules=not once) as url:
        if once:
            state = look_back(str(config), return_state=True)
            if not state.is_completed():
                raise DataError(state.message)
            print(state.message)
            return
        schedule = settings.schedule
        say(
            f"Serving look-back/{schedule.name} on {withhold(url)}: {schedule.window_days} days, "
            f"at {schedule.cron!r} {schedule.timezone}. Ctrl-C stops it."
        )
        serve_schedule(config, settings)
