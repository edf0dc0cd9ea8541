"""Turns the keyword arguments of a library function into settings."""

import os
from collections.abc import Collection, Mapping
from typing import Any

from flows.settings import Settings
from flows.settings_loader import SHORTCUTS, fields, load_settings
from gnsscore.errors import UsageError

_KEYS = [key for key, _ in fields()]
_TOP_LEVEL = {key.partition(".")[0] for key in _KEYS}


def settings_from(
    keywords: Mapping[str, Any], /, uses: Collection[str], own: str | None = None, **named: Any
) -> Settings:
    """Return the settings that a call asks for.

    A keyword is the name of a flag (``method="grid-idw"``), a group with a dict
    (``ionosphere={"interval_s": 120}``), or a setting's bare name if only one group in ``uses``
    has it. A name in the group ``own`` always means that group's setting. As on the command line,
    ``GNSSBIAS_*`` variables and the file ``config`` fill in what the call leaves open.

    A keyword outside ``uses`` would have no effect, and is an error. ``named`` holds the
    function's explicit parameters by their settings' keys, with None for those not given.
    A command passes its finished ``Settings`` as ``config``.
    """
    given = dict(keywords)
    config = given.pop("config", None)
    flags = {_key(name, value, uses, own): value for name, value in given.items()}
    flags |= {key: value for key, value in named.items() if value is not None}
    if isinstance(config, Settings):
        return _changed(config, flags) if flags else config
    if config is not None and not isinstance(config, str | os.PathLike):
        raise UsageError(f"config takes the path of a TOML file, not {type(config).__name__}")
    # At the top level, False would count as a flag that was not given.
    return load_settings(config, _nested(flags))


def _key(name: str, value: Any, uses: Collection[str], own: str | None) -> str:
    """Return the dotted key that a keyword stands for."""
    if f"{own}.{name}" in _KEYS and not (name in uses and isinstance(value, Mapping)):
        return f"{own}.{name}"
    key = SHORTCUTS.get(name, name)
    if key.partition(".")[0] in uses:
        return key
    known = [key for key in _KEYS if key.rpartition(".")[2] == name]
    usable = [key for key in known if key.partition(".")[0] in uses]
    if len(usable) > 1:
        spellings = " or ".join(_as_keyword(key, value) for key in usable)
        raise UsageError(f"several groups have a setting {name}: write {spellings}")
    if usable:
        return usable[0]
    if known or key.partition(".")[0] in _TOP_LEVEL:
        raise UsageError(f"the setting {name} has no effect on this function")
    return name


def _as_keyword(key: str, value: Any) -> str:
    ((group, table),) = _nested({key: value}).items()
    return f"{group}={table!r}"


def _nested(flags: Mapping[str, Any]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in flags.items():
        for part in reversed(key.split(".")):
            value = {part: value}
        table = _merged(table, value)
    return table


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        are_groups = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merged(merged[key], value) if are_groups else value
    return merged


def _changed(settings: Settings, flags: Mapping[str, Any]) -> Settings:
    """Return the settings with some values replaced, which are checked as any others are."""
    stated = settings.model_dump(by_alias=True, exclude_unset=True)
    return load_settings(None, _merged(stated, _nested(flags)))
