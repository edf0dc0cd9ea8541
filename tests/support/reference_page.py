"""Writes docs/reference.md from the code: ``python -m tests.support.reference_page``."""

import json
import re
from itertools import groupby
from typing import get_args

import typer

from flows.settings_loader import SHORTCUTS, choices, fields
from gnssbias.cli.app import app
from gnsscore.options import Options
from tests.support.data import ROOT

PAGE = ROOT / "docs" / "reference.md"

_COMMANDS = """\
# Commands and settings

<!-- Made from the code by `python -m tests.support.reference_page`. -->

Results go to standard output; progress, warnings and errors to standard error. The exit status is 0
on success, 1 if a day, stage or query gave nothing, 2 for a wrong call or an unreadable named file,
and 130 after Ctrl-C. `--debug`, or `GNSSBIAS_DEBUG=1`, shows tracebacks.

`DAY` is `2016-01-05`, `2016-005` or `2016:005`. `SRC` is a file, folder, zip, glob, URL or the name
of an archive; see [archives.md](archives.md).

## Commands
"""
_SETTINGS = """\
## Settings

A flag comes before a `GNSSBIAS_*` variable, and that before the TOML file of `--config` or
`GNSSBIAS_CONFIG`. These say the same:

```toml
[ionosphere]
elevation_mask_deg = 20
```

```text
GNSSBIAS_IONOSPHERE_ELEVATION_MASK_DEG=20
```

- Case does not matter in keys, choices and station names, nor `-` for `_`. Files may be UTF-8,
  UTF-16 or Windows-1252. An unknown key is an error that names the nearest known one.
- A relative path in the file starts at the file's folder.
- In a variable, a list has commas or is JSON.
- A station list is a file whose name has a dot or a slash, or follows an `@`. Spaces, commas or
  lines separate its names, and `#` starts a comment.
"""


def _cell(text):
    return re.sub(r"\s+", " ", text or "").replace("``", "`").replace("|", "\\|").strip()


def _table(heads, rows):
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines) + "\n"


def _commands(group, path):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


def _command_section(name, command):
    context = typer.Context(command)
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    usage = " ".join([name, *(p.metavar or p.name.upper() for p in arguments)])
    records = (p.get_help_record(context) for p in command.params if p not in arguments)
    rows = [(f"`{flag}`", text) for flag, text in filter(None, records)]
    return f"### `{usage}`\n\n{_cell(command.help)}\n\n{_table(('Flag', 'Meaning'), rows)}"


def _setting_row(key, field):
    default = field.get_default(call_default_factory=True)
    shown = "" if default in (None, (), {}) else f"`{json.dumps(default)}`"
    meaning = field.description or ""
    named = [f"`{choice}`" for choice in choices(field.annotation)]
    if any(choice not in meaning for choice in named):
        meaning += f" Choices: {', '.join(named)}."
    return f"`{key.rpartition('.')[2]}`", shown, meaning


def _settings():
    """Also the keys of tables that the user names."""
    for key, field in fields():
        yield key, field
        for part in get_args(field.annotation):
            if isinstance(part, type) and issubclass(part, Options):
                yield from fields(part, f"{key}.NAME.")


def _group_of(setting):
    return setting[0].rpartition(".")[0]


def page():
    parts = [_COMMANDS]
    parts += [
        _command_section(*item) for item in _commands(typer.main.get_command(app), "gnssbias")
    ]
    shortcuts = ", ".join(f"`{short}` for `{key}`" for short, key in SHORTCUTS.items())
    parts.append(f"{_SETTINGS}- At the top level, as among the flags: {shortcuts}.\n")
    settings = list(_settings())
    order = list(dict.fromkeys(map(_group_of, settings)))
    settings.sort(key=lambda setting: order.index(_group_of(setting)))
    for group, members in groupby(settings, _group_of):
        table = _table(("Key", "Default", "Meaning"), [_setting_row(*item) for item in members])
        parts.append(f"### {f'`[{group}]`' if group else 'Top level'}\n\n{table}")
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page())
