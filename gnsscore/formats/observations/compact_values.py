"""The values in the satellites' lines of a Hatanaka file.

    3&23629347915 -1204  87 &5 1     a token for each type, then the flags that changed

``3&n`` begins an arc with the value n, in thousandths. The tokens that follow in the next epochs
are its first, second, and from then on third differences. An empty token is a missing value.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.formats.observations.epochs import SatelliteRows
from gnsscore.formats.observations.fields import NO_INDICATOR, SPACE, Fields, fold_digits
from gnsscore.formats.observations.lines import Lines

Int64s = NDArray[np.int64]

_NO_ARC, _MAX_ORDER, _PRNS = -1, 9, 100
_ONES = np.uint64(0x0101010101010101)
_LAST_BYTES = np.array([2**64 - 2 ** (64 - 8 * count) for count in range(9)], np.uint64)


class _Tokens(NamedTuple):
    """Shaped (type, row), or (row) for the last two."""

    number: Int64s
    filled: Bools
    order: NDArray[np.int8]
    """Of the arc that begins here, or ``_NO_ARC``."""
    garbled: Bools
    flags_at: Ints


class DifferenceDecoder:
    """The arcs of one system, carried from one stretch of the text to the next."""

    def __init__(self, codes: list[str], wanted: list[int], version: float) -> None:
        self.codes, self._wanted, self._version = codes, wanted, version
        self._phases = [n for n, column in enumerate(wanted) if codes[column][0] == "L"]
        # At each satellite's last row:
        self._epoch = np.full(_PRNS, -2)
        self._filled = np.zeros((len(codes), _PRNS), bool)
        self._order = np.full((len(wanted), _PRNS), _NO_ARC)
        self._age = np.zeros((len(wanted), _PRNS), int)
        self._differences = np.zeros((_MAX_ORDER, len(wanted), _PRNS), np.int64)
        self._indicator = np.full((len(self._phases), _PRNS), SPACE, np.uint8)
        self._values: dict[int, Floats] = {}

    def undo(self, rows: SatelliteRows, prn: Ints, restarts: bytearray) -> Fields:
        """``rows`` are sorted by satellite, then epoch; ``restarts`` marks epochs in full."""
        first = np.flatnonzero(np.diff(prn, prepend=-1))
        last, own = np.append(first[1:], prn.size) - 1, prn[first]
        follows = rows.epoch == _before(rows.epoch, first, self._epoch[own]) + 1
        follows &= ~np.frombuffer(restarts, bool)[rows.epoch]
        tokens = _read_tokens(rows.lines, rows.first_line, len(self.codes))

        # A difference without an arc means that the line before was cut, perhaps in a number.
        had_value = _before(tokens.filled, first, self._filled[:, own]) & follows
        without_arc = (tokens.filled & (tokens.order == _NO_ARC) & ~had_value).any(axis=0)
        broken = tokens.garbled | without_arc
        spoils_previous = without_arc & follows
        for number in own[spoils_previous[first]].tolist():
            self._values[number][:] = np.nan
        spoils_previous[first] = False
        broken[:-1] |= spoils_previous[1:]

        thousandths, sound = self._integrate(tokens, broken, first, last, own)
        values = thousandths / 1000
        np.putmask(values, ~sound | (thousandths == 0), np.nan)
        indicators = np.full(values.shape, NO_INDICATOR, np.int8)
        flags = self._flags(rows, tokens, follows, first, own)
        lost = broken | (tokens.filled[self._wanted] & ~sound)[self._phases]
        digits = flags - ord("0")
        indicators[self._phases] = np.where(
            (digits < 10) & ~lost, digits.view(np.int8), NO_INDICATOR
        )

        self._epoch[own], self._filled[:, own] = rows.epoch[last], tokens.filled[:, last]
        self._indicator[:, own] = flags[:, last]
        self._values.update(zip(own.tolist(), (values[:, row] for row in last), strict=True))
        reported = broken & ~_before(broken, first, False)
        return Fields(values.T, indicators.T, np.broadcast_to(reported[:, None], values.T.shape))

    def _integrate(
        self, tokens: _Tokens, broken: Bools, first: Ints, last: Ints, own: Ints
    ) -> tuple[Int64s, Bools]:
        """Sum the differences along each arc, the highest order first."""
        numbers, begun = tokens.number[self._wanted], tokens.order[self._wanted]
        begins = (begun != _NO_ARC) | broken
        begins[:, first] = True
        starts = np.flatnonzero(begins)
        lengths = np.diff(starts, append=numbers.size)
        order = np.where(broken[starts % broken.size], _NO_ARC, begun.ravel()[starts]).astype(int)
        age = np.zeros(starts.size, int)

        offsets = np.arange(len(numbers))[:, None] * broken.size
        arc_of_first, arc_of_last = (
            np.searchsorted(starts, offsets + row, side="right") - 1 for row in (first, last)
        )
        carried = (begun[:, first] == _NO_ARC) & ~broken[first]
        order[arc_of_first[carried]] = self._order[:, own][carried]
        age[arc_of_first[carried]] = self._age[:, own][carried]

        flat = numbers.reshape(-1)
        for level in reversed(range(order.max())):
            summed = carried & (age[arc_of_first] > level) & (order[arc_of_first] > level)
            numbers[:, first] += np.where(summed, self._differences[level][:, own], 0)
            # The first tokens of an arc are of this order or lower already, and stand alone.
            alone = np.where((order > level) | (order == _NO_ARC), level + 1 - age, lengths)
            alone = np.clip(alone, 1, lengths)
            _sum_from(
                flat, np.repeat(starts - alone.cumsum() + alone, alone) + np.arange(alone.sum())
            )
            self._differences[level][:, own] = numbers[:, last]
        self._order[:, own] = order[arc_of_last]
        self._age[:, own] = age[arc_of_last] + offsets + last + 1 - starts[arc_of_last]
        in_arc = np.repeat(order != _NO_ARC, lengths).reshape(numbers.shape)
        return numbers, in_arc & tokens.filled[self._wanted]

    def _flags(
        self, rows: SatelliteRows, tokens: _Tokens, follows: Bools, first: Ints, own: Ints
    ) -> NDArray[np.uint8]:
        """The indicator of each phase as a character: a blank repeats the last, & is a blank."""
        lines, columns = rows.lines, np.array(self._wanted, int)[self._phases]
        at = tokens.flags_at + 2 * columns[:, None]
        ends = lines.starts[rows.first_line] + lines.lengths[rows.first_line]
        written = np.where(at < ends, lines.bytes[np.minimum(at, ends)], SPACE)
        if self._version < 3:
            written[~tokens.filled[columns]] = ord("&")
        repeats = (written == SPACE) & follows
        written[:, first] = np.where(repeats[:, first], self._indicator[:, own], written[:, first])
        repeats[:, first] = False
        stated = np.flatnonzero(~repeats)
        flags = np.repeat(written.ravel()[stated], np.diff(stated, append=written.size))
        return flags.reshape(written.shape)


def _before(values: NDArray[Any], first: Ints, carried: NDArray[Any] | bool) -> NDArray[Any]:
    """For each row the value of the same satellite's row before."""
    shifted = np.roll(values, 1, axis=-1)
    shifted[..., first] = carried
    return shifted


def _sum_from(numbers: Int64s, restarts: Ints) -> None:
    """A running sum in place that begins anew at each restart, the first of which is 0."""
    numbers[restarts[1:]] -= np.add.reduceat(numbers, restarts)[:-1]
    np.cumsum(numbers, out=numbers)


def _read_tokens(lines: Lines, index: Ints, count: int) -> _Tokens:
    separators, line_ends = lines.separators
    ends_at = line_ends[index]
    which = np.minimum(line_ends[index - 1] + np.arange(count + 1)[:, None], ends_at)
    edges = separators[which]
    ends, starts = edges[1:], edges[:-1] + 1
    lengths = np.clip(ends - starts, 0, 99).astype(np.int8)
    head = _words(lines.bytes, "<u2")[starts]
    lead, begins = head.astype(np.uint8), (head >> 8 == ord("&")) & (lengths > 1)
    order = np.full(lengths.shape, _NO_ARC, np.int8)
    garbled = np.zeros(lengths.shape, bool)
    filled = lengths > 0
    if (at := np.flatnonzero(begins)).size:
        digit = lead.flat[at] - ord("0")
        order.flat[at], garbled.flat[at] = np.minimum(digit, _MAX_ORDER), digit > _MAX_ORDER
        lead.flat[at] = lines.bytes[starts.flat[at] + 2]
        lengths.flat[at] -= 2
    negative = (lead == ord("-")) & filled
    lengths -= negative
    number, unreadable = _last_digits(lines, ends, lengths)
    garbled |= unreadable | (filled & (lengths < 1)) | (lengths > 16)
    if (at := np.flatnonzero(lengths > 8)).size:
        high, unreadable = _last_digits(lines, ends.flat[at] - 8, lengths.flat[at] - 8)
        number.flat[at] += high * 10**8
        garbled.flat[at] |= unreadable
    number *= 1 - 2 * negative.view(np.int8)
    return _Tokens(number, filled, order, np.logical_or.reduce(garbled), ends[-1] + 1)


def _last_digits(lines: Lines, ends: Ints, counts: Ints) -> tuple[Int64s, Bools]:
    """The number in up to eight characters before each end, and whether one is not a digit."""
    words = _words(lines.bytes, "<u8")[ends - 8]
    words ^= _ONES * np.uint64(ord("0"))
    words &= _LAST_BYTES.take(counts, mode="clip")
    beyond_nine = ((words + _ONES * np.uint64(0x76)) | words) & (_ONES * np.uint64(0x80))
    return fold_digits(words), beyond_nine != 0


def _words(text: NDArray[np.uint8], dtype: str) -> NDArray[Any]:
    """The word that begins at each byte."""
    return np.ndarray(text.size - 8, dtype, text.data, strides=(1,))
