"""``gnssbias.simulate`` takes a scenario's values as keywords."""

import pytest

import gnssbias as gb


def test_keywords_change_the_scenario(tmp_path):
    changes = {"stations": 1, "systems": "E", "duration_s": 600, "first_day": "2020-05-17"}
    files = gb.simulate(tmp_path, "Tiny", **changes)
    (path,) = tmp_path.glob("obs/2020/138/S001*")
    obs = gb.read(path)
    assert ({sv[0] for sv in obs["sv"].values}, obs.sizes["time"]) == ({"E"}, 10)
    assert (files.stations, str(files.days[0])) == (["S001"], "2020-05-17")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scenario": "huge"}, "no scenario is named 'huge'; there are tiny"),
        ({"station": 3}, "nearest known key is 'stations'"),
        ({"days": 0}, "days: .* greater than or equal to 1"),
        ({"stations": 26_000}, "1 to 25999 stations"),
    ],
)
def test_a_wrong_scenario_writes_nothing(tmp_path, changes, message):
    with pytest.raises(gb.UsageError, match=message):
        gb.simulate(tmp_path, **changes)
    assert list(tmp_path.iterdir()) == []
