"""Series over many days: one datum, means, and never behind the days."""

import shutil
from datetime import date, timedelta

import numpy as np
import pytest
import xarray as xr

import gnssbias as gb
from gnsscore.errors import DataError
from gnsscore.series import BiasSeries
from storage import open_archive
from storage.store.series import series_paths, update_series
from tests.support.stores import bias_table, new_store, put_day

SATELLITES_NS = {f"G{prn:02d}": 0.7 * prn - 5 for prn in range(1, 13)}
RECEIVERS_NS = {"ONSA": 3.0, "POTS": -8.0}
DAYS = [date(2019, 12, 27) + timedelta(days=n) for n in range(12)]


def realigned(satellites_by_day):
    tables = (bias_table(d, s, RECEIVERS_NS) for d, s in zip(DAYS, satellites_by_day, strict=False))
    return BiasSeries.from_tables(tables).realigned().to_dataset().squeeze()


def steps_ns(values):
    return float(abs(values - values.isel(time=0)).max())


def test_a_change_in_the_satellite_set_makes_no_step():
    fewer = {sv: value for sv, value in SATELLITES_NS.items() if sv != "G12"}
    series = realigned([SATELLITES_NS, fewer, fewer | {"G20": 25.0}, SATELLITES_NS])
    assert steps_ns(series.satellite_ns) < 1e-12
    assert steps_ns(series.receiver_ns) < 1e-12
    sums_ns = series.satellite_ns.sel(sv="G01") + series.receiver_ns.sel(station="ONSA")
    np.testing.assert_allclose(sums_ns, SATELLITES_NS["G01"] + 3.0)


def test_a_swapped_satellite_steps_alone():
    swapped = SATELLITES_NS | {"G05": SATELLITES_NS["G05"] + 9.0}
    series = realigned([SATELLITES_NS, swapped, swapped])
    assert steps_ns(series.satellite_ns.sel(sv="G05")) == pytest.approx(9.0)
    assert steps_ns(series.satellite_ns.drop_sel(sv="G05")) < 1e-12


def test_gaps_do_not_make_the_datum_wander():
    rng = np.random.default_rng(1)
    tables = []
    for n in range(600):
        absent = rng.choice(list(SATELLITES_NS), 2) if n else ()
        noisy = {sv: v + rng.normal(0, 0.05) for sv, v in SATELLITES_NS.items() if sv not in absent}
        tables.append(bias_table(DAYS[0] + timedelta(days=n), noisy, RECEIVERS_NS))
    receiver = BiasSeries.from_tables(tables).realigned().to_dataset().receiver_ns
    assert steps_ns(receiver) < 0.1


@pytest.fixture
def objects(store):
    objects = new_store(store)
    for n, day in enumerate(DAYS):
        receivers = RECEIVERS_NS | {"POTS": float(n)}
        put_day(objects, day, bias_table(day, SATELLITES_NS, receivers, ("C1W-C2W", "C1C-C1W")))
    for year in (2019, 2020):
        update_series(objects, year)
    return objects


def test_means_have_their_scatter_and_count(objects, store):
    archive = open_archive(store)
    months = archive.dcb(station="pots", signals="C1W-C2W", mean="month").squeeze()
    assert months.time.values.astype("M8[D]").astype(str).tolist() == ["2019-12-01", "2020-01-01"]
    assert months.receiver_days.values.tolist() == [5, 7]
    assert float(months.receiver_ns.diff("time")[0]) == pytest.approx(8 - 2)
    np.testing.assert_allclose(
        months.receiver_scatter_ns, [np.std(range(n), ddof=1) for n in (5, 7)]
    )
    weeks = archive.dcb(station="POTS", signals="C1W-C2W", mean="week").squeeze()
    assert weeks.time.dt.dayofweek.values.tolist() == [6] * 3
    assert weeks.receiver_days.values.tolist() == [2, 7, 3]


def test_the_series_give_what_the_days_give(objects, store):
    queries = [{}, {"sat": "G05"}, {"station": "POTS"}, {"sat": "g", "signals": "C2W-C1W"}]
    with_series = [open_archive(store).dcb("2019-363", DAYS[-2], **query) for query in queries]
    shutil.rmtree(store / "series")
    for query, expected in zip(queries, with_series, strict=True):
        xr.testing.assert_identical(
            open_archive(store).dcb("2019-363", DAYS[-2], **query), expected
        )
    assert with_series[0].sizes == {"time": 9, "sv": 12, "signal": 2, "station": 2, "system": 1}
    turned = with_series[3].satellite_ns.sel(signal="C2W-C1W")
    np.testing.assert_array_equal(turned, -with_series[0].satellite_ns.sel(signal="C1W-C2W"))


def test_a_series_that_is_behind_or_damaged_is_not_believed(objects, store):
    archive = open_archive(store)
    later = DAYS[-1] + timedelta(days=1)
    for day in (DAYS[2], later):
        put_day(objects, day, bias_table(day, SATELLITES_NS, {"POTS": 77.0}), "second")
    next(store.glob("series/2020_*/G/value_ns/c.*")).unlink()
    pots_ns = archive.dcb(station="POTS", signals="C1W-C2W").receiver_ns.values.ravel()
    assert (pots_ns - pots_ns[0]).round(9).tolist() == [0, 1, 77, *range(3, 12), 77]
    first = open_archive(store, campaign="made-up").dcb(station="POTS", signals="C1W-C2W")
    assert np.diff(first.receiver_ns.values.ravel()).round(9).tolist() == [1] * 11


def test_a_query_that_matches_nothing_says_what_there_is(objects, store):
    with pytest.raises(DataError, match="G05 C1C-C5Q; there are C1C-C1W, C1W-C2W"):
        open_archive(store).dcb(sat="G05", signals="C1C-C5Q")
    with pytest.raises(DataError, match="it holds 2019-12-27 to 2020-01-07"):
        open_archive(store).dcb("2021-01-01")


def test_one_satellite_takes_a_few_requests_a_year_and_reads_no_day(objects, store, s3):
    url = f"{s3.bucket()}/store.zarr"
    for part in ("series", "manifests"):
        s3.upload(store / part, f"{url}/{part}")
    s3.upload(store / "zarr.json", f"{url}/zarr.json")
    s3.reset()
    assert open_archive(url).dcb(sat="G05").sizes["time"] == len(DAYS)
    assert len(s3.requests) <= 4 + 2 * 6, s3.requests
    assert not any("receivers" in path or "/days/" in path for _, path in s3.requests)


def test_many_receivers_pass_through_in_blocks(store, monkeypatch):
    """More than a block of them, with a station that comes later and a day that is done again."""
    monkeypatch.setattr("storage.store.day_spool._IN_MEMORY_BYTES", 1000)
    monkeypatch.setattr("storage.bias_queries._VALUES_AT_ONCE", 1500)
    objects, days = new_store(store), DAYS[:3]
    receivers = [{f"{n:04d}": n + day / 10 for n in range(day == 0, 4700)} for day in range(3)]
    for day, own in zip(days, receivers, strict=True):
        put_day(objects, day, bias_table(day, {"G01": 0.0, "G02": 0.0}, own))
    update_series(objects, 2019)
    receivers[1] = {"2000X": -1.0, "4699": -2.0}
    put_day(objects, days[1], bias_table(days[1], {"G01": 0.0, "G02": 0.0}, receivers[1]))
    expected = [(name, own[name]) for own in receivers for name in sorted(own)]
    for _ in ("from the day", "from the series"):
        rows = gb.query(store, "dcb").query("station != ''")
        assert list(zip(rows["station"], rows["value_ns"], strict=True)) == expected
        update_series(objects, 2019)
    latest = series_paths(objects)[2019][-1]
    plain = xr.open_zarr(store / latest / "receivers", chunks=None).isel(time=2).dropna("bias")
    assert dict(zip(plain.station.values, plain.value_ns.values, strict=True)) == receivers[2]

    archive = open_archive(store)
    lazy = archive.dcb(station="0007,4699", lazy=True)
    (store / latest / "receivers/value_ns/c.0.9").write_bytes(b"damaged")
    assert archive.dcb(station="4699").receiver_ns.values.ravel().tolist() == [4699, -2, 4699.2]
    assert lazy.receiver_ns.sel(station="0007").count() == 2
    assert len(gb.check(store).damage) == 1
