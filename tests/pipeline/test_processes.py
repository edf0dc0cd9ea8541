"""The installed command with nothing set up beforehand: its own Prefect server and Dask cluster."""

import contextlib
import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from storage import open_archive

GNSSBIAS = str(Path(sys.executable).with_name("gnssbias"))


def alone(tmp_path):
    """The environment of a user who has never heard of Prefect."""
    own = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return own | {"PREFECT_HOME": str(tmp_path / "prefect"), "TERM": "xterm"}


@pytest.mark.study
def test_real_files_to_a_comparison_with_published_biases(data, cli, store, tmp_path):
    europe = data / "networks" / "europe-2010"
    sources = ["--obs", europe / "obs", "--products", europe / "products"]
    flags = ["--from", "2010-01-01", "--store", store, "--workers", "1"]
    done = subprocess.run(
        [GNSSBIAS, "run", *sources, *flags], env=alone(tmp_path), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert all(line.startswith(("[1/1] ", "warning: ")) for line in done.stderr.splitlines())
    row = " ".join(done.stdout.splitlines()[1].split())
    assert row == "2010-01-01 made 5 5 0 0 dcb,maps,phase new day"

    against = ["--reference", europe / "reference", "--exclude", "G01", "--format", "json"]
    rows = cli("compare", "--store", store, *against).json["code_biases"]
    (igs,) = (r for r in rows if r["reference"].startswith("igsg") and r["signals"] == "C1W-C2W")
    assert (igs["satellites"], igs["receivers"]) == (31, 5)
    assert igs["satellite_rms_ns"] <= 0.30
    assert igs["receiver_rms_ns"] <= 0.5


def test_ctrl_c_stops_every_process_and_the_same_command_resumes(run, network, store, tmp_path):
    sources = ["--obs", network / "obs", "--products", network / "products"]
    flags = ["--from", "2024-03-01", "--to", "2024-03-03", "--only", "dcb,maps"]
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    process = psutil.Popen(
        [GNSSBIAS, "run", *sources, *flags, "--store", store, "--workers", "1"],
        env=alone(tmp_path) | {"GNSSBIAS_CLUSTER_DAYS_IN_FLIGHT": "1"},
        stdout=terminal,
        stderr=terminal,
        start_new_session=True,
    )
    shown = b""

    def watch_until(condition):
        nonlocal shown
        deadline = time.monotonic() + 300
        while not condition() and process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.01)
            with contextlib.suppress(BlockingIOError):
                shown += os.read(screen, 2**16)

    try:
        watch_until(lambda: any(store.glob("manifests/*/*.json")))
        children = process.children(recursive=True)
        listening = [
            link.laddr.ip
            for member in (process, *children)
            for link in member.net_connections()
            if link.status == psutil.CONN_LISTEN
        ]
        os.killpg(process.pid, signal.SIGINT)
        watch_until(lambda: False)
        with contextlib.suppress(BlockingIOError):
            shown += os.read(screen, 2**16)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        os.close(screen)
        os.close(terminal)

    text = shown.decode(errors="replace")
    assert process.wait() == 130, text[-2000:]
    assert "/3 days" in text
    assert "The same command resumes" in text
    assert not any(word in text for word in ("Traceback", "error:", "ERROR")), text[-2000:]
    assert set(listening) == {"127.0.0.1"}
    alive = psutil.wait_procs(children, timeout=10)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    assert not list(store.glob("leases/*"))

    finished = len(open_archive(store).days())
    assert 1 <= finished < 3
    assert f"{finished} up to date, {3 - finished} made" in run(*flags).out
