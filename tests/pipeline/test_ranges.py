"""Queries over a range: one grid, the days that are missing, times of day, and lazy results."""

import shutil
from datetime import date, datetime
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import gnssbias as gb
from gnsscore.errors import DataError, UsageError
from gnsscore.geometry.frames import geodetic
from gnsscore.gpstime import day_start
from gnsscore.ionosphere.common_grid import GridAxes, common_grid
from gnsscore.ionosphere.maps import choose_grid
from gnsscore.ionosphere.settings import MapSettings
from gnsscore.layouts import VTEC_MAPS
from gnsscore.variables import build
from storage.catalog import Catalog
from storage.store.grids import CampaignGrid
from tests.support.stores import bias_table, kept_store, new_store, put_day

DAYS = [date(2020, 3, day) for day in (1, 2, 3, 5, 6, 9)]
pytestmark = pytest.mark.filterwarnings("ignore::gnssbias.NoticeWarning")


def plane_tecu(lat_deg, lon_deg):
    return 0.5 * lat_deg + 0.2 * lon_deg


def maps_of(day, steps_deg, south_deg):
    lat, lon = np.arange(south_deg, 60.1, steps_deg[0]), np.arange(0.0, 20.1, steps_deg[1])
    time = day_start(day) + np.arange(3) * np.timedelta64(12, "h")
    tecu = np.broadcast_to(plane_tecu(lat[:, None], lon), (3, lat.size, lon.size))
    attrs = {"shell_height_km": 450.0}
    return build(VTEC_MAPS, attrs, time=time, lat=lat, lon=lon, vtec_tecu=tecu, rms_tecu=tecu / 9)


@pytest.fixture(scope="module")
def uneven(tmp_path_factory):
    """The second day has other steps, the third reaches further south, and two have no maps."""
    objects = new_store(tmp_path_factory.mktemp("uneven") / "store.zarr")
    grids = [((1, 2), 40), ((2.5, 2.5), 40), ((1, 2), 38), None, None, ((1, 2), 40)]
    for day, grid in zip(DAYS, grids, strict=True):
        table = bias_table(day, {"G01": 1.0, "G02": day.day}, {"ONSA": 3.0})
        put_day(objects, day, table, maps=grid and maps_of(day, *grid))
    return objects


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    return kept_store(tmp_path_factory.mktemp("kept"))


def test_maps_on_different_grids_come_on_one_without_stripes(uneven, tmp_path):
    with pytest.warns(gb.NoticeWarning, match="maps of 2020-03-02 are interpolated .* 1° by 2°"):
        maps = gb.open_archive(uneven.url).vtec()
    assert dict(maps.sizes) == {"time": 8, "lat": 23, "lon": 11}
    error_tecu = maps.vtec_tecu - plane_tecu(maps.lat, maps.lon)
    assert float(abs(error_tecu).max()) < 1e-5
    assert error_tecu.sel(lat=slice(40, 60)).notnull().all()
    assert error_tecu.sel(lat=38).notnull().all("lon").values.tolist() == [0, 0, 0, 0, 1, 1, 0, 0]
    for path in gb.export(uneven.url, "ionex", tmp_path, last=DAYS[2]):
        assert all(gb.read(path)[axis].equals(maps[axis]) for axis in ("lat", "lon"))


def test_a_common_grid_crosses_the_date_line_and_stays_bounded():
    lat = np.arange(-40.0, -30)
    pacific = [GridAxes(lat, np.arange(*ends, 1.0)) for ends in ((170, 190), (-178, -164))]
    assert common_grid(pacific).lon_deg[[0, -1]].tolist() == [170, 195]
    local = GridAxes(np.arange(50, 55, 0.5), np.arange(0, 5, 0.5))
    world = GridAxes(np.arange(-87.5, 88, 2.5), np.arange(-180.0, 181, 5))
    assert all(map(np.array_equal, common_grid([local, local, world]), world))


def test_a_campaign_keeps_its_steps_until_it_outgrows_them(uneven, store):
    def steps(campaign, width_deg, objects):
        points = SimpleNamespace(lat_deg=np.array([0, width_deg]), lon_deg=np.array([0, width_deg]))
        grid = choose_grid(points, MapSettings(), CampaignGrid(objects, campaign))
        return GridAxes(grid.lat_deg, grid.lon_deg).steps_deg

    objects = new_store(store)
    assert steps("other", 30, objects) == (1, 1)
    assert [steps("net", width, objects) for width in (36, 30, 60)] == [(1, 2)] * 3
    assert [steps("net", width, objects) for width in (85, 15)] == [(1, 2)] * 2
    assert [steps("small", width, objects) for width in (10, 60, 10)] == [
        (0.5, 0.5),
        *[(2.5, 2.5)] * 2,
    ]
    assert steps("made-up", 10, uneven) == (1, 2)


def test_a_run_gives_its_maps_the_steps_of_its_campaign(run, store):
    CampaignGrid(new_store(store), "net")([(2.5, 5.0)])
    assert run("--only", "maps", "--campaign", "net").status == 0
    assert GridAxes.of(gb.open_archive(store).vtec()).steps_deg == (2.5, 5.0)


def test_a_query_names_the_days_that_lack_its_product(uneven, cli):
    never = "warning: the store has no products of 2020-03-04, 2020-03-07 to 2020-03-08"
    assert cli("query", "dcb", "--store", uneven.url).err == f"{never}\n"
    result = cli(
        "query", "vtec", "--store", uneven.url, "--lat", 50, "--lon", 5, "--to", "2100-001"
    )
    assert result.err.splitlines() == [
        "warning: no maps product of 2020-03-05 to 2020-03-06: "
        "on 2020-03-05, the maps stage was not run",
        f"{never}, 2020-03-10 to 2100-01-01",
    ]
    assert cli("query", "dcb", "--store", uneven.url, "--to", DAYS[2]).err == ""


def test_a_mean_over_several_campaigns_says_so(uneven, store):
    objects = new_store(shutil.copytree(uneven.url, store))
    put_day(objects, DAYS[1], bias_table(DAYS[1], {"G01": 1.0, "G02": 0.0}, {}), "trial")
    with pytest.warns(gb.NoticeWarning, match="several campaigns .* trial on 2020-03-02"):
        gb.query(store, "dcb", mean="all")


def test_times_of_day_limit_the_epochs(kept, cli):
    archive, since, until = gb.open_archive(kept), "2024-03-01T00:30", "2024-03-02T00:14"
    whole = archive.stec(station="S001")
    inside = (whole.time >= np.datetime64(since)) & (whole.time <= np.datetime64(until))
    part = archive.stec("2024:061:01800", datetime(2024, 3, 2, 0, 14), station="S001")
    xr.testing.assert_identical(part, whole.isel(sample=inside.values))
    assert part.time.max() == np.datetime64(until)
    assert archive.stec(last=datetime(2024, 3, 2), station="S001").sizes == whole.sizes
    flags = ("--store", kept, "--format", "json", "--from", since, "--to", "2024-061 01:00")
    assert {row["time"] for row in cli("query", "vtec", *flags).json} == {"2024-03-01T01:00:00"}
    with pytest.raises(DataError, match="no map matches from 2024-03-01 00:01:00 to"):
        archive.vtec("2024-061T00:01", "2024-061T00:02")
    for first, last in (("2024-061T25:00", None), ("2024-061T02:00", "2024-061T01:00")):
        with pytest.raises(UsageError, match="time"):
            archive.vtec(first, last)


def test_vertical_tec_above_a_station(kept, cli):
    record = Catalog.open(str(kept)).manifest(date(2024, 3, 1)).stations["S002"]
    lat, lon, _ = geodetic(np.array(record.position_ecef_m))
    archive = gb.open_archive(kept)
    above = archive.vtec(station="s002")
    xr.testing.assert_identical(above, archive.vtec(lat=lat, lon=lon).assign_coords(station="S002"))
    assert above.vtec_tecu.notnull().any()
    wrong = cli("query", "vtec", "--store", kept, "--station", "S00Z")
    assert (wrong.status, "no such station" in wrong.err) == (1, True)
    assert cli("query", "vtec", "--store", kept, "--station", "S001,S002").status == 2


@pytest.mark.parametrize("method", ["vtec", "stec", "clocks", "phase"])
def test_a_lazy_result_has_the_same_values(kept, method):
    read = getattr(gb.open_archive(kept), method)
    whole, lazy = (read("2024-03-01T00:10", lazy=lazy) for lazy in (False, True))
    assert not list(lazy.data_vars.values())[-1].variable._in_memory
    xr.testing.assert_identical(
        lazy.isel({dim: [-1, 0] for dim in lazy.dims}),
        whole.isel({dim: [-1, 0] for dim in lazy.dims}),
    )


def test_a_lazy_result_reads_only_the_days_that_are_used(uneven, store):
    maps = gb.open_archive(shutil.copytree(uneven.url, store)).vtec(lazy=True)
    shutil.rmtree(store / "days" / str(DAYS[1]))
    assert float(maps.vtec_tecu.sel(time="2020-03-03T12", lat=50, lon=10).squeeze()) == 27


@pytest.mark.filterwarnings("ignore:Failed to open Zarr", "ignore:Object at")
def test_a_plain_open_zarr_says_where_the_data_are(kept, store):
    new_store(shutil.copytree(kept, store))
    root = xr.open_zarr(store)
    assert all(word in repr(root) for word in ("open_archive", "days/", "manifests/", "series/"))
    assert root.attrs["gnssbias_format_version"] == 1


def test_a_query_is_saved_to_s3_block_by_block(kept, s3, cli, tmp_path):
    bucket = s3.bucket()
    assert (
        cli("query", "stec", "--store", kept, "--sat", "G", "--out", f"{bucket}/a.nc").status == 0
    )
    s3.client.download_file(bucket.removeprefix("s3://"), "a.nc", tmp_path / "a.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc"), gb.open_archive(kept).stec(sat="G"))
