"""The exported attitude, read back and laid beside the orbits."""

from datetime import date

import numpy as np
import pytest

import gnssbias as gb
from gnsscore.errors import DataError, UsageError
from gnsscore.export.files import export_day
from gnsscore.formats.clock import CLOCK_TABLE
from gnsscore.formats.orbex import read_orbex
from gnsscore.geometry.sky import sky_at
from gnsscore.geometry.wind_up import body_axes
from gnsscore.orbits.attitude import quaternion_axes
from gnsscore.orbits.products import load_products
from gnsscore.variables import build
from tests.support import real_networks
from tests.support.data import named_bytes
from tests.support.stores import kept_store


def test_real_orbits_give_the_models_axes_and_gaps_in_manoeuvres(data):
    day = date(2016, 1, 5)
    files = real_networks.files("mgex-2016", "products")
    files = [*files, *named_bytes([data / "tables" / "igs_satellite_metadata.snx.gz"])]
    orbits = load_products(files, day, "G").orbits
    svs = orbits.satellites[:12]
    clocks = build(CLOCK_TABLE, time=[np.datetime64(day)], sv=svs, clock_s=np.zeros((1, 12)))
    ((name, content),) = export_day("orbex", day, {"clocks": clocks}, orbits=orbits)
    assert name == "GNB0OPSFIN_20160050000_01D_30S_ATT.OBX"
    assert {len(line) for line in content.splitlines() if line.startswith(b" ATT")} == {103}
    read = read_orbex(content)
    assert not read.attrs["warnings"]
    time = read["time"].values
    sun_m, gaps = sky_at(time).sun_m, 0
    for sv in svs:
        quaternion, state = read["quaternion"].sel(sv=sv).values, orbits.state(sv, time)
        known = orbits.attitude.facing(sv, time, *state[:2], sun_m).known
        known &= np.isfinite(state.position_m[:, 0])
        assert (np.isfinite(quaternion[:, 0]) == known).all()
        nominal = body_axes(state.position_m, sun_m)
        np.testing.assert_allclose(quaternion_axes(quaternion[known]), nominal[known], atol=1e-9)
        assert np.nanmax(np.abs(np.diff(quaternion, axis=0))) < 0.2
        gaps += (~known[100:-100]).sum()
    assert gaps > 0


def test_a_solution_and_a_store_export_their_attitude(tmp_path):
    gb.simulate(tmp_path / "sim", scenario="tiny", days=1)
    solution = gb.estimate(tmp_path / "sim/obs", tmp_path / "sim/products", "2024-03-01")
    (path,) = gb.export(solution, "orbex", tmp_path)
    with_clocks = solution.clocks.dropna("sv", how="all")["sv"].values
    assert gb.read(path)["sv"].values.tolist() == sorted(with_clocks)
    with pytest.raises(UsageError, match="no effect"):
        gb.export(solution, "clock", tmp_path, products=tmp_path)
    with pytest.raises(DataError, match="has changed or moved; name its place with --products"):
        gb.export(kept_store(tmp_path), "orbex", tmp_path, first="2024-03-02", products=path)
