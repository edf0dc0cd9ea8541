"""global-2020 through all stages, beside the release ff3c241. Needs two idle cores."""

import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.checks import Check, verdict
from benchmarks.runs import GNSSBIAS, run
from tests.support.data import DATA, ROOT

RELEASE = "ff3c241"
NETWORK, DAYS = DATA / "networks/global-2020", ["2020-01-01"]


def released_program():
    """Install the release from the project's history, with the versions that it pinned."""
    environment, uv = ROOT / f".venv-{RELEASE}", [sys.executable, "-m", "uv", "--quiet"]
    if not (program := environment / "bin/gnssbias").exists():
        packed = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True
        )
        with tempfile.TemporaryDirectory() as source:
            with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
                archive.extractall(source, filter="data")
            subprocess.run(
                [*uv, "venv", "--clear", "--python", sys.executable, environment], check=True
            )
            install = ["pip", "install", "--python", environment, "--compile-bytecode"]
            subprocess.run([*uv, *install, "-c", f"{source}/constraints.txt", source], check=True)
    return program


def file_sizes(folder, pattern="**/*"):
    return [path.stat().st_size for path in Path(folder).glob(pattern) if path.is_file()]


def measured(name, program, store):
    usage = run(NETWORK, DAYS, store, "--workers", 2, program=program, env={"PYTHONPATH": ""})
    sizes = file_sizes(store)
    print(
        f"{name}: {usage.wall_s:.0f} s, {usage.cpu_s:.0f} s of CPU, {usage.largest_mb:.0f} MB in "
        f"the largest process; {sum(sizes) / 1e6:.0f} MB stored in {len(sizes)} objects"
    )
    return usage


def checks(folder):
    before = measured(RELEASE, released_program(), folder / "before")
    now = measured("now", GNSSBIAS, store := folder / "now")
    yield Check("CPU time over the release's", now.cpu_s / before.cpu_s, at_most=0.65, aim=1 / 3)
    yield Check("wall time over the release's", now.wall_s / before.wall_s, at_most=0.55, aim=0.25)
    yield Check("MB in the largest process", now.largest_mb, at_most=1500)
    stations = len(list(store.glob("days/*/station-*")))
    objects = len(file_sizes(store, "days/*/station-*/**/*"))
    yield Check("objects of a station-day", objects / stations, at_most=4)
    share = sum(file_sizes(store)) / sum(file_sizes(NETWORK / "obs"))
    yield Check("size of the store over that of its Hatanaka files", share, at_most=1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(verdict(checks(Path(temporary))))
