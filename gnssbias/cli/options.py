"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

Store = Annotated[
    str | None, Option("--store", metavar="URL", help="The Zarr store: a folder or s3:// URL.")
]
First = Annotated[
    str | None,
    Option("--from", metavar="DAY", help="First day: 2016-01-05, 2016-005 or 2016:005."),
]
Last = Annotated[str | None, Option("--to", metavar="DAY", help="Last day, included.")]
Config = Annotated[
    Path | None,
    Option("--config", metavar="FILE.toml", envvar="GNSSBIAS_CONFIG", help="A settings file."),
]
Campaign = Annotated[
    str | None,
    Option(metavar="NAME", help="Read this campaign or run instead of the pinned or newest."),
]
Stations = Annotated[
    str | None,
    Option("--stations", metavar="A,B", help="Station names, or a file that lists them."),
]
Products = Annotated[
    list[str] | None,
    Option("--products", metavar="SRC", help="Orbits, coordinates, antennas. May be repeated."),
]
ReferenceOption = Annotated[
    list[str] | None,
    Option(
        "--reference", metavar="SRC", help="Published products to compare with. May be repeated."
    ),
]
Exclude = Annotated[
    list[str] | None,
    Option(metavar="G01", help="Satellites, systems or stations to leave out."),
]
TableFormat = Annotated[
    Literal["table", "csv", "json"], Option("--format", case_sensitive=False, help="Output form.")
]
BriefFormat = Annotated[
    Literal["table", "json"], Option("--format", case_sensitive=False, help="Output form.")
]
DryRun = Annotated[bool, Option("--dry-run", help="Show what would be done, and change nothing.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A running Dask scheduler.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="Worker processes; by default one per core.")
]
