"""The manual lists every code of a notice, and no other."""

import ast
import re

from gnsscore.notice_groups import CONDITION_CODES, ROUTINE_CODES
from tests.support.data import ROOT

PACKAGES = ("gnssbias", "flows", "tasks", "storage", "gnsscore")
NODES = [
    node
    for package in PACKAGES
    for file in (ROOT / package).rglob("*.py")
    if file.name != "notice_groups.py"
    for node in ast.walk(ast.parse(file.read_text()))
]
LISTED = re.findall(r"(?m)^\| `([a-z0-9-]+)` \|", (ROOT / "docs/notices.md").read_text())
CODE = re.compile(r"[a-z][a-z0-9]*(-[a-z0-9]+)+")
MAKERS = re.compile(r"(?i)(.*\.)?(notice|file_notice|problem|warn|add|add_once)$")


def texts(nodes):
    return {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}


def given_as_codes():
    for node in NODES:
        if (isinstance(node, ast.keyword) and node.arg == "code") or (
            isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "code"
        ):
            yield node.value
        elif isinstance(node, ast.Call) and MAKERS.match(ast.unparse(node.func)):
            yield from node.args[:1]


def test_every_code_in_the_source_is_listed_once():
    used = set(filter(CODE.fullmatch, texts(given_as_codes())))
    assert len(used) > 50
    assert sorted((used | CONDITION_CODES | ROUTINE_CODES) - set(LISTED)) == []
    assert len(LISTED) == len(set(LISTED))


def test_every_listed_code_is_in_the_source():
    assert sorted(set(LISTED) - texts(NODES) - {"routine-omissions"}) == []
