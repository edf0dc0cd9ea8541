"""``gnssbias serve``."""

from typing import Annotated

from typer import Option

from gnssbias.cli.options import Config
from gnssbias.cli.output import say
from gnsscore.errors import UsageError


def serve(
    config: Config = None,
    once: Annotated[
        bool, Option("--once", help="Look back once, now, and end: for a trial, or for cron.")
    ] = False,
) -> None:
    """On a schedule, redo the recent days whose inputs have changed."""
    if config is None:
        raise UsageError("--config FILE.toml is missing (or GNSSBIAS_CONFIG)")
    from flows.launch import look_back_once, serve_look_back

    config = config.expanduser().absolute()
    if once:
        print(look_back_once(config))
    else:
        serve_look_back(config, announce=say)
