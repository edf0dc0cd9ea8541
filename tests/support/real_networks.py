"""The real networks, pre-processed and solved once per process, and scored."""

from datetime import date, timedelta
from functools import cache

from gnsscore.compare.code_biases import compare_code_biases
from gnsscore.compare.references import load_references
from gnsscore.formats import read_observations, standard_signals
from gnsscore.ionosphere.settings import IonosphereSettings
from gnsscore.ionosphere.solve import solve_ionosphere
from gnsscore.orbits.products import load_products
from gnsscore.preprocess.settings import PreprocessSettings
from gnsscore.preprocess.station import preprocess_station
from tests.support.data import DATA, named_bytes

_SPANS = {
    "europe-2010": (date(2010, 1, 1), 5),
    "mgex-2016": (date(2016, 1, 5), 1),
    "global-2015": (date(2015, 5, 1), 1),
    "active-2011": (date(2011, 10, 9), 3),
    "herstmonceux-2018": (date(2018, 1, 1), 1),
    "netherlands-2021": (date(2021, 1, 1), 1),
    "ijmuiden-2025": (date(2025, 6, 26), 1),
    "equator-2024": (date(2024, 1, 10), 1),
}
DUTCH = "netherlands-2021", date(2021, 1, 1)
# SVN 49, with its known internal reflection.
EXCLUDED = {"europe-2010": ["G01"]}


def days(network):
    first, count = _SPANS[network]
    return [first + timedelta(n) for n in range(count)]


def files(network, folder):
    return named_bytes(sorted((DATA / "networks" / network / folder).iterdir()))


@cache
def products(network, day):
    return load_products(files(network, "products"), day)


@cache
def references(network):
    return load_references(files(network, "reference"))


@cache
def station_days(network, day):
    found = []
    for name, content in files(network, "obs"):
        if len(days(network)) == 1 or name[4:7] == f"{day:%j}":
            obs = standard_signals(read_observations(content, name=name, kinds="CL"))
            settings = PreprocessSettings()
            found.append(preprocess_station(obs, products(network, day), day, settings))
    return found


def code_biases(network, method="kriging"):
    """The bias table of each day."""
    return _code_biases(network, method)


@cache
def _code_biases(network, method):
    settings = IonosphereSettings(method=method)
    return {
        day: solve_ionosphere(station_days(network, day), settings, with_maps=False).biases
        for day in days(network)
    }


@cache
def scores(network, method):
    """The summary rows of ``gnssbias compare``."""
    estimates = code_biases(network, method)
    return compare_code_biases(estimates, references(network), EXCLUDED.get(network, ())).summary


def score(network, system="G", signals="C1W-C2W", method="kriging", reference=""):
    """Of the mean of the days, against the product that lists the most receivers."""
    rows = [
        row
        for row in scores(network, method)
        if (row["system"], row["signals"]) == (system, signals)
        and row["reference"].startswith(reference)
        and (row["day"] == "mean" or len(days(network)) == 1)
    ]
    return max(rows, key=lambda row: row["receivers"])
