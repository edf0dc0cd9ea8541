"""The root group, which carries the version of the store's format."""

import json

from gnsscore.errors import UsageError
from storage.store.groups import METADATA, group_metadata, to_json
from storage.store.objects import TEMPORARY_SUFFIX, Objects

FORMAT_VERSION = 2
"""Of new stores. An older store is continued in its own format."""
_VERSION_KEY = "gnssbias_format_version"
# The root has no arrays, so these are all that `xarray.open_zarr(store)` shows. It cuts each
# after 50 characters.
_SIGNPOSTS = {
    "title": "GNSS biases and ionosphere maps",
    "readme": "Data are in subgroups: see gnssbias.open_archive",
    "daily_results": "group='days/<day>/<stage>_<key>_<token>'",
    "current_results": "manifests/<day>/*.json: the last, if not .failed",
    "yearly_code_biases": "group='series/<year>_<revision>_<token>/G'",
}


def exists(objects: Objects) -> bool:
    """Whether a store is there. Raises if something else is, or a store of a newer format."""
    return format_version(objects) is not None


def format_version(objects: Objects) -> int | None:
    """Return the format of the store, or None if there is none. Raises as ``exists`` does."""
    (content,) = objects.get([METADATA])
    if content is None:
        return None
    try:
        version = int(json.loads(content)["attributes"][_VERSION_KEY])
    except (ValueError, KeyError, TypeError):
        raise UsageError(f"{objects.url}: not a gnssbias store") from None
    if version > FORMAT_VERSION:
        raise UsageError(
            f"{objects.url}: the store has format version {version}, and this gnssbias knows "
            f"only versions up to {FORMAT_VERSION}; install a newer one"
        )
    return version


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
    """Make a store, or give the root of an older one the attributes that it lacks."""
    attrs = {_VERSION_KEY: FORMAT_VERSION}
    if not is_free(objects):
        attrs = json.loads(objects.get([METADATA])[0] or b"")["attributes"]
    if not _SIGNPOSTS.keys() <= attrs.keys():
        objects.publish(METADATA, to_json(group_metadata(_SIGNPOSTS | attrs)))
