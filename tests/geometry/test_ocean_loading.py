"""Ocean loading against RTKLIB, and how a station finds its coefficients."""

from datetime import date

import numpy as np
import pyrtklib as rtk
import pytest

from gnsscore.errors import FormatError
from gnsscore.formats.readers import read_any
from gnsscore.geometry.frames import earth_fixed, local_axes
from gnsscore.geometry.observation_model import Links, Site, observation_model
from gnsscore.geometry.ocean_loading import OceanLoading, SiteLoading
from gnsscore.geometry.sky import sky_at
from gnsscore.geometry.vectors import length, unit
from gnsscore.gpstime import add_seconds, day_start
from gnsscore.orbits.products import load_products
from tests.support import product_files as made
from tests.support.rtklib import doubles, rtk_time

PLACE_M = earth_fixed(48.4, -4.5, 60.0)
# RTKLIB leaves out the nodal modulation, which changes each tide by at most this share.
NODAL_SHARE = (0.04, 0, 0.04, 0.34, 0.17, 0.21, 0, 0.21, 0.46, 0.13, 0)


@pytest.mark.parametrize("tide", range(11))
@pytest.mark.parametrize("day", [date(1997, 3, 9), date(2020, 1, 1)])
def test_each_tide_agrees_with_rtklib(tide, day):
    """On the equator, because RTKLIB takes the geocentric vertical for the local one."""
    place_m = earth_fixed(0.0, -4.5, 60.0)
    amplitude_m, phase_deg = np.zeros((2, 3, 11))
    amplitude_m[:, tide], phase_deg[:, tide] = (0.04, 0.02, 0.01), (-70, 40, 150)
    time = add_seconds(day_start(day), np.arange(0.0, 86400.0, 10_000.0))
    site = SiteLoading(amplitude_m, phase_deg)
    ours_m = site.displacement_m(time, sky_at(time).sidereal_rad)
    table = doubles(np.vstack([amplitude_m, phase_deg]).T.ravel())
    for epoch, own_m in zip(time, ours_m, strict=True):
        shift = doubles([0] * 3)
        rtk.tidedisp(rtk.gpst2utc(rtk_time(epoch)), doubles(place_m), 2, rtk.erp_t(), table, shift)
        theirs_m = local_axes(place_m) @ [shift[n] for n in range(3)]
        share = np.abs(own_m - theirs_m) / (0.02, 0.01, 0.04)
        assert share.max() < NODAL_SHARE[tide] + 0.01


def equilibrium_tides(year):
    """Fit the 11 tides to a year of the potential of Sun and Moon at 20° N, 0° E."""
    time = add_seconds(day_start(date(year, 1, 1)), np.arange(0.0, 365.25 * 86400, 17_000.0))
    sky, up = sky_at(time), unit(earth_fixed(20.0, 0.0, 0.0))
    potential = sum(
        mass * (4e8 / length(body_m)) ** 3 * (3 * (unit(body_m) @ up) ** 2 - 1)
        for mass, body_m in ((0.0123, sky.moon_m), (332_946, sky.sun_m))
    )
    columns = [
        SiteLoading(np.tile(one, (3, 1)), lag_deg).displacement_m(time, sky.sidereal_rad)[:, 2]
        for lag_deg in (0.0, 90.0)
        for one in np.eye(11)
    ]
    fit = np.linalg.lstsq(np.column_stack([*columns, np.ones(time.size)]), potential)[0]
    return (fit[:11] + 1j * fit[11:22])[:9]


def test_with_the_nodal_modulation_the_tides_of_the_potential_stay_the_same_over_the_years():
    """The Moon's node is at 0° in 2006 and at −90° in 2011. Mm and Ssa are too slow to check."""
    first, second = equilibrium_tides(2006), equilibrium_tides(2011)
    assert np.abs(np.angle([first, second], deg=True)).max() < 2
    np.testing.assert_allclose(np.abs(first), np.abs(second), rtol=0.03)


def test_a_rising_station_comes_nearer_to_a_satellite_overhead():
    orbits = load_products([("sp3", made.sp3())], made.DAY).orbits
    time, place_m = made.at(3600), 6.371e6 * unit(made.circle_m("G01", 3600))
    links = Links(np.array(["G01"]), time, np.array([["1"]]), np.array([[1575.42e6]]))
    loading = SiteLoading(np.full((3, 11), 0.01), np.zeros((3, 11)))
    bare, loaded = (
        observation_model(Site(place_m, loading=own), links, orbits) for own in (None, loading)
    )
    up_m = loading.displacement_m(time, sky_at(time).sidereal_rad)[0, 2]
    assert abs(up_m) > 0.005
    assert loaded.phase_m - bare.phase_m == pytest.approx(-up_m, rel=0.02)


@pytest.mark.parametrize(
    ("station", "sites", "found"),
    [
        ("SITE", [("SITE", (355.5, 48.4))], 0),
        ("SITE", [("NEAR", (-4.5, 48.4)), ("site 10004M004", (-4.5, 48.3))], 1),
        ("SITE", [("SITE", (120.0, 10.0))], None),
        ("SITE", [("SITE", (120.0, 10.0)), ("2578", (-4.5, 48.45))], 1),
        ("SITE", [("NEAR", (-4.5, 48.6))], None),
        ("SITE", [("ELSE", None), ("SITE", None)], 1),
        ("SITE10FRA", [("SITE", None)], None),
    ],
)
def test_a_station_is_matched_by_name_and_position(station, sites, found):
    content = made.blq(*((*site, n / 100, 0) for n, site in enumerate(sites)))
    site = OceanLoading([read_any(content)]).site(station, PLACE_M)
    assert (site and round(100 * site.amplitude_m[0, 0])) == found


def test_faults_of_a_blq_file():
    good = ("GOOD", None, 0.01, 10)
    table = read_any(made.blq(("HUGE", None, 10.9, 0), good, header=["$$ Ocean loading"]))
    assert table["station"].values.tolist() == ["GOOD"]
    assert "HUGE" in table.attrs["warnings"][0]
    assert read_any(made.blq(good, header=())).attrs["kind"] == "blq"
    with pytest.raises(FormatError, match="gravity or tilt"):
        read_any(made.blq(good, header=["$$ AMPLITUDES (nm/s^2)"]))
    geocentric = made.blq(good, header=["$$ CMC: YES (corr.tide centre of mass)"])
    products = load_products([("sp3", made.sp3()), ("blq", geocentric)], made.DAY)
    assert [notice.code for notice in products.warnings] == ["loading-frame-mismatch"]
