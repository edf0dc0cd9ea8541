"""A stretch of text, indexed by line."""

from functools import cached_property

import numpy as np

from gnsscore.arrays import Ints
from gnsscore.formats.observations.fields import SPACE, Bytes, columns


class Lines:
    """A stretch of text with the start, length and number of each line."""

    def __init__(self, text: bytes, first_number: int, keep_empty: bool) -> None:
        self.text = text
        self.bytes: Bytes = np.frombuffer(text + b" " * 1024, np.uint8)
        ends = np.flatnonzero(self.bytes == ord("\n"))
        starts = np.concatenate([[0], ends + 1])[:-1]
        kept = np.arange(ends.size) if keep_empty else np.flatnonzero(ends > starts)
        self.starts, self.lengths = starts[kept], (ends - starts)[kept]
        self.numbers = kept + first_number

    def __len__(self) -> int:
        return int(self.starts.size)

    def __getitem__(self, index: int) -> bytes:
        start = self.starts.item(index)
        return self.text[start : start + self.lengths.item(index)]

    @cached_property
    def separators(self) -> tuple[Ints, Ints]:
        """The offsets of all blanks and line ends, and which of them ends each line."""
        text = self.bytes[: len(self.text)]
        offsets = np.flatnonzero((text == SPACE) | (text == ord("\n")))
        return offsets, np.searchsorted(offsets, self.starts + self.lengths)

    def columns(self, index: Ints, first: int, width: int) -> Bytes:
        return columns(self.bytes, self.starts[index] + first, self.lengths[index] - first, width)
