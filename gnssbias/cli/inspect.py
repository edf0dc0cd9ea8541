"""``gnssbias inspect``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit

from gnssbias.cli.options import BriefFormat, Config
from gnssbias.cli.output import print_json, print_rows, say, warn
from gnsscore.errors import GnssBiasError

if TYPE_CHECKING:
    from storage.sources.fetch import Fetcher
    from storage.sources.files import FileEntry

_COLUMNS = ("file", "kind", "first", "last", "summary")


def inspect(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Files, folders or URLs.")],
    form: BriefFormat = "table",
    config: Config = None,
) -> None:
    """Say what each file is and holds, and what is wrong with it."""
    from flows.settings_loader import load_settings
    from storage.sources.fetch import Fetcher

    fetcher = Fetcher(load_settings(config).sources)
    described = [item for spec in files for item in _described(spec, fetcher)]
    for item in described:
        for line in item.get("warnings", []):
            warn(line)
        if "error" in item:
            say(f"error: {item['error']}")
    if form == "json":
        print_json(described)
    else:
        readable = (item for item in described if "error" not in item)
        print_rows([{column: item[column] for column in _COLUMNS} for item in readable])
    if any("error" in item for item in described):
        raise Exit(2)


def _described(spec: str, fetcher: "Fetcher") -> Iterator[dict[str, Any]]:
    from gnsscore.formats.describe import describe
    from gnsscore.formats.identify import UnknownFormatError
    from storage.credentials import withhold
    from storage.filesystem import is_local
    from storage.sources.places import locate

    spec = withhold(spec)
    try:
        named = locate(spec, fetcher, [])
        entries = list(_files(named, fetcher))
    except GnssBiasError as error:
        yield {"file": spec, "error": str(error)}
        return
    if not entries:
        yield {"file": spec, "error": f"{spec}: the folder holds no file"}
    for entry in entries:
        try:
            yield from describe(
                entry.url if is_local(entry.url) else fetcher.read(entry), entry.name
            )
        except GnssBiasError as error:
            if isinstance(error, UnknownFormatError) and entry not in named:
                warn(f"{error}; passed over")
            else:
                yield {"file": entry.name, "error": str(error)}


def _files(
    entries: list["FileEntry"], fetcher: "Fetcher", depth: int = 16
) -> Iterator["FileEntry"]:
    for entry in entries:
        if not entry.is_folder:
            yield entry
        elif depth:
            yield from _files(fetcher.children(entry), fetcher, depth - 1)
