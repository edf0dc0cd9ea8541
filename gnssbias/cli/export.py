"""``gnssbias export``."""

from typing import Annotated, Literal

from typer import Argument, Exit, Option

from gnssbias.cli.options import Campaign, Config, First, Last, Store
from gnssbias.cli.output import say, warnings_as_lines


def export(
    kind: Annotated[
        Literal["bias-sinex", "code-dcb", "ionex", "clock", "orbex"],
        Argument(metavar="bias-sinex|code-dcb|ionex|clock|orbex", case_sensitive=False),
    ],
    out: Annotated[str, Option(metavar="DIR", help="Folder or s3:// URL to write to.")],
    store: Store = None,
    first: First = None,
    last: Last = None,
    agency: Annotated[
        str | None, Option(metavar="ABC", help="Three characters that begin the file names.")
    ] = None,
    satellites_only: Annotated[
        bool, Option("--satellites-only", help="Leave out the receivers' biases.")
    ] = False,
    global_grid: Annotated[
        bool, Option("--global-grid", help="ionex: interpolate to the global 2.5° by 5° grid.")
    ] = False,
    mean: Annotated[
        Literal["week", "month", "all"] | None,
        Option(case_sensitive=False, help="Code biases of each GPS week, month, or of all days."),
    ] = None,
    igs_names: Annotated[
        bool, Option("--igs-names", help="Name files FIN only if the orbits are, and maps GIM.")
    ] = False,
    products: Annotated[
        list[str] | None, Option(metavar="SRC", help="orbex: where the run's products are now.")
    ] = None,
    campaign: Campaign = None,
    config: Config = None,
) -> None:
    """Write each day's products in an exchange format, under IGS long names."""
    from flows.settings_loader import load_settings
    from gnssbias import exporting
    from gnsscore.formats.product_text import AGENCY

    flags = {"store": store, "from": first, "to": last, "campaign": campaign, "products": products}
    settings = load_settings(config, flags | ({"export": {"igs_names": True}} if igs_names else {}))
    try:
        with warnings_as_lines():
            exporting.export(
                None,
                kind,
                out,
                agency=agency or AGENCY,
                satellites_only=satellites_only,
                global_grid=global_grid,
                mean=mean,
                on_written=print,
                config=settings,
            )
    except exporting.ExportIncomplete as incomplete:
        for notice in incomplete.notices:
            say(f"error: {notice}")
        raise Exit(1) from None
