"""Packings, encodings, recognition and limits."""

import bz2
import gzip
import io
import re
import subprocess
import sys
import zipfile

import hatanaka
import ncompress
import numpy as np
import pytest
import xarray as xr

from gnsscore.errors import FormatError
from gnsscore.formats import compression, limits, read_observations
from gnsscore.formats.describe import peek
from gnsscore.formats.identify import FileKind, UnknownFormatError
from gnsscore.formats.summaries import describe
from gnsscore.formats.text import decode_text
from gnsscore.formats.unpack import load, members
from tests.support.rinex import START, epoch, header, record, row, seconds, text, varied_file

PLAIN = varied_file(3)


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def crlf(data):
    return data.replace(b"\n", b"\r\n")


FORMS = {
    "gzip": gzip.compress,
    "gzip in two members": lambda data: gzip.compress(data[:999]) + gzip.compress(data[999:]),
    "gzip with padding": lambda data: gzip.compress(data) + bytes(512),
    "gzip twice": lambda data: gzip.compress(gzip.compress(data)),
    "bzip2 in two streams": lambda data: bz2.compress(data[:999]) + bz2.compress(data[999:]),
    "compress": ncompress.compress,
    "zip from a Mac": lambda data: zipped({"a/": b"", "a/x": data, "__MACOSX/a/._x": b"\0\5"}),
    "zip of gzip": lambda data: zipped({"x.gz": gzip.compress(data)}),
    "CRLF": crlf,
    "CR": lambda data: data.replace(b"\n", b"\r"),
    "CRLF twice": lambda data: crlf(crlf(data)),
    "BOM": lambda data: b"\xef\xbb\xbf" + crlf(data),
    "UTF-16": lambda data: crlf(data).decode().encode("utf-16"),
    "UTF-16 without mark": lambda data: data.decode().encode("utf-16-be"),
    "blank lines at the end": lambda data: data + b"\n  \n\n",
    "blank line first": lambda data: b"\r\n" + data,
    "DOS end mark": lambda data: crlf(data) + b"\x1a",
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("v", [2, 3])
@pytest.mark.parametrize("compact", [bytes, hatanaka.rnx2crx])
def test_every_form_reads_as_the_clean_file(form, v, compact):
    clean = varied_file(v, epochs=3)
    again = read_observations(FORMS[form](compact(clean)))
    xr.testing.assert_identical(again, read_observations(clean))


@pytest.mark.parametrize("v", [2, 3])
def test_no_final_line_feed(v):
    clean = varied_file(v)
    xr.testing.assert_identical(read_observations(clean[:-1]), read_observations(clean))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-32"]
)
def test_decode_text(encoding):
    assert decode_text("Köln €\r\nb\r".encode(encoding)) == "Köln €\nb\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "the file is empty"),
        (gzip.compress(b"\n"), "the file is empty"),
        (b"<!DOCTYPE html>\n<html>404</html>", "HTML or XML page"),
        (
            text([record("     1.0            I", "IONEX VERSION / TYPE")]),
            "this is an IONEX file, not",
        ),
        (
            text([record("     2.11           N", "RINEX VERSION / TYPE")]),
            "this is a RINEX navigation",
        ),
        (text([record("     2.11           M", "RINEX VERSION / TYPE")]), "meteorological"),
        (zipped({"a": PLAIN, "b": PLAIN}), "a zip of 2 files"),
        (gzip.compress(PLAIN)[:12], "cut short before the first line"),
        (gzip.compress(PLAIN)[:-8] + bytes(8), "gzip data are corrupt"),
        (bz2.compress(PLAIN)[:99] + bytes(9) + bz2.compress(PLAIN)[108:], "bzip2 data are corrupt"),
        (b"\x1f\x9d\x90" + b"\xff" * 99, ".Z data are corrupt"),
        (b"PK\x03\x04", "zip is damaged"),
        (zipped({"a": PLAIN}, zipfile.ZIP_STORED).replace(b"ALFA", b"ALFB"), "cannot be unpacked"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_file_and_cause(data, cause):
    with pytest.raises(FormatError, match=f"^x.gz.*{cause}"):
        load(data, "x.gz", expect=FileKind.OBSERVATIONS)


@pytest.mark.parametrize(
    "data", [b"Read me first\n", b"\x89PNG" + bytes(9) + b"x" * 2**22], ids=len
)
def test_foreign_files_are_told_from_damaged_ones(data):
    with pytest.raises(UnknownFormatError, match="not a known GNSS format"):
        load(data)


def test_missing_file(tmp_path):
    with pytest.raises(FormatError, match=r"none.21o: cannot open .* No such file"):
        load(tmp_path / "none.21o")


@pytest.mark.parametrize(
    ("packing", "pack"),
    [
        ("gzip", gzip.compress),
        ("bzip2", lambda data: bz2.compress(data, 1)),
        ("zip", lambda data: zipped({"x": data})),
    ],
)
def test_cut_packings_keep_their_whole_lines(packing, pack):
    plain = varied_file(3, epochs=250)
    packed = pack(plain)
    saved = load(packed[: len(packed) * 9 // 10], "x")
    assert plain.startswith(saved.data)
    assert saved.data.endswith(b"\n")
    assert len(saved.data) > len(plain) / 2
    assert saved.warnings[0].startswith(f"x: the {packing} data are cut short")


def test_a_cut_zip_keeps_its_first_members():
    data = zipped({"a": PLAIN, "b": PLAIN, "c": PLAIN})
    first, second = members(data[: len(data) // 2], "z.zip")
    assert first.read() == PLAIN
    cut = read_observations(second.read(), name=second.name)
    assert 0 < cut.sizes["time"] < 8
    assert cut.warnings[0].startswith("z.zip/b")


@pytest.mark.parametrize("v", [2, 3])
def test_hatanaka_resumes_at_the_next_fresh_start(v):
    plain = varied_file(v, epochs=9)
    lines = hatanaka.rnx2crx(plain, reinit_every_nth=3).split(b"\n")
    starts = [n for n, line in enumerate(lines) if line[:1] in (b"&", b">")]
    del lines[starts[1] + 20]
    obs = read_observations(b"\n".join(lines), name="x")
    assert seconds(obs) == [0, 30, 60, 90, 180, 210, 240]
    xr.testing.assert_equal(obs, read_observations(plain).sel(time=obs.time))
    assert re.match(r"x, line \d+: damaged Hatanaka epoch", obs.warnings[0])


@pytest.mark.parametrize("v", [2, 3])
@pytest.mark.parametrize("ending", [b"\n", b"?\n"])
@pytest.mark.parametrize("chunk_bytes", [40, 2**20])
def test_a_damaged_hatanaka_line_costs_its_satellite(v, ending, chunk_bytes, monkeypatch):
    """A line that was cut in a number shows only by the types that it lacks in the next epoch."""
    rows = [{"G01": row(77 * n**4), "G02": row(n)} for n in range(8)]
    plain = text(header(v), *(epoch(v, 30 * n, rows[n]) for n in range(8)))
    expected = read_observations(plain)
    for name in expected:
        expected[name][5:, 0] = np.nan
    lines = hatanaka.rnx2crx(plain).splitlines(keepends=True)
    lines[-10] = lines[-10][:3] + ending
    monkeypatch.setattr(compression, "CHUNK_BYTES", chunk_bytes)
    obs = read_observations(b"".join(lines), name="x")
    xr.testing.assert_equal(obs, expected)
    assert re.match(
        rf"x, line ({len(lines) - 9}|{len(lines) - 5}): damaged .* G01", obs.warnings[0]
    )


@pytest.mark.parametrize("v", [2, 3])
def test_hatanaka_files_appended_to_each_other(v):
    hours = [varied_file(v, epochs=2, start_s=start, seed=start) for start in (0, 3600)]
    obs = read_observations(b"".join(gzip.compress(hatanaka.rnx2crx(hour)) for hour in hours))
    assert (seconds(obs), obs.warnings) == ([0, 30, 3600, 3630], [])
    xr.testing.assert_equal(obs, read_observations(b"".join(hours)))


def test_members_of_nested_zips_are_labels_only(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = zipped({"../up": b"1", "in.ZIP": zipped({"deep": b"23", ".DS_Store": b""})})
    found = [(m.name, m.path, m.read()) for m in members(data, "z")]
    assert found == [("z/../up", "../up", b"1"), ("z/in.ZIP/deep", "in.ZIP/deep", b"23")]
    assert not (tmp_path.parent / "up").exists()


def test_describe_goes_on_after_a_bad_member():
    good, bad = describe(zipped({"a": PLAIN, "b": b"<html>"}), "z")
    assert (good["file"], good["station"], good["epochs"]) == ("z/a", "ALFA", 8)
    assert bad["error"].startswith("z/b: this is an HTML")


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, bz2.compress, ncompress.compress, lambda d: zipped({"x": d})],
)
def test_limit_on_unpacked_size(pack, monkeypatch):
    packed = pack(PLAIN)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", len(PLAIN) - 500)
    assert len(packed) < limits.MAX_UNPACKED_BYTES
    with pytest.raises(FormatError, match="unpacks to more than the limit"):
        load(packed)


def test_a_bomb_is_refused_long_before_the_size_limit():
    bomb = gzip.compress(PLAIN) + gzip.compress((b" " * 79 + b"\n") * 2**14) * 3000
    with pytest.raises(FormatError, match="limit of 100 times its size"):
        load(gzip.compress(bomb))


def test_limit_on_line_length():
    with pytest.raises(FormatError, match="a line is longer than"):
        load(PLAIN + b"1" * 2**21)


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"x.zip": data})])
def test_limit_on_nesting(pack):
    data = PLAIN
    for _ in range(limits.MAX_NESTING):
        data = pack(data)
    assert load(data).data == PLAIN
    with pytest.raises(FormatError, match="limit of 4 layers"):
        load(pack(data))


def test_limit_on_members_counts_nested_ones(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ZIP_MEMBERS", 3)
    pair = zipped({"a": b"", "b": b""})
    with pytest.raises(FormatError, match="limit of 3 members"):
        list(members(zipped({"1.zip": pair, "2.zip": pair}), "z"))


@pytest.mark.parametrize("v", [2, 3])
@pytest.mark.parametrize("compact", [bytes, hatanaka.rnx2crx])
@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, ncompress.compress, lambda d: zipped({"x": d})]
)
def test_peek_at_a_prefix_trusts_the_first_epoch(v, compact, pack):
    info = peek(pack(compact(varied_file(v, start_s=7200)))[:2000])
    assert info[:4] == (FileKind.OBSERVATIONS, "ALFA", START + np.timedelta64(2, "h"), None)


def test_peek_imports_nothing_heavy():
    code = "import sys, gnsscore.formats.describe; print({'xarray', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
