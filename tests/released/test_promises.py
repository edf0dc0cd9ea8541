"""What was released keeps working. At a release, add its new lines to interface.txt."""

from pathlib import Path

from flows.settings import Settings
from flows.stages import campaign_name
from gnssbias.cli.app import app, invoke
from tests.released import interface

HERE = Path(__file__).parent


def test_every_released_name_flag_setting_and_json_key_is_still_there(tmp_path):
    offered = {
        *interface.python_names(["gnssbias", "gnsscore.formats", "storage", "flows"]),
        *interface.flags(app),
        *interface.setting_keys(),
        *interface.json_keys(invoke, tmp_path),
    }
    released = (HERE / "interface.txt").read_text().splitlines()
    assert len(released) > 500
    assert [line for line in released if line not in offered] == []


def test_the_default_campaign_keeps_its_name_whatever_settings_are_added():
    assert campaign_name(Settings()) == "kriging-9b81c3"
    assert campaign_name(Settings(preprocess={"cross_correlating": {}})) == "kriging-9b81c3"
    changed = Settings(preprocess={"cross_correlating": {"GARL": False}})
    assert campaign_name(changed) != "kriging-9b81c3"
