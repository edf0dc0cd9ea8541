"""Whatever is done to a file, a reader gives true values, a warning or a clear error."""

import codecs
import contextlib
import gzip
import random

import numpy as np
import pytest
import xarray as xr

from gnsscore.compare.code_biases import compare_code_biases
from gnsscore.compare.references import load_references
from gnsscore.errors import DataError, FormatError
from gnsscore.formats.antex import read_antex
from gnsscore.formats.bias_sinex import read_bias_sinex, write_bias_sinex
from gnsscore.formats.clock import read_clock
from gnsscore.formats.code_dcb import read_code_dcb, write_code_dcb
from gnsscore.formats.fcb import read_fcb
from gnsscore.formats.ionex import read_ionex
from gnsscore.formats.ionex_writer import write_ionex
from gnsscore.formats.navigation import read_navigation
from gnsscore.formats.sinex import read_sinex
from gnsscore.formats.sp3 import read_sp3
from gnsscore.orbits.products import load_products
from tests.support import product_files as made

BIASES = made.table(made.dsbs({"G01": -12.345, "G02": 6.789, "G03": 5.556, "SITE G": 23.456}))
RECORDS = [made.kepler_record(sv, s, tgd=1e-9) for sv in ("G05", "E11") for s in (0, 7200)]
POSITION_M = (4123456.789, 1234567.891, 5012345.678)
ANTENNAS = [made.antenna(f"MODEL{n}", {"G01": 60.5 + n, "G02": 70.25 + n}) for n in range(2)]
SAMPLES = {
    "sp3": (read_sp3, made.sp3(epochs=12)),
    "navigation": (read_navigation, made.navigation(*RECORDS, made.glonass_record("R03", 900))),
    "sinex": (
        read_sinex,
        made.sinex(*((s, 1, "21:001", "21:090", POSITION_M, None) for s in ("AAAA", "BBBB"))),
    ),
    "antex": (read_antex, made.antex(*ANTENNAS)),
    "bias-sinex": (read_bias_sinex, write_bias_sinex(BIASES)),
    "code-dcb": (read_code_dcb, write_code_dcb(BIASES)),
    "ionex": (read_ionex, write_ionex(made.maps(), BIASES)),
    "clock": (read_clock, made.cnes_clock({"G01": -0.257, "G02": 1.512})),
    "fcb": (read_fcb, made.fcb({"G01": -0.257, "G02": 0.412})),
}
each_format = pytest.mark.parametrize(("read", "whole"), SAMPLES.values(), ids=SAMPLES)
ROW_LABELS = {
    "bias": ("station", "sv"),
    "record": ("sv", "time"),
    "solution": ("station",),
    "lane": ("lane_sv",),
}


def facts(result):
    """Every finite number of a result, with the labels that it is filed under."""
    if not isinstance(result, xr.Dataset):
        return {
            (entry.type, band, *np.concatenate([part.ravel() for part in pattern]))
            for entry in result.calibrations
            for band, pattern in entry.patterns.items()
        }
    variables = result.variables

    def labels(dim):
        names = ROW_LABELS.get(dim, (dim,))
        return list(zip(*(variables[name].values.tolist() for name in names), strict=True))

    axes = {dim: labels(dim) for dim in result.sizes}
    found = set()
    for name in result.data_vars:
        dims, values = variables[name].dims, variables[name].values
        if values.dtype.kind == "f":
            for cell in np.argwhere(np.isfinite(values)).tolist():
                place = (axes[dim][index] for dim, index in zip(dims, cell, strict=True))
                found.add((name, *place, values.item(*cell)))
    return found


@each_format
def test_a_file_cut_anywhere_gives_only_true_values(read, whole):
    truth, saved = facts(read(whole)), 0
    sizes = {*random.Random(1).sample(range(len(whole)), 60), *range(len(whole) - 90, len(whole))}
    for size in sizes:
        with contextlib.suppress(FormatError):
            found = facts(read(whole[:size]))
            assert found <= truth, size
            saved += bool(found)
    assert saved > 30


@each_format
def test_a_cut_gzip_stream_says_so(read, whole):
    result = read(gzip.compress(whole, 0)[:-30], name="x.gz")
    assert facts(result) <= facts(read(whole))
    assert any("cut short" in warning for warning in result.attrs["warnings"])


@each_format
def test_a_lost_or_spoilt_line_never_gives_a_false_value(read, whole):
    truth, lines = facts(read(whole)), whole.splitlines(keepends=True)
    for index in random.Random(2).sample(range(len(lines)), min(len(lines), 40)):
        line = lines[index]
        for spoilt in (b"", b"\xff#? noise\n", line[: len(line) // 2] + b"\n"):
            with contextlib.suppress(FormatError):
                result = read(b"".join([*lines[:index], spoilt, *lines[index + 1 :]]))
                assert facts(result) <= truth, (index, spoilt)


@each_format
def test_changed_bytes_never_give_a_traceback(read, whole):
    chance, loaded = random.Random(3), 0
    for _ in range(25):
        damaged = bytearray(whole)
        for place in chance.sample(range(len(whole)), 6):
            damaged[place] = chance.choice(b"0099 -.:E*\n\xb2\x00")
        files = [("damaged", bytes(damaged))]
        with contextlib.suppress(FormatError):
            read(bytes(damaged))
            loaded += 1
        with contextlib.suppress(DataError):
            orbits = load_products(files, made.DAY).orbits
            for sv in orbits.satellites:
                orbits.state(sv, made.at(0, 1000, 5000))
        compare_code_biases({made.DAY: BIASES}, load_references(files))
    assert loaded > 5


@each_format
def test_a_windows_editor_changes_nothing(read, whole):
    edited = whole.decode().replace("\n", "\r\n") + "\r\n  \r\n"
    for data in (codecs.BOM_UTF8 + edited.encode(), edited.encode("utf-16"), whole.rstrip()):
        result = read(data)
        assert facts(result) == facts(read(whole))
        assert result.attrs["warnings"] == []
