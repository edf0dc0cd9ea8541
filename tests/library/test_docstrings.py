"""Every public name is documented, and its examples print what they say."""

import doctest
import inspect
import re
import shutil

import pytest

from tests.support.pages import run_examples
from tests.support.public import public_names
from tests.support.samples import STORE

NAMES = public_names()
FUNCTIONS = [public for public in NAMES if inspect.isfunction(public.value)]
WITH_EXAMPLES = [public for public in NAMES if ">>>" in public.doc]


def each(names):
    return pytest.mark.parametrize("public", names, ids=[public.name for public in names])


@each(NAMES)
def test_it_has_a_docstring_of_its_own(public):
    assert public.value.__doc__


@each(FUNCTIONS)
def test_a_function_states_its_parameters_its_result_and_an_example(public):
    sections = public.sections
    headings = re.findall(r"^\S[^:\n]*", sections.get("Parameters", ""), re.M)
    described = {name.strip("* ") for heading in headings for name in heading.split(",")}
    assert described == {parameter.name for parameter in public.parameters}
    if inspect.signature(public.value).return_annotation not in (None, "None"):
        assert sections.get("Returns") or sections.get("Yields")
    examples = doctest.DocTestParser().get_examples(sections.get("Examples", ""))
    assert any(example.want for example in examples), "no example shows its output"


@each(WITH_EXAMPLES)
def test_the_examples_print_what_they_say(public, samples, tmp_path, monkeypatch, request):
    monkeypatch.chdir(shutil.copytree(samples, tmp_path / "examples"))
    own = public.name.rpartition(".")[2]
    names = {own: public.value} if inspect.isclass(public.value) else {}
    test = doctest.DocTestParser().get_doctest(public.doc, names, public.name, None, None)
    source = "".join(example.source for example in test.examples)
    assert not re.search(r"\w://", source), "an example must not reach a real server"
    if "reprocess(" in source:
        request.getfixturevalue("prefect_url")
        monkeypatch.setenv("GNSSBIAS_SCHEDULER", request.getfixturevalue("scheduler"))
    if STORE in source:
        shutil.copytree(request.getfixturevalue("sample_store"), STORE)
    run_examples(test)
