"""Station names, RINEX 3 signal codes, and the joining of pieces into a day."""

import pickle
from datetime import date

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from gnsscore.errors import DataError
from gnsscore.formats import join_pieces, read_observations, standard_signals
from gnsscore.formats.observations import dataset
from gnsscore.formats.observations.station import station_aliases, station_id
from tests.support.rinex import (
    POSITION_M,
    epoch,
    event,
    header,
    record,
    row,
    seconds,
    text,
    varied_file,
)

DAY = date(2021, 3, 4)


@pytest.mark.parametrize(
    ("marker", "number", "file", "expected"),
    [
        ("ONSA00SWE", "10402M004", "anything", ("ONSA",)),
        ("Onsala", "", "a/ONSA00SWE_R_20210630000_01D_30S_MO.crx.gz", ("ONSA",)),
        ("DELFT-16", "", "DELF063A15.21D.Z", ("DELF",)),
        ("onsa", "", "pots0630.21o", ("ONSA", "POTS")),
        ("0777", "MUST", "<bytes>", ("MUST", "0777")),
        ("0777", "MUST", "must063w.21o", ("MUST", "0777")),
        ("2578", "", "z.zip/257800DEU_S_20210630000_01D_15S_MO.crx", ("2578",)),
        ("BASE", "", "roof0630.21o", ("ROOF",)),
        ("Pillar 7", "", "survey.obs", ("PILLAR7", "PILL")),
        ("", "", "roof.obs", ("ROOF",)),
        ("../../x", "", "<bytes>", ("X",)),
    ],
)
def test_station_names(marker, number, file, expected):
    assert station_aliases(marker, number, file) == expected


def test_typed_station_names():
    assert {station_id(typed) for typed in (" onsa ", "ONSA", "onsa00swe")} == {"ONSA"}


def standard(*parts):
    return standard_signals(read_observations(text(*parts)))


def signals(obs, sv):
    cells = {name: obs[name].sel(sv=sv).item() for name in obs}
    return {name: value for name, value in cells.items() if np.isfinite(value)}


def test_rinex_2_codes_by_system_and_satellite():
    types = ["C1", "P1", "L1", "C2", "P2", "L2", "C5", "L5"]
    rows = {
        "G01": [1, 2, 3, 4, 5, 6, 7, 8],
        "G02": [1, None, 3, 4, None, 6, None, None],
        "G03": [None, 2, 3, None, 5, 6, None, None],
        "R01": [1, 2, 3, None, 5, 6, None, None],
        "E01": [1, None, 3, None, None, None, 7, 8],
    }
    obs = standard(header(2, types=types, systems="GRE"), epoch(2, 0, rows))
    gps = ["C1C", "C1W", "L1C", "C2X", "C2W", "L2W", "C5X", "L5X"]
    assert signals(obs, "G01") == dict(zip(gps, range(1, 9), strict=True))
    assert signals(obs, "G02") == {"C1C": 1, "L1C": 3, "C2X": 4, "L2X": 6}
    assert signals(obs, "G03") == {"C1W": 2, "L1W": 3, "C2W": 5, "L2W": 6}
    assert signals(obs, "R01") == {"C1C": 1, "C1P": 2, "L1C": 3, "C2P": 5, "L2P": 6}
    assert signals(obs, "E01") == {"C1X": 1, "L1X": 3, "C5X": 7, "L5X": 8}
    xr.testing.assert_identical(standard_signals(obs), obs)


@pytest.mark.parametrize(("version", "mixed"), [(3.02, "C2X"), (3.04, "C1X")])
def test_beidou_b1_moves_to_band_2(version, mixed):
    rows = {"C01": [1, (2, 1), 3], "E01": [None, None, 4]}
    obs = standard(header(version, types=["C1I", "L1I", "C1X"], systems="CE"), epoch(3, 0, rows))
    assert signals(obs, "C01") == {"C2I": 1, "L2I": 2, "L2Illi": 1, mixed: 3}
    assert signals(obs, "E01") == {"C1X": 4}


def test_wavelength_factors_become_the_half_cycle_bit():
    def rows(indicator):
        return {sv: [1, 2, (3, indicator), 4] for sv in ("G01", "G02")}

    obs = standard(
        header(2, record("     1     2     1   G 2", "WAVELENGTH FACT L1/2")),
        epoch(2, 0, rows(4)),
        epoch(2, 30, rows(3)),
        event(2, 4, record("     1     1", "WAVELENGTH FACT L1/2")),
        epoch(2, 60, rows(5)),
    )
    assert_array_equal(obs.L2Wlli, [[0, 2], [3, 1], [1, 1]])
    assert obs.L1Clli.isnull().all()


def piece(name, times, seed, sv="G01", **options):
    body = [epoch(3, second, {sv: row(seed)}) for second in times]
    return read_observations(text(header(3, **options), *body), name=name)


def test_overlapping_duplicate_and_unordered_pieces():
    late, early = piece("b", [60, 90], 2, "G02"), piece("a", [0, 30, 60], 1)
    day = join_pieces([late, early, piece("c", [30], 3), late], DAY)
    assert seconds(day) == [0, 30, 60, 90]
    assert_array_equal(day.C2W - 21e6, [[1, np.nan], [1, np.nan], [1, 2], [np.nan, 2]])
    assert (day.interval, len(day.setups)) == (30, 1)
    assert [(line.code, line.subject) for line in day.warnings] == [("copies-disagree", "c")]


def test_midnight_belongs_to_the_next_day():
    days = piece("a", [-30, -0.001, 30, 86_370, 86_399.999], 1)
    assert seconds(join_pieces([days], DAY)) == [-0.001, 30, 86_370]
    assert seconds(join_pieces([piece("a", [0, 86_400], 1)], DAY)) == [0]


def test_values_stay_with_their_own_time_tag():
    day = join_pieces([piece("a", [0, 30], 1), piece("b", [30.001], 2, "G02")], DAY)
    assert seconds(day) == [0, 30]
    assert day.C2W.sel(sv="G02").isnull().all()


def test_pieces_of_two_versions_and_two_antennas():
    old = standard(header(2), epoch(2, 0, {"G01": row(1)}))
    new = standard(
        header(3, record(f"{'':20}NEWANT", "ANT # / TYPE")), epoch(3, 30, {"G01": row(2)})
    )
    day = join_pieces([new, old], DAY)
    assert_array_equal(day.C2W - 21e6, [[1], [2]])
    assert [(s["start"][-2:], s["antenna"][:3]) for s in day.setups] == [
        ("00", "FIR"),
        ("30", "NEW"),
    ]


def test_another_site_under_the_same_name_is_left_out():
    far = piece("far", [60], 2, position=[POSITION_M[0], 310_000, POSITION_M[2]])
    day = join_pieces([far, piece("near", [0, 30], 1)], DAY)
    assert (seconds(day), day.position) == ([0, 30], POSITION_M)
    assert day.warnings[0].startswith(
        "far: 1 epoch(s) from 2021-03-04T00:01:00 are of another site"
    )


def test_moving_and_new_occupations_are_left_out():
    at = [epoch(3, 30 * n, {"G01": row(n)}) for n in range(4)]
    new_site = event(3, 3, record("BETA", "MARKER NAME"))
    day = join_pieces([standard(header(3), *at[:2], event(3, 2), at[2], new_site, at[3])], DAY)
    assert seconds(day) == [0, 30]
    assert "moving antenna" in day.warnings[0]
    assert "another site ('BETA')" in day.warnings[1]


def test_no_epochs_on_the_day():
    with pytest.raises(DataError, match="a: no epochs on 2021-03-05"):
        join_pieces([piece("a", [0], 1)], date(2021, 3, 5))


@pytest.mark.parametrize("v", [2, 3])
def test_large_tables_are_packed_and_behave_alike(v, monkeypatch):
    def day():
        files = [varied_file(v, start_s=start, seed=start) for start in (0, 180)]
        return join_pieces([standard_signals(read_observations(file)) for file in files], DAY)

    plain = day()
    monkeypatch.setattr(dataset, "MAX_PLAIN_CELLS", 10)
    packed = day()
    assert not isinstance(packed.C1C.variable._data, np.ndarray)
    for choice in ({"sv": 3}, {"time": 2}, {"time": 1, "sv": 2}, {"time": [5, 1], "sv": [9, 2, 2]}):
        xr.testing.assert_identical(packed.isel(choice), plain.isel(choice))
    xr.testing.assert_identical(pickle.loads(pickle.dumps(packed)), plain)
    packed.C1C[0, 0] = 7
    assert packed.C1C[0, 0] == 7
