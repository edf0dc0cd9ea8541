"""Keyword arguments become settings, or an error that says what to write."""

import pytest

from gnssbias.keywords import settings_from
from gnsscore.errors import UsageError

USES = ("stations", "preprocess", "ionosphere")


def test_flags_groups_and_bare_names_are_merged():
    keywords = {"method": "Grid-IDW", "reach_km": 300, "ionosphere": {"interval_s": 60}}
    settings = settings_from(keywords | {"systems": "g,e", "stations": ["pots"]}, USES)
    ionosphere = settings.ionosphere
    assert (ionosphere.method, ionosphere.maps.reach_km, ionosphere.interval_s) == (
        "grid-idw",
        300,
        60,
    )
    assert (settings.preprocess.systems, settings.stations) == ("GE", ("POTS",))


def test_a_name_of_the_functions_own_group_needs_no_group():
    settings = settings_from({"elevation_mask_deg": 20}, USES, own="preprocess")
    assert settings.preprocess.elevation_mask_deg == 20
    assert settings.ionosphere.elevation_mask_deg == 15
    assert settings_from({"ionosphere": "float"}, ["baseline"], "baseline").baseline.ionosphere == (
        "float"
    )


def test_a_keyword_comes_before_the_environment_and_the_file(tmp_path, monkeypatch):
    config = tmp_path / "settings.toml"
    config.write_text("method = 'grid-idw'\nsystems = 'R'\n[baseline]\ncode_sigma_m = 2")
    monkeypatch.setenv("GNSSBIAS_SYSTEMS", "E")
    settings = settings_from({"config": config, "method": "grid-planar"}, USES)
    assert (settings.ionosphere.method, settings.preprocess.systems) == ("grid-planar", "E")
    again = settings_from({"config": settings, "systems": "G"}, USES)
    assert (again.preprocess.systems, again.baseline.code_sigma_m) == ("G", 2)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"elevation_mask_deg": 5}, r"preprocess=\{'elevation_mask_deg': 5\} or ionosphere="),
        ({"store": "results.zarr"}, "store has no effect"),
        ({"workers": 4}, "workers has no effect"),
        ({"metod": "kriging"}, "nearest known one is 'method'"),
        ({"ionosphere": {"intervall_s": 1}}, "nearest known one is 'ionosphere.interval_s'"),
        ({"method": "guess"}, "'kriging'"),
        ({"config": {"method": "kriging"}}, "path of a TOML file"),
    ],
)
def test_a_wrong_keyword_says_what_to_write(keywords, message):
    with pytest.raises(UsageError, match=message):
        settings_from(keywords, USES)
