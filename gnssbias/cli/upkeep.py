"""``gnssbias check``, ``clean``, ``prune`` and ``pin``."""

from typing import Annotated

from typer import Exit, Option

from gnssbias.cli.options import Config, DryRun, First, Last, Store
from gnssbias.cli.output import print_rows, say, warnings_as_lines
from gnsscore.words import pluralize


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
    print(
        f"{'Would remove' if settings.dry_run else 'Removed'} {pluralize(len(keys), 'leftover')}."
    )


def prune(
    store: Store = None,
    superseded: Annotated[
        bool,
        Option("--superseded", help="Remove what a later result of the same campaign replaced."),
    ] = False,
    campaign: Annotated[
        str | None,
        Option(metavar="NAME", help="Remove this campaign or run; with both, its replaced part."),
    ] = None,
    first: First = None,
    last: Last = None,
    across_campaigns: Annotated[
        bool,
        Option("--across-campaigns", help="With --superseded: replaced by any campaign."),
    ] = False,
    allow_loss: Annotated[
        bool,
        Option("--allow-loss", help="With --superseded: even if by fewer stations or products."),
    ] = False,
    dry_run: DryRun = False,
    config: Config = None,
) -> None:
    """Delete earlier results for good, but never a pinned one."""
    from flows.settings_loader import load_settings
    from gnssbias import upkeep

    settings = load_settings(
        config, {"store": store, "from": first, "to": last, "dry_run": dry_run}
    )
    with warnings_as_lines():
        unwanted = upkeep.prune(
            superseded=superseded,
            campaign=campaign,
            across_campaigns=across_campaigns,
            allow_loss=allow_loss,
            config=settings,
        )
    print_rows(unwanted.assign(day=unwanted["day"].dt.date).to_dict("records"))
    print(
        f"{'Would remove' if settings.dry_run else 'Removed'} {pluralize(len(unwanted), 'result')}."
    )


def pin(
    store: Store = None,
    campaign: Annotated[
        str | None, Option(metavar="NAME", help="The campaign, or single run, to pin.")
    ] = None,
    none: Annotated[bool, Option("--none", help="Remove the pin.")] = False,
    config: Config = None,
) -> None:
    """Choose the campaign that readers get by default, or show which one it is."""
    from flows.settings_loader import load_settings
    from gnssbias import upkeep

    settings = load_settings(config, {"store": store})
    if pinned := upkeep.pin(campaign=campaign, none=none, config=settings):
        print(f"{pinned} is pinned: readers get it unless they name another campaign.")
    else:
        print("Nothing is pinned: readers get each day's newest result.")
