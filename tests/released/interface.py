"""The names that users script against: arguments, flags, settings and JSON keys."""

import contextlib
import importlib
import inspect
import io
import json
import tarfile
from pathlib import Path

import typer.main
from pydantic import BaseModel

from flows.settings import Settings

KEPT_STORE = Path(__file__).parents[1] / "pipeline" / "store-v1.tar.xz"
JSON_COMMANDS = (
    "status --details",
    "query dcb",
    "query dcb --as-stored",
    "query dcb --station S001 --mean month",
    "query phase",
    "query vtec --lat 50 --lon 10",
    "query stec --station S001",
    "query baselines",
    "compare --against first",
)


def python_names(packages):
    """Each public name, and each argument with its place or kind."""
    for package in packages:
        module = importlib.import_module(package)
        for name in module.__all__:
            yield from _members(f"{package}.{name}", getattr(module, name))


def _members(name, value):
    yield name
    value = getattr(value, "fn", value)
    if inspect.isclass(value):
        for member in {*vars(value), *getattr(value, "__dataclass_fields__", ())}:
            if not member.startswith("_"):
                yield from _members(f"{name}.{member}", getattr(value, member, None))
    elif inspect.isfunction(value):
        for place, each in enumerate(inspect.signature(value).parameters.values()):
            yield f"{name}({each.name}=)"
            if each.kind is not each.KEYWORD_ONLY:
                yield f"{name}({each.name} at {place})"


def flags(app):
    def of(name, command):
        yield name
        yield from (f"{name} {flag}" for p in command.params for flag in p.opts if flag[0] == "-")
        for word, inner in getattr(command, "commands", {}).items():
            yield from of(f"{name} {word}", inner)

    return of("gnssbias", typer.main.get_command(app))


def setting_keys(model=Settings, prefix="setting "):
    for name, field in model.model_fields.items():
        yield f"{prefix}{field.alias or name}"
        if isinstance(field.default, BaseModel):
            yield from setting_keys(type(field.default), f"{prefix}{name}.")


def json_keys(invoke, folder):
    with tarfile.open(KEPT_STORE) as kept:
        kept.extractall(folder, filter="data")
    for command in JSON_COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as out:
            status = invoke(
                [*command.split(), "--store", f"{folder}/store.zarr", "--format", "json"]
            )
        assert status == 0, command
        yield from (f"{command}: {key}" for key in _keys(json.loads(out.getvalue())))


def _keys(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item, f"{path}[]")
