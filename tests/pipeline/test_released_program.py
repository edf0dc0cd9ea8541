import os
import shutil
import subprocess
import sys

from tests.support.data import ROOT


def test_a_program_written_against_the_first_release_still_runs(
    network, scheduler, prefect_server, tmp_path
):
    shutil.rmtree(network / "obs/2024/062")
    program = [sys.executable, ROOT / "tests/released/program.py", network, scheduler]
    environment = os.environ | {"PREFECT_API_URL": prefect_server}
    done = subprocess.run(program, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
