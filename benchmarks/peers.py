"""Other software, which lives in .venv-peers, apart from the project.

Each reader below is a task of ``benchmarks.timed_task``.
"""

import os
import subprocess
import sys
from pathlib import Path

from benchmarks.timed_task import run_task

ENVIRONMENT = Path(__file__).resolve().parents[1] / ".venv-peers"
CSSRLIB = ("cssrlib==1.2.1",)
READERS = (
    "pytecgg==1.5.0",
    "pygnss-tec==0.5.0; python_version >= '3.12'",
    "pygnss-tec==0.4.2; python_version < '3.12'",
)


def peers_python(pins=READERS) -> Path:
    """Make the environment if need be, from the Python in PEERS_PYTHON or else from this one."""
    python, uv = ENVIRONMENT / "bin" / "python", [sys.executable, "-m", "uv", "--quiet"]
    if not python.exists():
        base = os.environ.get("PEERS_PYTHON", sys.executable)
        subprocess.run([*uv, "venv", "--python", base, ENVIRONMENT], check=True)
    subprocess.run([*uv, "pip", "install", "--python", python, *pins], check=True)
    return python


def pygnss_tec_read(obs_file, nav_file):
    import gnss_tec

    return lambda: gnss_tec.read_rinex_obs(obs_file)[1].collect().height


def pytecgg_read(obs_file, nav_file):
    from pytecgg.parsing import read_rinex_obs

    return lambda: read_rinex_obs(obs_file)[0].height


def pytecgg_stec(obs_file, nav_file):
    from pytecgg.context import GNSSContext
    from pytecgg.linear_combinations import calculate_linear_combinations
    from pytecgg.parsing import read_rinex_nav, read_rinex_obs
    from pytecgg.satellites import calculate_ipp, prepare_ephemeris, satellite_coordinates
    from pytecgg.tec_calibration import extract_arcs

    def levelled():
        obs, position, version = read_rinex_obs(obs_file)
        context = GNSSContext(position, "esbc", version, systems=list("GREC"))
        ephemerides = prepare_ephemeris(read_rinex_nav(nav_file), context)
        rows = calculate_linear_combinations(obs, context)
        where = satellite_coordinates(rows["sv"], rows["epoch"], ephemerides)
        rows = calculate_ipp(rows.join(where, on=["sv", "epoch"]), context, min_elevation=7)
        return extract_arcs(rows, context)["gflc_levelled"].count()

    return levelled


if __name__ == "__main__":
    run_task(pygnss_tec_read, pytecgg_read, pytecgg_stec)
