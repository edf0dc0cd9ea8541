"""The report is no kinder than the facts."""

import base64
import gzip
import json
import re
import shutil
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
import xarray as xr

import gnssbias as gb
from gnsscore.ionosphere.maps import interpolate
from gnsscore.report.ephemeris import ephemeris_rows
from gnsscore.report.findings import find
from gnsscore.report.page import ReportContents, render
from gnsscore.report.phase import BaselineHistory
from gnsscore.report.station_tec import check_tec, ray_ends, tec_findings
from storage.queries import StoreReader
from storage.store.manifest import FileRecord, Manifest, StageRecord
from tests.support.histories import FIRST, made_up_history

DAY = date(2024, 3, 2)


def words(page, section="overview"):
    """The text of a section, with single spaces."""
    html = re.search(f'<section id="{section}">(.*?)</section>', page, re.DOTALL)[1]
    return " ".join(re.sub("<[^>]*>", " ", html).split())


def rendered(history, **contents):
    return render(ReportContents({}, history, find(history), **contents)).decode()


def chart_data(page):
    packed = re.search('<script id="data" type="text/plain">(.*?)</script>', page)[1]
    return json.loads(gzip.decompress(base64.b64decode(packed)))


def test_measured_figures_stand_above_the_formal_sigma():
    history = made_up_history(stations=3, days=5)
    compared = words(rendered(history))
    assert re.search(r"biases\? 0\.08 ns from published.BIA .* scatter.* Formal σ", compared)
    assert "times their formal σ" not in compared
    alone = words(rendered(replace(history, published=[])))
    assert re.search(r"biases\? 0\.0\d ns from day to day .* Formal σ", alone)
    assert "biases? Not measured" in words(rendered(replace(made_up_history(3, 1), published=[])))


def test_a_sigma_that_the_reference_belies_is_pointed_out():
    history = made_up_history(stations=6, days=5)
    series = history.published[0].series
    series.fields["value_ns"][:, [bool(column.station) for column in series.columns]] = -1.3
    history.biases.fields["sigma_ns"][:] = 0.1
    text = words(rendered(history))
    assert "The receivers are 13 times their formal σ" in text
    assert "The satellites are" not in text


def test_uncalibrated_baselines_and_suspect_ephemerides_are_marked():
    row = BaselineHistory("A – B", 1.0, 2, 2, [], [0.0] * 3, 0, [], 2, ["header"])
    baselines = [row, row._replace(name="A – C", uncalibrated_days=0)]
    checks = [
        xr.Dataset({"range_rms_m": ("sv", [1.0, m, np.nan]), "suspect": ("sv", [0, m > 9, 0])})
        for m in (1.0, 17.0)
    ]
    days = [FIRST, FIRST + timedelta(1)]
    checks = [check.assign_coords(sv=["G01", "G02", "G03"]) for check in checks]
    ephemerides = ephemeris_rows(zip(days, checks, strict=True))
    page = rendered(made_up_history(3, 2), baselines=baselines, ephemerides=ephemerides)
    assert re.search("A – B uncalibrated 1.000 .* A – C 1.000", words(page, "baselines"))
    assert words(page, "ephemeris").endswith("G02 2023-01-02 2 12.04 2023-01-02 17.00")
    assert chart_data(page)["ephemerides"] == [["G01", 1.0, 1.0], ["G02", 12.04, 17.0]]


def rays(day, level_tecu):
    """Four rays of the hours at both ends of a day, with TEC that rises by 1 TECU a minute."""
    time_s = np.tile(np.r_[0:3600:120, 82_800:86_400:120], 4)
    minutes = (time_s + 86_400 * (day - DAY).days) / 60
    columns = {
        "time": np.datetime64(day, "ns") + time_s * np.timedelta64(1, "s"),
        "sv": np.repeat(["G01", "G02", "G03", "G04"], 60),
        "arc_index": np.repeat(np.arange(8), 30),
        "elevation_deg": np.repeat([60.0, 60.0, 20.0, 10.0], 60),
        "stec_tecu": np.repeat(level_tecu, 60) + minutes,
    }
    return xr.Dataset({name: ("sample", values) for name, values in columns.items()})


@pytest.mark.parametrize(
    ("level_tecu", "jump_tecu", "negative", "faults"),
    [
        ([9, 9, 9, 9], 0.0, 0.0, []),
        ([13, 5, 13, 99], 4.0, 0.0, ["jumps by 4.0 TECU"]),
        ([-11, 9, 9, -99], 20 / 3**0.5, 0.05, ["5.0% of its slant TEC", "jumps by 11.5 TECU"]),
    ],
)
def test_negative_tec_and_a_jump_at_midnight(level_tecu, jump_tecu, negative, faults):
    before = ray_ends(rays(DAY - timedelta(1), [9] * 4), DAY)
    check = check_tec(DAY, "ONSA", rays(DAY, level_tecu), before)
    assert (check.jump_tecu, check.negative_share) == pytest.approx((jump_tecu, negative))
    for finding, fault in zip(tec_findings([check]), faults, strict=True):
        assert finding[:3] == (DAY, "tec", "ONSA")
        assert fault in finding.text
    assert np.isnan(check_tec(DAY, "ONSA", rays(DAY, level_tecu), {}).jump_tecu)


def test_faults_of_the_stored_tec_reach_the_report(campaign, tmp_path, monkeypatch):
    stored = StoreReader.slant_tec

    def spoilt(reader):
        """The campaign has only the first hours of each day, so the day before is moved on."""
        for samples in stored(reader):
            time = samples["time"].values
            if time[0] < np.datetime64(DAY):
                late = time + (np.datetime64(f"{DAY - timedelta(1)}T23:58") - time.max())
                yield samples.assign_coords(time=("sample", late))
            else:
                yield samples.assign(
                    stec_tecu=samples.stec_tecu - 500 * (samples.station == "S002")
                )

    monkeypatch.setattr(StoreReader, "slant_tec", spoilt)
    out = tmp_path / "report.html"
    findings = gb.report(campaign / "store.zarr", out, first=DAY, last=DAY).query("kind == 'tec'")
    assert list(findings[findings.text.str.contains("negative")].subject) == ["S002"]
    assert re.search(r"jumps by [45]\d\d", " ".join(findings.query("subject == 'S002'").text))
    assert "Negative TEC, most at S002 100.0%" in words(out.read_text())


@pytest.fixture(scope="module")
def changed(campaign, tmp_path_factory):
    """A report without G05 and S001, whose second day had other settings and an empty stage."""
    store = shutil.copytree(campaign / "store.zarr", tmp_path_factory.mktemp("changed") / "store")
    (path,) = store.glob(f"manifests/{DAY}/*")
    manifest = Manifest.from_json(path.read_bytes())
    manifest.settings["ionosphere"]["method"] = "grid-idw"
    manifest.settings["obs"] = ["https://me:secret@127.0.0.1/obs"]
    manifest.background_files.append(FileRecord(name="igsg0620.24i", url="", fingerprint=""))
    manifest.stages["baselines"] = StageRecord(key="", path="", products={})
    path.write_bytes(manifest.to_json())
    out, reference = store.parent / "report.html", campaign / "reference"
    gb.report(store, out, reference=reference, exclude="g5,s001", last="2024-03-03")
    return out.read_text()


def test_the_first_screen_tells_what_qualifies_its_figures(changed):
    text = words(changed)
    assert "Yes, but not every stage gave products baselines" in text
    assert "2024-03-02 the baselines stage gave nothing" in text
    assert "Published maps or biases went into these estimates" in text
    assert "Left out of these figures: G05, S001" in text


def test_settings_and_inputs_are_listed_without_passwords(changed):
    text = words(changed, "inputs")
    assert "ionosphere.method grid-idw 2024-03-02" in text
    assert "ionosphere.elevation_mask_deg 15.0 all" in text
    assert "SIM0OPSFIN_20240610000_01D_15M_ORB.SP3" in text
    assert "secret" not in changed


def test_exclusions_give_the_figures_of_compare(changed, campaign):
    comparison = gb.compare(campaign / "store.zarr", campaign / "reference", exclude="G05,S001")
    row = comparison.code_biases.query("day == 'all' and signals == 'C1W-C2W'").iloc[0]
    figures = f"{row.satellite_rms_ns:.2f} {row.receiver_rms_ns:.2f}"
    assert f"RMS from simulated true DCB {figures}" in words(changed)
    data = chart_data(changed)
    owners = {name for group in data["biases"] + data["differences"] for name in group["owners"]}
    assert "G05" in set(gb.query(campaign / "store.zarr", "dcb").sv) - owners
    assert {"S001", "S002"} & owners == {"S002"}


def test_the_difference_map_and_a_stations_tec_are_those_of_the_store(changed, campaign):
    archive, detail = gb.open_archive(campaign / "store.zarr"), chart_data(changed)["dayDetails"][0]
    chart, ours = detail["maps"], archive.vtec(last="2024-03-01")["vtec_tecu"][3]
    field = chart["difference"]
    levels = np.frombuffer(base64.b64decode(field["levels"]), "u1").reshape(-1, *ours.shape)[3]
    theirs = gb.read(min(campaign.glob("reference/*GIM.INX")))
    expected = ours - interpolate(theirs, ours.time.values, *np.ix_(ours.lat, ours.lon))
    drawn = np.where(levels == 255, np.nan, field["zero"] + field["step"] * levels)
    np.testing.assert_allclose(drawn, expected, atol=field["step"])
    assert chart["reference"] == "simulated true IONEX"

    high = archive.stec(last="2024-03-01", station="S002", min_elevation_deg=30)
    first = high["vtec_tecu"].values[high["time"].values < np.datetime64("2024-03-01T00:10")]
    curves = [detail["tec"]["S002"][name][0] for name in ("lowest", "rays", "highest")]
    assert curves == pytest.approx(np.quantile(first, [0, 0.5, 1]), abs=0.051)
