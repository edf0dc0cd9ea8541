"""Remembers what was found out about files, so that a later run need not open them again."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

import gnsscore
from storage.sources.cache import Cache

T = TypeVar("T")
_PAGES_KEPT = 64


class MetadataCache:
    """Answers by label, in pages by topic. A page is a file of JSON lines that only grows."""

    def __init__(self, files: Cache) -> None:
        self._files = files
        self._page = lru_cache(_PAGES_KEPT)(self._read_page)
        self._unsaved: dict[str, dict[str, Any]] = defaultdict(dict)

    def get(self, topic: object, label: str, kind: TypeAdapter[T], find: Callable[[], T]) -> T:
        """Return the remembered answer, or find it. The label must change with the answer."""
        key = f"metadata {_cache_version()} {topic}"
        page = self._page(key)
        if label in page:
            return kind.validate_python(page[label])
        answer = find()
        page[label] = self._unsaved[key][label] = kind.dump_python(answer, mode="json")
        return answer

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Write the new answers at the end of a block, also of one that fails."""
        try:
            yield
        finally:
            while self._unsaved:
                key, answers = self._unsaved.popitem()
                self._files.append(key, b"\n" + json.dumps(answers).encode())

    def _read_page(self, key: str) -> dict[str, Any]:
        page: dict[str, Any] = {}
        if cached := self._files.get(key):
            with cached:
                for line in cached:
                    with suppress(ValueError):  # A line that a crash cut short.
                        page.update(json.loads(line))
        return page


@cache
def _cache_version() -> int:
    """The answers of another installation may rest on other rules."""
    science = Path(gnsscore.__file__).parent
    folders = (Path(__file__).parent, science / "formats", science / "stations")
    return max(path.stat().st_mtime_ns for folder in folders for path in folder.rglob("*.py"))
