"""``gnssbias simulate``."""

import shlex
from typing import Annotated

from typer import Option

import gnssbias
from gnsscore.words import pluralize


def simulate(
    out: Annotated[str, Option(metavar="DIR", help="Gets obs/, products/ and reference/.")],
    stations: Annotated[int | None, Option(metavar="N", min=1, help="How many.")] = None,
    days: Annotated[int | None, Option(metavar="N", min=1, help="How many.")] = None,
    seed: Annotated[int | None, Option(metavar="N", min=0, help="Of the random numbers.")] = None,
    scenario: Annotated[
        str, Option(metavar="NAME", help="demo, regional, global, events, tiny and more.")
    ] = "demo",
) -> None:
    """Write RINEX and SP3 files of a simulated network, and its true biases and maps."""
    files = gnssbias.simulate(out, scenario, stations=stations, days=days, seed=seed)
    span = f"--from {files.days[0]} --to {files.days[-1]}"
    obs, products, reference = map(shlex.quote, (files.obs, files.products, files.reference))
    stations_written = pluralize(len(files.stations), "station")
    print(f"Wrote simulated data of {stations_written} to {out.rstrip('/')}.", end=" ")
    print("To process them and compare with the truth:\n")
    print(f"  gnssbias run --obs {obs} --products {products} {span} --store sim.zarr")
    print(f"  gnssbias compare --store sim.zarr --reference {reference}")
