"""Which files are one station, and the name that it has on every day of a store."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
from pydantic import ValidationError

from flows.planner import Planner
from flows.settings import Settings
from flows.settings_loader import load_settings
from gnsscore.formats import read_observations
from gnsscore.formats.observations.identity import StationIdentity
from gnsscore.formats.observations.station import resolve_station
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.stations.datasets import group_observations
from gnsscore.stations.naming import assign_names, updated_sites
from storage.catalog import commit_if_new
from storage.settings import StorageSettings
from storage.sources.probe import Probe
from storage.sources.search import Sources
from storage.station_list import station_names
from storage.store.manifest import FileRecord, Manifest, StationRecord
from storage.store.objects import DiskObjects, open_objects
from storage.store.results import DayFolder
from storage.store.sites import REGISTER, StoredSites, station_aliases
from tasks.station import Recipe, StationJob, process_station
from tests.support.station_files import DAY, HOUR, NEXT_DAY, SIMULATION, rinex
from tests.support.tiny_files import write_tree

FIRST, SECOND = slice(0, HOUR), slice(HOUR, None)
MADE_UP = "SAMEX[0-9A-F]{4}"


def long_name(station, day=DAY):
    return f"{station}_R_{day:%Y%j}0000_01D_03M_GO.rnx"


@pytest.fixture
def store(tmp_path):
    return DiskObjects(str(tmp_path / "store"))


@pytest.fixture
def search(tmp_path, settings, orbits):
    """Searches a folder of its own for these files, and gives each station's file paths."""
    folders = (tmp_path / f"folder-{letter}" for letter in "abcdefgh")

    def stations(files, day=DAY, wanted=None, store=None, **changes):
        folder = write_tree(next(folders), files)
        sources = Sources(settings(**changes), observations=[folder], products=[orbits])
        found = sources.observations(day, wanted, store and StoredSites(store, True))
        stations.problems = found.problems
        return {
            name: sorted(file.url.removeprefix(f"{folder}/") for file in files)
            for name, files in found.stations.items()
        }

    return stations


@pytest.mark.parametrize(
    ("other", "name"), [("AWAY", "SAME00CHE"), ("NEAR", "SAME10NLD"), ("TWIN", "SAME01NLD")]
)
def test_long_names_of_one_id_are_two_stations_and_select_only_their_own(search, other, name):
    own, its = long_name("SAME00NLD"), long_name(name)
    files = {own: rinex("HOME", rows=FIRST), its: rinex(other, rows=SECOND)}
    assert search(files) == search(files, wanted=["same"]) == {"SAME00NLD": [own], name: [its]}
    assert search(files, wanted=[name.lower()]) == {name: [its]}
    assert [problem.code for problem in search.problems] == ["shared-name"]
    assert search({own: files[own]}, wanted=["SAME00NLD"]) == {"SAME": [own]}
    assert search({own: files[own]}, wanted=[name]) == {}
    assert [(each.code, each.station) for each in search.problems] == [("no-file", name)]


def test_a_shared_marker_name_gives_way_to_the_file_names_or_keeps_its_number(search):
    files = {"aaaa0610.24o": rinex("HOME", "SEPT"), "bbbb0610.24o": rinex("AWAY", "SEPT")}
    assert search(files) == {"AAAA": ["aaaa0610.24o"], "BBBB": ["bbbb0610.24o"]}
    assert search(files, wanted=["bbbb"]) == {"BBBB": ["bbbb0610.24o"]}
    files = {long_name(name): rinex("HOME", "SEPT") for name in ("SAME00NLD", "SAME01NLD")}
    assert list(search(files, wanted=["same01nld"])) == ["SAME01NLD"]
    files = {"north": rinex("HOME", "Station_001"), "south": rinex("TWIN", "Station_002")}
    assert search(files) == {"STATIO001": ["north"], "STATIO002": ["south"]}
    assert search(files, wanted=["Station_002"]) == {"STATIO002": ["south"]}


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (("HOME", {"rows": FIRST}), ("NEAR", {"rows": SECOND})),
        (("HOME", {"rows": FIRST, "position": None}), ("NEAR", {"rows": SECOND, "position": None})),
        (("HOME", {}), ("AWAY", {"position": "HOME"})),
        (("HOME", {}), ("TWIN", {})),
        (("HOME", {}), ("TWIN", {"rows": SECOND})),
        (
            ("HOME", {"rows": slice(0, None, 2)}),
            ("TWIN", {"rows": slice(1, None, 2), "serial": "2"}),
        ),
    ],
    ids=["in turn", "no positions", "copied header", "one antenna", "later", "no common epoch"],
)
def test_two_receivers_of_one_name_stay_apart(search, one, other):
    files = {"a": rinex(one[0], **one[1]), "b": rinex(other[0], **other[1])}
    found = search(files)
    assert sorted(found.values()) == [["a"], ["b"]]
    assert all(re.fullmatch(MADE_UP, name) for name in found)
    datasets = [read_observations(content, name=name) for name, content in files.items()]
    groups = group_observations(datasets, SIMULATION.products(DAY))
    assert sorted([obs.filename for obs in group] for group in groups.values()) == [["a"], ["b"]]


@pytest.mark.parametrize(
    ("station", "header"),
    [
        ("TWIN", {"rows": SECOND, "serial": "2"}),
        ("TWIN", {"rows": slice(HOUR - 1, None), "serial": "2"}),
        ("HOME", {"rows": SECOND, "position": 40.0}),
        ("HOME", {"rows": SECOND, "position": None}),
        ("HOME", {"rows": SECOND, "position": "AWAY"}),
        ("HOME", {"serial": "spelt otherwise"}),
    ],
    ids=["swap", "swap at one epoch", "wobble", "no position", "wrong position", "copy"],
)
def test_pieces_of_one_station_stay_together(search, station, header):
    files = {"a": rinex("HOME", rows=FIRST), "b": rinex(station, **header)}
    assert search(files) == {"SAME": ["a", "b"]}
    assert search.problems == []


def test_a_second_receiver_that_starts_later_is_no_swap(search):
    files = {
        "z1": rinex("HOME", rows=FIRST),
        "z2": rinex("HOME", rows=SECOND),
        "a2": rinex("TWIN", rows=SECOND, serial="2"),
    }
    assert sorted(search(files).values()) == [["a2"], ["z1", "z2"]]


def test_a_renamed_copy_without_an_id_in_its_header_is_no_further_station(search):
    for marker in ("DELFT-16", ""):
        content = rinex("HOME", marker)
        found = search({"delf0610.24o": content, "backup.obs": content})
        assert found == {"DELF": ["backup.obs", "delf0610.24o"]}


@pytest.mark.parametrize("position", ["true", None])
def test_a_name_keeps_its_site_when_only_the_namesake_has_data(search, store, position):
    def name_of(station, day):
        (name,) = search({"file": rinex(station, day=day, position=position)}, day, store=store)
        return name

    assert name_of("HOME", DAY) == "SAME"
    other = name_of("NEAR", NEXT_DAY)
    assert re.fullmatch(MADE_UP, other)
    assert (name_of("NEAR", DAY), name_of("HOME", NEXT_DAY)) == (other, "SAME")
    files = {"home": rinex("HOME", position=position), "near": rinex("NEAR", position=position)}
    assert search(files, wanted=[other], store=store) == {other: ["near"]}


def test_a_corrected_header_and_a_new_receiver_keep_the_name(search, store):
    assert list(search({"file": rinex("HOME", position=280.0)}, store=store)) == ["SAME"]
    later = {long_name("SAME00NLD", NEXT_DAY): rinex("TWIN", day=NEXT_DAY, serial="2")}
    assert list(search(later, NEXT_DAY, store=store)) == ["SAME"]
    aliases = station_aliases(store)
    assert [resolve_station(name, aliases) for name in ("same00nld", "same00che")] == [["SAME"], []]


@pytest.mark.parametrize(
    ("before", "after", "name", "codes"),
    [
        (("same0610.24o", "SAME"), ("same0620.24o", "NEWN"), "SAME", ["renamed-marker"]),
        (("same0610.24o", "OLDN"), ("same0620.24o", "SAME"), "OLDN", ["renamed-marker"]),
        (("file", "Observatory"), ("file", "Observatory roof"), "OBSERVATO", []),
        (("file", "SAME00XXX"), ("file", "SAME10GBR"), "SAME", []),
    ],
)
def test_a_renamed_marker_stays_one_station(search, store, before, after, name, codes):
    assert list(search({before[0]: rinex("HOME", before[1])}, store=store)) == [name]
    files = {after[0]: rinex("HOME", after[1], NEXT_DAY)}
    for wanted in (None, [name], [after[1]]):
        assert list(search(files, NEXT_DAY, wanted, store)) == [name]
        assert [problem.code for problem in search.problems] == codes
    assert list(search(files, NEXT_DAY, store=store, rename={after[1]: "MINE"})) == ["MINE"]


@pytest.mark.parametrize(("station", "serial"), [("TWIN", "2"), ("NEAR", "1")])
def test_a_misnamed_file_of_a_neighbour_keeps_the_id_of_its_header(search, store, station, serial):
    assert list(search({"same0610.24o": rinex("HOME")}, store=store)) == ["SAME"]
    files = {"same0620.24o": rinex(station, "NEXT", NEXT_DAY, serial=serial)}
    assert list(search(files, NEXT_DAY, store=store)) == ["NEXT"]


def test_a_copy_under_a_factory_marker_counts_once_but_a_second_receiver_does_not(search):
    files = {long_name("SAME00NLD"): rinex("HOME"), "same0610.24o": rinex("HOME", "SEPT")}
    assert search(files) == {"SAME": sorted(files)}
    assert list(search(files | {"same0610.24o": rinex("TWIN", "SEPT")})) == ["SAME", "SEPT"]


def test_receivers_without_serial_numbers_under_one_marker_go_by_their_file_names(search):
    files = {
        "aaaa061a.24o": rinex("HOME", "SEPT", rows=FIRST, serial=""),
        "bbbb061b.24o": rinex("TWIN", "SEPT", rows=SECOND, serial=""),
    }
    assert list(search(files)) == ["AAAA", "BBBB"]
    biased = rinex("HOME", "SEPT", rows=FIRST, serial="", change=lambda o: o.assign(C2W=o.C2W + 3))
    assert list(search(files | {"bbbb061b.24o": biased})) == ["SEPT"]


def test_a_newcomer_with_a_copied_header_does_not_take_the_name(search, store):
    assert list(search({"first": rinex("HOME")}, store=store)) == ["SAME"]
    files = {"first": rinex("AWAY", day=NEXT_DAY, position="HOME")}
    files["other"] = rinex("HOME", day=NEXT_DAY)
    assert search(files, NEXT_DAY, store=store)["SAME"] == ["other"]


def test_a_new_station_is_placed_by_its_first_and_last_piece_alone(search, store, monkeypatch):
    placed, measure = [], Probe._measure
    monkeypatch.setattr(Probe, "_measure", lambda p, f: placed.append(f.name) or measure(p, f))
    files = {f"piece{n}": rinex("HOME", rows=slice(10 * n, 10 * n + 10)) for n in range(4)}
    assert search(files, store=store) == {"SAME": list(files)}
    assert placed == ["piece0", "piece3"]
    assert StoredSites(store, False).sites["SAME"].is_measured


def test_receivers_on_one_antenna_keep_their_names_alone_and_in_turns(search, store):
    both = search({"a": rinex("HOME"), "b": rinex("TWIN", serial="2")}, store=store)
    first, second = sorted(both, key=both.get)
    alone = {"a": rinex("TWIN", day=NEXT_DAY, serial="2")}
    assert search(alone, NEXT_DAY, store=store) == {second: ["a"]}
    in_turns = {"x": rinex("TWIN", rows=FIRST, serial="2"), "y": rinex("HOME", rows=SECOND)}
    assert search(in_turns, store=store) == {first: ["y"], second: ["x"]}


def commit(store, day, stations):
    made = {"campaign": "test", "run": "test", "created": datetime.now(UTC), "software": ""}
    commit_if_new(store, Manifest(day=day, stations=stations, **made))


@pytest.mark.parametrize("register", [None, b'{"stations": {"SAME": {"ali'])
def test_a_store_without_a_readable_register_keeps_its_names(search, store, register):
    folder = DayFolder.prepare(store, DAY)
    path = folder.new_path("station-SAME", "key")
    store.put({f"{path}/zarr.json": b"{}"} | ({REGISTER: register} if register else {}))
    file = FileRecord(name="same0610.24o", url="same0610.24o", fingerprint="")
    position_m = SIMULATION.position_m("HOME").tolist()
    commit(store, DAY, {"SAME": StationRecord(files=[file], path=path, position_ecef_m=position_m)})
    away = {long_name("SAME00CHE", NEXT_DAY): rinex("AWAY", day=NEXT_DAY)}
    assert list(search(away, NEXT_DAY, store=store)) == ["SAME00CHE"]
    assert list(search({"file": rinex("HOME", day=NEXT_DAY)}, NEXT_DAY, store=store)) == ["SAME"]


@pytest.mark.parametrize("place", ["disk", "s3"])
def test_runs_at_once_never_give_one_name_to_two_sites(store, place, request):
    if place == "s3":
        store = open_objects(f"{request.getfixturevalue('s3').bucket()}/store", StorageSettings())

    def register(number):
        station = StationIdentity(("SAME",), position_m=(6.4e6, 1e4 * number, 0.0))
        sites = StoredSites(store, True)
        sites.update(lambda known: updated_sites(known, assign_names([station], known), [station]))
        (name,) = assign_names([station], sites.sites)
        return name

    dead = {"purpose": "naming", "host": "elsewhere", "pid": 1, "renewed": 0}
    store.put({"leases/naming_killed.json": json.dumps(dead).encode()})
    with ThreadPoolExecutor(6) as threads:
        names = list(threads.map(register, range(6)))
    assert len(set(names)) == 6
    assert sorted(names) == sorted(StoredSites(store, False).sites)


def test_a_stale_header_at_a_new_site_is_refused_and_then_named(tmp_path, store, orbits, settings):
    files = {"first": rinex("HOME"), "moved": rinex("AWAY", day=NEXT_DAY, position="HOME")}
    run = Settings(obs=[write_tree(tmp_path / "obs", files)], products=[orbits], sources=settings())

    def process(day):
        inputs = Planner(run, store, "test").plan(day).inputs
        ((name, files),) = inputs.stations.items()
        recipe, folder = Recipe(PreprocessSettings(), "native"), DayFolder.prepare(store, day)
        job = StationJob(name, files, "key", [], recipe, inputs.source_settings, folder)
        record = process_station(job, SIMULATION.products(day))
        commit(store, day, {name: record})
        return name, record.dropped and record.dropped.code

    assert process(DAY) == ("SAME", None)
    assert process(NEXT_DAY) == ("SAME", "another-site")
    name, dropped = process(NEXT_DAY)
    assert re.fullmatch(MADE_UP, name)
    assert dropped is None
    assert process(NEXT_DAY) == (name, None)


def test_a_dry_run_writes_no_register(tmp_path, store, orbits, settings):
    obs = write_tree(tmp_path / "obs", {"file": rinex("HOME")})
    run = Settings(obs=[obs], products=[orbits], sources=settings(), dry_run=True)
    assert list(Planner(run, store, "test").plan(DAY).inputs.stations) == ["SAME"]
    assert store.children("") == []


def test_stations_are_renamed_by_name_or_by_path(search, store):
    swiss, dutch = f"ch/{long_name('SAME00CHE')}", f"nl/{long_name('SAME00NLD')}"
    files = {swiss: rinex("AWAY"), dutch: rinex("HOME")}
    assert list(search(files, store=store)) == ["SAME00CHE", "SAME00NLD"]
    for rename in ({"same00che": "zimm"}, {"CH/*.rnx": "ZIMM"}):
        assert search(files, store=store, rename=rename) == {"SAME00NLD": [dutch], "ZIMM": [swiss]}
        assert search(files, wanted=["zimm"], store=store, rename=rename) == {"ZIMM": [swiss]}
    # The name is taken, and stays with its site.
    assert search(files, store=store, rename={"SAME00NLD": "ZIMM"})["SAME00CHE"] == [swiss]
    assert "ZIMM" not in search(files, store=store, rename={"SAME00NLD": "ZIMM"})


def test_a_renamed_long_name_leaves_a_later_namesake_alone(search, store):
    options = {"store": store, "rename": {"SAME00NLD": "DUTC"}}
    assert list(search({long_name("SAME00NLD"): rinex("HOME")}, **options)) == ["DUTC"]
    files = {"away": rinex("AWAY", day=NEXT_DAY)}
    assert list(search(files, NEXT_DAY, **options)) == ["SAME"]
    files["home"] = rinex("HOME", day=NEXT_DAY)
    assert search(files, NEXT_DAY, **options) == {"DUTC": ["home"], "SAME": ["away"]}


@pytest.mark.parametrize(
    "content",
    [
        "onsa\nmo\u0308ll\n".encode(),
        "sep=;\r\nONSA;MÖLL\r\n".encode("utf-8-sig"),
        'sep=,\r\n"ONSA","MÖLL"\r\n'.encode("utf-16"),
        "sep=|\nONSA|MÖLL\n".encode(),
    ],
    ids=["decomposed accent", "semicolon", "UTF-16", "bar"],
)
def test_station_lists_as_editors_and_spreadsheets_save_them(tmp_path, content):
    (tmp_path / "list.csv").write_bytes(content)
    assert station_names(str(tmp_path / "list.csv")) == ("MÖLL", "ONSA")


def test_renames_are_read_from_a_settings_file(tmp_path):
    config = tmp_path / "gnssbias.toml"
    config.write_text('[sources.rename]\nSAME00CHE = "zimm"\n"roof/*.obs" = "ROOF"\n')
    assert load_settings(str(config)).sources.rename == {"SAME00CHE": "ZIMM", "roof/*.obs": "ROOF"}


def test_a_bad_new_name_is_refused(settings):
    with pytest.raises(ValidationError, match="1 to 9 letters and digits"):
        settings(rename={"ONSA": "Onsala observatory"})


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("same", ["SAME"]),
        ("SAME00NLD", ["SAME"]),
        ("SAME00XXX", ["SAME", "SAME00CHE"]),
        ("SAME00GBR", []),
        ("twin", ["TWIN00GBR", "TWIN10GBR"]),
        ("onsa00swe", ["ONSA"]),
        ("Station_002", ["STATIO002"]),
        ("Station_003", []),
    ],
)
def test_typed_names(typed, expected):
    known = dict.fromkeys(("SAME00CHE", "TWIN00GBR", "TWIN10GBR", "ONSA"), ())
    known |= {"SAME": ["SAME00NLD"], "STATIO002": ["STATION00", "STATION002"]}
    assert resolve_station(typed, known) == expected
