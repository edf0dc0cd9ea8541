"""Weekly, monthly and whole-range solutions, from made-up days with known biases."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from gnssanalysis.gn_io.bia import read_bia

import gnssbias as gb
from gnsscore.formats.bias_table import Bias, to_table
from gnsscore.formats.ionex_writer import write_ionex
from gnsscore.gpstime import day_start
from gnsscore.layouts import VTEC_MAPS
from gnsscore.means.average import REPEATING_SHARE, robust_mean
from gnsscore.means.solution import mean_solutions
from gnsscore.series import BiasSeries, Column
from gnsscore.signals import frequency_hz
from gnsscore.spacecraft_names import SpacecraftName
from gnsscore.variables import build
from storage.store.manifest import StationRecord
from storage.store.series import update_series
from tests.support.stores import bias_table, new_store, put_day

DAYS = [date(2020, 3, 1) + timedelta(days=n) for n in range(10)]
CODES = ("C1C", "C1W", "C2W", "C5Q")
PRNS = [f"G{prn:02d}" for prn in range(1, 13)]
RNG = np.random.default_rng(4)
TRUE_NS = {name: RNG.normal(0, 4, 4) for name in (*PRNS, "ONSA", "POTS", "WTZR")}
HOUR = np.timedelta64(1, "h")
NOISE_NS = 0.03


def rows_of(station, sv, codes_ns, start, end, clock):
    """The DSBs and OSBs of one owner, whose clock refers to the code ``clock`` and C2W."""
    first_hz2, second_hz2 = (frequency_hz("G", band) ** 2 for band in "12")
    clock_ns = (first_hz2 * codes_ns[clock] - second_hz2 * codes_ns["C2W"]) / (
        first_hz2 - second_hz2
    )
    for index, (code, value_ns) in enumerate(codes_ns.items()):
        yield Bias("OSB", sv, station, code, "", start, end, value_ns - clock_ns, 0.1)
        for other in list(codes_ns)[index + 1 :]:
            dsb_ns = value_ns - codes_ns[other]
            yield Bias("DSB", sv, station, code, other, start, end, dsb_ns, 0.05)


def table_of(number):
    """A day with all that makes a plain average wrong."""
    rng, start = np.random.default_rng(number), day_start(DAYS[number])
    own = {name: ns + rng.normal(0, NOISE_NS, 4) for name, ns in TRUE_NS.items()}
    own["G02"][2] += 3.0 * (number == 4)
    own["WTZR"][2] += 2.0 * (number >= 6)
    satellites = [sv for sv in PRNS if sv != "G12" or number >= 7]
    level_ns = np.mean([own[sv] for sv in satellites], axis=0)
    # Only six satellites have L5, and the datum of its DSB against C1C is over those.
    level_ns[3] = level_ns[0] + np.mean([own[sv][3] - own[sv][0] for sv in PRNS[:6]])
    clock = "C1C" if number == 7 else "C1W"
    rows = []
    for sv in satellites:
        codes = dict(zip(CODES[: 4 if sv in PRNS[:6] else 3], own[sv] - level_ns, strict=False))
        rows += rows_of("", sv, codes, start, start + 24 * HOUR, clock)
    for station in ("ONSA", "POTS", "WTZR"):
        spans = [(0, 24, number > 5)] if number != 5 else [(0, 9, False), (9, 24, True)]
        for first, last, is_new in spans if station == "POTS" else [(0, 24, False)]:
            codes = dict(zip(CODES, own[station] + level_ns + [0, 0, 0.3 * is_new, 0], strict=True))
            rows += rows_of(station, "G", codes, start + first * HOUR, start + last * HOUR, clock)
    return to_table(rows)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    objects = new_store(tmp_path_factory.mktemp("means") / "store.zarr")
    for number, day in enumerate(DAYS):
        receivers = {
            "ONSA": ("TRIMBLE NETR9", "UNKNOWN", "NetR9", "")[number % 4],
            "POTS": "JAVAD TRE_3" if number >= 5 else "SEPT POLARX5",
            "WTZR": "LEICA GR50",
        }
        stations = {at: StationRecord(setups=[{"receiver": own}]) for at, own in receivers.items()}
        put_day(objects, day, table_of(number), stations=stations)
    update_series(objects, 2020)
    return objects.url


@pytest.fixture(scope="module")
def month(made):
    return gb.open_archive(made).dcb(
        mean="month", signals=[*CODES, "C1W-C2W", "C1C-C5Q", "C1C-C1W"]
    )


def test_the_solution_is_the_truth_on_a_zero_mean(month):
    satellites = month.satellite_ns.isel(time=0)
    true_ns = np.array([TRUE_NS[sv][1] - TRUE_NS[sv][2] for sv in PRNS])
    found_ns = satellites.sel(signal="C1W-C2W")
    np.testing.assert_allclose(
        found_ns, true_ns - true_ns.mean(), atol=3 * NOISE_NS * (2 / 3) ** 0.5
    )
    assert abs(float(found_ns.mean())) < 1e-9
    assert abs(float(satellites.sel(signal="C1C-C5Q").mean())) < 1e-9
    onsa_ns = month.receiver_ns.isel(time=0).sel(station="ONSA", system="G", signal="C1W-C2W")
    assert float(onsa_ns) == pytest.approx(
        TRUE_NS["ONSA"][1] - TRUE_NS["ONSA"][2] + true_ns.mean(), abs=NOISE_NS * 1.5
    )
    g02 = month.isel(time=0).sel(sv="G02", signal="C1W-C2W")
    assert (g02.satellite_days, g02.satellite_outliers) == (9, 1)


def test_dsbs_and_osbs_add_up_and_refer_to_one_clock(month):
    for biases in (month.satellite_ns, month.receiver_ns):
        ns = {signal: biases.sel(signal=signal).values for signal in month.signal.values}
        for pair in ("C1W-C2W", "C1C-C5Q", "C1C-C1W"):
            np.testing.assert_allclose(ns[pair], ns[pair[:3]] - ns[pair[4:]], atol=1e-9)
        np.testing.assert_allclose(ns["C2W"], ns["C1W"] * (154 / 120) ** 2, atol=1e-9)


def test_a_mean_ends_at_new_equipment_and_at_a_lasting_step(made):
    rows = gb.query(made, "dcb", station="ONSA,POTS,WTZR", signals="C1W-C2W", mean="all")
    assert [(r.station, r.first_day.day, r.last_day.day, r.split) for r in rows.itertuples()] == [
        ("ONSA", 1, 10, ""),
        ("POTS", 1, 5, ""),
        ("WTZR", 1, 6, ""),
        ("POTS", 7, 10, "equipment"),
        ("WTZR", 7, 10, "step"),
    ]
    steps_ns = rows["value_ns"][3:].to_numpy() - rows["value_ns"][1:3].to_numpy()
    assert steps_ns == pytest.approx([-0.3, -2.0], abs=0.07)
    alone = gb.query(made, "dcb", station="WTZR", signals="C2W-C1W", mean="all")
    assert (-alone["value_ns"]).tolist() == pytest.approx(rows["value_ns"][2::2].tolist())


def test_weeks_share_the_datum_of_the_first_unless_told_otherwise(made):
    """G12 comes in the second week, and moves its zero mean."""
    true_ns = np.array([TRUE_NS[sv][1] - TRUE_NS[sv][2] for sv in PRNS])
    for realign, step_ns in ((True, 0.0), (False, true_ns.mean() - true_ns[:-1].mean())):
        weeks = gb.open_archive(made).dcb(signals="C1W-C2W", mean="week", realign=realign)
        weeks = weeks.sel(time=["2020-03-01", "2020-03-08"]).diff("time")
        assert float(weeks.satellite_ns.mean()) == pytest.approx(-step_ns, abs=0.01)
        assert weeks.receiver_ns.sel(station="ONSA").item() == pytest.approx(step_ns, abs=0.06)
    assert abs(step_ns) > 0.1


def test_the_solution_of_one_day_is_that_day(made):
    day, mean = (gb.query(made, "dcb", last=DAYS[0], mean=mean) for mean in (None, "all"))
    np.testing.assert_allclose(mean[["value_ns", "sigma_ns"]], day[["value_ns", "sigma_ns"]])


def test_one_value_for_a_day_with_a_change_says_so(made):
    rows = gb.query(made, "dcb", station="POTS", signals="C1W-C2W")
    assert rows["changed_at"].tolist() == [""] * 5 + ["09:00:00"] + [""] * 4
    changed_at = gb.open_archive(made).dcb(DAYS[5], DAYS[5]).changed_at
    assert changed_at.values.tolist() == [["", "09:00:00", ""]]
    mean = gb.query(made, "dcb", station="POTS", first=DAYS[5], last=DAYS[5], mean="all")
    assert set(mean["split"]) == {"within-day"}


@pytest.mark.parametrize("days", [1, 3, 7, 30])
@pytest.mark.parametrize("repeating", [0.8, 0.95])
def test_sigma_covers_the_errors_that_repeat(days, repeating):
    rng = np.random.default_rng(days)
    sigma_ns = rng.uniform(0.08, 0.16, (days, 2000))
    normalized = np.sqrt(1 - repeating) * rng.normal(size=sigma_ns.shape)
    normalized += np.sqrt(repeating) * rng.normal(size=2000)
    mean = robust_mean(normalized * sigma_ns, sigma_ns)
    assert np.std(mean["value_ns"] / mean["sigma_ns"]) == pytest.approx(1.0, abs=0.08)
    assert (mean["sigma_ns"] > np.sqrt(REPEATING_SHARE) * sigma_ns.min(axis=0)).all()
    assert mean["outliers"].mean() < 0.01 * days


def test_a_weak_day_counts_for_less():
    mean = robust_mean(np.array([[0.0], [0.0], [0.2]]), np.array([[0.1], [0.1], [1.0]]))
    assert mean["value_ns"][0] == pytest.approx(0.2 / 201, rel=0.05)


@pytest.mark.parametrize("mean", [None, "week"])
def test_a_lazy_result_equals_the_other_and_reads_only_what_is_used(made, monkeypatch, mean):
    archive = gb.open_archive(made)
    whole = archive.dcb(mean=mean)
    monkeypatch.setattr("storage.bias_queries.LARGE_BYTES", 0)
    monkeypatch.setattr("storage.bias_queries._VALUES_AT_ONCE", 1)
    lazy = archive.dcb(mean=mean)
    assert not lazy.receiver_ns.variable._in_memory
    xr.testing.assert_allclose(
        lazy.isel(station=[2, 0], time=1), whole.isel(station=[2, 0], time=1)
    )
    assert not lazy.receiver_ns.variable._in_memory
    xr.testing.assert_allclose(lazy.chunk(station=1).compute(scheduler="threads"), whole)


@pytest.mark.parametrize("kind", ["dcb", "phase", "vtec", "stec", "clocks"])
def test_a_lazy_result_can_be_computed_on_a_cluster(finished, scheduler, kind):
    query = getattr(gb.open_archive(finished), kind)
    with Client(scheduler, set_as_default=False) as client:
        found = query(lazy=True).chunk().compute(scheduler=client)
    xr.testing.assert_allclose(found, query(lazy=False))


def test_others_read_the_exported_solution_and_it_is_the_queried_one(made, cli, tmp_path):
    result = cli("export", "bias-sinex", "--store", made, "--out", tmp_path, "--mean", "month")
    paths = result.out.split()
    assert [path[-27:] for path in paths] == [
        f"20200610000_10D_10D_{k}.BIA" for k in ("DCB", "OSB")
    ]
    theirs = read_bia(paths[0]).fillna({"SITE": ""}).query("OBS1 == 'C1W' and OBS2 == 'C2W'")
    rows = gb.query(made, "dcb", signals="C1W-C2W", mean="month").sort_values(
        ["station", "sv", "day"]
    )
    assert theirs["SITE"].tolist() == rows["station"].tolist()
    np.testing.assert_allclose(theirs[["VAL", "STD"]], rows[["value_ns", "sigma_ns"]], atol=1e-5)
    days = (rows["last_day"] - rows["first_day"]).dt.days + 1
    assert ((theirs["END"] - theirs["BEGIN"]) / 86400).tolist() == days.tolist()
    assert gb.read(paths[1]).attrs["description"]["SATELLITE_CLOCK_REFERENCE_OBSERVABLES"] == [
        "G C1W C2W"
    ]
    assert cli("export", "ionex", "--store", made, "--out", tmp_path, "--mean", "all").status == 2


@pytest.mark.parametrize(
    ("flags", "names", "span"),
    [
        ({"mean": "month"}, "POTS WTZR", ("2020-03-01T00", "2020-03-06T00")),
        ({"first": DAYS[5], "last": DAYS[5]}, "POTS", ("2020-03-06T09", "2020-03-07T00")),
    ],
)
def test_a_dcb_file_says_which_values_hold_only_in_part(made, tmp_path, flags, names, span):
    path = gb.export(made, "code-dcb", tmp_path, **flags)[0]
    assert f"Changed, longest part given: {names}." in Path(path).read_text()
    rows = gb.read(path).to_dataframe().set_index("station")
    assert rows.loc["POTS", ["start", "end"]].tolist() == list(map(np.datetime64, span))
    assert abs(rows.loc["", "value_ns"].mean()) < 1e-3


def test_an_ionex_file_names_the_receivers_that_changed():
    time, tecu = day_start(DAYS[5]) + np.arange(2) * HOUR, np.ones((2, 2, 2))
    axes = {"time": time, "lat": [50, 51], "lon": [0, 1]}
    maps = build(VTEC_MAPS, {"shell_height_km": 450.0}, **axes, vtec_tecu=tecu)
    assert b"Changed, longest part given: POTS." in write_ionex(maps, table_of(5))
    assert b"Changed" not in write_ionex(maps, table_of(4))


def test_a_solution_is_compared_with_the_mean_of_the_reference(made):
    truth = [
        row
        for sv in PRNS
        for row in rows_of(
            "",
            sv,
            dict(zip(CODES, TRUE_NS[sv], strict=True)),
            *map(day_start, (DAYS[0], date(2020, 4, 1))),
            "C1W",
        )
    ]
    reference = to_table(row for row in truth if row.kind == "DSB")
    daily, mean = (
        gb.compare(made, reference, mean=mean)
        .code_biases.query("signals == 'C1W-C2W'")
        .set_index("day")
        for mean in (None, "month")
    )
    assert mean.index.tolist() == ["2020-03-01/2020-03-10"]
    assert mean["satellite_rms_ns"].item() < NOISE_NS < daily["satellite_rms_ns"]["mean"]
    own = gb.compare(made, against="made-up", first=DAYS[5], last=DAYS[5]).code_biases
    assert own["note"].str.endswith("changed within the day, and averaged over it: POTS").all()


def test_biases_that_were_held_at_published_values_keep_that_datum(store):
    objects = new_store(store)
    for day in DAYS[:3]:
        table = bias_table(day, {"G01": 1.0, "G02": 2.0}, {"ONSA": 3.0})
        put_day(objects, day, table.assign(value_ns=("bias", [1.0, 2.0, 3.0])))
    assert gb.query(store, "dcb", mean="all")["value_ns"].tolist() == pytest.approx([1, 2, 3])


@pytest.mark.parametrize("seed", range(12))
def test_sparse_days_give_each_bias_finite_means_that_do_not_overlap(seed):
    """Systems, signals, links and names come and go at random."""
    rng = np.random.default_rng(seed)
    owners = [("", "G01"), ("", "G02"), ("", "R01"), ("A", "G"), ("A", "R01"), ("B", "E")]
    columns = sorted(
        Column(*o, s) for o in owners for s in ("C1C", "C1C-C1X", "C1B-C1X", "C1B-C1C")
    )
    value_ns = rng.normal(0, 10 ** rng.uniform(-2, 1), (len(DAYS), len(columns)))
    value_ns[rng.random(value_ns.shape) < rng.uniform(0.2, 0.95)] = np.nan
    svns = {day: rng.choice(["", "R700"]) if day <= DAYS[3] else "R800" for day in DAYS}
    fields = {"value_ns": value_ns, "sigma_ns": rng.uniform(0, 0.3, value_ns.shape)}
    spacecraft = {day: {"R01": SpacecraftName(str(svn))} for day, svn in svns.items()}
    series = BiasSeries(np.array(DAYS, "M8[ns]"), columns, fields, spacecraft)
    parts = series.select(lambda c: not c.station), [series.select(lambda c: bool(c.station))]
    solutions = mean_solutions(*parts, "week", realign=True)
    rows = pd.DataFrame(row for each in solutions for part in each.parts for row in part.rows())
    assert (rows["sigma_ns"] > 0).all()
    for _, own in rows.groupby(["station", "sv", "signal"]):
        assert (own["first_day"][1:].to_numpy() > own["last_day"][:-1].to_numpy()).all()
    late = rows.query(f"sv == 'R01' and first_day > '{DAYS[3]}'")
    assert set(late["svn"]) <= {"R800"}
    dsbs = {column for column in series.select(bool).columns if "-" in column.signal}
    found = set(map(Column, rows["station"], rows["sv"], rows["signal"]))
    assert {column for column in dsbs if column.sv != "R01"} <= found
