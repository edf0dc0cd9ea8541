"""``gnssbias run``."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from gnssbias.cli.options import (
    Config,
    DryRun,
    First,
    Last,
    Products,
    ReferenceOption,
    Scheduler,
    Stations,
    Store,
    Workers,
)
from gnssbias.cli.output import say

if TYPE_CHECKING:
    from flows.settings import Settings
    from flows.summary import RunSummary


def _text(metavar: str, explanation: str) -> Any:
    return Option(metavar=metavar, help=explanation)


def run(
    obs: Annotated[
        list[str] | None,
        _text("SRC", "Observations: a file, folder, zip, glob, URL or archive. May be repeated."),
    ] = None,
    products: Products = None,
    first: First = None,
    last: Last = None,
    store: Store = None,
    stations: Stations = None,
    add_stations: Annotated[
        str | None, _text("A,B", "Solve the days again with their stations, and these.")
    ] = None,
    systems: Annotated[str | None, _text("GRECJ", "Letters of the systems to use.")] = None,
    only: Annotated[str | None, _text("dcb,maps,phase", "The stages to run.")] = None,
    also: Annotated[str | None, _text("STAGES", "Optional stages: baselines, ephemeris.")] = None,
    method: Annotated[
        str | None, _text("NAME", "kriging, kriging-subset, grid-idw or grid-planar.")
    ] = None,
    phase_method: Annotated[
        str | None, _text("NAME", "network, free-range or single-difference.")
    ] = None,
    reference: ReferenceOption = None,
    background: Annotated[
        list[str] | None, _text("SRC", "IONEX maps for the estimate to start from.")
    ] = None,
    satellite_biases: Annotated[
        list[str] | None, _text("SRC", "Published DSBs or OSBs to hold fixed. May be repeated.")
    ] = None,
    reader: Annotated[str | None, _text("NAME", "native or georinex.")] = None,
    campaign: Annotated[str | None, _text("NAME", "A name to keep the results under.")] = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    config: Config = None,
    force: Annotated[bool, Option("--force", help="Make stored results again.")] = False,
    dry_run: DryRun = False,
) -> None:
    """Estimate biases and maps for a range of days. What the store has is not made again."""
    flags = dict(locals())
    flags |= {"from": flags.pop("first"), "to": flags.pop("last")}
    from flows.settings_loader import load_settings
    from gnssbias.cli.progress import print_summary

    settings = load_settings(flags.pop("config"), flags)
    summary = run_flow(settings)
    print_summary(summary)
    if settings.dry_run:
        say("This was a dry run: nothing was changed.")
    if summary.stopped:
        say(f"error: the run stopped: {summary.stopped}; the same command resumes it")
    if not summary.succeeded:
        raise Exit(1)


def run_flow(settings: "Settings") -> "RunSummary":
    from flows.launch import run_range

    return run_range(settings)
