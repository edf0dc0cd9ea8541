"""The public names of all packages, for the tests of their docstrings and for the API reference."""

import inspect
import re
from importlib import import_module
from typing import Any, NamedTuple

PACKAGES = ("gnssbias", "gnsscore.formats", "storage", "flows")
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.M)


class PublicName(NamedTuple):
    name: str
    """Dotted, as a user writes it."""
    value: Any
    """A class, a function or a property. A Prefect flow is represented by its function."""

    @property
    def doc(self):
        return inspect.getdoc(self.value) or ""

    @property
    def sections(self):
        """The docstring's parts by heading, with the opening text under the empty heading."""
        parts = ["", *_SECTION.split(self.doc)]
        return {head: text.strip("\n") for head, text in zip(parts[::2], parts[1::2], strict=True)}

    @property
    def parameters(self):
        found = inspect.signature(self.value).parameters.values()
        return [parameter for parameter in found if parameter.name not in ("self", "cls")]


def public_names(packages=PACKAGES):
    """Each object once, under its first name. A class is followed by its own public members."""
    found = {}
    for package in map(import_module, packages):
        for name in package.__all__:
            value = getattr(package, name)
            value = getattr(value, "fn", value)
            found.setdefault(value, f"{package.__name__}.{name}")
            for member, attribute in vars(value).items() if inspect.isclass(value) else ():
                attribute = getattr(attribute, "__func__", attribute)
                is_code = inspect.isfunction(attribute) or isinstance(attribute, property)
                if is_code and not member.startswith("_"):
                    found.setdefault(attribute, f"{found[value]}.{member}")
    return [PublicName(name, value) for value, name in found.items()]
