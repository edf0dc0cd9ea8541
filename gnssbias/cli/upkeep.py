"""``gnssbias check``, ``clean`` and ``prune``."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from gnssbias.cli.common import open_catalog
from gnssbias.cli.options import Config, DryRun, First, Last, Store
from gnssbias.cli.output import print_rows, say
from gnsscore.errors import UsageError

if TYPE_CHECKING:
    from storage.catalog import Catalog


@contextmanager
def _alone(catalog: "Catalog", is_deleting: bool) -> Iterator[None]:
    from storage.store.leases import lease

    if is_deleting:
        with lease(catalog.objects, "deleting"):
            yield
    else:
        yield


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
    from storage import upkeep

    settings = load_settings(config, {"store": store, "from": first, "to": last})
    catalog = open_catalog(settings.model_copy(update={"campaign": None}))
    with _alone(catalog, repair):
        found = upkeep.inspect_store(catalog.objects, settings.first, settings.last)
        for finding in found.damage.values():
            print(f"damaged: {finding}")
        if repair:
            upkeep.repair(catalog.objects, found)
    for year in found.years_behind if not repair else []:
        print(f"The series of {year} is behind its days: queries are right, but slower.")
    verdict = f"{len(found.damage)} damaged" if found.damage else "all sound"
    print(f"Checked {found.manifests} manifests and {found.groups} groups: {verdict}.")
    if repair and (days := sorted({str(entry.day) for entry in found.broken})):
        print(f"Withdrawn, to be run again: {', '.join(days)}")
    if found.damage and not repair:
        say("`gnssbias check --repair` withdraws these, and the next run makes them again.")
        raise Exit(1)


def clean(store: Store = None, dry_run: DryRun = False, config: Config = None) -> None:
    """Remove what interrupted runs left behind. No day of the store changes."""
    from flows.settings_loader import load_settings
    from storage import upkeep

    settings = load_settings(config, {"store": store, "dry_run": dry_run})
    catalog = open_catalog(settings.model_copy(update={"campaign": None}))
    with _alone(catalog, not settings.dry_run):
        keys = upkeep.leftovers(catalog.objects)
        for key in keys:
            print(key)
            if not settings.dry_run:
                upkeep.delete(catalog.objects, key)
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
    from storage import upkeep
    from storage.catalog import Catalog, list_entries

    if not (superseded or campaign):
        raise UsageError("say what to delete: --superseded, --campaign NAME, or both")
    settings = load_settings(
        config, {"store": store, "from": first, "to": last, "dry_run": dry_run}
    )
    # Only the flag chooses a campaign to delete: the one in the settings is the one in use.
    catalog = Catalog.open(settings.store_url, settings.storage, campaign)
    with _alone(catalog, not settings.dry_run):
        entries = list_entries(catalog.objects, settings.first, settings.last)
        unwanted = [
            entry
            for entry in (upkeep.superseded(entries) if superseded else entries)
            if catalog.campaign in (None, entry.campaign, entry.run)
        ]
        print_rows([entry._asdict() for entry in unwanted])
        if not settings.dry_run:
            upkeep.remove(catalog.objects, unwanted)
    print(f"{'Would remove' if settings.dry_run else 'Removed'} {len(unwanted)} results.")
