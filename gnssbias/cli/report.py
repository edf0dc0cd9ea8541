"""``gnssbias report``."""

from typing import Annotated

from typer import Option

from gnssbias.cli.options import Campaign, Config, Exclude, First, Last, ReferenceOption, Store
from gnssbias.cli.output import say, warnings_as_lines
from gnsscore.words import pluralize


def report(
    store: Store = None,
    out: Annotated[
        str, Option(metavar="FILE.html", help="The file to write: a path or s3:// URL.")
    ] = "report.html",
    reference: ReferenceOption = None,
    exclude: Exclude = None,
    first: First = None,
    last: Last = None,
    campaign: Campaign = None,
    config: Config = None,
) -> None:
    """Write one HTML file that shows whether the products can be trusted."""
    from flows.settings_loader import load_settings
    from gnssbias import reporting

    flags = {"store": store, "from": first, "to": last, "campaign": campaign}
    settings = load_settings(config, flags | {"reference": reference})
    with warnings_as_lines():
        findings = reporting.report(out=out, exclude=exclude, config=settings)
    say(f"Wrote {out}, with {pluralize(len(findings), 'finding')}")
