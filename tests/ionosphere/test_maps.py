from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest
from pydantic import ValidationError

from gnsscore.constants import L1_M_PER_TECU
from gnsscore.geometry.shell import central_angle_rad, elevation_at_deg, pierce_points_deg
from gnsscore.ionosphere.maps import build_maps, choose_grid, interpolate
from gnsscore.ionosphere.problem import MapGrid
from gnsscore.ionosphere.settings import MapSettings

MIDNIGHT = np.datetime64("2020-01-01", "ns")
HOUR = np.timedelta64(1, "h")


def maps_of(field, lon_deg):
    grid = MapGrid(np.array([0.0, 7200.0]), np.arange(-10.0, 11, 5), lon_deg)
    tecu = field(*np.meshgrid(grid.time_s, grid.lat_deg, grid.lon_deg, indexing="ij"))
    return build_maps(date(2020, 1, 1), grid, tecu * L1_M_PER_TECU, 0 * tecu, {})


def test_a_bulge_that_follows_the_sun_keeps_its_height_between_maps():
    def bulge(time_s, lat_deg, lon_deg):
        return 50 * np.exp(-(((lon_deg + time_s / 240) / 20) ** 2))

    maps = maps_of(bulge, np.arange(-180.0, 181, 5))
    assert interpolate(maps, MIDNIGHT + HOUR, 2.0, -15.0) == pytest.approx(50.0, rel=1e-5)


def test_a_regional_map_across_the_date_line_is_read_up_to_its_edges():
    maps = maps_of(lambda t, lat, lon: lon + lat + t / 3600, np.arange(170.0, 191, 5))
    found = interpolate(
        maps, MIDNIGHT + HOUR, np.array([1.0, 10, 11, 0]), np.array([-172.0, 170, 180, 0])
    )
    np.testing.assert_allclose(found, [190, 181, np.nan, np.nan], rtol=1e-6)
    assert np.isnan(interpolate(maps, MIDNIGHT + 3 * HOUR, 0.0, 180.0))


def test_an_empty_node_empties_only_the_cells_around_it():
    maps = maps_of(lambda t, lat, lon: np.where(lon == 10, np.nan, 7.0), np.arange(0.0, 21, 5))
    found = interpolate(maps, MIDNIGHT, 0.0, np.array([2.0, 5.0, 7.0]))
    np.testing.assert_allclose(found, [7, 7, np.nan], rtol=1e-6)


def test_the_grid_of_a_pacific_network_does_not_span_the_globe():
    points = SimpleNamespace(lat_deg=np.array([-45.0, -33]), lon_deg=np.array([168.0, -174]))
    grid = choose_grid(points, MapSettings())
    assert 167 <= grid.lon_deg[0] <= 168
    assert 186 <= grid.lon_deg[-1] <= 187
    assert np.all(choose_grid(points, MapSettings(grid="mops")).lon_deg % 5 == 0)


@pytest.mark.parametrize(
    "grid", [(50, 40, 1, 0, 10, 1), (40, 50, 0, 0, 10, 1), (-90, 90, 0.1, 0, 360, 0.1)]
)
def test_an_impossible_grid_is_refused(grid):
    with pytest.raises(ValidationError):
        MapSettings(grid=grid)


def test_a_ray_over_the_pole_comes_down_on_the_far_meridian():
    elevation_deg = np.array([10.0])
    angle = central_angle_rad(elevation_deg, 450.0)
    lat_deg, lon_deg = pierce_points_deg(85.0, 20.0, np.zeros(1), elevation_deg, 450.0)
    assert (lat_deg[0], lon_deg[0]) == pytest.approx((95.0 - np.degrees(angle[0]), -160.0))
    assert elevation_at_deg(angle, 450.0) == pytest.approx(elevation_deg)
