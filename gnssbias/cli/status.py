"""``gnssbias status``."""

from typing import Annotated

from typer import Option

from gnssbias.cli.options import BriefFormat, Campaign, Config, First, Last, Store
from gnssbias.cli.output import print_json


def status(
    store: Store = None,
    first: First = None,
    last: Last = None,
    campaign: Campaign = None,
    details: Annotated[
        bool, Option("--details", help="Also each station, file and notice, and the history.")
    ] = False,
    form: BriefFormat = "table",
    config: Config = None,
) -> None:
    """Show which days the store holds, what was dropped, and what needs attention."""
    from flows.settings_loader import load_settings
    from gnssbias import store_status

    flags = {"store": store, "from": first, "to": last, "campaign": campaign}
    found = store_status.status(config=load_settings(config, flags))
    if form == "json":
        print_json(found.as_record(details))
    else:
        print(found.as_text(details))
