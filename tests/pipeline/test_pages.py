"""The reference page says what the code does."""

from flows.settings_loader import fields
from tests.support.reference_page import PAGE, page


def test_the_reference_is_that_of_the_code():
    assert PAGE.read_text() == page(), "run `python -m tests.support.reference_page`"


def test_every_setting_is_explained():
    assert [key for key, field in fields() if not field.description] == []
