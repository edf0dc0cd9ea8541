"""Observation fields, parsed many thousands at a time.

␣␣23629347.91516     value F14.3, loss-of-lock indicator, signal strength
0123456789012345
"""

import re
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gnsscore.arrays import Bools, Floats, Ints

Bytes = NDArray[np.uint8]

FIELD_WIDTH = 16
FIELDS_PER_LINE_2 = 5
NO_INDICATOR = -1
SPACE = ord(" ")

# Sets of columns of a field, one bit each.
_WHOLE_PART, _DECIMALS, _FLAGS = 0x03FF, 0x3800, 0xC000
_POINT_COLUMN, _INDICATOR_COLUMN = 10, 14
_OTHER_NUMBER = re.compile(rb" *[-+]?\d*\.\d*([ED][-+]\d\d)? *", re.IGNORECASE)


class Fields(NamedTuple):
    """Each is shaped (row, field)."""

    values: Floats
    """NaN where the field is blank, zero or damaged."""
    indicators: NDArray[np.int8]
    damaged: Bools


def columns(text: Bytes, starts: Ints, lengths: Ints, width: int) -> Bytes:
    """``width`` characters from each start, blank beyond its length."""
    if starts.size and starts.max() + width > text.size:
        text = np.pad(text, (0, int(starts.max()) + width - text.size))
    rows: Bytes = sliding_window_view(text, width)[starts]
    # Row k of these windows keeps the first width - k characters.
    ramp = np.repeat(np.array([0xFF, 0], np.uint8), width)
    keep = sliding_window_view(ramp, width)[width - np.clip(lengths, 0, width)]
    rows ^= SPACE
    rows &= keep
    rows ^= SPACE
    return rows


def parse_fields(cells: Bytes) -> Fields:
    """Read contiguous ``cells`` of shape (row, field, 16), giving what ``float`` would."""
    digits = cells - ord("0")
    is_digit = digits < 10
    digit, space, minus = (_bits(mask) for mask in (is_digit, cells == SPACE, cells == ord("-")))
    # Blanks, perhaps a sign, then digits: the blanks are an unbroken run from the first column.
    blanks = space & _WHOLE_PART
    sound = (
        (blanks & (blanks + 1) == 0)
        & ((minus == 0) | (minus == blanks + 1))
        & ((digit | blanks | minus) & _WHOLE_PART == _WHOLE_PART)
        & (digit & _DECIMALS == _DECIMALS)
        & (cells[..., _POINT_COLUMN] == ord("."))
    )
    flags_sound = (digit | space) & _FLAGS == _FLAGS
    sound &= flags_sound
    damaged = ~sound & ((space | _FLAGS != 0xFFFF) | ~flags_sound)

    has_indicator = is_digit[..., _INDICATOR_COLUMN] & ~damaged
    indicators = np.where(has_indicator, digits[..., _INDICATOR_COLUMN].view(np.int8), NO_INDICATOR)
    digits *= is_digit.view(np.uint8)
    thousandths = _thousandths(digits)
    values = thousandths / np.where(minus == 0, 1000.0, -1000.0)
    values = np.where(sound & (thousandths != 0), values, np.nan)
    fields = Fields(values, indicators, damaged)
    if damaged.any():
        _read_other_formats(cells, fields, sound)
    return fields


def _bits(mask: Bools) -> NDArray[np.uint16]:
    packed = np.packbits(mask.reshape(-1), bitorder="little")
    return packed.view("<u2").reshape(mask.shape[:-1])


def fold_digits(words: NDArray[np.uint64]) -> NDArray[np.int64]:
    """The number in the eight digits of each word: neighbours merge to pairs, fours and eights."""
    for bits, mask in ((8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF), (32, 0xFFFFFFFF)):
        words *= np.uint64((10 ** (bits // 8) << bits) + 1)
        words >>= np.uint64(bits)
        words &= np.uint64(mask)
    return words.view(np.int64)


def _thousandths(digits: Bytes) -> NDArray[np.int64]:
    halves = fold_digits(digits.view("<u8"))
    # The second half reads: two whole digits, 0 for the point, three decimals, two flags.
    tail = halves[..., 1].astype(np.int32) // 100
    result: NDArray[np.int64] = halves[..., 0] * 100_000 + (tail - tail // 10_000 * 9000)
    return result


def _read_other_formats(cells: Bytes, fields: Fields, sound: Bools) -> None:
    """Accept a type that is written throughout with other decimals than three.

    A single such field among regular ones is a line that lost or gained a character.
    """
    throughout = (fields.damaged.sum(axis=0) > 2) & ~sound.any(axis=0)
    for row, column in np.argwhere(fields.damaged & throughout):
        cell = cells[row, column].tobytes()
        number, indicator = cell[:_INDICATOR_COLUMN], cell[_INDICATOR_COLUMN:][:1]
        if _OTHER_NUMBER.fullmatch(number) and re.match(rb"[^ED]*\d", number.upper()):
            fields.values[row, column] = float(number.upper().replace(b"D", b"E")) or np.nan
            fields.indicators[row, column] = int(indicator) if indicator.isdigit() else NO_INDICATOR
            fields.damaged[row, column] = False
