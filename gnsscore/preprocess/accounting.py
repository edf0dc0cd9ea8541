"""Says what became of every system and satellite that a station observed but that is not used."""

ROUTINE_CODES = frozenset({"system-not-used", "satellite-not-used"})
"""Codes of omissions that nearly every station has, and that call for no action."""
