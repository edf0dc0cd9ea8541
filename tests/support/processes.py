"""The installed commands as real processes, each in a folder of its own."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

BIN = Path(sys.executable).parent
PATIENCE_S = 600


def wait_for(condition, what, step_s=0.2):
    """The first true value of ``condition``."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(step_s)
    return value


def plant_namesakes(folder):
    """A user's own modules under the names of ours. Importing one of them is an error."""
    (folder / "flows").mkdir(parents=True, exist_ok=True)
    for name in ("tasks.py", "storage.py", "flows/__init__.py"):
        (folder / name).write_text(f"raise SystemExit('the wrong {name} was imported')\n")
    return folder


class Process:
    """Leads a process group of its own, which ends with the ``with`` block."""

    def __init__(self, *command, folder, env=None):
        folder.mkdir(parents=True, exist_ok=True)
        self._log = folder / f"{time.monotonic_ns()}.log"
        env = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", **(env or {})}
        env.pop("PYTHONPATH", None)
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [str(word) for word in command],
                cwd=folder,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    @property
    def is_running(self):
        return self._process.poll() is None

    def signal(self, number):
        self._process.send_signal(number)

    def finish(self, status=0):
        """Wait for the end, check the exit status, and return all that was printed."""
        with self:
            assert self._process.wait(PATIENCE_S) == status, self.output
        return self.output

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        if self.is_running:
            self.kill()


class DaskProcesses:
    """``dask scheduler`` and ``dask worker`` on loopback, with no folder or cache in common."""

    def __init__(self, root, env):
        self._root, self._env, self.workers = root, env, {}
        self._started = 0
        found = root / "scheduler.json"
        self._scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", found)

        def address():
            assert self._scheduler.is_running, self._scheduler.output
            with suppress(OSError, ValueError):
                return json.loads(found.read_text())["address"]

        self.address = wait_for(address, "the Dask scheduler")

    def _start(self, *arguments):
        self._started += 1
        folder = plant_namesakes(self._root / f"process-{self._started}")
        env = {
            **self._env,
            "XDG_CACHE_HOME": str(folder / "cache"),
            # An idle cluster should cost the tests next to nothing.
            "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
            "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
            "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
        }
        loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        return Process("dask", *arguments, *loopback, folder=folder, env=env)

    def scale(self, client, count):
        """Start workers until ``count`` are alive and have joined."""
        self.workers = {name: worker for name, worker in self.workers.items() if worker.is_running}
        while len(self.workers) < count:
            name = f"worker-{self._started}"
            options = ("--name", name, "--nthreads", 1, "--no-nanny")
            self.workers[name] = self._start("worker", self.address, *options)
        client.wait_for_workers(count, timeout=PATIENCE_S)

    def close(self):
        for process in (*self.workers.values(), self._scheduler):
            with process:
                pass
