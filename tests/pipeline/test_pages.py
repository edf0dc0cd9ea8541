"""The pages on running and querying say what the code does."""

import re
import shlex
import shutil

import pytest

from flows.settings_loader import fields, load_settings
from tests.support.data import ROOT
from tests.support.reference_page import PAGE, page


def test_the_reference_is_that_of_the_code():
    assert PAGE.read_text() == page(), "run `python -m tests.support.reference_page`"


def test_every_setting_is_explained():
    assert [key for key, field in fields() if not field.description] == []


@pytest.mark.parametrize("name", ["querying.md", "operations.md"])
def test_the_examples_run(name, cli, finished, network, scheduler, prefect_url, monkeypatch):
    """On a smaller network than the demo's, under the same names."""
    shutil.copytree(finished, network / "demo.zarr")
    monkeypatch.chdir(network)
    monkeypatch.setenv("GNSSBIAS_SCHEDULER", scheduler)
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / name).read_text(), re.S)
    assert {"sh", "python"} <= {language for language, _ in blocks}
    for language, text in blocks:
        if language == "python":
            exec(text, {})
        elif language == "toml":
            (network / "example.toml").write_text(text)
            assert load_settings(network / "example.toml", {"scheduler": ""}).cluster.options
        else:
            for line in text.splitlines():
                program, *arguments = shlex.split(line)
                result = cli(*arguments)
                assert (program, result.status) == ("gnssbias", 0), f"{line}\n{result.err}"
