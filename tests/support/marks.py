"""Marks for single cases of a test."""

import pytest


def studied(*values):
    """A case that `make validate` runs, while `make test` runs the test's others."""
    return pytest.param(*values, marks=pytest.mark.study)
