"""The observation model against RTKLIB: part by part, and whole through its PPP."""

import shutil
import subprocess
from datetime import date

import numpy as np
import pyrtklib as rtk
import pytest

from gnsscore.formats.observations.writer import write_observations
from gnsscore.formats.sp3 import write_sp3
from gnsscore.geometry import troposphere
from gnsscore.geometry.frames import earth_fixed, local_axes
from gnsscore.geometry.sky import sky_at
from gnsscore.geometry.tides import solid_tide_m
from gnsscore.gpstime import add_seconds, day_start, gps_week
from gnsscore.simulate.receiver import ANTENNA_DELTA_HEN_M
from gnsscore.simulate.scenario import NO_FAULTS, NO_NOISE, Scenario, Station
from gnsscore.simulate.simulation import Simulation
from tests.support.rtklib import doubles, rtk_time

SITES = [(52.0, 4.4, 70.0), (-33.2, -70.7, 720.0), (5.3, 100.0, 0.0), (78.9, 11.9, 2500.0)]
DAYS = [date(2010, 1, 1), date(2016, 7, 19), date(2024, 3, 10)]


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("day", DAYS)
def test_troposphere(site, day):
    lat_deg, _, height_m = site
    place, time = doubles([*np.radians(site[:2]), height_m]), rtk_time(day_start(day))
    for elevation_deg in (3.0, 7.0, 15.0, 45.0, 90.0):
        wet = doubles([0.0])
        hydrostatic = rtk.tropmapf(time, place, doubles([0.0, np.radians(elevation_deg)]), wet)
        assert troposphere.wet_mapping(elevation_deg, lat_deg) == pytest.approx(wet[0], abs=1e-6)
        assert troposphere.hydrostatic_mapping(
            elevation_deg, lat_deg, height_m, day.timetuple().tm_yday
        ) == pytest.approx(hydrostatic, abs=1e-6)
    dry_m, total_m = (rtk.tropmodel(time, place, doubles([0.0, np.pi / 2]), h) for h in (0.0, 0.5))
    ours_m = troposphere.zenith_delays_m(lat_deg, height_m)
    assert ours_m == pytest.approx((dry_m, total_m - dry_m), abs=0.001)


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("day", DAYS)
def test_solid_tide(site, day):
    position_m, rows = earth_fixed(*site), []
    for hour in range(24):
        shift, sun, moon = (doubles([0, 0, 0]) for _ in range(3))
        utc = rtk.gpst2utc(rtk_time(day_start(day) + np.timedelta64(hour, "h")))
        rtk.tidedisp(utc, doubles(position_m), 1, rtk.erp_t(), doubles([0] * 66), shift)
        rtk.sunmoonpos(utc, doubles([0] * 5), sun, moon, doubles([0]))
        rows.append([[vector[axis] for axis in range(3)] for vector in (shift, sun, moon)])
    theirs_m, sun_m, moon_m = np.swapaxes(rows, 0, 1)
    sky = sky_at(add_seconds(day_start(day), 3600.0 * np.arange(24)))
    assert np.abs(theirs_m).max() > 0.05
    # RTKLIB's Sun and Moon are good to half a degree, which is worth 5 mm of tide.
    assert np.abs(solid_tide_m(position_m, sky) - theirs_m).max() < 0.006
    same_sky = sky._replace(sun_m=sun_m, moon_m=moon_m)
    assert np.abs(solid_tide_m(position_m, same_sky) - theirs_m).max() < 0.0015


def navigation_text(sim, day):
    """RTKLIB takes the time of transmission from a broadcast clock, even with precise orbits."""
    lines = [f"{'     2.11           N':60}RINEX VERSION / TYPE", f"{'':60}END OF HEADER"]
    week, weekday = gps_week(day)
    for sv in sim.orbits.satellites:
        for hour in range(0, 24, 2):
            clock_s = sim.orbits.state(sv, add_seconds(day_start(day), hour * 3600.0)).clock_s[0]
            second = weekday * 86400 + hour * 3600
            numbers = np.zeros(31)
            numbers[[0, 3, 10, 11, 21, 27]] = clock_s, hour, 5153.0, second, week, second
            fields = [f"{number:19.12E}" for number in numbers]
            lines.append(f"{sv[1:]} {day:%y %m %d} {hour:2d}  0  0.0" + "".join(fields[:3]))
            lines += ["   " + "".join(fields[n : n + 4]) for n in range(3, 31, 4)]
    return "\n".join(lines) + "\n"


@pytest.fixture(scope="module")
def precise_point_positioning(tmp_path_factory):
    """Runs rnx2rtkp on a noise-free day; gives its east, north, up error and its residual."""
    if not shutil.which("rnx2rtkp"):
        pytest.skip("rnx2rtkp is not installed (Debian package rtklib)")
    station = Station(name="TEST", lat_deg=40, lon_deg=10)
    quiet = {"noise": NO_NOISE, "faults": NO_FAULTS, "zenith_wet_m": 0}
    sim = Simulation(Scenario(stations=(station,), systems="G", interval_s=120, **quiet))
    folder, day = tmp_path_factory.mktemp("ppp"), sim.days[0]
    obs = sim.observations("TEST", day).drop_vars("C1C").isel(time=slice(30, -30))
    obs = obs.rename(L1C="L1W", L1Clli="L1Wlli")
    (folder / "test.rnx").write_bytes(write_observations(obs))
    (folder / "test.sp3").write_bytes(write_sp3(sim.orbit_table(day, interval_s=120)))
    (folder / "test.nav").write_text(navigation_text(sim, day))

    def run(**changes):
        options = {
            "pos1-posmode": "ppp-static",
            "pos1-frequency": "l1+l2",
            "pos1-elmask": 7,
            "pos1-ionoopt": "dual-freq",
            "pos1-tropopt": "est-ztd",
            "pos1-sateph": "precise",
            "pos1-tidecorr": "on",
            "pos1-posopt3": "on",
            "pos2-slipthres": 10,
            "ant1-antdelu": ANTENNA_DELTA_HEN_M[0],
            "out-solformat": "xyz",
            "out-outstat": "residual",
        } | {f"pos1-{key}": value for key, value in changes.items()}
        (folder / "conf").write_text("".join(f"{k}={v}\n" for k, v in options.items()))
        command = ["rnx2rtkp", "-k", "conf", "-o", "out", "test.rnx", "test.nav", "test.sp3"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        position_m = np.array((folder / "out").read_text().splitlines()[-1].split()[2:5], float)
        rows = [line.split(",") for line in (folder / "out.stat").read_text().splitlines()]
        residual_m = np.array([float(row[8]) for row in rows if row[0] == "$SAT" and row[9] == "1"])
        assert residual_m.size > 3000
        return local_axes(position_m) @ (position_m - sim.position_m("TEST")), residual_m[
            1000:
        ].std()

    return run


def test_rtklib_recovers_a_simulated_station(precise_point_positioning):
    error_m, residual_m = precise_point_positioning()
    # RTKLIB leaves out the delay in the Earth's gravity field, which lifts a station by 4.7 mm.
    assert error_m == pytest.approx([0.0, 0.0, 0.0047], abs=0.001)
    assert residual_m < 0.0006


@pytest.mark.parametrize("option", ["posopt3", "tidecorr"], ids=["wind-up", "tides"])
def test_rtklib_needs_its_own_correction_to_do_so(precise_point_positioning, option):
    assert precise_point_positioning(**{option: "off"})[1] > 0.003
