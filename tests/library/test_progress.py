"""The bar is seen on a terminal and in a notebook, and nowhere else."""

import io
import sys
from types import SimpleNamespace

from storage.progress import Progress, track


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_nothing_is_written_to_a_pipe(capsys):
    assert list(track("abc", "Reading")) == ["a", "b", "c"]
    assert tuple(capsys.readouterr()) == ("", "")


def test_a_terminal_shows_one_bar_at_a_time(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    with Progress("Reading", 2) as outer, Progress("Inner", 2) as inner:
        outer.advance("[POTS]")
        assert (outer.is_shown, inner.is_shown) == (True, False)
    assert "Reading: [POTS]" in terminal.getvalue()
    with Progress("Later", 1) as later:
        assert later.is_shown


def test_a_notebook_gets_one_element_that_is_updated_and_then_emptied(monkeypatch):
    shown = []

    def display(content, raw, display_id):
        shown.append(content)
        return SimpleNamespace(update=lambda content, raw: shown.append(content))

    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    list(track("ab", "<Reading>"))
    assert [content["text/html"] for content in shown[-2:]] == [
        '<progress value="1" max="2"></progress> &lt;Reading&gt;: 2 of 2',
        "",
    ]
