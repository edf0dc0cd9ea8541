"""Gathers the settings: flags, then ``GNSSBIAS_*`` variables, then the TOML file."""

import difflib
import json
import logging
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from flows.settings import Settings
from gnsscore.errors import UsageError
from storage.filesystem import is_local
from storage.sources.archives import BUILT_IN
from storage.station_list import names_a_file, read_text_file

ENVIRONMENT_PREFIX = "GNSSBIAS_"
SHORTCUTS = {
    "systems": "preprocess.systems",
    "method": "ionosphere.method",
    "phase_method": "phase.method",
    "workers": "cluster.workers",
}
"""Flags whose setting lies in a group. They are accepted as top-level keys too."""
ARGUMENT_NAMES = {"from": "first", "to": "last"} | {
    key: key for key in ("obs", "products", "store", "stations", "reference", "scheduler")
}
"""The settings for which ``reprocess`` has an argument of its own, and its name."""

_SOURCE_KEYS = ("obs", "products", "reference", "background", "satellite_biases")
_PATH_KEYS = ("store", "schedule.report", "sources.cache_dir")
_STATION_KEYS = ("stations", "add_stations")
_CLUSTER_PATH = re.compile(r"cluster\.options\.\w+_(directory|file)")
_OTHER_VARIABLES = re.compile("config|debug|test_.*")
_log = logging.getLogger("gnssbias")

Given = dict[str, tuple[Any, str]]
"""By dotted key: the value, and where it came from."""


def load_settings(
    config: str | os.PathLike[str] | None = None, flags: Mapping[str, Any] | None = None
) -> Settings:
    """``flags`` may be nested or have dotted keys. None, False and [] at its top mean not given."""
    stated = {key: value for key, value in (flags or {}).items() if _is_stated(value)}
    config = config or os.environ.get(f"{ENVIRONMENT_PREFIX}CONFIG")
    given = _from_file(Path(config)) if config else {}
    others = _from_environment() | _flattened(stated, "")
    if config:
        folder, archives = Path(config).expanduser().absolute().parent, _archives(given | others)
        given = {k: (_anchored(k, v, folder, archives), origin) for k, (v, origin) in given.items()}
    given |= others
    return _validated(given, {})


def with_flags(settings: Settings, flags: Mapping[str, Any]) -> Settings:
    """Return ``settings`` with other top-level values. No file and no variable is read."""
    stated = {key: value for key, value in flags.items() if _is_stated(value)}
    return _validated(_flattened(stated, ""), stated_values(settings))


def with_defaults(settings: Settings, defaults: Mapping[str, Any], origin: str) -> Settings:
    """Return ``settings`` with other values for those that were not given."""
    stated = settings.model_dump(by_alias=True, exclude_unset=True)
    return _validated(_flattened(defaults, origin) | _flattened(stated, ""), {})


def stated_values(settings: Settings) -> dict[str, Any]:
    """Return the top-level values and groups that were given, under their keys in the file."""
    return {
        field.alias or name: getattr(settings, name)
        for name, field in Settings.model_fields.items()
        if name in settings.model_fields_set
    }


def _validated(given: Given, nested: dict[str, Any]) -> Settings:
    for key, (value, _) in given.items():
        *groups, name = key.split(".")
        table = nested
        for group in groups:
            table = table.setdefault(group, {})
        table[name] = _tidied(key, value)
    try:
        return Settings.model_validate(nested)
    except ValidationError as error:
        raise _explained(error, given) from None


def _is_stated(value: Any) -> bool:
    return value is not None and value is not False and value not in ([], ())


def _group(annotation: Any) -> type[BaseModel] | None:
    is_group = isinstance(annotation, type) and issubclass(annotation, BaseModel)
    return annotation if is_group else None


def fields(model: type[BaseModel] = Settings, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every setting with its dotted key."""
    for name, field in model.model_fields.items():
        if group := _group(field.annotation):
            yield from fields(group, f"{prefix}{name}.")
        else:
            yield prefix + (field.alias or name), field


_FIELDS = dict(fields())


def _spelled(key: str) -> str:
    return re.sub(r"[-\s]+", "_", key.strip().lower())


def _flattened(table: Mapping[str, Any], origin: str, prefix: str = "") -> Given:
    given: Given = {}
    for written, value in table.items():
        key = prefix + _spelled(written)
        key = SHORTCUTS.get(key, key)
        if key in _FIELDS:
            given[key] = (value, origin)
        elif not any(known.startswith(f"{key}.") for known in _FIELDS):
            raise _unknown(key, origin)
        elif isinstance(value, Mapping):
            given |= _flattened(value, origin, f"{key}.")
        else:
            raise UsageError(_at(origin, f"{key} is a group of settings: write [{key}] above them"))
    return given


def _at(origin: str, message: str) -> str:
    return f"{origin}: {message}" if origin else message


def _unknown(key: str, origin: str) -> UsageError:
    groups = [known.rpartition(".")[0] for known in _FIELDS if "." in known]

    def likeness(known: str) -> float:
        """A key in the wrong group is as near as a misspelt one."""
        whole = difflib.SequenceMatcher(None, key, known).ratio()
        last = difflib.SequenceMatcher(None, key.split(".")[-1], known.split(".")[-1]).ratio()
        return whole + 2 * last

    nearest = max([*SHORTCUTS, *_FIELDS, *groups], key=likeness)
    return UsageError(_at(origin, f"unknown setting {key!r}; the nearest known one is {nearest!r}"))


def _from_file(path: Path) -> Given:
    try:
        table = tomllib.loads(read_text_file(path))
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path}: not valid TOML: {error}") from None
    return _flattened(table, str(path))


def _archives(given: Given) -> set[str]:
    """Return the names that stand for an archive among the sources."""
    own, _ = given.get("sources.archives", ({}, ""))
    return {*BUILT_IN, *(name.lower() for name in (own if isinstance(own, Mapping) else ()))}


def _anchored(key: str, value: Any, folder: Path, archives: set[str]) -> Any:
    """A relative path in a settings file starts at the file, whether or not it exists there."""
    if isinstance(value, list) and key in _SOURCE_KEYS:
        return [_anchored(key, item, folder, archives) for item in value]
    if isinstance(value, dict):
        group, _, name = key.rpartition(".")
        if group == "sources.archives" and name.lower() not in BUILT_IN:
            value = {"root": ".", **value}
        return {k: _anchored(f"{key}.{k}", item, folder, archives) for k, item in value.items()}
    if not isinstance(value, str) or not (text := value.strip()) or not is_local(text):
        return value
    path = folder / Path(text.removeprefix("@").removeprefix("file://")).expanduser()
    is_path = (
        key in _PATH_KEYS
        or (key.startswith("sources.archives.") and key.endswith(".root"))
        or (key in _STATION_KEYS and names_a_file(text))
        or (key in _SOURCE_KEYS and (text.lower() not in archives or path.exists()))
        # A job's shell expands a variable, such as $TMPDIR.
        or (_CLUSTER_PATH.fullmatch(key) and not text.startswith("$"))
    )
    return str(path) if is_path else value


def _from_environment() -> Given:
    """A group and its key are joined by one underscore or two."""
    keys = {key.replace(".", "_"): key for key in _FIELDS} | SHORTCUTS
    given: Given = {}
    for variable, text in os.environ.items():
        name = variable.lower().removeprefix(ENVIRONMENT_PREFIX.lower()).replace("__", "_")
        if not variable.upper().startswith(ENVIRONMENT_PREFIX) or _OTHER_VARIABLES.fullmatch(name):
            continue
        if name in keys:
            if text.strip():
                given[keys[name]] = (_parsed(keys[name], text.strip()), variable)
        elif near := difflib.get_close_matches(name, keys, n=1):
            nearest = ENVIRONMENT_PREFIX + near[0].upper()
            raise UsageError(f"unknown variable {variable}; the nearest known one is {nearest}")
        else:
            _log.warning("%s is not a setting, and is passed over", variable)
    return given


def _parsed(key: str, text: str) -> Any:
    if text.startswith(("[", "{")):
        try:
            return json.loads(text)
        except ValueError:
            return text
    return re.split(r",(?![^{]*})", text) if key in _SOURCE_KEYS else text


def choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in choices(part)]


def _tidied(key: str, value: Any) -> Any:
    """Case, spaces and underscores do not matter in a choice or in a list of systems."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if key.endswith("systems") and isinstance(value, str | list | tuple):
        return re.sub(r"[\s,]", "", "".join(map(str, value))).upper()
    if isinstance(value, list | tuple):
        return [_tidied(key, item) for item in value]
    if not isinstance(value, str):
        return value
    known = {_spelled(str(choice)): choice for choice in choices(_FIELDS[key].annotation)}
    return known.get(_spelled(value), value.strip())


def _explained(error: ValidationError, given: Given) -> UsageError:
    problem = error.errors()[0]
    place = ".".join(map(str, problem["loc"]))
    key = next((key for key in given if f"{place}.".startswith(f"{key}.")), place)
    value, origin = given.get(key, (None, ""))
    cause = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "extra_forbidden":
        groups = filter(None, map(_group, get_args(_FIELDS[key].annotation)))
        known = [name for group in groups for name in group.model_fields]
        near = difflib.get_close_matches(str(problem["loc"][-1]), known, n=1, cutoff=0)
        cause = f"unknown setting {place!r}; the nearest known one is {''.join(near)!r}"
        return UsageError(_at(origin, cause))
    if problem["type"] == "string_pattern_mismatch" and key.endswith("systems"):
        cause = f"use letters from {re.sub('[^A-Z]', '', problem['ctx']['pattern'])}"
    shown = (
        f" = {value!r}" if isinstance(value, str | int | float) and "@" not in str(value) else ""
    )
    return UsageError(_at(origin, f"{key}{shown}: {cause[0].lower()}{cause[1:]}"))
