"""The root group, which carries the version of the store's format."""

import json

from gnsscore.errors import UsageError
from storage.store.groups import METADATA, group_metadata, to_json
from storage.store.objects import TEMPORARY_SUFFIX, Objects

FORMAT_VERSION = 1
_VERSION_KEY = "gnssbias_format_version"


def exists(objects: Objects) -> bool:
    """Whether a store is there. Raises if something else is, or a store of a newer format."""
    (content,) = objects.get([METADATA])
    if content is None:
        return False
    try:
        version = int(json.loads(content)["attributes"][_VERSION_KEY])
    except (ValueError, KeyError, TypeError):
        raise UsageError(f"{objects.url}: not a gnssbias store") from None
    if version > FORMAT_VERSION:
        raise UsageError(
            f"{objects.url}: the store has format version {version}, and this gnssbias knows "
            f"only versions up to {FORMAT_VERSION}; install a newer one"
        )
    return True


def require(objects: Objects) -> None:
    if not exists(objects):
        raise UsageError(f"{objects.url}: no gnssbias store is there; `gnssbias run` makes one")


def is_free(objects: Objects) -> bool:
    """Whether a store has yet to be made. Raises if the place holds anything else."""
    if exists(objects):
        return False
    others = [
        name
        for name in objects.children("")
        if not name.endswith(TEMPORARY_SUFFIX) and not name.startswith((".", "lost+found"))
    ]
    # Another run may have made the store since the first look.
    if others and not exists(objects):
        raise UsageError(
            f"{objects.url}: not a gnssbias store, and not empty (it holds {others[0]}); "
            "name a new folder"
        )
    return not others


def create(objects: Objects) -> None:
    if is_free(objects):
        attrs = {"title": "GNSS biases and ionosphere maps", _VERSION_KEY: FORMAT_VERSION}
        objects.publish(METADATA, to_json(group_metadata(attrs)))
