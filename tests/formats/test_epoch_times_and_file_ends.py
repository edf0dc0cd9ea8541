"""Picosecond epochs, leap seconds, and the ends of files that editors or cuts have changed."""

import gzip
import zlib

import hatanaka
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from gnsscore.formats import read_observations
from tests.support.rinex import START, epoch, header, record, row, seconds, text

ELEVEN = ["L1", "L2", "L5", "C1", "P1", "C2", "P2", "C5", "S1", "S2", "S5"]


def codes(obs):
    return [notice.code for notice in obs.warnings]


def nanoseconds(obs):
    return (obs["time"].values - START).astype(int).tolist()


def compact_3_1(*clock_lines):
    """One satellite whose code grows by a metre each second."""
    lines = [
        record(f"{'3.1':20}COMPACT RINEX FORMAT", "CRINEX VERS   / TYPE"),
        record("a test", "CRINEX PROG / DATE"),
        *header(4.02, types=["C1C"]),
    ]
    for n, clock_line in enumerate(clock_lines):
        in_full = f"{'> 2021 03 04 00 00  0.0000000  0  1':41}G01"
        lines += [
            f"{n:21}" if n else in_full,
            clock_line,
            ["3&20000000000 &&", "1000", "0"][min(n, 2)],
        ]
    return text(lines)


@pytest.mark.parametrize(
    "clock_lines",
    [("3&5 12000", "1", "0  7", "0 99999"), (" 12000", "", "  7", " 99999")],
    ids=["with a clock", "without"],
)
def test_hatanaka_3_1_carries_the_changed_picosecond_digits(clock_lines):
    obs = read_observations(compact_3_1(*clock_lines))
    assert nanoseconds(obs) == [12, 10**9 + 12, 2 * 10**9 + 17, 3 * 10**9 + 100]
    assert_array_equal(obs["C1C"][:, 0] - 2e7, [0, 1, 2, 3])
    assert obs.warnings == []


def test_hatanaka_3_1_still_notices_a_lost_clock_line():
    damaged = compact_3_1("3&5 12000", "1", "0", "7 123456 8")
    assert codes(read_observations(damaged)) == ["damaged-record"]


def test_georinex_gets_hatanaka_3_1_too():
    data = compact_3_1("3&5 12000", "1", "0  7")
    first = record("  2021     3     4     0     0    0.0000000     GPS", "TIME OF FIRST OBS")
    data = data.replace(text([header(3)[-1]]), text([first, header(3)[-1]]))
    xr.testing.assert_identical(read_observations(data, reader="georinex"), read_observations(data))


@pytest.mark.parametrize("clock", ["", " 0.000000001000"])
def test_picoseconds_in_plain_rinex_4_02(clock):
    epochs = [epoch(4, second, {"G01": row(1)}) for second in (0, 1, 2)]
    for lines, digits in zip(epochs, ["12000", "", "99999"], strict=True):
        lines[0] = f"{lines[0]:41}{clock:15} {digits}".rstrip()
    assert nanoseconds(read_observations(text(header(4.02), *epochs))) == [
        12,
        10**9,
        2 * 10**9 + 100,
    ]


@pytest.mark.parametrize("pack", [bytes, hatanaka.rnx2crx])
@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("last_day", "next_day", "leaps"), [("16 12 31", "17 01 01", 17), ("12 06 30", "12 07 01", 15)]
)
def test_a_leap_second_in_utc_tags(version, pack, last_day, next_day, leaps):
    tags = [f"{last_day} 23 59 {second}" for second in ("59.0", "60.0", "60.5")]
    lines = []
    for n, tag in enumerate([*tags, f"{next_day} 00 00  0.0"]):
        head, values = epoch(version, 0, {"R01": row(n)})
        lines += [f"> 20{tag}{head[23:]}" if version == 3 else f" {tag}{head[20:]}", values]
    obs = read_observations(pack(text(header(version, systems="R"), lines)))
    midnight = np.datetime64("20" + next_day.replace(" ", "-"))
    assert_array_equal(
        (obs["time"].values - midnight) / np.timedelta64(1, "s") - leaps, [-1, 0, 0.5, 1]
    )
    assert_array_equal(obs["P2" if version == 2 else "C2W"][:, 0] - 21e6, range(4))
    assert obs.warnings == []


def tracking(*bands):
    return [100.0 + n if code[1] in bands else None for n, code in enumerate(ELEVEN)]


def eleven_types(before, last):
    epochs = [epoch(2, 0, before)] if before else []
    return text(header(2, types=ELEVEN), *epochs, epoch(2, 30, last))


FULL, NO_L5 = tracking("1", "2", "5"), tracking("1", "2")
ENDS_BLANK = {
    "as before": ({"G01": FULL, "G02": NO_L5},) * 2,
    "a carrier just lost": ({"G01": FULL, "G02": FULL}, {"G01": FULL, "G02": NO_L5}),
    "just risen": ({"G01": [*FULL[:10], None]}, dict.fromkeys(["G01", "G02"], (*FULL[:10], None))),
    "the only epoch": (None, {"G01": FULL, "G02": NO_L5}),
    "two lines": ({"G01": FULL, "G02": FULL[:5] + [None] * 6},) * 2,
    "a whole satellite": ({"G01": FULL, "G02": tracking()},) * 2,
}


@pytest.mark.parametrize("case", ENDS_BLANK)
def test_blank_last_lines_that_an_editor_removed(case):
    whole = eleven_types(*ENDS_BLANK[case])
    assert whole.endswith(b"\n\n")
    for stripped in (whole[:-1], whole.rstrip() + b"\n"):
        xr.testing.assert_identical(read_observations(stripped), read_observations(whole))


def test_the_last_line_end_may_go_with_them_but_no_digit():
    whole = eleven_types(*ENDS_BLANK["as before"])
    xr.testing.assert_identical(read_observations(whole.rstrip()), read_observations(whole))
    for lost in (1, 16):
        cut = read_observations(whole.rstrip()[:-lost])
        assert (seconds(cut), codes(cut)) == ([0], ["file-cut-short"])


@pytest.mark.parametrize(("last", "lost"), [(FULL, 1), (FULL, 3), (NO_L5, 2), (NO_L5, 6)])
def test_a_file_that_lost_lines_with_values_is_cut(last, lost):
    rows = {"G01": FULL, "G02": last}
    obs = read_observations(b"".join(eleven_types(rows, rows).splitlines(keepends=True)[:-lost]))
    assert (seconds(obs), codes(obs)) == ([0], ["file-cut-short"])


def test_no_line_is_taken_for_blank_where_the_packing_is_cut():
    packer = zlib.compressobj(wbits=31)
    stripped = eleven_types(*ENDS_BLANK["as before"])[:-1]
    assert seconds(read_observations(gzip.compress(stripped))) == [0, 30]
    cut = packer.compress(stripped) + packer.flush(zlib.Z_SYNC_FLUSH)
    assert seconds(read_observations(cut)) == [0]


@pytest.mark.parametrize("version", [2, 3])
def test_the_blank_last_line_of_a_hatanaka_file(version):
    def compact(last):
        epochs = [epoch(version, 30 * n, {"G01": row(n), "G02": last}) for n in range(3)]
        return b"".join(hatanaka.rnx2crx(text(header(version), *epochs)).splitlines(True)[:-1])

    stripped, cut = read_observations(compact([None] * 4)), read_observations(compact(row(9)))
    assert (seconds(stripped), codes(stripped)) == ([0, 30, 60], [])
    assert (seconds(cut), codes(cut)) == ([0, 30], ["file-cut-short"])
