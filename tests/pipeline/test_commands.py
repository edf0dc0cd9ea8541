"""The commands that read a store or files."""

import csv
import io
import json
import subprocess
import sys
from datetime import date

import numpy as np
import pytest

from gnssbias.cli.output import print_rows
from gnsscore.formats import read_bias_sinex, read_ionex
from gnsscore.simulate.catalogue import SCENARIOS
from gnsscore.simulate.simulation import Simulation
from storage import open_archive
from storage.catalog import Catalog
from tasks.day_products import stored_day_products

DAY = date(2024, 3, 2)
ONE_DAY = ("--from", "2024-062", "--to", "2024:062")


def test_a_days_query_export_and_dataset_agree(cli, finished, tmp_path):
    query = ("query", "dcb", "--store", finished, *ONE_DAY, "--station", "s001")
    (row,) = cli(*query, "--signals", "c1w-c2w", "--format", "json").json
    as_csv = list(csv.DictReader(io.StringIO(cli(*query, "--format", "csv").out)))
    assert {name: str(value) for name, value in row.items()} in as_csv
    assert f"{row['value_ns']:.3f}" in cli(*query).out
    dataset = open_archive(finished).dcb(DAY, DAY, station="S001", signals="C1W-C2W")
    assert dataset.receiver_ns.item() == row["value_ns"]

    exported = cli("export", "bias-sinex", "--store", finished, *ONE_DAY, "--out", tmp_path)
    assert [line[-7:] for line in exported.out.splitlines()] == ["DCB.BIA", "OSB.BIA"]
    table = read_bias_sinex(exported.out.splitlines()[0])
    own = (table.station == "S001") & (table.obs1 == "C1W") & (table.obs2 == "C2W")
    assert table.value_ns[own].item() == pytest.approx(row["value_ns"], abs=1e-4)


def test_queries_of_phase_vtec_and_stec(cli, finished):
    def query(kind, *flags):
        return cli("query", kind, "--store", finished, *ONE_DAY, "--format", "json", *flags).json

    archive, truth = open_archive(finished), Simulation(SCENARIOS["tiny"].changed(days=3))
    phase = query("phase", "--signals", "L2W", "--sat", "G")
    assert {row["signal"] for row in phase} == {"L2W"}
    own = archive.phase(DAY, DAY, sat=phase[0]["sv"], signals="L2W").satellite_ns
    assert own.item() == phase[0]["value_ns"]

    link = query("stec", "--station", "S001", "--sat", phase[0]["sv"])
    assert {(row["station"], row["sv"]) for row in link} == {("S001", phase[0]["sv"])}
    stec = archive.stec(DAY, DAY, station="S001", sat=phase[0]["sv"])
    np.testing.assert_allclose([row["stec_tecu"] for row in link], stec.stec_tecu, atol=1e-4)
    assert link[0]["stec_tecu"] != link[0]["uncalibrated_stec_tecu"]

    lat, lon = (float(archive.stec(DAY, DAY)[f"pierce_{n}_deg"].median()) for n in ("lat", "lon"))
    row = query("vtec", "--lat", lat, "--lon", lon)[4]
    true_tecu = truth.vtec_tecu(np.datetime64(row["time"], "ns"), lat, lon)
    assert row["vtec_tecu"] == pytest.approx(true_tecu.item(), abs=5)
    assert archive.vtec(lat=lat, lon=lon).indexes["time"].is_unique
    assert archive.vtec().vtec_tecu.dims == ("time", "lat", "lon")
    outside = cli("query", "vtec", "--store", finished, "--lat", -lat, "--lon", lon)
    assert (outside.status, "no data support the maps there" in outside.err) == (1, True)


@pytest.mark.parametrize("kind", ["dcb", "phase", "vtec", "stec"])
def test_a_query_can_be_drawn(cli, finished, tmp_path, kind):
    result = cli("query", kind, "--store", finished, *ONE_DAY, "--plot", tmp_path / "plot.png")
    assert (result.status, result.out) == (0, ""), result.err
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_every_export(cli, finished, tmp_path):
    for kind in ("code-dcb", "ionex", "clock"):
        assert cli("export", kind, "--store", finished, *ONE_DAY, "--out", tmp_path).status == 0
    described = cli("inspect", tmp_path, "--format", "json").json
    assert {item["kind"] for item in described} == {"code-dcb", "ionex", "clock", "antex"}
    maps, stored = (
        read_ionex(next(tmp_path.glob("*ION.INX"))),
        open_archive(finished).vtec(DAY, DAY),
    )
    np.testing.assert_allclose(maps.vtec_tecu[:-1], stored.vtec_tecu, atol=0.051)
    blocked = cli("export", "ionex", "--store", finished, "--out", next(tmp_path.iterdir()))
    assert (blocked.status, "cannot be written" in blocked.err) == (1, True)


def test_a_named_day_without_products_is_an_error(cli, finished, tmp_path):
    span = ("--store", finished, "--from", "2024-03-03", "--to", "2024-03-05")
    for command in (
        ("export", "code-dcb", "--out", tmp_path),
        ("validate", "maps", "--stations", "S001"),
    ):
        result = cli(*command, *span)
        assert (result.status, bool(result.out)) == (1, True)
        assert "no products of 2024-03-04 to 2024-03-05" in result.err


def test_a_validation_without_a_figure_is_no_success(cli, finished, monkeypatch):
    beyond_the_maps = {"dstec_rms_tecu": None, "samples": 0}
    monkeypatch.setattr(
        "gnsscore.ionosphere.validate.leave_one_out", lambda *_, **__: beyond_the_maps
    )
    result = cli("validate", "maps", "--store", finished, "--from", DAY, "--workers", 1)
    assert (result.status, "S001 is not scored: the maps of" in result.err) == (1, True)


def test_a_querys_labels_feed_the_next_and_its_attrs_are_flat(finished):
    archive = open_archive(finished)
    whole = archive.dcb()
    part = archive.dcb(sat=whole.sv.values[:2], station=whole.station.values[:2])
    assert (part.sizes["sv"], part.sizes["station"]) == (2, 2)
    assert all(isinstance(value, str | float) for value in archive.vtec().attrs.values())


def test_compare_in_every_format(cli, finished, simulated):
    command = ("compare", "--store", finished, "--reference", simulated / "reference")
    found = cli(*command, "--format", "json").json
    assert all(found[name] for name in ("code_biases", "repeatability", "maps", "wide_lanes"))
    sv = next(row["sv"] for row in found["code_bias_differences"])
    without = cli(*command, *ONE_DAY, "--exclude", sv.lower(), "--format", "csv", "--details")
    rows = list(csv.DictReader(io.StringIO(without.out)))
    assert {"code_biases", "code_bias_differences"} <= {row["table"] for row in rows}
    assert sv not in {row["sv"] for row in rows}
    mistyped = cli(*command, *ONE_DAY, "--exclude", "g1,s001,S0O2").err
    assert mistyped.count("--exclude") == mistyped.count("--exclude S0O2 is neither") == 1
    nothing = cli("compare", "--store", finished, "--reference", simulated / "products")
    assert (nothing.status, "nothing to compare" in nothing.err) == (1, True)


def test_validate_maps(cli, finished, simulated):
    command = ("validate", "maps", "--store", finished, "--from", DAY, "--format", "json")
    (row,) = cli(*command, "--stations", "s002", "--reference", simulated / "reference").json
    assert (row["station"], row["day"]) == ("S002", str(DAY))
    assert 0 < row["dstec_rms_tecu"] < 3
    assert 0 < row["reference_dstec_rms_tecu"] < 3
    assert cli(*command, "--stations", "NONE").status == 1


def test_the_products_of_a_stored_day_are_found_again_or_missed(finished, network):
    from gnsscore.errors import DataError
    from storage.sources.settings import SourceSettings

    manifest = Catalog.open(str(finished)).manifest(DAY)
    assert stored_day_products(manifest, SourceSettings()).orbits.is_precise("G05")
    next(network.glob("products/*2024062*SP3")).unlink()
    with pytest.raises(DataError, match=r"2024062.*SP3, which has changed or moved"):
        stored_day_products(manifest, SourceSettings(), [str(network / "products")])


def test_inspect_goes_on_after_a_bad_file(cli, simulated, tmp_path):
    (tmp_path / "page.gz").write_text("<html>Not found</html>")
    good = next(simulated.glob("obs/*/*/S001*"))
    result = cli("inspect", tmp_path / "page.gz", tmp_path / "absent", good)
    assert result.status == 2
    assert [line.split(":")[0] for line in result.err.splitlines()] == ["error", "error"]
    assert f"{good.name}  observations" in result.out


def test_simulate_repeats_with_its_seed(cli, tmp_path):
    def simulated(name, seed):
        flags = ("--scenario", "Tiny", "--stations", 1, "--seed", seed)
        assert "gnssbias run --obs" in cli("simulate", "--out", tmp_path / name, *flags).out
        (file,) = (tmp_path / name).glob("obs/*/*/*")
        return file.read_bytes()

    assert simulated("a", 1) == simulated("b", 1) != simulated("c", 2)


def test_text_from_files_stays_text(capsys):
    rows = [{"station": "=CMD()", "note": "\x1b[2J", "value": -1.5, "sigma": float("nan")}]
    for form in ("csv", "table", "json"):
        print_rows(rows, form)
    _, as_csv, _, as_table, *as_json = capsys.readouterr().out.splitlines()
    assert as_csv.startswith("'=CMD(),")
    assert as_csv.endswith(",-1.5,")
    assert "\x1b" not in as_table
    assert json.loads("".join(as_json))[0]["sigma"] is None


def test_reading_a_store_loads_neither_prefect_nor_distributed(finished):
    script = f"""
import sys
from gnssbias.cli.app import invoke
def loaded(*names): return [name for name in names if name in sys.modules]
assert invoke(["--help"]) == 0 and not loaded("numpy")
assert invoke(["query", "dcb", "--store", {str(finished)!r}]) == 0 and not loaded("xarray")
assert invoke(["status", "--store", {str(finished)!r}]) == 0
assert invoke(["query", "stec", "--store", {str(finished)!r}, "--sat", "G05"]) in (0, 1)
assert not loaded("prefect", "distributed"), loaded("prefect", "distributed")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
