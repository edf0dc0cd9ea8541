import csv
import json
import shutil

import numpy as np
import pytest

import gnssbias as gb
from gnssbias.cli.app import invoke
from gnsscore.simulate.files import observation_file, product_files
from gnsscore.simulate.simulation import Simulation
from tests.support.baselines import two_stations


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    scenario = two_stations(500.0, duration_s=20, interval_s=1, days=2)
    simulation = Simulation(scenario)
    first, second = simulation.days
    for name, station, day in (
        ("base", "BASE", first),
        ("b", "ROVR", first),
        ("late", "ROVR", second),
    ):
        (folder / name).write_bytes(observation_file(simulation, station, day)[1])
    (folder / "products").mkdir()
    for name, content in product_files(simulation, first):
        (folder / "products" / name.rpartition("/")[2]).write_bytes(content)
    return folder, simulation.position_m("ROVR") - simulation.position_m("BASE")


@pytest.fixture
def run(site, capsys, monkeypatch):
    monkeypatch.chdir(site[0])

    def run(line):
        status = invoke(line.split())
        return status, *capsys.readouterr()

    return run


def test_baseline_as_json(run, site):
    status, out, _ = run("baseline base b --products products --format json")
    result = json.loads(out)
    assert (status, result["fixed"], result["epochs"]) == (0, True, 20)
    assert result["vector_ecef_m"] == pytest.approx(site[1], abs=0.01)
    assert result["ratio"] > 2
    assert result["time_to_fix_s"] < 5
    assert 0 < max(result["sigma_ecef_m"]) < 0.01


def test_baseline_epoch_by_epoch_as_a_table(run):
    status, out, _ = run("baseline base b --products products --mode kinematic --interval 5")
    assert status == 0
    assert out.count("2024-03-01T10:00:") == 4
    assert "BASE to ROVR: fixed" in out


def test_a_contradicted_length_gives_no_fixed_answer(run, site):
    length_m = np.linalg.norm(site[1]) + 0.5
    status, out, err = run(f"baseline base b --products products --length {length_m} --format json")
    assert (status, json.loads(out)["fixed"]) == (1, False)
    assert "the data contradict the length" in err


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("baseline base late --products products", 1, "do not overlap in time"),
        ("baseline base b --products products --day 2024-03-05", 1, "no orbits for 2024-03-05"),
        ("baseline base base --products products", 2, "the same observations"),
        ("baseline base b", 2, "--products SRC is missing"),
        ("baseline base nowhere --products products", 2, "nowhere"),
        ("baseline base products --products products", 2, "one observation file"),
        ("baseline base b --products products --length -3", 2, "greater than 0"),
        ("baseline base b --products products --length-sigma 1", 2, "need --length"),
        ("baseline base b --products products --fix guess", 2, "'lambda'"),
        ("combinations --signals E1", 2, "2 to 10 carriers"),
        ("combinations --signals E1,X9", 2, "'X9' is not a signal"),
        ("combinations --signals E1,E5a --code-sigma 1,2,3", 2, "one for each of the 2"),
        ("combinations --signals E1,E5a --kind phase --max-noise 0.1", 1, "no combination"),
    ],
)
def test_failures_say_why(run, line, status, message):
    found, out, err = run(line)
    assert (found, out) == (status, "")
    assert message in err


def test_combinations_as_json(run):
    rows = json.loads(run("combinations --signals E1,E5a,E5b --format json")[1])
    by_kind = {(row["kind"], *row["coefficients"]): row for row in rows}
    assert by_kind["code-carrier", 1, 4, -5]["discrimination"] == pytest.approx(8.0852, abs=1e-4)
    assert by_kind["phase", 4, -2, -1]["noise_factor"] == pytest.approx(6.9341, abs=1e-4)


def test_combinations_within_a_bias_limit_as_csv(run):
    out = run("combinations --signals L1,L2,L5 --kind code-carrier --max-bias 0.05 --format csv")[1]
    biases_m = [float(row["worst_bias_m"]) for row in csv.DictReader(out.splitlines())]
    assert len(biases_m) == 20
    assert max(biases_m) <= 0.05


def test_ionosphere_free_combinations_as_a_table(run):
    out = run("combinations --signals L1,L2 --kind phase --rank noise --max-ionosphere 0")[1]
    assert out.splitlines()[2].split()[:2] == ["77,-60", "0.0063"]


def test_the_library_takes_datasets_pieces_and_folders(site, tmp_path):
    folder, true_m = site
    from_files = gb.baseline(folder / "base", folder / "b", folder / "products")
    assert from_files.fixed
    assert from_files.vector_ecef_m == pytest.approx(true_m, abs=0.01)
    assert from_files.integers["cycles"].notna().any()

    rover, products = gb.read(folder / "b"), list(map(gb.read, folder.glob("products/*")))
    pieces = [rover.isel(time=slice(8)), rover.isel(time=slice(8, None))]
    shutil.copy(folder / "base", tmp_path)
    from_others = gb.baseline(tmp_path, pieces, products)
    assert from_others.as_record() == from_files.as_record()


def test_the_library_refuses_an_end_of_two_stations(site):
    base, rover, products = (site[0] / name for name in ("base", "b", "products"))
    with pytest.raises(gb.UsageError, match="these are of BASE, ROVR"):
        gb.baseline([base, gb.read(rover)], rover, products)


def test_the_library_gives_a_row_for_each_epoch_and_warns_of_a_wrong_length(site):
    files = [site[0] / name for name in ("base", "b", "products")]
    table = gb.baseline(*files, mode="kinematic", interval_s=5).solutions
    assert table["length_m"].tolist() == pytest.approx([np.linalg.norm(site[1])] * 4, abs=0.02)
    with pytest.warns(gb.NoticeWarning, match="contradict the length"):
        solved = gb.baseline(*files, length_m=np.linalg.norm(site[1]) + 0.5)
    assert solved.as_record()["notices"][0] == solved.contradiction.as_record()
