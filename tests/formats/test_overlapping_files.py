"""Copies of the same data count once, and a stated rule decides between those that disagree."""

import re
from itertools import permutations

import numpy as np
import pytest
import xarray as xr

from gnsscore.formats import join_pieces, read_observations, standard_signals
from gnsscore.preprocess.settings import PreprocessSettings
from tasks.station import Recipe, preprocess_files, preprocess_pieces
from tests.support.station_files import DAY, HOUR, SIMULATION, rinex

RECIPE = Recipe(PreprocessSettings(), "native")


def joined(**files):
    pieces = [standard_signals(read_observations(data, name=name)) for name, data in files.items()]
    return join_pieces(pieces, DAY)


def codes(obs):
    return [(notice.code, notice.subject) for notice in obs.attrs["warnings"]]


def civil_l2(obs):
    """RINEX 3 calls it 2L, and a reader of RINEX 2 can only guess 2X."""
    return obs[["C1C", "L1C", "C2W", "L2W"]].rename(C2W="C2L", L2W="L2L")


def as_rinex_2(obs):
    obs = civil_l2(obs).rename(C1C="C1", L1C="L1", C2L="C2", L2L="L2")
    obs.attrs["setups"] = [{**obs.attrs["setups"][0], "receiver": "SPELT OTHERWISE"}]
    return obs.assign(L2=obs.L2 + 7.25)


def biased(obs):
    return obs.assign(C2W=obs.C2W + 3)


def test_rinex_2_beside_rinex_3_gives_the_station_day_of_rinex_3_alone():
    new, old = rinex("HOME", change=civil_l2), rinex("HOME", change=as_rinex_2)
    products = SIMULATION.products(DAY)
    alone = preprocess_files("SAME", DAY, [("z", new)], products, RECIPE)
    both = preprocess_files("SAME", DAY, [("a", old), ("z", new)], products, RECIPE)
    xr.testing.assert_equal(both, alone)
    assert set(codes(both)) - set(codes(alone)) == {("duplicate-file", "a")}
    datasets = [read_observations(old, name="a"), read_observations(new, name="z")]
    xr.testing.assert_equal(preprocess_pieces("SAME", DAY, datasets, products, RECIPE), alone)


def test_rinex_2_completes_a_shorter_rinex_3_file_under_its_names_and_receiver():
    whole = joined(new=rinex("HOME", change=civil_l2))
    day = joined(
        old=rinex("HOME", change=as_rinex_2), new=rinex("HOME", rows=slice(HOUR), change=civil_l2)
    )
    assert set(day.data_vars) >= {"C2L", "L2L"}
    assert not {"C2X", "L2X"} & set(day.data_vars)
    xr.testing.assert_equal(day.C2L, whole.C2L)
    assert (day.setups, codes(day)) == (whole.setups, [])


def test_copies_that_agree_fill_each_others_gaps():
    rows = np.arange(2 * HOUR)
    day = joined(a=rinex("HOME", rows=rows != 5), b=rinex("HOME", rows=rows // 3 != 7, serial="x"))
    whole = joined(whole=rinex("HOME"))
    xr.testing.assert_equal(day, whole)
    assert (day.setups, codes(day)) == (whole.setups, [])


def test_neither_names_nor_order_decide_between_copies_that_disagree():
    contents = [rinex("HOME"), rinex("HOME", change=biased)]
    winners = set()
    for names in permutations("ab"):
        for order in permutations(range(2)):
            day = joined(**{names[n]: contents[n] for n in order})
            (notice,) = day.warnings
            loser, winner = notice.subject, day.filename
            assert (notice.code, {loser, winner}) == ("copies-disagree", {"a", "b"})
            assert "C2W of system G by 3.00 m or 10.0 ns" in notice.text
            assert notice.text.startswith(f"disagrees with {winner} (")
            assert "that file is used instead, because a checksum" in notice.text
            xr.testing.assert_equal(day, joined(alone=contents[names.index(winner)]))
            winners.add(names.index(winner))
    assert len(winners) == 1


@pytest.mark.parametrize(
    ("standard", "other"),
    [
        ("same0610.24o", "aaaa0610.24o"),
        ("same0610.24o", "same0600.24o"),
        ("same0610.24o", "same0610.24o.bak"),
        ("z/SAME00NLD_R_20240610000_01D_03M_GO.rnx", "copy"),
    ],
)
def test_of_equal_rivals_the_one_with_the_standard_name_is_used(standard, other):
    for own, its in permutations([rinex("HOME"), rinex("HOME", change=biased)]):
        day = joined(**{standard: own, other: its})
        xr.testing.assert_equal(day, joined(alone=own))
        assert codes(day) == [("copies-disagree", other)]
        assert day.warnings[0].endswith("because it has the standard name of its station and day")


@pytest.mark.parametrize(("epochs", "used"), [(5, "old"), (HOUR + 1, "new")])
def test_a_scrap_of_rinex_3_that_disagrees_does_not_cost_the_day(epochs, used):
    def as_p2(obs):
        return obs[["C1C", "L1C", "C2W", "L2W"]].rename(C1C="C1", L1C="L1", C2W="P2", L2W="L2")

    new = rinex("HOME", rows=slice(epochs), change=biased)
    files = {"old": rinex("HOME", change=as_p2), "new": new}
    day = joined(**files)
    xr.testing.assert_equal(day, joined(alone=files[used]))
    assert codes(day) == [("copies-disagree", name) for name in files if name != used]


def test_a_biased_copy_adds_no_epoch_to_the_longer_file():
    longer = rinex("HOME", rows=slice(30))
    day = joined(a=rinex("HOME", rows=slice(15, None), change=biased), b=longer)
    xr.testing.assert_equal(day, joined(b=longer))
    assert codes(day) == [("copies-disagree", "a")]


def test_a_second_receiver_is_never_joined():
    own = rinex("HOME", rows=slice(30))
    day = joined(own=own, other=rinex("TWIN", rows=slice(15, None)))
    xr.testing.assert_equal(day, joined(own=own))
    assert codes(day) == [("another-receiver", "other")]


def test_a_swap_to_a_receiver_of_the_same_type_begins_a_setup():
    day = joined(
        old=rinex("HOME", rows=slice(HOUR + 1)),
        new=rinex("TWIN", rows=slice(HOUR, None), serial="2"),
    )
    assert [setup["start"][11:16] for setup in day.setups] == ["00:00", "01:03"]
    assert (day.sizes["time"], codes(day)) == (2 * HOUR, [])


def test_blank_tracking_modes_are_read_as_in_rinex_2():
    named = rinex("HOME", change=civil_l2)
    header, body = named.split(b"END OF HEADER")
    blank = re.sub(rb"\b([CL][12])[CL]\b", rb"\1 ", header) + b"END OF HEADER" + body
    day, expected = joined(file=blank), joined(file=named).rename(C2L="C2X", L2L="L2X")
    for signal in ("C1C", "L1C", "C2X", "L2X"):
        xr.testing.assert_equal(day[signal], expected[signal])
    assert codes(day) == [("blank-tracking-mode", "file")]


@pytest.mark.parametrize("pieces", [[slice(None)], [slice(HOUR), slice(HOUR, None)]])
def test_a_joined_day_can_be_saved(tmp_path, pieces):
    day = joined(**{f"file{n}": rinex("HOME", rows=rows) for n, rows in enumerate(pieces)})
    day.to_netcdf(tmp_path / "day.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "day.nc"), day)
