"""Stations that share their first four characters, in queries, comparisons and exports."""

from datetime import date

import pytest

import gnssbias as gb
from gnsscore.compare.stations import pair_stations
from gnsscore.export.files import export_day
from gnsscore.formats.observations.identity import StationIdentity
from storage.store.manifest import StationRecord
from storage.store.sites import StoredSites
from tests.support import product_files as made
from tests.support.stores import bias_table, new_store, put_day

FIRST, SECOND = date(2024, 3, 1), date(2024, 3, 2)
SATELLITES = {"G01": 1.0, "G02": -3.0, "G03": 2.0}
SWISS, DUTCH = 5.0, -7.0
ALIASES = {"SAME": ["SAME00CHE"], "SAME00NLD": []}


@pytest.fixture
def store(tmp_path):
    """SAME is the Swiss station, and on the second day only the Dutch one has data."""
    objects = new_store(tmp_path / "store.zarr")
    for day, values in {
        FIRST: {"SAME": SWISS, "SAME00NLD": DUTCH},
        SECOND: {"SAME00NLD": DUTCH},
    }.items():
        stations = {name: StationRecord(aliases=ALIASES[name]) for name in values}
        put_day(objects, day, bias_table(day, SATELLITES, values), stations=stations)
    return tmp_path / "store.zarr"


@pytest.mark.parametrize(
    ("ours", "theirs", "pairs", "ambiguous"),
    [
        ({"ONSA": []}, ["ONSA00SWE"], {"ONSA": "ONSA00SWE"}, []),
        ({"ONSA": []}, ["ONSA00SWE", "ONSA10SWE"], {}, ["ONSA"]),
        ({"ONSA": ["ONSA10SWE"]}, ["ONSA00SWE", "ONSA10SWE"], {"ONSA": "ONSA10SWE"}, []),
        ({"ONSA": ["ONSA10SWE"]}, ["ONSA00SWE"], {}, []),
        ({"ONSA": ["ONSA00XXX"]}, ["ONSA00SWE"], {"ONSA": "ONSA00SWE"}, []),
        ({"ROOF": ["ONSA00SWE"]}, ["ONSA"], {"ROOF": "ONSA"}, []),
        (ALIASES, ["SAME"], {}, ["SAME", "SAME00NLD"]),
        (ALIASES, ["SAME00NLD"], {"SAME00NLD": "SAME00NLD"}, []),
        (ALIASES, ["SAME", "SAME00NLD"], {"SAME": "SAME", "SAME00NLD": "SAME00NLD"}, []),
        ({"SAME": [], "SAMEX3F9A": []}, ["SAME"], {}, ["SAME", "SAMEX3F9A"]),
    ],
)
def test_stations_are_paired_only_where_there_is_no_doubt(ours, theirs, pairs, ambiguous):
    found = pair_stations(ours, theirs)
    assert (found.published, list(found.ambiguous)) == (pairs, ambiguous)


def test_a_name_selects_its_own_station(store):
    def values(name):
        return set(gb.query(store, "dcb", station=name).value_ns.round(6))

    assert values("same") == values("SAME00CHE") == {SWISS}
    assert values("same00nld") == {DUTCH}
    with pytest.raises(gb.DataError):
        values("SAME00GBR")


def test_a_shared_id_selects_each_namesake_in_rows_of_its_own(tmp_path):
    objects, values = new_store(tmp_path), {"SAME00CHE": SWISS, "SAME00NLD": DUTCH}
    put_day(objects, FIRST, bias_table(FIRST, SATELLITES, values))
    sites = {name: StationIdentity((name, "SAME"), long_name=name) for name in values}
    StoredSites(objects, is_writable=True).update(lambda _: sites)
    table = gb.query(tmp_path, "dcb", station="same")
    assert dict(zip(table.station, table.value_ns, strict=True)) == values


def receivers(comparison):
    rows = comparison.code_bias_differences.query("station != ''")
    return dict(zip(rows.station, rows.difference_ns.round(6), strict=True))


def test_a_published_id_is_given_to_neither_namesake(store):
    with pytest.warns(gb.NoticeWarning, match="may be another station"):
        comparison = gb.compare(store, bias_table(FIRST, SATELLITES, {"SAME": SWISS}))
    assert receivers(comparison) == {}
    assert {notice.code for notice in comparison.notices} == {"ambiguous-station"}


def test_published_long_names_find_their_stations_and_one_can_be_excluded(store):
    published = bias_table(FIRST, SATELLITES, {"SAME00CHE": SWISS - 1, "SAME00NLD": DUTCH - 2})
    assert receivers(gb.compare(store, published)) == {"SAME": 1.0, "SAME00NLD": 2.0}
    assert receivers(gb.compare(store, published, exclude="same00che")) == {"SAME00NLD": 2.0}
    assert receivers(gb.compare(store, published, exclude="SAME00NLD")) == {"SAME": 1.0}


@pytest.mark.parametrize("kind", ["bias-sinex", "code-dcb"])
def test_an_export_gives_no_station_its_namesakes_name(store, tmp_path, kind):
    tables = [gb.read(path) for path in gb.export(store, kind, tmp_path)]
    listed = [dict(zip(t.station.values, t.value_ns.values, strict=True)) for t in tables]
    assert [{name: ns for name, ns in day.items() if name} for day in listed] == [
        {"SAME": SWISS, "SAME00NLD": DUTCH},
        {"SAME00NLD": DUTCH},
    ]


def test_the_four_character_field_of_ionex_is_blank_for_a_namesake():
    biases = made.table(made.dsbs(SATELLITES | {"SAME00NLD G": DUTCH, "ONSA00SWE G": 1.0}))
    products = {"maps": made.maps(), "dcb": biases}
    ((_, content),) = export_day("ionex", made.DAY, products, stations=["SAME"])
    lines = [line for line in content.decode().splitlines() if "STATION / BIAS" in line]
    assert [(line[6:10], line[11:20].strip()) for line in lines] == [
        ("ONSA", ""),
        ("    ", "SAME00NLD"),
    ]
