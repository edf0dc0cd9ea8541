"""The report in a real browser."""

import base64
import json
import re

import numpy as np
import pytest

from gnssbias.cli.app import invoke
from gnsscore.report.coastlines import coastlines
from gnsscore.report.findings import find
from gnsscore.report.history import DaySummary, History
from gnsscore.report.page import ReportContents, render
from gnsscore.series import BiasSeries
from storage import open_archive
from tests.support.browser import CHROMIUM, chromium, opened
from tests.support.histories import FIRST, made_up_history

_MAPS = {"map-vtec", "map-difference", "map-rms"}
_PICTURES = "[...document.querySelectorAll('canvas')].map(c => [c.id, c.toDataURL()])"
_COLOURED = """canvas => {
    const {data} = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, n) => n % 4 == 0 && Math.abs(red - data[n + 2]) > 60).length;
}"""


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("no chromium on PATH")
    with chromium() as started:
        yield started


def write(campaign, path, *more):
    store = str(campaign / "store.zarr")
    assert invoke(["report", "--store", store, "--out", str(path), *map(str, more)]) == 0
    return path


@pytest.fixture(scope="module")
def report(campaign):
    return write(campaign, campaign / "report.html", "--reference", campaign / "reference")


def pictures(page):
    return dict(page.evaluate(_PICTURES))


def changed_by(page, action):
    before = pictures(page)
    action()
    return {name for name, picture in pictures(page).items() if picture != before[name]}


@pytest.mark.parametrize("width", [1280, 380])
def test_every_section_is_drawn_offline_and_fits(browser, report, width):
    with opened(browser, report, width) as (page, faults):
        for section in ("stations", "biases", "fit", "maps", "tec", "phase"):
            # These days have no negative TEC, and no data before midnight.
            canvases = page.locator(f"#{section} canvas:not(#tec-negative, #tec-jumps)").all()
            assert canvases
            for canvas in canvases:
                assert canvas.evaluate(_COLOURED) > 20, canvas.get_attribute("id")
        assert page.locator("#baselines tr").count() > 1
        assert page.locator(".absent").count() == page.locator("#ephemeris .absent").count() == 1
        assert page.get_attribute("#map-vtec", "data-names") == "S001,S002,S003,S004"
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert faults == []


def test_the_first_screen_answers_the_three_questions(browser, report):
    with opened(browser, report) as (page, _):
        overview = page.locator("#overview")
        box, text = overview.bounding_box(), overview.inner_text()
        assert box["y"] + box["height"] < 800
        assert "No: 3 of 4 days complete" in text
        assert "RMS from simulated true DCB" in text
        assert "2024-03-04 the day failed" in text
        assert "S004 dropped" in text


def test_the_controls_redraw_what_they_govern(browser, report):
    with opened(browser, report) as (page, faults):
        for menu, governed in {
            "#station-figure": {"coverage", "coverage-scale"},
            "#station-order": {"coverage"},
            "#bias-owner": {"bias-all", "bias-one", "difference-days"},
            "#bias-of": {"bias-all", "bias-scatter", "difference-owners"},
            "#bias-pair": {"bias-all"},
            "#fit-day": {"residuals", "variogram"},
            "#map-day": _MAPS,
            "#tec-station": {"tec-series"},
            "#phase-owner": {"wide-days", "wide-hours"},
            "#phase-day": {"lanes-day"},
        }.items():
            assert changed_by(page, lambda m=menu: page.select_option(m, index=1)) >= governed, menu
        assert changed_by(page, lambda: page.fill("#map-time", "2")) == _MAPS
        assert page.inner_text("#map-clock") == "00:30"
        assert changed_by(page, lambda: page.uncheck("#map-pierced")) == {"map-vtec", "map-rms"}
        assert changed_by(page, lambda: page.uncheck("#map-names")) == _MAPS
        page.click("#map-play")
        page.locator("#map-clock", has_not_text="00:30").wait_for()
        page.click("#map-play")
        assert page.inner_text("#map-play") == "Play"
        assert faults == []


def test_what_is_under_the_pointer_is_what_the_store_holds(browser, report, campaign):
    with opened(browser, report) as (page, _):
        page.locator("#coverage").hover(position={"x": 220, "y": 77})
        assert re.match("S004, 2024-03-02: .*not a known GNSS format", page.inner_text("#tip"))
        page.locator("#map-vtec").hover(position={"x": 200, "y": 250})
        place, _, tecu = (
            page.inner_text("#tip").replace("−", "-").rpartition("; ")[2].partition(": ")
        )
        lat, lon = (float(part.strip(" °")) for part in place.split(","))
        time = np.datetime64(f"{page.input_value('#map-day')}T{page.inner_text('#map-clock')}")
    stored = (
        open_archive(campaign / "store.zarr").vtec()["vtec_tecu"].sel(time=time, lat=lat, lon=lon)
    )
    assert float(tecu.removesuffix(" TECU")) == pytest.approx(float(stored), abs=0.1)


def test_text_from_a_file_stays_text(browser, report, markup):
    with opened(browser, report) as (page, _):
        assert markup in page.inner_text("#stations")
        assert page.locator("#x").count() == 0


@pytest.mark.parametrize(
    ("days", "absent"),
    [(("2024-03-02", "2024-03-02"), 1), (("2024-03-04", "2024-03-05"), 7)],
    ids=["one day", "no products"],
)
def test_any_range_of_days_has_a_report(browser, campaign, tmp_path, days, absent):
    path = write(campaign, tmp_path / "range.html", "--from", days[0], "--to", days[1])
    with opened(browser, path) as (page, faults):
        assert page.locator(".absent").count() == absent
        assert faults == []


def test_a_year_of_300_stations_stays_small_and_readable(browser, tmp_path):
    pairs = [(system, pair) for system in "GRECJ" for pair in ("C1C-C2W", "C1C-C5Q")]
    history = made_up_history(300, 365, pairs, gap_share=0.05)
    # Seven days of maps that do not compress are more than any real ones.
    levels = [
        base64.b64encode(np.random.default_rng(n).bytes(49 * 6000)).decode() for n in range(21)
    ]
    path = tmp_path / "year.html"
    path.write_bytes(render(ReportContents({}, history, find(history), [{"filling": levels}])))
    assert path.stat().st_size < 15e6
    with opened(browser, path) as (page, faults):
        assert "the maps stage did not run" in page.inner_text("#maps")
        page.select_option("#bias-of", "receivers")
        assert page.locator("#bias-owner option").count() == 300
        assert page.evaluate("document.documentElement.scrollHeight") < 6000
        assert faults == []


def test_a_cause_with_markup_is_escaped(markup):
    history = History([DaySummary(FIRST, failures={"day": markup})], BiasSeries.join([]))
    page = render(ReportContents({"Store": markup}, history, find(history))).decode()
    assert markup not in page
    assert page.count("&lt;/script&gt;&lt;b id=x&gt;&amp;") == 3


def test_an_excluded_station_is_a_finding_and_a_gap():
    history, cause = made_up_history(stations=3, days=4), "its delays fit no ionosphere"
    stations = history.days[2].stations
    stations["S001"] = stations["S001"]._replace(excluded={"dcb": cause})
    page = render(ReportContents({}, history, find(history))).decode()
    assert f"<b>S001</b> {cause}" in page
    assert f'<td>S001</td><td>2023-01-03</td><td class="text">{cause}' in page
    assert "<dd>11 of 12</dd>" in page


def test_status_lists_the_findings(campaign, capsys):
    invoke(["status", "--store", str(campaign / "store.zarr"), "--format", "json"])
    findings = json.loads(capsys.readouterr().out)["findings"]
    assert ("station", "S004") in {(row["kind"], row["subject"]) for row in findings}


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--out", "report.txt"], 2, "ends in .html"),
        (["--from", "2020-01-01", "--to", "2020-01-02"], 1, "it holds 2024-03-01 to 2024-03-03"),
        (["--reference", "nowhere"], 2, "nowhere"),
    ],
)
def test_a_wrong_call_writes_nothing(
    campaign, tmp_path, monkeypatch, capsys, arguments, status, words
):
    monkeypatch.chdir(tmp_path)
    assert invoke(["report", "--store", str(campaign / "store.zarr"), *arguments]) == status
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_coastlines_pass_known_capes_also_beyond_the_date_line():
    points = np.vstack(list(coastlines(-50, -10, 160, 200)))
    for cape in ((178.5, -37.7), (360 - 172.4, -13.5)):
        assert np.hypot(*(points - cape).T).min() < 0.5
    assert np.hypot(*(points - (165.0, -35.0)).T).min() > 3
