"""Writes docs/api.md from the docstrings: ``python -m tests.support.api_page``."""

import inspect
import re
from importlib import import_module
from itertools import groupby

from tests.support.data import ROOT
from tests.support.public import PACKAGES, public_names

PAGE = ROOT / "docs" / "api.md"

_INTRODUCTION = """\
# Python reference

<!-- Made from the docstrings by `python -m tests.support.api_page`. -->

The names on this page keep working in later releases. [The tutorial](tutorial.md) shows them at
work, and [reference.md](reference.md#settings) lists the settings that they take as keywords.

The tests run every example, in a folder with these simulated files:

| Name | Is |
|---|---|
| `sim/` | The output of `gb.simulate("sim", "tiny", days=2)`: three stations, four hours a day |
| `sim.zarr` | A store of both days |
| `s0010610.24o`, `orbits.sp3` and other short names | Single files of 2024-03-01 |
"""
_TABLES = {"Parameters": "Parameter", "Attributes": "Attribute", "Raises": "Raises"}


def _markdown(text):
    return text.replace("``", "`").strip("\n")


def _line(text):
    return " ".join(_markdown(text).split()).replace("|", "\\|")


def _quoted(names):
    return ", ".join(f"`{name}`" for name in names.partition(" :")[0].split(", "))


def _entries(section):
    """A NumPy-style section as pairs of an unindented heading and its indented text."""
    return re.findall(r"^(\S.*)\n?((?:(?: +.*)?(?:\n|$))*?)(?=^\S|\Z)", section, re.M)


def _with_examples(text):
    """Paragraphs that begin with a prompt become blocks of code."""
    paragraphs = [paragraph.strip("\n") for paragraph in text.split("\n\n") if paragraph.strip()]
    return [
        f"```pycon\n{paragraph}\n```" if paragraph.startswith(">>>") else _markdown(paragraph)
        for paragraph in paragraphs
    ]


def _signature(public):
    plain = [
        parameter.replace(annotation=inspect.Parameter.empty) for parameter in public.parameters
    ]
    name = public.name.rpartition(".")[2]
    parts = str(inspect.Signature(plain))[1:-1].split(", ")
    lines = [f"{name}("]
    for number, part in enumerate(parts, start=1):
        part += ")" if number == len(parts) else ", "
        if len(lines[-1] + part) > 100:
            lines[-1:] = [lines[-1].rstrip(), " " * (len(name) + 1)]
        lines[-1] += part
    return "\n".join(["```text", *lines, "```"])


def _section(heading, text):
    if heading in _TABLES:
        rows = [f"| {_quoted(names)} | {_line(meaning)} |" for names, meaning in _entries(text)]
        return ["\n".join([f"| {_TABLES[heading]} | |", "|---|---|", *rows])]
    if heading in ("Returns", "Yields"):
        return [f"{heading} `{kind}`. {_line(meaning)}".strip() for kind, meaning in _entries(text)]
    lead = [] if heading in ("", "Examples") else [f"**{heading}**"]
    return [*lead, *_with_examples(text)]


def _entry(public, package):
    name = public.name.removeprefix(f"{package}.")
    parts = [f"{'####' if '.' in name else '###'} `{name}`"]
    if inspect.isfunction(public.value):
        parts.append(_signature(public))
    parts += [part for item in public.sections.items() for part in _section(*item)]
    return "\n\n".join(parts)


def _index(publics, package):
    rows = []
    for public in publics:
        name = public.name.removeprefix(f"{package}.")
        if inspect.isfunction(public.value) and "." not in name:
            summary = _line(public.doc.partition("\n\n")[0])
            rows.append(f"| [`{name}`](#{name}) | {summary} |")
    return "\n".join(["| Function | |", "|---|---|", *rows]) if rows else ""


def _package(package, publics):
    def top_name(public):
        return public.name.removeprefix(f"{package}.").partition(".")[0]

    groups = [list(group) for _, group in groupby(publics, top_name)]
    groups.sort(key=lambda group: (inspect.isclass(group[0].value), group[0].name))
    elsewhere = sorted(set(import_module(package).__all__) - set(map(top_name, publics)))
    parts = [f"## Package `{package}`", _index(publics, package)]
    if elsewhere:
        names = ", ".join(f"`{name}`" for name in elsewhere)
        parts.append(f"The same objects as in `gnssbias`: {names}.")
    parts += [_entry(public, package) for group in groups for public in group]
    return "\n\n".join(filter(None, parts))


def page():
    publics = public_names()
    parts = [
        _package(package, [public for public in publics if public.name.startswith(f"{package}.")])
        for package in PACKAGES
    ]
    return "\n\n".join([_INTRODUCTION.rstrip(), *parts]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
