"""The verdicts of a comparison of two files, apart from the code that needs xarray to make it."""

from enum import StrEnum


class Likeness(StrEnum):
    """How the observations of two files compare while both were being logged."""

    CONSECUTIVE = "consecutive"
    """One ends where the other begins, or earlier."""
    UNKNOWN = "unknown"
    """They have too few epochs or satellites in common to tell."""
    UNRELATED = "unrelated"
    """Each has its own noise, so they come from two receivers."""
    RELATED = "related"
    """They share their noise, but some values differ."""
    IDENTICAL = "identical"
