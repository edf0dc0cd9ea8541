"""``gnssbias check``, ``clean`` and ``prune``."""

from typing import Annotated

from typer import Exit, Option

from gnssbias.cli.options import Config, DryRun, First, Last, Store
from gnssbias.cli.output import print_rows, say


def check(
    store: Store = None,
    first: First = None,
    last: Last = None,
    repair: Annotated[
        bool, Option("--repair", help="Withdraw what is damaged, for the next run to make again.")
    ] = False,
    config: Config = None,
) -> None:
    """Read all that the store holds and verify it against its checksums."""
    from flows.settings_loader import load_settings
    from gnssbias import upkeep

    settings = load_settings(config, {"store": store, "from": first, "to": last})
    result = upkeep.check(repair=repair, config=settings)
    print(result)
    if result.damage and not repair:
        say("`gnssbias check --repair` withdraws these, and the next run makes them again.")
        raise Exit(1)


def clean(store: Store = None, dry_run: DryRun = False, config: Config = None) -> None:
    """Remove what interrupted runs left behind. No day of the store changes."""
    from flows.settings_loader import load_settings
    from gnssbias import upkeep

    settings = load_settings(config, {"store": store, "dry_run": dry_run})
    keys = upkeep.clean(config=settings)
    for key in keys:
        print(key)
    print(f"{'Would remove' if settings.dry_run else 'Removed'} {len(keys)} leftovers.")


def prune(
    store: Store = None,
    superseded: Annotated[
        bool, Option("--superseded", help="Remove the results that a later one has replaced.")
    ] = False,
    campaign: Annotated[
        str | None,
        Option(metavar="NAME", help="Remove this campaign or run; with both, its replaced part."),
    ] = None,
    first: First = None,
    last: Last = None,
    dry_run: DryRun = False,
    config: Config = None,
) -> None:
    """Delete earlier results for good."""
    from flows.settings_loader import load_settings
    from gnssbias import upkeep

    settings = load_settings(
        config, {"store": store, "from": first, "to": last, "dry_run": dry_run}
    )
    unwanted = upkeep.prune(superseded=superseded, campaign=campaign, config=settings)
    print_rows(unwanted.assign(day=unwanted["day"].dt.date).to_dict("records"))
    print(f"{'Would remove' if settings.dry_run else 'Removed'} {len(unwanted)} results.")
