"""``gnssbias demo``."""

import shlex
from datetime import date
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import gnssbias
from gnssbias.cli.output import print_rows, say
from gnssbias.cli.run import run_flow
from gnsscore.errors import UsageError

if TYPE_CHECKING:
    from gnssbias.comparison import Comparison

_FOLDER = "gnssbias-demo"
_CAMPAIGN = "simulated-demo"
_SIGNALS = "C1W-C2W"
_REAL_DATA = """
These data are simulated. For real data, from the NOAA CORS archive:

  gnssbias run --obs noaa-cors --stations ZDC1,ZNY1,ZBW1,ZOB1 --from 2024-03-01 --store cors.zarr

or from your own folders: gnssbias run --obs DIR --products DIR --from DAY --to DAY --store DIR"""


def demo(
    store: Annotated[
        str, Option(metavar="URL", help="Where the results go.")
    ] = f"{_FOLDER}/demo.zarr",
) -> None:
    """Run everything on a simulated network, and show estimated against true biases."""
    from flows.settings import Settings
    from gnssbias.cli.progress import print_summary
    from storage.filesystem import absolute
    from storage.output import write_file

    # Settings from the environment are for the user's own data, and are not taken.
    store = Settings(store=store).store_url
    _refuse_real_store(store)
    write_file(f"{_FOLDER}/.gitignore", b"*\n")
    say("Simulating a network, whose true biases are known.")
    files = gnssbias.simulate(_FOLDER, "demo")
    given = {"obs": files.obs, "products": files.products, "store": store}
    given |= {"from": str(files.days[0]), "to": str(files.days[-1]), "campaign": _CAMPAIGN}
    settings = Settings.model_validate(given)
    summary = run_flow(settings)
    print_summary(summary)
    if not summary.succeeded:
        say(f"error: {summary.stopped or 'the demo did not give all its products'}")
        raise Exit(1)
    _print_against_truth(gnssbias.compare(reference=files.reference, config=settings), files.days)
    print(f"\nTry: gnssbias query dcb --store {shlex.quote(store)} --sat G05")
    print(_REAL_DATA)
    gnssbias.report(out=f"{_FOLDER}/report.html", reference=files.reference, config=settings)
    print(f"\nThe report is {absolute(_FOLDER)}/report.html")


def _refuse_real_store(store: str) -> None:
    """Simulated days would displace real ones."""
    from storage.catalog import list_entries
    from storage.settings import StorageSettings
    from storage.store.objects import open_objects

    entries = list_entries(open_objects(store, StorageSettings()))
    if any(entry.campaign != _CAMPAIGN for entry in entries):
        raise UsageError(f"{store} holds results of your own: give the demo another --store")


def _print_against_truth(comparison: "Comparison", days: list[date]) -> None:
    from gnsscore.compare.rows import ALL_DAYS

    tables = comparison.as_record()
    summary, differences = tables["code_biases"], tables["code_bias_differences"]
    shown = [
        row for row in differences if row["day"] == str(days[0]) and row["signals"] == _SIGNALS
    ]
    print(f"\nEstimated against true GPS {_SIGNALS} biases of {days[0]}, on the same datum:\n")
    print_rows(
        [
            {
                "of": row["station"] or row["sv"],
                "estimated_ns": row["estimate_ns"],
                "true_ns": row["published_ns"],
                "error_ns": row["difference_ns"],
            }
            for row in shown
            if row["reference"] == shown[0]["reference"]
        ]
    )
    print(f"\nErrors over all {len(days)} days:\n")
    overall = {row["signals"]: row for row in summary if row["day"] == ALL_DAYS}
    columns = ("signals", "satellites", "satellite_rms_ns", "receivers", "receiver_rms_ns")
    print_rows([{name: row[name] for name in columns} for row in overall.values()])
