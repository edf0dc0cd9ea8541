import shutil

import numpy as np
import pytest

from gnsscore.baseline.network_integers import compare_integers
from gnsscore.baseline.settings import BaselineSettings
from gnsscore.baseline.solve import solve_baseline
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.phase.settings import PhaseSettings
from gnsscore.phase.solve import solve_phase
from tests.support import baselines as pairs
from tests.support import rnx2rtkp

pytestmark = pytest.mark.usefixtures("data")
DUTCH = (pairs.DELF, pairs.ZEGV, *pairs.DUTCH_ORBITS)


@pytest.fixture(scope="module")
def dutch(data):
    return solve_baseline(*pairs.real_pair(*DUTCH), BaselineSettings())


def thinned(ends, step):
    a, b, products = ends
    return *(day.isel(sample=day["epoch"].values % step == 0) for day in (a, b)), products


def test_herstmonceux_agrees_with_sinex():
    baseline = solve_baseline(*pairs.herstmonceux(), BaselineSettings())
    axes = baseline.differences.geometry.local_axes
    east, north, up = axes @ (baseline.vector_m - pairs.sinex_vector_m())
    assert baseline.fixed
    assert baseline.calibrated
    assert np.hypot(east, north) <= 0.01
    assert abs(up) <= 0.02


def test_the_known_length_fixes_more_single_epochs_on_l1():
    ends = thinned(pairs.herstmonceux(), 24)
    shares = []
    for length_m in (None, np.linalg.norm(pairs.sinex_vector_m())):
        settings = BaselineSettings(mode="single-epoch", signals="L1", length_m=length_m)
        epochs = solve_baseline(*ends, settings).solutions
        errors_m = [each.vector_m - pairs.sinex_vector_m() for each in epochs if each.fixed]
        assert np.linalg.norm(errors_m, axis=1).max() < 0.05
        shares.append(len(errors_m) / len(epochs))
    assert shares[0] < 0.9 < shares[1]


def test_antennas_that_are_not_both_known_are_not_applied():
    a, b, products = thinned(pairs.herstmonceux(), 24)
    unknown = b.assign_attrs(setups=[b.attrs["setups"][0] | {"antenna": "HOMEMADE"}])
    baseline = solve_baseline(a, unknown, products, BaselineSettings())
    assert baseline.fixed
    assert not baseline.calibrated
    assert "no ANTEX calibration for 'HOMEMADE'" in baseline.warnings[0]
    assert np.linalg.norm(baseline.vector_m - pairs.sinex_vector_m()) < 0.1


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="RTKLIB is not installed")
def test_delft_to_zegveld_agrees_with_rtklib(dutch, tmp_path):
    command, position_m = rnx2rtkp.prepare(tmp_path, *DUTCH)
    assert dutch.fixed
    theirs_m = rnx2rtkp.vector_m([*command, "-ti", "120"], position_m)
    assert np.linalg.norm(dutch.vector_m - theirs_m) <= 0.02


def test_delft_to_zegveld_has_the_integers_of_the_network(dutch):
    others = (pairs.NETHERLANDS / f"obs/{name}0010.21d.gz" for name in ("eijs", "wsra"))
    *days, products = pairs.real_pair(*DUTCH)
    days += pairs.real_pair(*others, *pairs.DUTCH_ORBITS)[:2]
    settings = IonosphereSettings(interval_s=1800)
    code_biases = solve_ionosphere(days, settings, with_maps=False).biases
    network = solve_phase(days, products, code_biases, PhaseSettings()).ambiguities
    agreement = compare_integers(dutch, "DELF", "ZEGV", network)
    assert agreement.compared >= 90
    assert agreement.differing == []

    spoilt = network.copy(deep=True)
    spoilt["narrow_lane"].values[(network["station"] == "ZEGV") & (network["sv"] == "G07")] += 1
    assert set(compare_integers(dutch, "DELF", "ZEGV", spoilt).differing) == {"G07"}


def test_the_cascade_finds_the_integers_of_lambda(dutch):
    cascade = solve_baseline(*pairs.real_pair(*DUTCH), BaselineSettings(fix="cascade"))
    assert cascade.fixed
    difference = cascade.solutions[0].integers - dutch.solutions[0].integers
    assert np.count_nonzero(difference == 0) == np.isfinite(difference).sum() > 90
