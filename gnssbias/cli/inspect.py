"""``gnssbias inspect``."""

from typing import Annotated

from typer import Argument, Exit

from gnssbias.cli.options import BriefFormat, Config
from gnssbias.cli.output import print_json, print_rows, say, warn


def inspect(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Files, folders or URLs.")],
    form: BriefFormat = "table",
    config: Config = None,
) -> None:
    """Say what each file is and holds, and what is wrong with it."""
    from gnssbias.reading import OVERVIEW_COLUMNS, inspect_files

    summaries, passed_over = inspect_files(files, config=config)
    for notice in passed_over:
        warn(notice)
    for summary in summaries:
        for line in summary.get("warnings", []):
            warn(line)
        if "error" in summary:
            say(f"error: {summary['error']}")
    readable = [summary for summary in summaries if "error" not in summary]
    if form == "json":
        print_json(summaries)
    else:
        print_rows([{key: summary.get(key) for key in OVERVIEW_COLUMNS} for summary in readable])
    if len(readable) < len(summaries):
        raise Exit(2)
