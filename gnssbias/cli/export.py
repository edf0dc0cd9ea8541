"""``gnssbias export``."""

from typing import Annotated, Literal

from typer import Argument, Exit, Option

from gnssbias.cli.common import lacking_days, open_catalog, stored_days
from gnssbias.cli.options import Campaign, Config, First, Last, Store
from gnssbias.cli.output import say
from gnsscore.errors import DataError


def export(
    kind: Annotated[
        Literal["bias-sinex", "code-dcb", "ionex", "clock"],
        Argument(metavar="bias-sinex|code-dcb|ionex|clock", case_sensitive=False),
    ],
    out: Annotated[str, Option(metavar="DIR", help="Folder or s3:// URL to write to.")],
    store: Store = None,
    first: First = None,
    last: Last = None,
    agency: Annotated[
        str | None, Option(metavar="ABC", help="Three characters that begin the file names.")
    ] = None,
    campaign: Campaign = None,
    config: Config = None,
) -> None:
    """Write each day's products in an exchange format, under IGS long names."""
    from flows.settings_loader import load_settings
    from gnsscore.export.files import NEEDS, export_day
    from gnsscore.formats.product_text import AGENCY
    from storage.output import write_file

    settings = load_settings(
        config, {"store": store, "from": first, "to": last, "campaign": campaign}
    )
    catalog = open_catalog(settings)
    is_complete = True
    for day in stored_days(catalog, settings):
        products = {name: catalog.read(day, name) for name in NEEDS[kind]}
        mask_deg = catalog.manifest(day).settings["ionosphere"]["elevation_mask_deg"]
        try:
            if products[NEEDS[kind][0]] is None:
                raise catalog.absence(day, NEEDS[kind][0])
            files = export_day(
                kind, day, products, agency=agency or AGENCY, elevation_mask_deg=mask_deg
            )
        except DataError as error:
            say(f"error: {error}")
            is_complete = False
            continue
        for name, content in files:
            url = f"{out.rstrip('/')}/{name}"
            write_file(url, content, settings.storage)
            print(url)
    for line in (lacking := lacking_days(catalog, settings)):
        say(f"error: {line}")
    if lacking or not is_complete:
        raise Exit(1)
