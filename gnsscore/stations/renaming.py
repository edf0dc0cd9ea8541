"""The user's own names for stations."""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase

from gnsscore.formats.observations.station import MAX_NAME_LENGTH


def checked_renames(rename: Mapping[str, str]) -> dict[str, str]:
    """Return the table with its new names in upper case. Raises ``ValueError`` for a bad one."""
    for old, new in rename.items():
        if not old.strip():
            raise ValueError(f"the station or file that is to be named {new!r} is empty")
        if not re.fullmatch(rf"[A-Za-z0-9]{{1,{MAX_NAME_LENGTH}}}", new.strip()):
            raise ValueError(
                f"{new!r} cannot be the name of {old}: "
                f"a station's name has 1 to {MAX_NAME_LENGTH} letters and digits"
            )
    return {old.strip(): new.strip().upper() for old, new in rename.items()}


def is_file_pattern(key: str) -> bool:
    """Tell whether a key of the table stands for files, and not for a station's name."""
    return any(mark in key for mark in "./*?[")


def name_for_path(path: str, rename: Mapping[str, str]) -> str | None:
    """Return the new name of the first pattern that fits the end of a path, in either case."""
    for key, new in rename.items():
        pattern = f"*/{key.lower().lstrip('/')}"
        if is_file_pattern(key) and fnmatchcase(f"/{path.lower()}", pattern):
            return new
    return None
