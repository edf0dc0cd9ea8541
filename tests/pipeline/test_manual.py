"""Every example of the manual runs, on simulated files under its names, and every link resolves."""

import json
import re
import shutil
from datetime import date
from pathlib import Path

import pytest

from gnsscore.formats import write_observations
from gnsscore.simulate.catalogue import SCENARIOS
from gnsscore.simulate.files import observation_file, product_files, reference_files
from gnsscore.simulate.scenario import Station
from gnsscore.simulate.simulation import Simulation
from storage.sources.archives import BUILT_IN
from tests.support import tiny_files, tutorial_images
from tests.support.data import ROOT
from tests.support.pages import PAGES, PROSE, anchors, blocks, links, prose, run_page

NOT_RUN = {
    "make demo$": "installs; tests/operations/test_installed.py runs the demo from a wheel",
    "make test$": "is this run",
    "make (validate|bench)|python -m benchmarks": "long studies, on real data or at full size",
    r"gnssbias serve --config \S+$": "never ends; run by tests/operations/test_schedule.py",
    r"([A-Z_]+=\S+ )*prefect ": "start a server or worker that never ends; likewise",
    r"cd deploy$|\(umask |echo .* > .env\)$|docker compose ": "need a container engine",
    "pip install ": "installs",
    "sbatch ": "needs SLURM; tests/operations/test_recipes.py runs the job with a stand-in",
}
"""Patterns for the start of a command, and why it is not run here."""

WITH_EXAMPLES = [
    page
    for page in PAGES
    if any(block.language not in PROSE for block in blocks(page))
    and page != "docs/api.md"  # Its examples are run by tests/library/test_docstrings.py.
]
DAY = date(2024, 3, 1)


def simulate(names, spacing_deg=0.5, **changes):
    stations = tuple(
        Station(name=name, lat_deg=50 + spacing_deg * (n % 2), lon_deg=10 + spacing_deg * (n // 2))
        for n, name in enumerate(names.split())
    )
    short = {"stations": stations, "duration_s": 7200}
    return Simulation(SCENARIOS["tiny"].changed(**short | changes))


def put(path, content):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(content)


@pytest.fixture
def replicas(web, monkeypatch):
    """Every built-in archive is a folder of a web server on loopback."""
    roots = {name: {"root": f"{web.url}/{name}"} for name in BUILT_IN}
    monkeypatch.setenv("GNSSBIAS_SOURCES_ARCHIVES", json.dumps(roots))
    return web


def publish(web, simulation, archive, observations, orbits):
    """A day in an archive, and its true biases as those of CODE and CAS."""
    for name in simulation.stations:
        path = observations.format(ssss=name.lower(), SSSS=name)
        web.put(f"{archive}/{path}", observation_file(simulation, name, DAY)[1])
    web.put(f"{archive}/{orbits}", product_files(simulation, DAY)[0][1])
    (_, dsb), (_, osb), _ = reference_files(simulation, DAY)
    web.put("code/2024/COD0OPSFIN_20240610000_01D_01D_OSB.BIA.gz", osb)
    web.put("cas/2024/CAS0OPSRAP_20240610000_01D_01D_DCB.BIA.gz", dsb)


def noaa(request):
    publish(
        request.getfixturevalue("replicas"),
        simulate("ZDC1 ZNY1 ZBW1 ZOB1"),
        "noaa-cors",
        "rinex/2024/061/{ssss}/{ssss}0610.24o.gz",
        "rinex/2024/061/igs23035.sp3",
    )


def readme(request):
    noaa(request)
    simulation = simulate("POTS")
    put("pots0610.24d.gz", observation_file(simulation, "POTS", DAY)[1])
    put("orbits.sp3", product_files(simulation, DAY)[0][1])


def euref(request):
    """The schedule's window is bounded to the one day that the replica holds."""
    publish(
        request.getfixturevalue("replicas"),
        simulate("BRUX GOPE ONSA POTS PTBB WTZR"),
        "bkg-euref",
        "EUREF/obs/2024/061/{SSSS}00SIM_R_20240610000_01D_30S_MO.crx.gz",
        "IGS/products/2303/IGS0OPSFIN_20240610000_01D_15M_ORB.SP3.gz",
    )
    for bound in ("FROM", "TO"):
        request.getfixturevalue("monkeypatch").setenv(f"GNSSBIAS_{bound}", str(DAY))


def herstmonceux(request):
    simulation = simulate("HERS HERT", 0.001, first_day=date(2018, 1, 1), duration_s=600)
    (day,) = simulation.days
    for name in simulation.stations:
        put(f"{name.lower()}0010.18o", observation_file(simulation, name, day)[1])
    put("orbits/orbits.sp3", product_files(simulation, day)[0][1])
    put("igs20.atx", tiny_files.antex())
    demo_store(request)


def onsala(request):
    """Three hourly files of RINEX 2, with the satellites in view numbered from G01."""
    simulation = simulate("ONSA", first_day=date(2010, 1, 1), duration_s=3 * 3600)
    obs = simulation.observations("ONSA", *simulation.days)
    old_names = {"C1C": "C1", "C2W": "P2", "L1C": "L1", "L2W": "L2"}
    obs = obs[list(old_names)].rename(old_names)
    obs = obs.sel(sv=obs["sv"].values[obs["P2"][0].notnull()])
    obs = obs.assign_coords(sv=[f"G{n + 1:02d}" for n in range(obs.sizes["sv"])])
    for hour, letter in enumerate("abc"):
        piece = obs.isel(time=obs["time"].dt.hour.values == hour)
        put(f"onsa001{letter}.10d.Z", write_observations(piece, 2.11))


def netherlands(request):
    """Real data, since the simulator writes no navigation file."""
    folder = request.getfixturevalue("data") / "networks" / "netherlands-2021"
    shutil.rmtree("products")
    put("products/brdc0010.21n.gz", (folder / "products" / "brdc0010.21n.gz").read_bytes())
    for name in ("delf0010.21d.gz", "wsra0010.21d.gz"):
        put(f"obs/{name}", (folder / "obs" / name).read_bytes())
    request.getfixturevalue("monkeypatch").setenv("GNSSBIAS_SYSTEMS", "G")


def demo_store(request):
    shutil.copytree(request.getfixturevalue("finished"), "demo.zarr")


INPUTS = {
    "README.md": readme,
    "docs/archives.md": noaa,
    "docs/baselines.md": herstmonceux,
    "docs/deploy.md": euref,
    "docs/formats.md": onsala,
    "docs/methods/comparison.md": demo_store,
    "docs/methods/phase-biases.md": demo_store,
    "docs/methods/wen-filters.md": netherlands,
    "docs/exports.md": demo_store,
    "docs/operations.md": demo_store,
    "docs/other-software.md": demo_store,
    "docs/querying.md": demo_store,
    "docs/report.md": demo_store,
}
"""What a page needs besides obs/, products/ and reference/ of a network like the demo's."""


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_the_examples_run(page, request, cli, network, replicas, monkeypatch):
    if any(block.language == "sh" or "reprocess(" in block.text for block in blocks(page)):
        request.getfixturevalue("prefect_url")
        monkeypatch.setenv("GNSSBIAS_SCHEDULER", request.getfixturevalue("scheduler"))
    monkeypatch.chdir(network)
    if page in INPUTS:
        INPUTS[page](request)
    run_page(page, cli, NOT_RUN)
    if page == tutorial_images.PAGE:
        drawn = {image.name for image in Path().glob("*.png")}
        assert drawn == {image.name for image in tutorial_images.images()}


def test_what_is_left_out_is_still_in_the_manual():
    commands = [line for page in PAGES for block in blocks(page) for line in block.commands]
    assert [p for p in NOT_RUN if not any(re.match(p, line) for line in commands)] == []


@pytest.mark.parametrize("page", PAGES)
def test_commands_stand_in_shell_blocks(page):
    """In an indented block, or in one without a language, they would not be run."""
    lines = re.findall(r"^ {4,}(.+)", prose(ROOT / page), re.M)
    lines += [line for block in blocks(page) if block.language in PROSE for line in block.commands]
    assert [line for line in lines if re.match(r"(\$ )?(gnssbias|make|python|pip) ", line)] == []


@pytest.mark.parametrize("page", PAGES)
def test_the_links_resolve(page):
    path, broken = ROOT / page, []
    for link in links(path):
        name, _, anchor = link.partition("#")
        target = path.parent / name if name else path
        resolves = target.exists() and (not anchor or anchor in anchors(target))
        if "://" not in link and not resolves:
            broken.append(link)
    assert broken == []


def test_every_page_is_linked_from_another():
    linked = {
        ((ROOT / page).parent / link.partition("#")[0]).resolve()
        for page in PAGES
        for link in links(ROOT / page)
    }
    assert [page for page in PAGES[1:] if ROOT / page not in linked] == []
