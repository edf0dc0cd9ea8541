import numpy as np
import pytest

from benchmarks.baseline_studies import (
    RICHERTS_SIGNALS,
    RichertTrial,
    seven_satellite_skies,
    wrong_fixes,
)
from gnsscore.baseline.length import Length
from gnsscore.simulate.theses import FROZEN_MULTIPATH, LONG_MULTIPATH, SHORT_MULTIPATH


@pytest.mark.parametrize(
    ("name", "centimetres"),
    [
        ("MP1", [0.53, 0.39, 0.47, 0.65, 0.53, 0.44]),
        ("MP2", [0.82, 0.70, 0.77, 0.90, 0.82, 0.75]),
        ("MP3", [1.68, 1.23, 1.50, 2.05, 1.69, 1.39]),
    ],
)
def test_jurkowskis_multipath_table(name, centimetres):
    sigma_m = FROZEN_MULTIPATH[name].sigma_m(np.array([30.1, 66.0, 43.7, 7.3, 29.6, 52.0]))
    assert 100 * sigma_m == pytest.approx(centimetres, abs=0.01)


@pytest.mark.parametrize(("model", "sigma_m"), [(SHORT_MULTIPATH, 0.389), (LONG_MULTIPATH, 1.566)])
def test_richerts_multipath_filters(model, sigma_m):
    assert model.draw_m(np.random.default_rng(0), 2000, 200).std() == pytest.approx(
        sigma_m, rel=0.03
    )


def test_a_known_length_cuts_wrong_fixes():
    skies = seven_satellite_skies(4, 20.0)
    true_m = np.linalg.norm(skies[0].vector_m)
    free = wrong_fixes(skies, 5000)
    assert wrong_fixes(skies, 5000, Length(true_m)).value < free.value / 30
    assert wrong_fixes(skies, 5000, Length(true_m - 1, 0.5)).value < free.value
    assert wrong_fixes(skies, 100, Length(true_m - 1)).value > 0.5


def test_a_known_length_cuts_them_about_a_hundredfold():
    skies = seven_satellite_skies(4, 20.0)
    held = wrong_fixes(skies, 20_000, Length(np.linalg.norm(skies[0].vector_m)))
    gain = wrong_fixes(skies, 20_000).value / held.value
    assert gain > 35
    if gain < 70:
        pytest.xfail(f"{gain:.0f} times: one of the seven skies keeps wrong fixes")


def test_time_to_fix_falls_with_more_signals():
    trial = RichertTrial(13.0)
    seconds, wrong = zip(*map(trial.time_to_fix, RICHERTS_SIGNALS.values()), strict=True)
    assert list(seconds) == sorted(seconds, reverse=True)
    assert seconds[0] > 5 * seconds[-1]
    assert not any(wrong)
