"""Seeded properties: what is written is read back, and damage never gives a wrong value."""

import bz2
import gzip
import random

import hatanaka
import ncompress
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from gnsscore.errors import DataError, FormatError
from gnsscore.formats import compression, read_observations, write_observations
from gnsscore.formats.observations.fields import parse_fields
from tests.support.rinex import POSITION_M, START, TYPES, epoch, header, row, text, varied_file


def random_observations(rng, version):
    satellites = sorted({f"{rng.choice(list('GRECJ'))}{rng.integers(1, 64):02}" for _ in range(20)})
    codes = [kind + band + "X" * (version >= 3) for kind in "CLDS" for band in "1257"]
    time = START + np.cumsum(rng.integers(10**6, 10**9, 6)) * np.timedelta64(100, "ns")
    shape, tables = (time.size, len(satellites)), {}
    for n, code in enumerate(codes[: rng.integers(1, 17)]):
        values = (
            rng.integers(1, 10 ** rng.integers(1, 13, shape)) * rng.choice([-1, 1], shape) / 1e3
        )
        tables[code] = np.where((rng.random(shape) < 0.3) & (n > 0), np.nan, values)
        if code[0] == "L":
            flags = rng.choice([np.nan, 0, 1, 2, 7], shape)
            tables[code + "lli"] = np.where(np.isnan(tables[code]), np.nan, flags)
    variables = {name: (("time", "sv"), table) for name, table in tables.items()}
    return xr.Dataset(variables, {"time": time, "sv": satellites})


@pytest.mark.parametrize("version", [2.11, 3.05, 4.01])
@pytest.mark.parametrize("seed", range(8))
def test_what_is_written_is_read_back(version, seed):
    obs = random_observations(np.random.default_rng(seed), version)
    again = read_observations(write_observations(obs, version))
    xr.testing.assert_equal(again, obs)
    assert again.warnings == []


@pytest.mark.parametrize(("v", "version"), [(2, 2.11), (3, 3.05)])
def test_attributes_are_written_too(v, version):
    obs = read_observations(varied_file(v))
    obs.setups.append(obs.setups[0] | {"start": "2021-03-04T00:01:00", "receiver": "SECOND"})
    obs.attrs |= {"power_failures": ["2021-03-04T00:02:00"], "version": version}
    obs.attrs["glonass_channels"] = {f"R{n:02}": n - 7 for n in range(1, 11) if v == 3}
    written = write_observations(obs, version)
    xr.testing.assert_identical(read_observations(written), obs)
    xr.testing.assert_identical(read_observations(hatanaka.rnx2crx(written)), obs)
    assert obs.position == POSITION_M


def test_what_does_not_fit_is_not_written():
    obs = read_observations(varied_file(3))
    with pytest.raises(DataError, match="cannot be written as RINEX 2"):
        write_observations(obs, 2.11)
    with pytest.raises(DataError, match="does not fit"):
        write_observations(obs.assign(C1C=obs.C1C * 1000))


def test_fields_agree_with_float():
    rng = random.Random(1)
    written = [f"{rng.uniform(-1, 10) * 10 ** rng.randint(-2, 8):14.3f}" for _ in range(20_000)]
    cells = np.frombuffer("17".join([*written, ""]).encode(), np.uint8).reshape(-1, 1, 16)
    assert_array_equal(parse_fields(cells).values[:, 0], [float(t) or np.nan for t in written])


@pytest.mark.parametrize("v", [2, 3])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, hatanaka.rnx2crx])
def test_the_size_of_chunks_does_not_matter(v, pack, monkeypatch):
    data = varied_file(v, epochs=20).replace(b"\n", b"\r\n")
    whole = read_observations(data)
    monkeypatch.setattr(compression, "CHUNK_BYTES", 212)
    xr.testing.assert_identical(read_observations(pack(data)), whole)


def outcome(data):
    try:
        return read_observations(data, name="f")
    except FormatError as error:
        message = str(error)
    assert message.startswith("f")
    assert "\n" not in message
    return None


def assert_first_epochs(obs, whole):
    expected = whole.isel(time=slice(obs.sizes["time"]))
    xr.testing.assert_equal(obs.reindex(sv=whole.sv), expected)


@pytest.mark.parametrize("v", [2, 3])
def test_cut_at_every_byte(v):
    parts = [header(v), *(epoch(v, 30 * n, {"G01": row(n), "G02": row(n + 9)}) for n in range(3))]
    data, whole = text(*parts), read_observations(text(*parts))
    ends = [len(text(*parts[:n]).rstrip()) for n in (2, 3, 4)]
    for size in range(len(data)):
        obs, complete = outcome(data[:size]), sum(end <= size for end in ends)
        assert (obs.sizes["time"] if obs else 0) == complete
        if obs:
            assert_array_equal(obs[TYPES[v][3]].values, whole[TYPES[v][3]].values[:complete])
            assert obs.warnings or len(data[:size].rstrip()) in ends


PACKINGS = {
    "plain": bytes,
    "gzip": gzip.compress,
    "compress": ncompress.compress,
    "hatanaka": hatanaka.rnx2crx,
    "hatanaka and gzip": lambda data: gzip.compress(hatanaka.rnx2crx(data)),
}


@pytest.mark.parametrize("v", [2, 3])
@pytest.mark.parametrize("packing", PACKINGS)
def test_a_cut_file_gives_its_whole_epochs(v, packing):
    whole, data = read_observations(varied_file(v)), PACKINGS[packing](varied_file(v))
    saved = []
    for size in sorted(random.Random(v).sample(range(len(data)), 24)):
        if obs := outcome(data[:size]):
            assert_first_epochs(obs, whole)
            saved.append(obs.sizes["time"])
    assert saved == sorted(saved)
    assert len(saved) > 12
    assert saved[-1] >= 6


def damaged(line, rng, fixed_width):
    """Every change but that of one number into another, which no reader can notice."""
    at = rng.randrange(len(line) + 1)
    cut = at if fixed_width else line.rfind(b" ", 0, at) + 1
    return rng.choice(
        [
            [],
            [b""],
            [line, line],
            [b"", line],
            [line[:cut]],
            [line[:at] + b"?" + line[at + 1 :]],
            [line[:at] + b"\xff\x00#" + line[at:]],
            [rng.randbytes(40).replace(b"\r", b"")],
        ]
    )


@pytest.mark.parametrize("v", [2, 3])
@pytest.mark.parametrize(("pack", "trials"), [(bytes, 150), (hatanaka.rnx2crx, 80)])
def test_a_damaged_line_gives_no_wrong_value(v, pack, trials):
    whole, lines = read_observations(varied_file(v)), pack(varied_file(v)).splitlines()
    rng, read = random.Random(v), 0
    for _ in range(trials):
        at = rng.randrange(len(lines))
        instead = damaged(lines[at], rng, fixed_width=pack is bytes)
        obs = outcome(b"\n".join([*lines[:at], *instead, *lines[at + 1 :], b""]))
        if obs is None:
            continue
        read += 1
        cells = np.ix_(
            whole.indexes["time"].get_indexer(obs.time), whole.indexes["sv"].get_indexer(obs.sv)
        )
        assert min(cells[0].min(), cells[1].min()) >= 0
        # A Hatanaka line that has lost its flags says, quite validly, that they did not change.
        for name in (name for name in obs if pack is bytes or "lli" not in name):
            found = obs[name].values
            assert_array_equal(
                found[np.isfinite(found)], whole[name].values[cells][np.isfinite(found)]
            )
        assert obs.sizes["time"] == 8 or obs.warnings
        assert obs.sizes["time"] >= 6 or pack is not bytes
    assert read > trials / 2
