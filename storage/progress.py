"""A progress bar for long work: on a terminal, in a notebook, and nowhere else."""

import html
import sys
import threading
import time
from collections.abc import Collection, Iterator
from importlib import import_module
from typing import Protocol, Self, TypeVar

T = TypeVar("T")

_NOTEBOOK_REFRESH_S = 0.2
_showing = threading.Lock()


class _Bar(Protocol):
    def show(self, completed: float, text: str) -> None: ...

    def close(self) -> None: ...


class Progress:
    """Shows how much of ``total`` is done, and vanishes at the end of its ``with`` block.

    It may be updated from any thread. While one bar is shown, others stay silent.
    """

    def __init__(self, description: str, total: float) -> None:
        self._description, self._total, self._completed = description, total, 0.0
        self._bar: _Bar | None = None
        self._lock = threading.RLock()

    def __enter__(self) -> Self:
        kind = _NotebookBar if _in_notebook() else _TerminalBar if _in_terminal() else None
        if kind and _showing.acquire(blocking=False):
            self._bar = kind(self._total, self._description)
        return self

    def __exit__(self, *error: object) -> None:
        with self._lock:
            bar, self._bar = self._bar, None
        if bar:
            _showing.release()
            bar.close()

    @property
    def is_shown(self) -> bool:
        """Whether anybody sees the bar. A command may print lines where nobody does."""
        return self._bar is not None

    def update(self, completed: float | None = None, detail: str = "") -> None:
        """Set how much is done, if given, and name what is being worked on."""
        with self._lock:
            self._completed = self._completed if completed is None else completed
            if self._bar:
                text = f"{self._description}: {detail}" if detail else self._description
                self._bar.show(self._completed, text)

    def advance(self, detail: str = "") -> None:
        """Count one more step as done."""
        with self._lock:
            self.update(self._completed + 1, detail)


def track(items: Collection[T], description: str) -> Iterator[T]:
    """Yield the items, and show how many have been dealt with."""
    with Progress(description, len(items)) as progress:
        for done, item in enumerate(items):
            progress.update(done, f"{done + 1} of {len(items)}")
            yield item


def _in_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _in_notebook() -> bool:
    """A notebook's kernel has imported IPython, and IPython's terminal has no kernel."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _TerminalBar:
    def __init__(self, total: float, text: str) -> None:
        from rich import progress
        from rich.console import Console

        self._display = progress.Progress(
            progress.SpinnerColumn(),
            progress.BarColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=Console(stderr=True, soft_wrap=True),
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._task = self._display.add_task(text, total=total)
        self._display.start()

    def show(self, completed: float, text: str) -> None:
        self._display.update(self._task, completed=completed, description=text)

    def close(self) -> None:
        self._display.live.stop()


class _NotebookBar:
    """An HTML element that is replaced in place, which needs no widget extension."""

    def __init__(self, total: float, text: str) -> None:
        self._total, self._text, self._shown_at = total, text, 0.0
        display = import_module("IPython.display").display
        self._handle = display(self._content(0, text), raw=True, display_id=True)

    def show(self, completed: float, text: str) -> None:
        if text != self._text or time.monotonic() - self._shown_at > _NOTEBOOK_REFRESH_S:
            self._text, self._shown_at = text, time.monotonic()
            self._handle.update(self._content(completed, text), raw=True)

    def close(self) -> None:
        self._handle.update({"text/html": "", "text/plain": ""}, raw=True)

    def _content(self, completed: float, text: str) -> dict[str, str]:
        bar = f'<progress value="{completed:g}" max="{self._total:g}"></progress>'
        return {"text/html": f"{bar} {html.escape(text)}", "text/plain": text}
