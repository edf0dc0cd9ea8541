"""The two reference pages say what the code does."""

from flows.settings_loader import fields
from tests.support import api_page
from tests.support.reference_page import PAGE, page


def test_the_reference_is_that_of_the_code():
    assert PAGE.read_text() == page(), "run `python -m tests.support.reference_page`"


def test_the_python_reference_is_that_of_the_docstrings():
    assert api_page.PAGE.read_text() == api_page.page(), "run `python -m tests.support.api_page`"


def test_every_setting_is_explained():
    assert [key for key, field in fields() if not field.description] == []
