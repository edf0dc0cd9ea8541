"""The library's functions that read results, on the kept store of format 1."""

import io
import re
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gnssbias as gb
from flows.settings import Settings
from storage.catalog import Catalog
from storage.store.manifest import Manifest
from tests.support.stores import kept_store

DAYS = [date(2024, 3, 1), date(2024, 3, 2)]


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    return kept_store(tmp_path_factory.mktemp("kept"))


@pytest.fixture
def archive(kept):
    return gb.open_archive(kept)


@pytest.fixture(scope="module")
def published(kept):
    """The first campaign's biases and the second's maps, as files."""
    folder = kept.parent / "published"
    gb.export(kept, "code-dcb", folder, campaign="first")
    gb.export(kept, "ionex", folder, last="2024-03-01")
    gb.export(kept, "bias-sinex", folder, last="2024-03-01")
    return folder


def solution_of(store, day):
    """A stored day, as if it had just been estimated."""
    catalog = Catalog.open(str(store))
    manifest = catalog.manifest(day)
    datasets = {name: catalog.read(day, name) for name in manifest.products}
    station_days = {name: catalog.station_day(day, name) for name in manifest.used_stations}
    return gb.Solution(
        day, Settings(), datasets, station_days, {}, {}, [], manifest.station_aliases, False
    )


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("dcb", {}),
        ("dcb", {"sat": "G12"}),
        ("dcb", {"station": "S001", "mean": "week"}),
        ("phase", {}),
        ("vtec", {}),
        ("vtec", {"lat": 52, "lon": 5}),
        ("stec", {}),
        ("clocks", {}),
    ],
)
def test_every_dataset_survives_netcdf(archive, tmp_path, method, arguments):
    dataset = getattr(archive, method)(**arguments)
    dataset.to_netcdf(tmp_path / "saved.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "saved.nc"), dataset)


def test_clocks_ambiguities_and_stations_are_the_stored_ones(archive, kept):
    stored = solution_of(kept, DAYS[1]).datasets
    sv = str(stored["clocks"].sv.values[0])
    clocks = archive.clocks(sat=sv)
    assert clocks.clock_s.count() > 0
    xr.testing.assert_equal(clocks.clock_s, stored["clocks"].clock_s.sel(sv=[sv]))

    arcs = archive.ambiguities(DAYS[1], station="s002")
    own = stored["ambiguities"].isel(arc=stored["ambiguities"].station.values == "S002")
    np.testing.assert_array_equal(arcs.wide_lane, own.wide_lane)
    assert set(archive.ambiguities().day.dt.date) == set(DAYS)

    stations = archive.stations().set_index(["day", "station"])
    assert (len(stations), set(stations.state)) == (6, {"used"})
    row = stations.loc["2024-03-02", "S002"]
    assert row.position_estimated
    assert [row.x_m, row.y_m, row.z_m] == stored["stations"].position_m.values[1].tolist()
    assert (45 < row.lat_deg < 60, row.slips, row.receiver[:3]) == (True, 1, "SIM")


def test_a_store_without_the_phase_stage_has_given_positions_and_no_clocks(kept):
    first = gb.open_archive(kept, campaign="first")
    stations = first.stations()
    assert stations.x_m.notna().all()
    assert not stations.position_estimated.any()
    for method in (first.clocks, first.ambiguities):
        with pytest.raises(gb.DataError, match="the phase stage was not run"):
            method()


def test_a_query_that_matches_nothing_says_so(archive):
    for query in (
        lambda: archive.clocks(sat="E"),
        lambda: archive.stations(station="NONE"),
        lambda: archive.ambiguities(sat="E"),
        lambda: archive.stec(min_elevation_deg=90),
    ):
        with pytest.raises(gb.DataError) as caught:
            query()
        assert caught.value.code == "no-match"


@pytest.mark.parametrize("query", ["dcb", "dcb --as-stored", "phase", "vtec", "stec", "baselines"])
def test_a_query_is_the_same_printed_saved_and_as_a_dataframe(cli, kept, tmp_path, query):
    kind, *flags = query.split()
    command = ("query", kind, *flags, "--store", kept)
    printed = cli(*command, "--format", "csv").out
    for name in ("saved.csv", "saved.nc"):
        assert cli(*command, "--out", tmp_path / name)[:2] == (0, "")
    assert (tmp_path / "saved.csv").read_text() == printed

    table, frame = pd.read_csv(io.StringIO(printed)), gb.query(kept, kind, as_stored=bool(flags))
    columns = " ".join(frame.columns)
    columns = re.sub(r"(\w+)_enu_m", r"\1_east_m \1_north_m \1_up_m", columns)
    assert re.sub(r"(\w+)_ecef_m", r"\1_x_m \1_y_m \1_z_m", columns).split() == list(table.columns)
    value = next(n for n in ("value_ns", "stec_tecu", "vtec_tecu", "length_m") if n in table)
    np.testing.assert_allclose(frame[value], table[value], atol=1e-5)
    saved = xr.load_dataset(tmp_path / "saved.nc")
    total = (
        saved[value].sum() if value in saved else saved.satellite_ns.sum() + saved.receiver_ns.sum()
    )
    assert float(total) == pytest.approx(table[value].sum(), rel=1e-5)


def test_the_tec_of_a_station_that_a_solution_excluded_is_not_calibrated(kept, tmp_path):
    store = shutil.copytree(kept, tmp_path / "store.zarr")
    (path,) = store.glob("manifests/2024-03-02/*")
    manifest = Manifest.from_json(path.read_bytes())
    manifest.stages["phase"].left_out.append(gb.Notice("station-excluded", "S002", "it moves"))
    path.write_bytes(manifest.to_json())
    counts = gb.query(store, "stec", first=DAYS[1]).groupby("station").count()
    assert (counts.stec_tecu > 0).tolist() == (counts.vtec_tecu > 0).tolist() == [True, False, True]
    assert counts.uncalibrated_stec_tecu.min() > 0


def test_the_elevation_mask_only_removes_samples(cli, archive, kept):
    everything = archive.stec(station="S001")
    high = archive.stec(station="S001", min_elevation_deg=40)
    assert 0 < high.sizes["sample"] < everything.sizes["sample"]
    xr.testing.assert_equal(high, everything.isel(sample=everything.elevation_deg.values >= 40))
    flags = ("--station", "S001", "--min-elevation", 40, "--format", "json")
    rows = cli("query", "stec", "--store", kept, *flags).json
    assert len(rows) == high.sizes["sample"]
    assert {"vtec_tecu", "rot_tecu_per_min", "roti_tecu_per_min"} <= rows[0].keys()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("dcb --min-elevation 10", "does not apply"),
        ("stec --min-elevation 100", "between 0° and 90°"),
        ("stec --min-elevation nan", "between 0° and 90°"),
        ("dcb --out table.xlsx", ".csv or .nc"),
        ("dcb --plot plot.gif", ".png, .svg or .pdf"),
    ],
)
def test_a_wrong_query_is_refused(cli, kept, flags, words):
    result = cli("query", *flags.split(), "--store", kept)
    assert (result.status, words in result.err) == (2, True)


def test_the_comparisons_tables_are_those_of_the_command(cli, archive, kept, published):
    flags = ("--reference", published, "--exclude", "g1", "--format", "json")
    printed = cli("compare", "--store", kept, *flags).json
    comparison = gb.compare(archive, published, exclude=["G01"])
    assert printed.pop("notices") == comparison.notices == []
    for name, rows in printed.items():
        assert rows, name
        pd.testing.assert_frame_equal(getattr(comparison, name), pd.DataFrame(rows))
    assert "G01" not in set(comparison.code_bias_differences.sv)
    assert "satellite_rms_ns" in repr(comparison)


def test_solutions_and_datasets_compare_as_stores_and_files_do(kept, published):
    solutions = [solution_of(kept, day) for day in DAYS]
    datasets = [gb.read(path) for path in sorted(published.iterdir())]
    assert gb.compare(solutions, datasets).as_record() == gb.compare(kept, published).as_record()
    one_day = gb.compare(solutions[0], [str(published / "*P1P2.DCB")])
    assert one_day.code_biases.signals.tolist() == ["C1W-C2W"]
    assert (len(one_day.maps), "rms_tecu" in one_day.maps) == (0, True)


def test_other_results_serve_as_a_reference(kept):
    against = gb.compare(kept, against="first").code_biases.drop(columns="reference")
    other = gb.compare(kept, gb.open_archive(kept, campaign="first")).code_biases
    pd.testing.assert_frame_equal(other.drop(columns="reference"), against)
    solution = solution_of(kept, DAYS[0])
    assert set(gb.compare(solution, solution).code_biases.satellite_rms_ns) == {0.0}


def test_a_comparison_warns_of_what_it_cannot_use_even_if_it_fails(cli, kept, published, tmp_path):
    with pytest.warns(gb.NoticeWarning, match="S0O2 is neither"):
        assert gb.compare(kept, published, exclude="S0O2").notices[0].code == "unknown-name"
    cut = next(published.glob("*DCB.BIA"))
    (tmp_path / cut.name).write_text("\n".join(cut.read_text().splitlines()[:8]))
    result = cli("compare", "--store", kept, "--reference", tmp_path)
    assert result.status == 1
    assert [line.split(":")[0] for line in result.err.splitlines()] == ["warning", "error"]


def test_published_inputs_make_a_comparison_no_independent_test(kept, published):
    solution = solution_of(kept, DAYS[0])
    solution.datasets["dcb"].attrs["fixed_satellite_biases"] = {}
    with pytest.warns(gb.NoticeWarning, match="not independent"):
        gb.compare(solution, published)


def test_a_solution_exports_the_files_of_its_stored_day(kept, published, tmp_path):
    for path in gb.export(solution_of(kept, DAYS[0]), "bias-sinex", tmp_path):
        xr.testing.assert_equal(gb.read(path), gb.read(published / path.rpartition("/")[2]))


def test_an_export_writes_what_it_can_and_then_raises(kept, tmp_path):
    with pytest.raises(gb.ExportIncomplete) as caught:
        gb.export(kept, "clock", tmp_path, first="2024-03-01", last="2024-03-04")
    assert caught.value.files == [str(path) for path in sorted(tmp_path.iterdir())] != []
    assert [n.code for n in caught.value.notices] == ["no-product", "day-failed", "day-not-run"]


def test_wrong_arguments_are_named(archive, kept, published, tmp_path):
    solution = solution_of(kept, DAYS[0])
    for words, call in {
        "must be a solution": lambda: gb.compare(archive.dcb(), published),
        "holds no biases": lambda: gb.compare(archive, archive.stec()),
        "different days": lambda: gb.compare([solution, solution], published),
        "only a store has campaigns": lambda: gb.compare(solution, against="first"),
        "no effect": lambda: gb.compare(archive, published, campaign="first"),
        "no kind of export": lambda: gb.export(archive, "sp3", tmp_path),
        "no kind of query": lambda: gb.query(archive, "tec"),
        "a store is an archive": lambda: gb.status(solution),
    }.items():
        with pytest.raises(gb.UsageError, match=words):
            call()


def test_the_report_takes_datasets_as_references(archive, published, tmp_path):
    reference = gb.read(next(published.glob("*P1P2.DCB")))
    findings = gb.report(archive, tmp_path / "report.html", reference=reference)
    assert findings.kind[0] == "failed"
    assert "RMS from GNB P1-P2" in (tmp_path / "report.html").read_text()


def test_pruning_never_goes_beyond_the_campaign_that_an_archive_shows(kept, tmp_path):
    store = shutil.copytree(kept, tmp_path / "store.zarr")
    with pytest.raises(gb.UsageError, match="name the campaign"):
        gb.prune(gb.open_archive(store, campaign="first"), superseded=True)
    listed = gb.prune(store, campaign="first", dry_run=True)
    assert len(gb.status(store).history) == 4
    pd.testing.assert_frame_equal(gb.prune(store, campaign="first"), listed)
    assert set(gb.status(store).history.campaign) == {"second"}
    assert gb.check(store).is_sound


def test_an_archive_describes_itself_also_when_it_is_damaged(kept, tmp_path):
    store = shutil.copytree(kept, tmp_path / "<b>.zarr")
    archive = gb.open_archive(store)
    assert "2 days, 2024-03-01 to 2024-03-02" in repr(archive)
    assert "&lt;b&gt;.zarr" in archive._repr_html_()
    next(store.glob("manifests/2024-03-02/*")).write_text("{")
    assert "not a readable manifest" in repr(archive)
    assert [notice.code for notice in gb.check(archive).damage] == ["damaged-store"]
