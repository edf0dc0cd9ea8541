"""What was released keeps working. At a release, add its new lines to interface.txt."""

from pathlib import Path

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
