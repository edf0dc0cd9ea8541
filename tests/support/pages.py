"""The code blocks, links and anchors of the manual, and a runner for the blocks."""

import doctest
import json
import os
import re
import shlex
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from flows.settings_loader import load_settings
from tests.support.data import ROOT

PAGES = sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("docs/**/*.md"))
PAGES.insert(0, "README.md")
PROSE = ("", "text")
"""Languages of the blocks that hold formulas, diagrams and listings."""

_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.S | re.M)
_ADDRESS = re.compile(r"\b\w+://")


class Block(NamedTuple):
    language: str
    text: str

    @property
    def commands(self):
        """Of a shell block: one a line, without comments."""
        lines = self.text.replace("\\\n", " ").splitlines()
        commands = [" ".join(re.sub(r"(^|\s)#.*", "", line).split()) for line in lines]
        return [command for command in commands if command]


def blocks(page):
    return [Block(*found) for found in _BLOCK.findall((ROOT / page).read_text())]


def prose(path):
    return _BLOCK.sub("", path.read_text())


def links(path):
    return re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(path)))


def anchors(path):
    """As GitHub makes them of the headings."""
    found = set()
    for heading in re.findall(r"^#+ +(.+)", prose(path), re.M):
        words = re.sub(r"\]\([^)]*\)", "", heading).strip().lower()
        anchor = name = re.sub(r"[^\w\- ]", "", words).replace(" ", "-")
        repeats = 0
        while anchor in found:
            repeats += 1
            anchor = f"{name}-{repeats}"
        found.add(anchor)
    return found


def run_page(page, cli, leave_out=()):
    """Run the page's blocks in order, in the current folder, except the commands to leave out.

    Its Python blocks share their names, as the cells of a notebook do.
    """
    names = {}
    for block in blocks(page):
        language, text = block
        if language == "sh":
            for command in block.commands:
                if not any(re.match(pattern, command) for pattern in leave_out):
                    _run_command(command, cli)
        elif language in ("python", "pycon"):
            assert not _ADDRESS.search(text), f"an example must not reach a real server:\n{text}"
            if language == "python":
                exec(compile(text, page, "exec"), names)
            else:
                test = doctest.DocTestParser().get_doctest(text, names, page, page, 0)
                run_examples(test)
                names |= test.globs
        elif language == "toml":
            _load_settings_file(text)
        elif language == "json":
            json.loads(text)
        else:
            assert language in PROSE, f"{page}: nothing checks a block of {language}"


def run_examples(test):
    """Run a doctest, and fail with its report if an example prints something else."""
    report = []
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    runner = doctest.DocTestRunner(optionflags=flags, verbose=False)
    results = runner.run(test, out=report.append, clear_globs=False)
    assert not results.failed, "".join(report)


def _run_command(command, cli):
    assert not _ADDRESS.search(command), f"an example must not reach a real server: {command}"
    program, *arguments = shlex.split(command)
    assert program == "gnssbias", f"neither run nor left out with a reason: {command}"
    result = cli(*arguments)
    assert result.status == 0, f"{command}\n{result.out}{result.err}"


def _load_settings_file(text):
    """It stays for later commands, under the name in its first line."""
    named = re.match(r"# (\S+\.toml)\n", text)
    file = Path(named[1] if named else "example.toml")
    file.write_text(text)
    others = {key: value for key, value in os.environ.items() if not key.startswith("GNSSBIAS_")}
    with mock.patch.dict(os.environ, others, clear=True):
        assert load_settings(file) != load_settings(), f"this sets nothing:\n{text}"
