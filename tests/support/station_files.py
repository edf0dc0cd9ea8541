"""Short simulated observation files under any header, for tests of station identity."""

from datetime import date
from functools import cache

import numpy as np

from gnsscore.formats import write_observations
from gnsscore.simulate.files import product_files
from gnsscore.simulate.scenario import NO_FAULTS, Scenario, Station
from gnsscore.simulate.simulation import Simulation
from tests.support.tiny_files import write_tree

DAY, NEXT_DAY = date(2024, 3, 1), date(2024, 3, 2)
HOUR = 20
"""Epochs in an hour. Each station observes for the first two hours of both days."""

# HOME and TWIN share an antenna, NEAR is 150 m from them, and AWAY is in another country.
SIMULATION = Simulation(
    Scenario(
        first_day=DAY,
        days=2,
        duration_s=7200,
        interval_s=3600 / HOUR,
        systems="G",
        faults=NO_FAULTS,
        mixed_receivers=False,
        stations=(
            Station(name="HOME", lat_deg=52.0, lon_deg=4.0),
            Station(name="TWIN", lat_deg=52.0, lon_deg=4.0),
            Station(name="NEAR", lat_deg=52.00135, lon_deg=4.0),
            Station(name="AWAY", lat_deg=47.0, lon_deg=7.5),
        ),
    )
)


@cache
def observed(station, day=DAY):
    return SIMULATION.observations(station, day)


def rinex(
    station, marker="SAME", day=DAY, rows=slice(None), position="true", serial="1", change=None
):
    """``position`` is ``"true"``, ``None``, an offset in metres, or another station's name."""
    obs = observed(station, day).isel(time=rows).copy(deep=True)
    if isinstance(position, str):
        position = SIMULATION.position_m(station if position == "true" else position).tolist()
    elif position is not None:
        position = (SIMULATION.position_m(station) + position / np.sqrt(3)).tolist()
    setup = {**obs.attrs["setups"][0], "receiver_number": serial}
    obs.attrs.update(station=marker, position=position or [0.0] * 3, setups=[setup])
    obs = change(obs) if change else obs
    is_rinex_2 = any(len(name) == 2 for name in obs.data_vars)
    return write_observations(obs, 2.11 if is_rinex_2 else 3.05)


def write_orbits(folder):
    """The SP3 files of both days, without the coordinates."""
    files = [file for day in (DAY, NEXT_DAY) for file in product_files(SIMULATION, day)]
    return write_tree(folder, {path: data for path, data in files if "SP3" in path})
