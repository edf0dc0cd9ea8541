"""Tell a RINEX 2 file that an editor stripped of its last blank lines from one that was cut.

A satellite takes a line for every five types, and a line without values is blank. Both kinds of
file therefore end some lines early, and only the neighbouring records show what was lost.
"""

from collections.abc import Mapping, Sequence

from gnsscore.formats.observations.fields import FIELD_WIDTH, FIELDS_PER_LINE_2

LinesBySatellite = Mapping[bytes, Sequence[bytes]]
"""The lines of one epoch, as far as the file has them."""


def count_stripped_lines(
    last: LinesBySatellite, before: LinesBySatellite, types: Sequence[str]
) -> int:
    """Return how many lines the last epoch lacks if all of them were probably blank, else 0.

    A missing field was probably blank if it was so in the epoch before, or if the satellite has
    lost that field's carrier. A satellite that has just risen is compared with the others of its
    system instead.
    """
    per_row = -(-len(types) // FIELDS_PER_LINE_2)
    stripped = 0
    for satellite, lines in last.items():
        if len(lines) == per_row:
            continue
        written = len(lines) * FIELDS_PER_LINE_2
        tracked = {types[n][1] for n in _filled(lines, len(types))}
        lost = {code[1] for code in types[:written]} - tracked
        doubtful = {n for n in range(written, len(types)) if types[n][1] not in lost}
        peers = [row for sv, row in last.items() if sv[0] == satellite[0] and len(row) == per_row]
        examples = [before[satellite]] if satellite in before else peers
        if doubtful and all(doubtful & _filled(row, len(types)) for row in examples):
            return 0
        stripped += per_row - len(lines)
    return stripped


def _filled(lines: Sequence[bytes], count: int) -> set[int]:
    """The indices of the types that have a value in a satellite's lines."""
    width = FIELDS_PER_LINE_2 * FIELD_WIDTH
    row = b"".join(line[:width].ljust(width) for line in lines)
    return {n for n in range(count) if row[n * FIELD_WIDTH :][: FIELD_WIDTH - 2].strip()}
