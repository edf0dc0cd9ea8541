"""``gnssbias compare``."""

from typing import Annotated, Literal

from typer import Option

from gnssbias.cli.options import (
    Campaign,
    Config,
    Exclude,
    First,
    Last,
    ReferenceOption,
    Store,
    TableFormat,
)
from gnssbias.cli.output import print_json, print_rows, warnings_as_lines


def compare(
    store: Store = None,
    reference: ReferenceOption = None,
    against: Annotated[
        str | None, Option(metavar="NAME", help="A campaign or run of this store, as a reference.")
    ] = None,
    exclude: Exclude = None,
    mean: Annotated[
        Literal["week", "month", "all"] | None,
        Option(case_sensitive=False, help="Score the code biases of each week, month, or of all."),
    ] = None,
    first: First = None,
    last: Last = None,
    campaign: Campaign = None,
    details: Annotated[
        bool, Option("--details", help="Also each satellite and receiver; JSON always has them.")
    ] = False,
    form: TableFormat = "table",
    config: Config = None,
) -> None:
    """Compare biases and maps with published ones, and show their day-to-day scatter."""
    from flows.settings_loader import load_settings
    from gnssbias import comparing
    from gnssbias.comparison import DETAIL_TITLES, SUMMARY_TITLES

    flags = {"store": store, "from": first, "to": last, "campaign": campaign}
    settings = load_settings(config, flags | {"reference": reference})
    with warnings_as_lines():
        comparison = comparing.compare(
            reference=settings.reference if reference else None,
            exclude=exclude,
            against=against,
            mean=mean,
            config=settings,
        )
    tables = comparison.as_record()
    titles = SUMMARY_TITLES | (DETAIL_TITLES if details else {})
    if form == "json":
        print_json(tables)
    elif form == "csv":
        print_rows([{"table": name, **row} for name in titles for row in tables[name]], form)
    else:
        print(comparison.as_text(details))
