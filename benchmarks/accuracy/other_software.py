"""cssrlib's PPP, with the exported files as they are, at Dutch stations that were left out.

cssrlib reads only plain text and RINEX 3, so the other inputs are unpacked and the observations
rewritten. It gets one epoch in two minutes, since each takes it 0.15 s.
"""

import itertools
import json
import subprocess
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import gnssbias as gb
from benchmarks.checks import Check, verdict
from benchmarks.peers import CSSRLIB, peers_python
from gnsscore.formats import read_observations, standard_signals, write_observations
from gnsscore.formats.unpack import load
from tests.support.data import DATA, ROOT

FOLDER = DATA / "networks" / "netherlands-2021"
ORBITS = FOLDER / "products" / "igs21385.sp3.gz"
SATELLITE_ANTENNAS = DATA / "tables" / "igs14_satellites.atx.gz"
RECEIVER_ANTENNAS = DATA / "networks" / "antennas" / "igs08_1648.atx.gz"


def unpacked(path, folder):
    (plain := folder / path.stem).write_bytes(load(path).data)
    return plain


def user_files(station, antennas, folder):
    """Solve the day without the station, and return the arguments of ``cssrlib_ppp``."""
    (own,) = FOLDER.glob(f"obs/{station.lower()}*")
    others = sorted(set(FOLDER.glob("obs/*")) - {own})
    products = [FOLDER / "products", *antennas]
    solution = gb.estimate(others, products, "2021-01-01", systems="G", only="phase")
    _, biases = gb.export(solution, "bias-sinex", folder, satellites_only=True)
    clocks, *zero_offsets = gb.export(solution, "clock", folder)
    obs = standard_signals(read_observations(own, systems="G")).isel(time=slice(None, None, 4))
    (rinex := folder / f"{station}.rnx").write_bytes(write_observations(obs))
    (satellites,) = zero_offsets or [unpacked(SATELLITE_ANTENNAS, folder)]
    receivers = unpacked(RECEIVER_ANTENNAS, folder)
    return [rinex, unpacked(ORBITS, folder), clocks, Path(biases), satellites, receivers]


def flip_phase_signs(path):
    lines = path.read_text().splitlines(keepends=True)
    for index, line in enumerate(lines):
        if line.startswith(" OSB") and line[25] == "L":
            lines[index] = f"{line[:70]}{-float(line[70:91]):21.5f}{line[91:]}"
    path.write_text("".join(lines))


def keep_first_epochs(path, count):
    header, *epochs = path.read_text().split("\n>")
    path.write_text("\n>".join([header, *epochs[:count]]) + "\n")


def ppp(python, files):
    command = [python, "-m", "benchmarks.cssrlib_ppp", *files]
    lines = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    return [json.loads(line) for line in lines.splitlines()]


def fixed_percent(epochs):
    """Of the narrow lanes between satellites at all epochs, from the first on."""
    tried = [max(len(epoch["satellites"]) - 1, 0) for epoch in epochs]
    fixed = itertools.compress(tried, (epoch["integers"] for epoch in epochs))
    return 100 * sum(fixed) / sum(tried)


def changed_percent(epochs):
    """Of the fixes that follow another, those with other integers. A wrong fix does not last."""
    fixes = [dict(zip(e["satellites"], e["integers"] or (), strict=False)) for e in epochs]
    steps = [
        {after[sv] - before[sv] for sv in before.keys() & after.keys()}
        for before, after in itertools.pairwise(fixes)
        if before and after
    ]
    return 100 * sum(len(step) > 1 for step in steps) / len(steps)


def fix_checks(name, epochs):
    yield Check(f"{name}: narrow lanes fixed, %", fixed_percent(epochs), at_least=90)
    yield Check("  fixes that differ from the one before, %", changed_percent(epochs), at_most=1)


def checks():
    python = peers_python(CSSRLIB)
    with TemporaryDirectory() as folder:
        files = user_files("DELF", [SATELLITE_ANTENNAS, RECEIVER_ANTENNAS], Path(folder))
        yield from fix_checks("DELF, from a run with igs14", ppp(python, files))
        flip_phase_signs(files[3])
        keep_first_epochs(files[0], 240)
        flipped = fixed_percent(ppp(python, files))
        yield Check(
            "  fixed with the phase OSBs' signs flipped, first 8 hours, %", flipped, at_most=10
        )
    with TemporaryDirectory() as folder:
        files = user_files("EIJS", [], Path(folder))
        yield from fix_checks("EIJS, from a run without antennas", ppp(python, files))


if __name__ == "__main__":
    warnings.simplefilter("ignore", gb.NoticeWarning)
    sys.exit(verdict(checks()))
