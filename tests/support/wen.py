"""Station-days for Wen's methods: simulated, and real."""

from datetime import date
from functools import cache

from gnsscore.formats.observations.reader import read_observations
from gnsscore.formats.observations.standard import standard_signals
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.orbits.products import load_products
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station


def simulated_inputs(sim, **settings):
    """Station-days, products and the true code biases."""
    day = sim.days[0]
    products, settings = sim.products(day), PreprocessSettings(**settings)
    days = [
        preprocess_station(sim.observations(s, day), products, day, settings) for s in sim.stations
    ]
    return days, products, sim.biases(day)


@cache
def dutch_inputs(data):
    """Station-days, products and estimated code biases of four Dutch stations."""
    folder, day = data / "networks" / "netherlands-2021", date(2021, 1, 1)
    paths = [path for path in folder.glob("products/*") if path.name.startswith(("igs", "brdc"))]
    products = load_products([(path.name, path.read_bytes()) for path in paths], day)
    days = []
    for name in ("delf", "eijs", "wsra", "zegv"):
        obs = read_observations(folder / "obs" / f"{name}0010.21d.gz", systems="G", kinds="CL")
        days.append(preprocess_station(standard_signals(obs), products, day, PreprocessSettings()))
    return days, products, solve_ionosphere(days, IonosphereSettings(), with_maps=False).biases
