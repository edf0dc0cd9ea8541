"""Short descriptions of results, as text for a terminal and as HTML for a notebook."""

from collections.abc import Mapping
from html import escape

from gnsscore.text_table import printable


def facts_text(title: str, facts: Mapping[str, str]) -> str:
    """Return a title in angle brackets, and below it one line for each fact."""
    width = max(map(len, facts), default=0) + 1
    lines = [f"  {f'{label}:':<{width}} {value}" for label, value in facts.items()]
    return printable("\n".join([f"<{title}>", *lines]))


def facts_html(title: str, facts: Mapping[str, str]) -> str:
    """Return the same as a table."""
    rows = "".join(
        f'<tr><th>{escape(label)}</th><td style="text-align: left">{escape(value)}</td></tr>'
        for label, value in facts.items()
    )
    return f"<p><b>{escape(title)}</b></p><table>{rows}</table>"


def some_names(names: list[str], most: int = 8) -> str:
    """List the first few names, and count the others."""
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
